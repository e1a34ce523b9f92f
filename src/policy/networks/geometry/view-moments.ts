// Sums up the matches for two-view.ts. With u a goal point and v its match, each about its mean, every error there is
// a combination of the nine products (u, 1) ⊗ (v, 1). But an error is a thousand times smaller than those products, and
// float32 would lose its square among theirs. So v is split into its affine part u·F and a small residual r, and the
// moments are taken of twelve terms: (u, 1), the three squares of u, and (u, 1) ⊗ r.
import { bilinear, linearMap, transform } from "../../../compute/algebra.js";
import * as op from "../../../compute/ops.js";
import type { Matrix } from "../../../compute/ops.js";
import type { Segments } from "../../../compute/segments.js";
import { regress } from "./affine-fit.js";
import { dot2, homogeneous, secondMoments, weightedSum } from "./row-ops.js";

export const TERMS = 12;
/** About (0.2 px)². Points that coincide still have a radius to divide by. */
const LEAST_EXTENT = 1e-7;

export interface ViewMoments {
  /** [B, TERMS²]: the terms' mean products. */
  terms: Matrix;
  /** [B, 9·TERMS]: takes the coefficients of the nine products to those of the terms. */
  productsToTerms: Matrix;
  /** [B, 9·2·TERMS]: takes vec(A) to the terms' coefficients in the transfer error, on each image axis. */
  transferToTerms: Matrix;
  /** [B, 3]: c*, the goal points' mean at depth 1. */
  goalCentre: Matrix;
  /** [B, 2]: the matches' mean. */
  mean: Matrix;
  /** [B, 2]: the means of u·v and of u × v. */
  correlation: Matrix;
  /** [B, 1] each: the sum of the weights, and the means of |u|² and of |v|². */
  count: Matrix;
  goalExtent: Matrix;
  extent: Matrix;
}

const AXES = [0, 1];
/** The place of the 1 in (u, 1) and in (v, 1). */
const ONE = 2;
const COMPONENTS = [...AXES, ONE];

/** The term that is the product of two components of (u, 1), and that of one with a component of r. */
const monomial = (i: number, j: number): number => (j === ONE ? i : i === ONE ? j : 3 + i + j);
const withResidual = (i: number, axis: number): number => 6 + 2 * i + axis;

/** From (u, 1) and (u, 1, r). */
const termsOf = bilinear(3, 5, ([x, y, one], [X, Y, One, ...r]) => [
  ...[x, y, one].map((value) => value * One),
  ...[x * X, x * Y, y * Y],
  ...[x, y, one].flatMap((value) => r.map((part) => value * part)),
]);

/** The terms' coefficients in the product of component i of (u, 1) with component c of (v, 1). `map` is F, 3×2. */
function productAsTerms(map: number[], i: number, c: number): number[] {
  const terms = Array<number>(TERMS).fill(0);
  if (c === ONE) return terms.with(i, 1);
  for (const j of COMPONENTS) terms[monomial(i, j)] += map[2 * j + c];
  return terms.with(withResidual(i, c), 1);
}

const productsToTerms = linearMap(6, (map) =>
  COMPONENTS.flatMap((i) => COMPONENTS.flatMap((c) => productAsTerms(map, i, c))),
);

/** The error on an axis is P_axis − v_axis·P_z, and A's column i gives P its part of component i of (u, 1). */
const transferToTerms = linearMap(6, (map) => {
  const onAxis = (i: number, c: number, axis: number): number[] =>
    c === ONE
      ? productAsTerms(map, i, axis).map((value) => -value)
      : productAsTerms(map, i, ONE).map((value) => (c === axis ? value : 0));
  return COMPONENTS.flatMap((i) => COMPONENTS.flatMap((c) => AXES.flatMap((axis) => onAxis(i, c, axis))));
});

const dotAndCross = bilinear(2, 2, ([x, y], [u, v]) => [x * u + y * v, x * v - y * u]);

/** `weight` [N, 1] sums to 1 in each graph, and `count` [B, 1] says how many matches that stands for. */
export function viewMoments(
  goal: Matrix,
  points: Matrix,
  weight: Matrix,
  count: Matrix,
  graphs: Segments,
): ViewMoments {
  const both = op.concat(goal, points);
  const means = weightedSum(weight, both, graphs); // [B, 4]
  const centred = op.sub(both, op.spread(means, graphs));
  const u = op.slice(centred, 0, 2);
  const v = op.slice(centred, 2, 2);
  const basis = homogeneous(u);
  const map = regress(basis, v, op.mul(weight, op.spread(count, graphs)), graphs);
  const residual = op.sub(v, transform(basis, map, graphs));
  const sums = weightedSum(weight, op.concat(dotAndCross(u, v), dot2(u, u), dot2(v, v)), graphs);
  return {
    terms: secondMoments(weight, termsOf(basis, op.concat(basis, residual)), graphs),
    productsToTerms: productsToTerms(map),
    transferToTerms: transferToTerms(map),
    goalCentre: homogeneous(op.slice(means, 0, 2)),
    mean: op.slice(means, 2, 2),
    correlation: op.slice(sums, 0, 2),
    count,
    goalExtent: op.shift(op.slice(sums, 2), LEAST_EXTENT),
    extent: op.shift(op.slice(sums, 3), LEAST_EXTENT),
  };
}
