// Measurements of a solution, for the network's review head and for the next frame. They need no gradient.
import * as op from "../../../compute/ops.js";
import type { Matrix } from "../../../compute/ops.js";
import type { Segments } from "../../../compute/segments.js";
import { logDistanceRatio, updateProgress } from "./distance-correction.js";
import type { Problem, Solution } from "./gauss-newton.js";
import type { AffineFit } from "./affine-fit.js";
import { LOG_SCALES, logInput } from "./encoding.js";
import { baselineOf, rotationOffset, tiltOf } from "./pose-ops.js";
import { lengthOf, TINY_WEIGHT, totalOf, weightedSum } from "./row-ops.js";
import type { SolutionState, ResidualHistory } from "./state.js";

export const REVIEW_INPUTS = 9;
export const PRECISION_INPUTS = 4;

const POSE_UNKNOWNS = 6;
/** A point's history spans about eight frames in which it was visible. */
const HISTORY_RATE = 0.12;
/** One frame's squared residual counts as this many times the mean at most. */
const LARGEST_RELATIVE_NOISE = 12;
/** Five kernel widths, squared. A match that is this wrong in one frame says nothing of its precision in the others. */
const GROSS_RESIDUAL = 25;
/**
 * A few points fit exactly, and what is left of their residuals is rounding. So the mean squared residual has a floor:
 * about (2 px)², halved for each inlier, down to what float32 resolves.
 */
const NOISE_FLOOR = { withoutInliers: 1e-5, logPerInlier: -0.7, least: 1e-11 };
/** No point counts as having less than this share of the mean squared residual. */
const LEAST_RELATIVE_NOISE = 0.02;

export interface Diagnostics extends Pick<SolutionState, "noiseVariance" | "baseline" | "tilt" | "progress"> {
  /** [B, 1]: log(true distance / distance prior), as measured. */
  logDistanceRatio: Matrix;
  /** [B, REVIEW_INPUTS] */
  reviewInputs: Matrix;
}

export interface DiagnosisContext {
  /** [N, 1] */
  inlierWeight: Matrix;
  /** [B, 1]: 1 where the mirrored hypothesis was taken. */
  takeMirror: Matrix;
  /** [B, 4]: the affine fit's. */
  roll: Matrix;
  last: SolutionState;
}

export function diagnose(problem: Problem, solution: Solution, context: DiagnosisContext): Diagnostics {
  const { graphs, weight, goalCentre } = problem;
  const { rotation, centre, rotationFromStart, squaredResidual } = solution;
  const { inlierWeight, takeMirror, roll, last } = context;

  // σ² = Σ w·|r|² / (2n − 6), for each image axis.
  const inlierCount = totalOf(inlierWeight, graphs, TINY_WEIGHT);
  const degreesOfFreedom = op.clip(op.affine(inlierCount, 2, -POSE_UNKNOWNS), 1);
  const noiseVariance = op.div(weightedSum(weight, squaredResidual, graphs), degreesOfFreedom);

  // In units of the distance to the scene's centre, as velocities are.
  const baseline = op.div(baselineOf(centre, goalCentre, rotationOffset(rotation)), lengthOf(goalCentre));
  const tilt = tiltOf(rotation, roll);
  const progress = updateProgress(last, { rotation, baseline });
  const logRatio = logDistanceRatio(progress);

  const squaredSizes = op.concat(...[baseline, rotationFromStart, op.sub(tilt, last.tilt)].map(op.squaredNorm));
  const reviewInputs = op.concat(
    logInput(noiseVariance, LOG_SCALES.noiseVariance),
    logInput(inlierCount, LOG_SCALES.inlierCount),
    logInput(squaredSizes, LOG_SCALES.squaredChange),
    takeMirror,
    logInput(progress, LOG_SCALES.progress),
    logRatio,
  );
  return { noiseVariance, baseline, tilt, progress, logDistanceRatio: logRatio, reviewInputs };
}

/** [N, 1]: each point's squared residual over the inliers' mean. */
function relativeNoise(squaredResidual: Matrix, inlierWeight: Matrix, graphs: Segments): Matrix {
  const inlierCount = totalOf(inlierWeight, graphs, TINY_WEIGHT);
  const fading = op.exp(op.scale(inlierCount, NOISE_FLOOR.logPerInlier));
  const floor = op.affine(fading, NOISE_FLOOR.withoutInliers, NOISE_FLOOR.least);
  const mean = op.add(op.div(weightedSum(inlierWeight, squaredResidual, graphs), inlierCount), floor);
  return op.clip(op.div(squaredResidual, op.spread(mean, graphs)), 0, LARGEST_RELATIVE_NOISE);
}

/** A hidden point's history stays as it is. */
export function updateResidualHistory(
  last: ResidualHistory,
  { squaredResidual }: Solution,
  { fit, inlierWeight, visible }: { fit: AffineFit; inlierWeight: Matrix; visible: Matrix },
  graphs: Segments,
): ResidualHistory {
  const excess = op.shift(relativeNoise(squaredResidual, inlierWeight, graphs), -1);
  const isPlausible = op.isBelow(fit.normalisedResidual, GROSS_RESIDUAL);
  const rate = op.scale(visible, HISTORY_RATE);
  return {
    outlierRate: op.lerp(last.outlierRate, op.subtractFrom(1, fit.weight), rate),
    excessNoise: op.lerp(last.excessNoise, op.mul(excess, isPlausible), rate),
  };
}

/** Each point's noise against the others', [N, 1], and what the precision head reads. */
export function describeNoise(
  { excessNoise }: ResidualHistory,
  weight: Matrix,
  inlierCount: Matrix,
  squaredBaseline: Matrix,
  graphs: Segments,
): { logNoise: Matrix; precisionInputs: Matrix } {
  const logNoise = op.log(op.shift(excessNoise, 1 + LEAST_RELATIVE_NOISE));
  const noiseSpread = op.div(weightedSum(weight, op.square(logNoise), graphs), inlierCount);
  const context = op.concat(
    logInput(noiseSpread, LOG_SCALES.noiseSpread),
    logInput(inlierCount, LOG_SCALES.inlierCountForPrecision),
    logInput(squaredBaseline, LOG_SCALES.squaredBaseline),
  );
  return { logNoise, precisionInputs: op.concat(logNoise, op.spread(context, graphs)) };
}
