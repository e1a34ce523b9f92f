// Once the error is down to the noise, a falling gain averages over ever more frames. Any real error restores it at
// once. With the running mean ē of the error, its information H, and the noise's variance σ²:
//
//   m = ēᵀ·H·ē / (REST_THRESHOLD·σ²)      n ← (n + 1) / (1 + m⁴)      gain = FRAMES_AT_FULL_GAIN / n, at most 1
import { bilinear } from "../../../compute/algebra.js";
import * as op from "../../../compute/ops.js";
import type { Matrix } from "../../../compute/ops.js";
import type { SolutionState } from "./state.js";

/** The running means span about ten frames. */
const SMOOTHING = 0.1;
/** The squared Mahalanobis length of ē, against one frame's noise, at which the camera no longer counts as resting. */
const REST_THRESHOLD = 3;
/** The last millimetres are closed at full speed before the averaging begins. */
const FRAMES_AT_FULL_GAIN = 40;
/** The camera must still follow a drift that is too slow to stand out from the noise. */
const LOWEST_GAIN = 0.25;
// These three only keep the numbers finite.
const LEAST_THRESHOLD = 1e-12;
const LARGEST_EXCESS = 100;
const MOST_FRAMES = 1000;

export type RestState = Pick<SolutionState, "meanError" | "meanNoiseVariance" | "framesAtRest">;

/** eᵀ·H, where H is the first 6×6 of the 7×7 normal equations. */
const timesInformation = bilinear(6, 49, (e, M) =>
  e.map((_, j) => e.reduce((sum, value, i) => sum + value * M[7 * i + j], 0)),
);

export const smooth = (mean: Matrix, value: Matrix): Matrix =>
  op.add(op.scale(mean, 1 - SMOOTHING), op.scale(value, SMOOTHING));

/** `error` [B, 6] is (c − c*, θu), in the order of `normalEquations`. */
export function updateRest(last: RestState, error: Matrix, noiseVariance: Matrix, normalEquations: Matrix): RestState {
  const meanError = smooth(last.meanError, error);
  const meanNoiseVariance = smooth(last.meanNoiseVariance, noiseVariance);
  const squaredError = op.rowSum(op.mul(timesInformation(meanError, normalEquations), meanError));
  const threshold = op.affine(meanNoiseVariance, REST_THRESHOLD, LEAST_THRESHOLD);
  const excess = op.clip(op.div(squaredError, threshold), 0, LARGEST_EXCESS); // m
  const softReset = op.shift(op.square(op.square(excess)), 1);
  const framesAtRest = op.clip(op.div(op.shift(last.framesAtRest, 1), softReset), 0, MOST_FRAMES);
  return { meanError, meanNoiseVariance, framesAtRest };
}

/** [B, 1], from LOWEST_GAIN to 1. */
export function gainAtRest({ framesAtRest }: RestState): Matrix {
  return op.inverse(op.clip(op.scale(framesAtRest, 1 / FRAMES_AT_FULL_GAIN), 1, 1 / LOWEST_GAIN));
}
