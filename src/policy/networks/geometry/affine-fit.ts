// The fixed first stage: an affine map from the goal's points to their displacements, by iteratively reweighted least
// squares with Welsch's weight exp(−|r|² / σ²). The network reads its residuals and moments.
import { linearMap, outerSum, solve, transform } from "../../../compute/algebra.js";
import * as op from "../../../compute/ops.js";
import type { Matrix } from "../../../compute/ops.js";
import type { Segments } from "../../../compute/segments.js";
import { dot2, weightedSum } from "./row-ops.js";

/**
 * σ² in each round, as a multiple of the weighted geometric mean of |r|². That mean falls as wrong matches lose their
 * weight, and a growing multiple keeps the kernel from closing on the right ones too.
 */
const KERNEL_WIDTHS = [3, 4, 8, 16];
/** A handful of points can always be thinned to three that fit exactly, so sets smaller than this get a wider kernel. */
const SMALL_SET = 20;
/** The usual spread of a scene's depths, as a share of its distance. Times the baseline, it is the parallax to expect. */
const USUAL_RELIEF = 0.05;
/** Keeps the fit solvable when the points that count lie on a line. */
const RIDGE = 1e-5;
/** About (0.02 px)². Keeps the logarithm of an exact fit's residual finite. */
const LEAST_SQUARED_RESIDUAL = 1e-9;
/** A kernel's weights can all be tiny, and their mean must still be a mean. */
const LEAST_TOTAL_WEIGHT = 1e-12;

export interface AffineFit {
  /** [B, 6]: displacement ≈ (x, y, 1) · map, with map 3×2. */
  map: Matrix;
  /** [N, 2] */
  residual: Matrix;
  /** [N, 1]: |r|² / σ². Above a few, a match is an outlier. */
  normalisedResidual: Matrix;
  /** [N, 1], from 0 to 1. */
  weight: Matrix;
  /** [B, 1]: σ². */
  kernelWidth: Matrix;
}

const ridges = new Map<number, () => Matrix>();

/** The ridge on the diagonal of a system with three rows. */
function ridgeFor(columns: number): Matrix {
  if (!ridges.has(columns)) {
    const cells = Array.from({ length: 3 * columns }, (_, at) => (at % (columns + 1) === 0 ? RIDGE : 0));
    const ridge = op.constant(() => cells, cells.length);
    ridges.set(columns, ridge);
  }
  return ridges.get(columns)!();
}

/** The weighted least-squares map [B, 3·K] from `basis` [N, 3] to `values` [N, K]. */
export function regress(basis: Matrix, values: Matrix, weight: Matrix, graphs: Segments): Matrix {
  const normalEquations = outerSum(op.mul(basis, weight), op.concat(basis, values), graphs); // [B, 3·(3 + K)]
  return solve(op.add(normalEquations, ridgeFor(3 + values.shape[1])), 3);
}

const appendOne = linearMap(1, ([x]) => [x, 1]);

/** [N, 1] -> [B, 1] */
function geometricMean(x: Matrix, weight: Matrix, graphs: Segments): Matrix {
  const sums = weightedSum(weight, appendOne(op.log(x)), graphs); // Σ w·log x and Σ w
  return op.exp(op.div(op.slice(sums, 0), op.shift(op.slice(sums, 1), LEAST_TOTAL_WEIGHT)));
}

export interface FitPrior {
  /** [N, 1]: the weights to begin with. */
  weight: Matrix;
  /** [B, 1]: the number of visible points. */
  count: Matrix;
  /** [B, 1]: as last solved. With the scene's relief, a baseline moves right matches off any affine map. */
  squaredBaseline: Matrix;
}

/**
 * With n visible points, q = (SMALL_SET / n)² and the baseline t, each round has
 *
 *   σ² = multiple · geometric mean of |r|² · (1 + q²) + (USUAL_RELIEF · |t|)² · min(q, 1)
 */
export function fitAffine(
  goalRays: Matrix,
  displacement: Matrix,
  visible: Matrix,
  prior: FitPrior,
  graphs: Segments,
  multiples: readonly number[] = KERNEL_WIDTHS,
): AffineFit {
  const sparsity = op.inverse(op.scale(op.square(prior.count), 1 / SMALL_SET ** 2)); // q
  const widening = op.shift(op.square(sparsity), 1);
  const expectedParallax = op.mul(op.scale(prior.squaredBaseline, USUAL_RELIEF ** 2), op.clip(sparsity, 0, 1));

  const refit = (lastWeight: Matrix, multiple: number): AffineFit => {
    const map = regress(goalRays, displacement, lastWeight, graphs);
    const residual = op.sub(displacement, transform(goalRays, map, graphs));
    const squared = op.shift(dot2(residual, residual), LEAST_SQUARED_RESIDUAL);
    const typical = geometricMean(squared, lastWeight, graphs);
    const kernelWidth = op.add(op.mul(op.scale(typical, multiple), widening), expectedParallax);
    const normalisedResidual = op.div(squared, op.spread(kernelWidth, graphs));
    const weight = op.mul(op.exp(op.negate(normalisedResidual)), visible);
    return { map, residual, normalisedResidual, kernelWidth, weight };
  };
  let fit = refit(prior.weight, multiples[0]);
  for (const multiple of multiples.slice(1)) fit = refit(fit.weight, multiple);
  return fit;
}
