// A scene is plain data: where the objects lie, where the camera starts, and where it should go.
import { Random } from "../../core/random.js";
import type { Intrinsic } from "../../geometry/camera/camera.js";
import type { Pose } from "../../geometry/pose.js";
import type { Vec3 } from "../../geometry/vector.js";
import type { Meshes } from "../assets/meshes.js";
import { drop, type Placement } from "./physics.js";
import { sampleSolid, type Solid } from "../assets/shapes.js";
import { samplePoses } from "./thirds.js";

export interface SceneObject extends Placement {
  /** A built-in shape, a YCB name, or the name of one of the user's meshes. */
  name: string;
  /** A built-in shape's extent along its own axes. */
  sizeM?: Vec3;
  /** A factor on its size. */
  scale?: number;
}

export interface Scene {
  /** Picks the textures and the light. */
  seed: number;
  wMgoal: Pose;
  wMstart: Pose;
  objects: SceneObject[];
  /** The camera that the scene was made for. */
  intrinsic?: Intrinsic;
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
