// Turns the network's belief in each match into the solver's weights.
import { bilinear, linearMap, transform } from "../../../compute/algebra.js";
import * as op from "../../../compute/ops.js";
import type { Matrix } from "../../../compute/ops.js";
import type { AffineFit } from "../geometry/affine-fit.js";
import { normaliseWeights, TINY_COUNT, totalOf, weightedSum } from "../geometry/row-ops.js";
import { fitMotion, LEAST_VARIANCE, type FrameInputs, type GoalView } from "./inputs.js";
import type { State } from "./state.js";

/** The kernel's width in each round of the fit, as in affine-fit.ts. The belief has done most of the work. */
const KERNEL_WIDTHS = [4, 8, 16];
/**
 * The squared Mahalanobis distance at which a match has a quarter of the weight, in each round. The last is wide, since
 * weights that followed the noise would cost precision.
 */
const OUTLIER_DISTANCES = [12, 60];
/** No covariance is thinner than this share of its trace, plus the square of this number over the number of points. */
const ROUNDNESS = { least: 2e-4, fewPoints: 3 };
/** The fit begins with those that follow the leader, so that a belief split between two bodies picks one of them. */
const LEAST_START = 0.03;
/** If the network believes in no match, all count a little. */
const LEAST_BELIEF = 1e-4;

export interface Weighed {
  fit: AffineFit;
  /** [N, 1], from 0 to 1. */
  inlierWeight: Matrix;
}

// A symmetric 2×2 matrix is held as (xx, xy, yy).
const symmetricOuter = bilinear(2, 2, ([x, y], [u, v]) => [x * u, x * v, y * v]);
const traceOf = linearMap(3, ([xx, , yy]) => [xx + yy]);
const onDiagonal = linearMap(1, ([value]) => [value, 0, value]);
const determinantOf = bilinear(3, 3, ([a, b], [, B, C]) => [a * C - b * B]);
const adjugateForm = linearMap(3, ([xx, xy, yy]) => [yy, -2 * xy, xx]);

/**
 * The weight is the belief squared, times a Geman-McClure weight on what the believed points' affine motion leaves.
 * Parallax stretches those residuals along one direction, so they are measured by their own covariance.
 */
export function weighMatches(
  view: GoalView,
  { displacement, straying }: FrameInputs,
  belief: Matrix,
  visible: Matrix,
  state: State,
): Weighed {
  const { graphs } = view;
  const prior = op.mul(op.shift(op.square(belief), LEAST_BELIEF), visible);
  const fit = fitMotion(
    view,
    displacement,
    { prior, start: op.subtractFrom(1 + LEAST_START, straying) },
    state,
    KERNEL_WIDTHS,
  );
  const products = symmetricOuter(fit.residual, fit.residual); // [N, 3]
  const fewness = op.scale(op.inverse(totalOf(prior, graphs, TINY_COUNT)), ROUNDNESS.fewPoints);
  const roundness = op.shift(op.square(fewness), ROUNDNESS.least);
  const usualResidual = op.scale(fit.kernelWidth, 1 / KERNEL_WIDTHS.at(-1)!);
  let inlierWeight = fit.weight;
  for (const distance of OUTLIER_DISTANCES) {
    const measured = weightedSum(normaliseWeights(inlierWeight, graphs), products, graphs); // [B, 3]
    const rounding = op.shift(op.mul(op.add(traceOf(measured), usualResidual), roundness), LEAST_VARIANCE);
    const size = op.add(traceOf(measured), rounding);
    const shape = op.div(op.add(measured, onDiagonal(rounding)), size); // so that the determinant keeps its digits
    const metric = op.div(adjugateForm(shape), op.mul(determinantOf(shape, shape), size));
    const tail = op.affine(transform(products, metric, graphs), 1 / distance, 1);
    inlierWeight = op.div(prior, op.square(tail));
  }
  return { fit, inlierWeight };
}
