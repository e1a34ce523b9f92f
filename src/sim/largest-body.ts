// Which body a policy must take for the target. It has no region and no mask, so that is the largest body that the
// camera does not carry. Only matches show a body's size, and a wrong match shows nothing.
import { compose, invert, poseError, transformPoint, type Pose } from "../geometry/pose.js";
import type { Vec3 } from "../geometry/vector.js";
import { TARGET_BODY, type Bodies } from "./bodies.js";

export interface TaughtScene {
  wMgoal: Pose;
  /** Each node's place in the world when the goal was taught. */
  scenePoints: readonly Vec3[];
}

export interface FrameOfBodies {
  wMc: Pose;
  /** x0, y0, x1, y1, … in the normalised plane. */
  points: Float32Array;
  visible: Uint8Array;
  bodies: Bodies;
}

/** A body is the largest if it has so many right matches, and so many times those of any other. */
export interface Lead {
  matches: number;
  factor: number;
}

/** In the normalised plane: 5 px at f = 540, as for the trainer's labels. */
export const RIGHT_WITHIN = 0.01;
/** Poses that differ by less are the same but for the rounding of a file's float32. */
const ROUNDING = { mm: 0.01, degrees: 0.001 };

export function isSamePose(a: Pose, b: Pose): boolean {
  const { mm, degrees } = poseError(a, b);
  return mm < ROUNDING.mm && degrees < ROUNDING.degrees;
}

/** How far a node's match is from where its taught point is seen, in the normalised plane. */
export function missOf(cMtaught: Pose, taught: Vec3, points: Float32Array, node: number): number {
  const [x, y, z] = transformPoint(cMtaught, taught);
  return z > 0 ? Math.sqrt((points[2 * node] - x / z) ** 2 + (points[2 * node + 1] - y / z) ** 2) : Infinity;
}

/** The number of the largest body among these nodes, or among all. Undefined if none has the lead. */
export function largestBody(
  { wMgoal, scenePoints }: TaughtScene,
  { wMc, points, visible, bodies }: FrameOfBodies,
  lead: Lead,
  nodes: Iterable<number> = scenePoints.keys(),
): number | undefined {
  const cMtaught = bodies.wMtaught.map((wMtaught) => compose(invert(wMc), wMtaught));
  const sizes = cMtaught.map(() => 0);
  for (const node of nodes) {
    const body = bodies.bodyOf[node];
    if (visible[node] && missOf(cMtaught[body], scenePoints[node], points, node) < RIGHT_WITHIN) sizes[body]++;
  }
  const goalMw = invert(wMgoal);
  const isCarried = (body: number): boolean => body !== TARGET_BODY && isSamePose(cMtaught[body], goalMw);
  const free = sizes.map((size, body) => (isCarried(body) ? 0 : size));
  const [most, next = 0] = free.toSorted((a, b) => b - a);
  return most >= lead.matches && most >= lead.factor * next ? free.indexOf(most) : undefined;
}
