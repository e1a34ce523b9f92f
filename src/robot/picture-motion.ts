// How far the camera and the target's nodes have moved between two frames: what a real arm's checks compare.
import { clamp, median } from "../core/statistics.js";
import { poseError, type Pose, type Twist } from "../geometry/pose.js";
import { DEGREE } from "../geometry/vector.js";
import type { StepData } from "../servo/control-rate.js";
import type { PointData } from "../servo/stop.js";

/** What the checks read of the estimate. Only the target's nodes are visible in it. */
export type Seen = PointData & Pick<StepData, "distanceM" | "targetTwist">;

/** The estimated distance rests on the hand-eye transform, which may be the fault, so it counts only within this factor. */
const DISTANCE_FACTOR = 2;
const MOST_NODES = 64;
/** In focal lengths. The picture has changed if its nodes have shifted this far together, or that far each its own way. */
const CHANGED = { together: 0.001, each: 0.004 };
/** The way in which a camera is tested: a slide shifts every node, whatever its place in the picture. */
export const SIDEWAYS: Twist = [1, 0, 0, 0, 0, 0];

export function distanceIn({ distanceM }: Seen, priorM: number): number {
  return clamp(distanceM ?? priorM, priorM / DISTANCE_FACTOR, priorM * DISTANCE_FACTOR);
}

/** Radians, and metres over the scene's distance, as one length. */
export function separation(a: Pose, b: Pose, distance: number): number {
  const { mm, degrees } = poseError(a, b);
  return Math.hypot(mm / 1000 / distance, degrees * DEGREE);
}

export function gaps(a: Float32Array, b: Float32Array, indices: readonly number[]): number[] {
  return indices.map((i) => Math.hypot(a[2 * i] - b[2 * i], a[2 * i + 1] - b[2 * i + 1]));
}

/** An even sample of the nodes that all of the frames show. */
export function seenIn(...frames: PointData[]): number[] {
  const all = [...frames[0].visible.keys()].filter((i) => frames.every(({ visible }) => visible[i]));
  return all.filter((_, at) => at % Math.ceil(all.length / MOST_NODES) === 0);
}

/** How far the nodes are from their places in the goal, in focal lengths. */
export function pictureError(seen: PointData): number {
  return median(gaps(seen.goalPoints, seen.currentPoints, seenIn(seen)));
}

export function hasChanged(before: Seen, now: Seen): boolean {
  const common = seenIn(before, now);
  if (common.length < 4) return true;
  const shift = (axis: number): number =>
    median(common.map((i) => now.currentPoints[2 * i + axis] - before.currentPoints[2 * i + axis]));
  const flow = median(gaps(before.currentPoints, now.currentPoints, common));
  return Math.hypot(shift(0), shift(1)) >= CHANGED.together || flow >= CHANGED.each;
}
