// Holds what the pipeline said of each frame against the poses. They are the truth only as far as they are exact, and
// while the target lies where it lay at the goal.
import { quantile } from "../core/statistics.js";
import { angular, linear, type Pose, type Twist } from "../geometry/pose.js";
import { add, cross, DEGREE, dot, norm, scale, subtract, type Vec3 } from "../geometry/vector.js";
import { twistTowards } from "../robot/arm/kinematics.js";
import { contradicts, errorAtTarget } from "../robot/taught-pose.js";
import type { ControlRate } from "../servo/control-rate.js";
import type { ErrorSize, StatedError } from "../servo/trace.js";
import { type FrameMark, type Span, spansOf } from "./spans.js";

export interface FrameVerdict {
  /** By the poses, at the target's middle, as the stated error is. */
  trueError: ErrorSize;
  /** Whether that lies within the stated uncertainty of the stated error. Absent when lost. */
  isWithinUncertainty?: boolean;
  /** Why its velocity is wrong, though it is "ok". */
  wrong?: string;
  /** Whether the poses contradict an arrival at this frame. Absent if the stop policy goes on. */
  isFalseArrival?: boolean;
}

export interface Spread {
  median: number;
  worst: number;
}

export interface Score {
  /** Those that were "ok" and have a pose. */
  frames: number;
  /** How far the stated error is from the true one. Absent if no frame was "ok". */
  offMm?: Spread;
  offDeg?: Spread;
  /** In how many of the frames the true error lay within the uncertainty. It is meant to in 99 of 100. */
  withinUncertainty: number;
  wrong: Span[];
  falseArrivals: Span[];
}

/** Beyond either, the camera is plainly not at the goal. The share is of the distance. */
const AWAY = { rad: 3 * DEGREE, share: 0.05 };
/** Within both, it plainly is. */
const AT_GOAL = { rad: DEGREE, share: 0.01 };
/** A turn is wrong if it misses by more than both: an angle, and a share of the right turn. */
const WRONG_TURN = { rad: 5 * DEGREE, share: 0.5 };
/** Travel is wrong if it points so far aside, or is a smaller share of the way than a poor distance prior explains. */
const WRONG_TRAVEL = { rad: 60 * DEGREE, share: 0.2 };

const angleBetween = (a: Vec3, b: Vec3): number => Math.atan2(norm(cross(a, b)), dot(a, b));
const degrees = (rad: number): string => `${(rad / DEGREE).toFixed(0)}°`;
const millimetres = (way: Vec3): string => `${(1000 * norm(way)).toFixed(0)} mm`;

/** The linear velocity that ends at `way` if it is held in the turning camera's own axes: the logarithm of SE(3). */
function alongScrew(way: Vec3, turn: Vec3): Vec3 {
  const halfRad = norm(turn) / 2;
  const bend = halfRad < 1e-4 ? 1 / 12 : (1 - halfRad / Math.tan(halfRad)) / (2 * halfRad) ** 2;
  const sideways = cross(turn, way);
  return add(subtract(way, scale(sideways, 0.5)), scale(cross(turn, sideways), bend));
}

/** `gap` is the straight way to the goal. A policy may as well take the screw. */
export function whyWrong(velocity: Twist, gap: Twist, distanceM: number): string | undefined {
  const travel = linear(velocity);
  const turn = angular(velocity);
  const way = linear(gap);
  const turnLeftRad = norm(angular(gap));
  if (turnLeftRad < AT_GOAL.rad && norm(way) < AT_GOAL.share * distanceM) {
    const leaves = norm(turn) > AWAY.rad || norm(travel) > AWAY.share * distanceM;
    return leaves ? `it is at the goal, but asks for ${millimetres(travel)} and ${degrees(norm(turn))}` : undefined;
  }
  const missRad = norm(subtract(turn, angular(gap)));
  if (missRad > Math.max(WRONG_TURN.rad, WRONG_TURN.share * turnLeftRad)) {
    return `its turn misses by ${degrees(missRad)}, with ${degrees(turnLeftRad)} to go`;
  }
  if (norm(way) <= AWAY.share * distanceM) return undefined;
  if (norm(travel) < WRONG_TRAVEL.share * norm(way))
    return `it asks for ${millimetres(travel)}, with ${millimetres(way)} to go`;
  const asideRad = Math.min(angleBetween(travel, way), angleBetween(travel, alongScrew(way, angular(gap))));
  return asideRad > WRONG_TRAVEL.rad ? `its travel points ${degrees(asideRad)} beside the way to the goal` : undefined;
}

/** `tolerance` is given if the stop policy has arrived at this frame. */
export function judgeFrame(
  { velocity, data }: ControlRate,
  bMc: Pose,
  goal: { bMc: Pose; distance: number },
  tolerance?: ErrorSize,
): FrameVerdict {
  const trueError = errorAtTarget(bMc, goal.bMc, goal.distance, data);
  const isFalseArrival = tolerance && contradicts(trueError, data, tolerance);
  const { error, openAxes, lost } = data;
  if (lost) return { trueError, isFalseArrival };
  const offMm = error ? Math.abs(error.mm - trueError.mm) : 0;
  const isWithinUncertainty =
    error &&
    offMm <= error.uncertaintyMm &&
    (!!openAxes || Math.abs(error.degrees - trueError.degrees) <= error.uncertaintyDeg);
  if (!openAxes) {
    const wrong = whyWrong(velocity, twistTowards(bMc, goal.bMc), goal.distance);
    return { trueError, isWithinUncertainty, wrong, isFalseArrival };
  }
  // The velocity rightly leaves out what the target's shape does not show, so only the target's place can be judged.
  const isMisplaced = offMm - (error?.uncertaintyMm ?? 0) > 1000 * AWAY.share * goal.distance;
  const wrong = isMisplaced ? `it places the target ${offMm.toFixed(0)} mm wrong` : undefined;
  return { trueError, isWithinUncertainty, wrong, isFalseArrival };
}

const spreadOf = (values: number[]): Spread | undefined =>
  values.length > 0 ? { median: quantile(values, 0.5), worst: quantile(values, 1) } : undefined;

export function scoreOf(steps: readonly (FrameMark & Partial<FrameVerdict> & { error?: StatedError })[]): Score {
  const scored = steps.filter(({ error, trueError }) => error && trueError);
  const offBy = (unit: keyof ErrorSize): Spread | undefined =>
    spreadOf(scored.map(({ error, trueError }) => Math.abs(error![unit] - trueError![unit])));
  const offOf = ({ mm, degrees }: ErrorSize): string =>
    `the target is ${mm.toFixed(2)} mm and ${degrees.toFixed(2)}° off`;
  return {
    frames: scored.length,
    offMm: offBy("mm"),
    offDeg: offBy("degrees"),
    withinUncertainty: scored.filter(({ isWithinUncertainty }) => isWithinUncertainty).length,
    wrong: spansOf(steps, ({ wrong }) => wrong),
    falseArrivals: spansOf(steps, ({ isFalseArrival, trueError }) => (isFalseArrival ? offOf(trueError!) : undefined)),
  };
}
