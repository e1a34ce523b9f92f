// What an episode of the point simulator is like, and the conditions that have a name.
import { DEFAULT_INTRINSIC, type Intrinsic } from "../../geometry/camera/camera.js";
import { invert, transformPoint, type Pose } from "../../geometry/pose.js";
import { apply, expRotation, logRotation, multiply, transpose, turnBetween } from "../../geometry/rotation.js";
import { add, scale, subtract } from "../../geometry/vector.js";
import type { OtherBody } from "./point-bodies.js";
import type { CloudShape } from "./point-scene.js";

export interface PointConditions extends Omit<CloudShape, "count"> {
  /** The fewest and the most points. */
  count: readonly [number, number];
  /** Gaussian, new in each frame. */
  noisePx: number;
  /** Uniform within ± this, in the normalised plane. */
  jitter?: number;
  /** Gaussian and lasting, as from noise in the goal photo. */
  offsetPx?: number;
  /** Points differ in both kinds of Gaussian noise: the standard deviation of the logarithm of their factor. */
  noiseSpread?: number;
  /** The share of matches that land anywhere in the image, anew in each frame. */
  stray: number;
  /** The share of matches that follow another point, for `swapSeconds` on average. */
  swapped: number;
  swapSeconds?: number;
  /** The share of points that are hidden at random. */
  missing: number;
  /** The share of points that are hidden for being far from three wandering centres. */
  shadowed?: number;
  /** The distance prior over the true distance. */
  prior: number;
  /** Points stay visible outside the image, as in the published training. */
  ignoreFieldOfView?: boolean;
  /** The points fill a room instead of a cylinder. The farthest is up to this many times as far as the nearest. */
  roomDepthRatio?: number;
  /** The share of points that lie on edges. Each is measured across its edge, and strays by a few pixels along it. */
  onEdges?: number;
  /** Further bodies, each with the least and the most of its points as a share of the target's. */
  others?: Partial<Record<OtherBody, readonly [number, number]>>;
  /** The target rides a belt, which stops after this time. */
  beltSeconds?: number;
  /** For a lens other than the default camera's. */
  focalPx?: number;
  /** The start lies this share of the way from the goal to a far start. */
  reach?: number;
}

const USUAL = { radiusM: 0.2, heightM: 0.1, noisePx: 0.5, stray: 0.05, swapped: 0.05, missing: 0.3, prior: 1 };
const PART = { ...USUAL, radiusM: 0.14, heightM: 0.07, count: [24, 256] } as const;

export const POINT_CONDITIONS = {
  usual: { ...USUAL, count: [32, 512] },
  harsh: { ...USUAL, count: [64, 512], heightM: 0, noisePx: 1, stray: 0.15, swapped: 0.15, missing: 0.5, prior: 0.5 },
  sparse: { ...USUAL, count: [4, 16], stray: 0, swapped: 0, missing: 0 },
  carried: { ...PART, others: { carried: [0.3, 1.5] } },
  moved: { ...PART, others: { bench: [0.3, 0.8] } },
  hand: { ...PART, others: { handled: [0.1, 0.5] }, reach: 0 },
  belt: { ...PART, others: { bench: [0, 0.6], carried: [0, 0.8] }, beltSeconds: 2, reach: 0.3 },
  edges: { ...PART, count: [16, 128], stray: 0.02, swapped: 0, onEdges: 0.7 },
  narrow: { ...PART, focalPx: 2500, radiusM: 0.045, heightM: 0.05, reach: 0.7 },
  deep: { ...PART, roomDepthRatio: 4, reach: 0.4 },
} as const satisfies Record<string, PointConditions>;

export type PointConditionName = keyof typeof POINT_CONDITIONS;

/** The default camera, with the conditions' lens. */
export function intrinsicOf({ focalPx }: Pick<PointConditions, "focalPx">): Intrinsic {
  if (focalPx === undefined) return DEFAULT_INTRINSIC;
  const [, , cx, , , cy] = DEFAULT_INTRINSIC.K;
  return { ...DEFAULT_INTRINSIC, K: [focalPx, 0, cx, 0, focalPx, cy, 0, 0, 1] };
}

/** Turns a camera towards the origin, so that a longer lens shows it no farther off centre than the default one. */
export function aimLens(wMc: Pose, { focalPx = 0 }: Pick<PointConditions, "focalPx">): Pose {
  const share = 1 - DEFAULT_INTRINSIC.K[0] / focalPx;
  if (!(share > 0)) return wMc;
  const turn = turnBetween([0, 0, 1], invert(wMc).t);
  return { R: multiply(wMc.R, expRotation(scale(turn, share))), t: wMc.t };
}

/** The pose that lies `reach` of the way from the goal to `wMfar`, on an orbit about the origin. */
export function partWay(wMgoal: Pose, wMfar: Pose, reach = 1): Pose {
  if (reach === 1) return wMfar;
  const turn = logRotation(multiply(transpose(wMgoal.R), wMfar.R));
  const R = multiply(wMgoal.R, expRotation(scale(turn, reach)));
  const [atGoal, fromFar] = [wMgoal, wMfar].map((wMc) => transformPoint(invert(wMc), [0, 0, 0]));
  const origin = add(atGoal, scale(subtract(fromFar, atGoal), reach));
  return { R, t: scale(apply(R, origin), -1) };
}

/** Fits a goal and a far start, drawn for the default camera, to the conditions' lens and reach. */
export function posesUnder(
  conditions: PointConditions,
  drawn: { wMgoal: Pose; wMstart: Pose },
): { wMgoal: Pose; wMstart: Pose } {
  const wMgoal = aimLens(drawn.wMgoal, conditions);
  return { wMgoal, wMstart: partWay(wMgoal, aimLens(drawn.wMstart, conditions), conditions.reach) };
}
