// Small operations that the solver's stages share. Each row of a matrix is one point [N, …] or one graph [B, …].
import { bilinear, linearMap, outerSum } from "../../../compute/algebra.js";
import * as op from "../../../compute/ops.js";
import type { Matrix } from "../../../compute/ops.js";
import type { Segments } from "../../../compute/segments.js";
import { cross } from "../../../geometry/vector.js";

/** Keeps a division by a length finite at zero. Its square is still a normal float32. */
const TINY_LENGTH = 1e-12;
/** Added to a sum of weights, so that a graph in which nothing counts gives zeros and not NaN. */
export const TINY_WEIGHT = 1e-6;
/** Added to a number of points for the same reason, where its logarithm must stay moderate too. */
export const TINY_COUNT = 0.1;

/** (x, y) -> (x, y, 1) */
export const homogeneous = linearMap(2, ([x, y]) => [x, y, 1]);
export const dot2 = bilinear(2, 2, (a, b) => [a[0] * b[0] + a[1] * b[1]]);
export const cross3 = bilinear(3, 3, ([x, y, z], [u, v, w]) => cross([x, y, z], [u, v, w]));

/** √(|x|² + floor²): the length of each row, smooth at zero. */
export const lengthOf = (x: Matrix, floor = TINY_LENGTH): Matrix => op.sqrt(op.shift(op.squaredNorm(x), floor ** 2));
export const normalise = (x: Matrix): Matrix => op.div(x, lengthOf(x));

/** −1 where the mask is 1, and 1 where it is 0. */
export const minusOneWhere = (mask: Matrix): Matrix => op.affine(mask, -2, 1);
/** −1 where x is negative, and else 1: never 0. */
export const signOf = (x: Matrix): Matrix => minusOneWhere(op.isBelow(x, 0));

/** x / (x + half), for x ≥ 0: a soft switch that is 0 at zero, ½ at `half`, and 1 far beyond. */
export const saturate = (x: Matrix, half: number): Matrix => op.div(x, op.shift(x, half));

/** The sum over each graph's points, plus `floor`: [N, 1] -> [B, 1]. */
export function totalOf(weight: Matrix, graphs: Segments, floor: number): Matrix {
  return op.shift(op.segmentSum(weight, graphs), floor);
}

/** Scales weights [N, 1] so that each graph's sum to 1. */
export function normaliseWeights(weight: Matrix, graphs: Segments, floor = TINY_WEIGHT): Matrix {
  return op.div(weight, op.spread(totalOf(weight, graphs, floor), graphs));
}

/** Σ wᵢ·xᵢ over each graph's points: [N, 1] and [N, K] -> [B, K]. With normalised weights it is the mean. */
export const weightedSum = (weight: Matrix, x: Matrix, graphs: Segments): Matrix => outerSum(weight, x, graphs);

/** Σ wᵢ·xᵢ·xᵢᵀ over each graph's points: [N, 1] and [N, K] -> [B, K·K]. */
export function secondMoments(weight: Matrix, x: Matrix, graphs: Segments): Matrix {
  return outerSum(op.mul(x, weight), x, graphs);
}
