// What is measured of one validation episode.
import { clamp, mean } from "../../core/statistics.js";
import { angular, linear, poseError, type Twist } from "../../geometry/pose.js";
import { DEGREE, dot, norm, scale, subtract, type Vec3 } from "../../geometry/vector.js";
import { relativeToTarget } from "../../sim/bodies.js";
import { isSuccess } from "../../sim/protocol.js";
import type { BatchSlot } from "../batch-slot.js";
import type { TrainingFrame } from "../sources/source.js";
import type { Suite } from "./scenes.js";

/** The final error is the root mean square over this many steps. */
const TAIL = 10;
/** A frame whose velocity is right to the last bit must not take a geometric mean to zero. */
const LEAST_GAP = 1e-4;
/** As far as a policy corrects a distance prior. */
const MOST_RESCALING = 2.5;

export interface Step extends TrainingFrame {
  velocity: Twist;
  /** The teacher's velocity. Absent where too little is seen to ask for one. */
  wanted?: Twist;
}

interface Measured {
  mm: number;
  degrees: number;
  /** These two are absent for a recording, which arrives whatever the policy says. */
  success?: boolean;
  strictSuccess?: boolean;
  /** The error in each step. */
  stepsMm: number[];
  /** x0, y0, x1, y1, …: the camera's path seen from above, in metres from the goal. */
  pathM?: number[];
}

export interface Outcome extends Measured {
  /** Of its scene. */
  number: number;
  suite: Suite;
  condition: string;
}

export const geometricMean = (values: readonly number[]): number => Math.exp(mean(values.map(Math.log)));
const rootMeanSquare = (values: readonly number[]): number => Math.sqrt(mean(values.map((value) => value ** 2)));

/** Where the policy drove: the error that is left at the end. */
export function measureDriven({ episode: { wMgoal }, ended }: BatchSlot, steps: readonly Step[]): Measured {
  const poses = steps.map(({ wMc, bodies }) => relativeToTarget(wMc, bodies));
  const errors = poses.map((wMc) => poseError(wMc, wMgoal));
  const tail = errors.slice(-TAIL);
  const error = {
    mm: rootMeanSquare(tail.map(({ mm }) => mm)),
    degrees: rootMeanSquare(tail.map(({ degrees }) => degrees)),
  };
  return {
    ...error,
    success: !ended && isSuccess(error, wMgoal),
    strictSuccess: !ended && isSuccess(error, wMgoal, "strict"),
    stepsMm: errors.map(({ mm }) => mm),
    pathM: poses.flatMap(({ t }) => subtract(t, wMgoal.t).slice(0, 2)),
  };
}

/**
 * The teacher's translation less the policy's, once that has the length that fits best. A policy may measure the distance
 * by how the camera answers its commands, and a recording does not answer.
 */
function translationGap(velocity: Twist, wanted: Twist): Vec3 {
  const [own, taught] = [velocity, wanted].map(linear);
  const factor = clamp(dot(own, taught) / dot(own, own) || 1, 1 / MOST_RESCALING, MOST_RESCALING);
  return subtract(taught, scale(own, factor));
}

/**
 * Where it watched a recording: the typical gap between its velocity and the teacher's. At gain 1 a velocity is the way
 * that is left, so the gap is a length and an angle. Undefined if no frame could be judged.
 */
export function measureWatched(steps: readonly Step[]): Measured | undefined {
  const judged = steps.flatMap(({ velocity, wanted }) => (wanted ? { velocity, wanted } : []));
  if (judged.length === 0) return undefined;
  const stepsMm = judged.map(({ velocity, wanted }) => 1000 * norm(translationGap(velocity, wanted)));
  const stepsDegrees = judged.map(
    ({ velocity, wanted }) => norm(subtract(angular(wanted), angular(velocity))) / DEGREE,
  );
  const typical = (gaps: number[]): number => geometricMean(gaps.map((gap) => Math.max(LEAST_GAP, gap)));
  return { mm: typical(stepsMm), degrees: typical(stepsDegrees), stepsMm };
}
