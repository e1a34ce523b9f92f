// A run's matches and poses in the estimator's terms, whose geometry the triangulation borrows.
import { CnsError } from "../../../core/errors.js";
import { baselineOf, type CentredPose, type View } from "../../../estimation/geometry/model.js";
import { Rays } from "../../../estimation/geometry/rays.js";
import { DEFAULT_INTRINSIC } from "../../../geometry/camera/camera.js";
import { poseError, type Pose } from "../../../geometry/pose.js";
import { DEGREE, scale } from "../../../geometry/vector.js";
import { DETECTED, sightingOf } from "../../../tracking/matches.js";
import type { GoalNode } from "../../../tracking/sighting.js";

export interface PosedFrame {
  seconds: number;
  /** Where the frame was taken. */
  wMc: Pose;
  /** [N, 2] in the normalised plane; 0 where not visible. */
  points: Float32Array;
  /** [N] */
  visible: Uint8Array;
}

/** Why a run gives no trajectory. The message is a clause, for a sentence that names the run. */
export class UnusableRun extends CnsError {
  constructor(
    readonly fault: "matches" | "baseline" | "moving" | "poses",
    message: string,
  ) {
    super(message);
  }
}

/** A pixel is taken to be as large as the trainer's labels take it. */
export const FOCAL_PX = DEFAULT_INTRINSIC.K[0];
/** Four matches fix a pose, and as many again show that it is no accident. */
export const FEWEST_MATCHES = 8;
/** What calibration, slanted patches and a rolling shutter add to a match's error. */
const EXTRA_ERROR_PX = 0.5;
/** A finger may shake by this much. */
const SHAKEN_PX = 3;

const inPixels = (points: Float32Array): Float32Array => points.map((value) => FOCAL_PX * value);

export function raysOf(goalPoints: Float32Array): Rays {
  const goalPx = inPixels(goalPoints);
  const nodes = Array.from({ length: goalPx.length / 2 }, (_, node): GoalNode => {
    return { kind: "corner", x: goalPx[2 * node], y: goalPx[2 * node + 1], membership: 1, salience: 1, overlap: 1 };
  });
  const intrinsic = { ...DEFAULT_INTRINSIC, K: [FOCAL_PX, 0, 0, 0, FOCAL_PX, 0, 0, 0, 1] };
  return new Rays({ nodes, isPart: false, middle: [0, 0], ...DETECTED }, intrinsic);
}

export function viewOfFrame(rays: Rays, { seconds, wMc, points, visible }: PosedFrame): View {
  const observations = rays.observe(sightingOf(inPixels(points), visible));
  return { seconds, bMc: wMc, observations, extraVariance: (EXTRA_ERROR_PX / FOCAL_PX) ** 2 };
}

/** The goal camera in the current one, with its position in units of the target's depth, or in metres if that is given. */
export function goalInCamera(rays: Rays, pose: CentredPose, depthM = 1): Pose {
  return { R: pose.R, t: scale(baselineOf(rays, pose), depthM) };
}

/** Whether a node that is seen at (x, y) stands where the goal has it. */
export function isUnmoved(rays: Rays, node: number, x: number, y: number): boolean {
  return FOCAL_PX * Math.hypot(x - rays.x[node], y - rays.y[node]) < SHAKEN_PX;
}

export const seenIn = ({ observations }: View): number[] =>
  [...observations.keys()].filter((node) => observations[node]);

export function onlyNodes(view: View, nodes: Iterable<number>): View {
  const kept = new Set(nodes);
  return { ...view, observations: view.observations.map((seen, node) => (kept.has(node) ? seen : undefined)) };
}

/** The travel as a share of `lengthM`, and the turn in radians, as one number. */
export function gapBetween(wMa: Pose, wMb: Pose, lengthM: number): number {
  const { mm, degrees } = poseError(wMa, wMb);
  return Math.hypot(mm / 1000 / lengthM, degrees * DEGREE);
}

/** At most `count` frames whose poses lie far apart, in their order. A servo spends most of its time in one place. */
export function spreadFrames<F extends PosedFrame>(frames: readonly F[], count: number, lengthM: number): F[] {
  const gaps = new Float64Array(frames.length).fill(Infinity);
  const chosen = new Set<number>();
  let next = frames.length - 1;
  while (chosen.size < count && gaps[next] > 0) {
    const taken = frames[next].wMc;
    chosen.add(next);
    frames.forEach(({ wMc }, t) => (gaps[t] = chosen.has(t) ? 0 : Math.min(gaps[t], gapBetween(wMc, taken, lengthM))));
    next = gaps.reduce((farthest, gap, t) => (gap > gaps[farthest] ? t : farthest), 0);
  }
  return frames.filter((_, t) => chosen.has(t));
}
