// A scene is plain data: where the objects lie, where the camera starts, and where it should go.
import { Random } from "../core/random.js";
import { poseError, type Pose } from "../geometry/pose.js";
import type { Vec3 } from "../geometry/vector.js";
import type { Meshes } from "./meshes.js";
import { drop, type Placement } from "./physics.js";
import { sampleGoalPose, sampleStartPose } from "./poses.js";
import { sampleSolid, type Solid } from "./shapes.js";

export interface SceneObject extends Placement {
  /** A built-in shape, a YCB name, or the name of one of the user's meshes. */
  name: string;
  /** A built-in shape's extent along its own axes. */
  sizeM?: Vec3;
}

export interface Scene {
  /** Picks the textures and the light. */
  seed: number;
  wMgoal: Pose;
  wMstart: Pose;
  objects: SceneObject[];
}

/** The benchmark's thirds, by the angle between the start and the goal. */
export const THIRDS = ["under 45°", "45° to 93°", "over 93°"] as const;

export function thirdOf(wMstart: Pose, wMgoal: Pose): number {
  const { degrees } = poseError(wMstart, wMgoal);
  return degrees < 45 ? 0 : degrees < 93 ? 1 : 2;
}

/** Lower than this, a start shares too little with a goal seen from above for a detector to match them. */
const LOWEST_START_DEG = 50;

/** Consecutive seeds go through the thirds in turn, so that every run of them is balanced. */
export function samplePoses(seed: number): Pick<Scene, "wMgoal" | "wMstart"> {
  const random = new Random(seed, 0x905e);
  for (;;) {
    const [wMgoal, wMstart] = [sampleGoalPose(random, 1), sampleStartPose(random, 1, LOWEST_START_DEG)];
    if (thirdOf(wMstart, wMgoal) === Math.abs(Math.round(seed)) % 3) return { wMgoal, wMstart };
  }
}

/** 8 to 11 objects dropped on the table: the given meshes, or else boxes, cans, balls and bottles. */
export function sampleScene(seed: number, { meshes }: { meshes?: Meshes } = {}): Scene {
  const random = new Random(seed, 0x0b1);
  const chosen = Array.from({ length: 8 + random.index(4) }, (): { name: string; solid: Solid } => {
    if (meshes?.size) {
      const [name, { sizeM }] = random.pick([...meshes]);
      return { name, solid: { shape: "box", sizeM } };
    }
    const solid = sampleSolid(random);
    return { name: solid.shape, solid };
  });
  const placements = drop(
    chosen.map(({ solid }) => solid),
    random,
  );
  const objects = chosen.map(({ name, solid: { sizeM } }, i) => ({
    name,
    ...(meshes?.size ? {} : { sizeM }),
    ...placements[i],
  }));
  return { seed, ...samplePoses(seed), objects };
}
