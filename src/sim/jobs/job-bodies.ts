// A job's truth as the trainer wants it: things that move alike are one body, and each node lies on one of them.
import { toNormalised } from "../../geometry/camera/camera.js";
import { compose, IDENTITY_POSE, invert, transformPoint, type Pose } from "../../geometry/pose.js";
import { scale, type Vec3 } from "../../geometry/vector.js";
import type { Bodies } from "../bodies.js";
import { isSamePose, missOf, type FrameOfBodies, type TaughtScene } from "../largest-body.js";
import type { GoalPoint, JobWorld } from "./job-world.js";
import { CAMERA_BODY, PART_BODY } from "./layout.js";
import type { Job } from "./open-job.js";

/** A node on an outline may lie this far outside it, and still moves with what is in front. */
const OUTLINE_PX = 1.5;
const AROUND = [
  [OUTLINE_PX, 0],
  [-OUTLINE_PX, 0],
  [0, OUTLINE_PX],
  [0, -OUTLINE_PX],
] as const;
/** What is nearer than this share of a node's own depth is another surface, and not the slope of its own. */
const IN_FRONT = 0.98;

/** Each thing's motion since teaching. A copy counts from the part's place, and what is gone goes with the bench. */
function motionsOf(world: JobWorld, seconds: number): Pose[] {
  const motions = world.posesAt(seconds).map((wMo, thing) => {
    const { role, wMtaught } = world.bodies[thing];
    const taught = role === "copy" ? world.bodies[PART_BODY].wMtaught : wMtaught;
    return wMo && taught && compose(wMo, invert(taught));
  });
  return motions.map((motion) => motion ?? motions.at(-1) ?? IDENTITY_POSE);
}

/** What a node of the goal moves with. Undefined beyond the bench. */
function surfaceAt(world: JobWorld, u: number, v: number): GoalPoint | undefined {
  const depthOf = (point?: GoalPoint): number => point?.inCamera[2] ?? Infinity;
  const own = world.goalPointAt(u, v);
  // The bench hides nothing, and has the most triangles.
  const things = world.bodies.length - 1;
  const around = AROUND.flatMap(([du, dv]) => world.goalPointAt(u + du, v + dv, things) ?? []);
  const [nearest] = around.sort((a, b) => depthOf(a) - depthOf(b));
  const isInFront = depthOf(nearest) < (nearest?.body === own?.body ? IN_FRONT : 1) * depthOf(own);
  return isInFront ? nearest : own;
}

export interface JobNodes extends TaughtScene {
  /** Each node's body in the goal picture. */
  bodyOf: Uint8Array;
}

/** Body 0 is the bench, with all that moves as it does. */
export class JobBodies {
  readonly #world: JobWorld;
  /** For each body, one of the world's things that belongs to it. */
  readonly #things: number[];
  /** For each of the world's things, its body. */
  readonly #bodyOfThing: number[];
  /** The part's body, and those of its copies. */
  readonly #alike: number[];

  constructor({ world, settings }: Pick<Job, "world" | "settings">) {
    const moments = [0, settings.maxSeconds].map((seconds) => motionsOf(world, seconds));
    const moveAlike = (a: number, b: number): boolean => moments.every((motions) => isSamePose(motions[a], motions[b]));
    this.#world = world;
    this.#things = [world.bodies.length - 1, CAMERA_BODY];
    for (const thing of world.bodies.keys()) {
      if (!this.#things.some((known) => moveAlike(known, thing))) this.#things.push(thing);
    }
    this.#bodyOfThing = world.bodies.map((_, thing) => this.#things.findIndex((known) => moveAlike(known, thing)));
    this.#alike = this.#bodyOfThing.filter((_, thing) => thing === PART_BODY || world.bodies[thing].role === "copy");
  }

  /** The body of the part, or of the copy that is nearest to its goal. With no part, the bench's. */
  wantedAt(seconds: number): number {
    return this.#bodyOfThing[this.#world.errorAt(seconds)?.body ?? PART_BODY];
  }

  /** By body, as in `Bodies`. */
  motionsAt(seconds: number): Pose[] {
    const motions = motionsOf(this.#world, seconds);
    return this.#things.map((thing) => motions[thing]);
  }

  /** Casts a ray through each of x0, y0, x1, y1, … in the goal picture. One that meets nothing counts as the bench's. */
  nodesAt(goalPx: Float32Array): JobNodes {
    const { wMgoal, intrinsic, layout } = this.#world;
    const bodyOf = new Uint8Array(goalPx.length / 2);
    const scenePoints: Vec3[] = [];
    for (const node of bodyOf.keys()) {
      const [u, v] = goalPx.subarray(2 * node, 2 * node + 2);
      const surface = surfaceAt(this.#world, u, v);
      const depthM = surface?.inCamera[2] ?? layout.distanceM;
      scenePoints.push(transformPoint(wMgoal, scale([...toNormalised(intrinsic, u, v), 1], depthM)));
      if (surface) bodyOf[node] = this.#bodyOfThing[surface.body];
    }
    return { wMgoal, scenePoints, bodyOf };
  }

  /** The truth about the matches of a frame. That of a node of the part lies on the copy that explains it best. */
  label(
    nodes: JobNodes,
    seconds: number,
    { points, visible }: Pick<FrameOfBodies, "points" | "visible">,
  ): FrameOfBodies {
    const wMc = this.#world.posesAt(seconds)[CAMERA_BODY]!;
    const wMtaught = this.motionsAt(seconds);
    const cMalike = this.#alike.map((body) => compose(invert(wMc), wMtaught[body]));
    const bodyOf = nodes.bodyOf.map((body, node) => {
      if (body !== this.#alike[0] || !visible[node]) return body;
      const misses = cMalike.map((cMtaught) => missOf(cMtaught, nodes.scenePoints[node], points, node));
      return this.#alike[misses.indexOf(Math.min(...misses))];
    });
    return { wMc, points, visible, bodies: { bodyOf, wMtaught } };
  }
}

/** The same truth with two bodies' numbers exchanged. */
export function swapBodies({ bodyOf, wMtaught }: Bodies, a: number, b: number): Bodies {
  const swapped = (body: number): number => (body === a ? b : body === b ? a : body);
  return { bodyOf: bodyOf.map(swapped), wMtaught: wMtaught.map((_, body) => wMtaught[swapped(body)]) };
}
