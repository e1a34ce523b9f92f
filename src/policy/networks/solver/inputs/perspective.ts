// What an affine map leaves unexplained: perspective, which tells a tilt from its mirror image, and parallax.
//
// A homography differs from its affine part by about f·(hᵀ·u), where u is a goal point about the centre, f its affine
// image, and h holds the two perspective terms. So h is a linear regression of the affine residuals r on the four
// products f_a·u_i. Parallax hides h, but only along one direction, so the regression is repeated with the residuals'
// own covariance as the metric: generalised least squares.
import { bilinear, linearMap, solve, transform } from "../../../../compute/algebra.js";
import * as op from "../../../../compute/ops.js";
import type { Matrix } from "../../../../compute/ops.js";
import type { Segments } from "../../../../compute/segments.js";
import { homogeneous, secondMoments } from "../../geometry/row-ops.js";
import { regress } from "../../geometry/affine-fit.js";
import { covarianceInput, LOG_SCALES, logInput, ROOT_SCALES, rootInput } from "../../geometry/encoding.js";

export const PERSPECTIVE_FEATURES = 17;

/** The information of a prior on h with a deviation of 0.5, which is about the h of a plane tilted by 30°. */
const PRIOR_INFORMATION = 4;
/** Added to a covariance's diagonal before it is inverted: a share of itself, and about (0.5 px)². */
const COVARIANCE_DAMPING = { share: 1e-3, least: 1e-6 };
/** Remembered depths that spread by less than 1% say nothing of the parallax. */
const LEAST_DEPTH_SPREAD = 1e-4;

/** Each is [N, …] with roll and zoom taken out, except for `totalWeight` [B, 1]. */
export interface AlignedPoints {
  /** u */
  place: Matrix;
  /** f */
  fitted: Matrix;
  /** r */
  residual: Matrix;
  inverseDepthOffset: Matrix;
  /** The affine fit's weights, the same scaled to a sum of 1, and their sum. */
  weight: Matrix;
  normalisedWeight: Matrix;
  totalWeight: Matrix;
}

// Everything below works on the 7×7 second moments of (r_x, r_y, f_x·u_x, f_x·u_y, f_y·u_x, f_y·u_y, ρ).
const DEPTH_COLUMN = 6;

/** Of an image axis, term 0 is the residual, and terms 1 and 2 are the regressors of h_x and h_y. */
const columnOf = (axis: number, term: number): number => (term === 0 ? axis : 1 + 2 * axis + term);
const moment = (M: number[], a: number, i: number, b: number, j: number): number =>
  M[7 * columnOf(a, i) + columnOf(b, j)];
const AXIS_PAIRS = [0, 1].flatMap((a) => [0, 1].map((b) => [a, b]));
const TERM_PAIRS = [0, 1, 2].flatMap((i) => [0, 1, 2].map((j) => [i, j]));

const outer2 = bilinear(2, 2, (a, b) => a.flatMap((u) => b.map((v) => u * v)));
const outer3 = bilinear(3, 3, (a, b) => a.flatMap((u) => b.map((v) => u * v)));

const residualCovariance = linearMap(49, (M) => AXIS_PAIRS.map(([a, b]) => moment(M, a, 0, b, 0)));
const isotropic = linearMap(4, ([a, , , d]) => [(a + d) / 2, 0, 0, (a + d) / 2]);

/** The rows of [S I], whose solution is S⁻¹. */
const inversionSystem = linearMap(4, ([a, b, c, d]) => {
  const damp = (value: number): number => (1 + COVARIANCE_DAMPING.share) * value + COVARIANCE_DAMPING.least;
  return [damp(a), b, 1, 0, c, damp(d), 0, 1];
});

/** From a metric W (2×2) and the moments: the two rows of [H g], where H·h = g. */
const normalEquations = bilinear(4, 49, (W, M) => {
  const cell = (i: number, j: number): number =>
    AXIS_PAIRS.reduce((sum, [a, b], k) => sum + W[k] * moment(M, a, i, b, j), 0);
  return [1, 2].flatMap((i) => [cell(i, 1), cell(i, 2), cell(i, 0)]);
});
const withPrior = linearMap(6, ([a, b, x, c, d, y]) => [a + PRIOR_INFORMATION, b, x, c, d + PRIOR_INFORMATION, y]);
const informationOf = linearMap(6, ([a, b, , c, d]) => [a, b, c, d]);

/** (1, −h): the three terms' coefficients in what the regression leaves. */
const leftoverCoefficients = linearMap(2, ([x, y]) => [1, -x, -y]);
const combineMoments = bilinear(9, 49, (products, M) =>
  AXIS_PAIRS.map(([a, b]) => TERM_PAIRS.reduce((sum, [i, j], k) => sum + products[k] * moment(M, a, i, b, j), 0)),
);

/** [B, 4]: the covariance of r − f·(hᵀ·u). */
function leftoverCovariance(h: Matrix, moments: Matrix): Matrix {
  const coefficients = leftoverCoefficients(h);
  return combineMoments(outer3(coefficients, coefficients), moments);
}

/** [B, 12]: h under three metrics in turn, how well the last is determined, and what it leaves. */
function perspectiveFeatures(moments: Matrix, totalWeight: Matrix): Matrix {
  const fitUnder = (covariance: Matrix): { h: Matrix; system: Matrix } => {
    const metric = solve(inversionSystem(covariance), 2);
    const system = withPrior(normalEquations(op.mul(metric, totalWeight), moments));
    return { h: solve(system, 2), system };
  };
  const covariance = residualCovariance(moments);
  const ordinary = fitUnder(isotropic(covariance));
  const generalised = fitUnder(covariance);
  const refined = fitUnder(leftoverCovariance(generalised.h, moments));
  return op.concat(
    ...[ordinary, generalised, refined].map(({ h }) => rootInput(h, ROOT_SCALES.perspective)),
    covarianceInput(informationOf(refined.system), LOG_SCALES.perspectiveInformation),
    covarianceInput(leftoverCovariance(refined.h, moments), LOG_SCALES.parallaxCovariance),
  );
}

const residualByDepth = linearMap(49, (M) => [M[DEPTH_COLUMN], M[7 + DEPTH_COLUMN]]);
/** The trend is 3×5, from (u, 1) to the four products and ρ. This is the gradient of ρ over the goal image. */
const slantOf = linearMap(15, (trend) => [trend[4], trend[5 + 4]]);

/** [B, 5]: how the residuals follow the remembered depths, the slant of the scene's plane, and the relief about it. */
function depthFeatures(moments: Matrix, trend: Matrix): Matrix {
  const depthSpread = op.slice(moments, 7 * DEPTH_COLUMN + DEPTH_COLUMN);
  const parallax = op.div(residualByDepth(moments), op.shift(depthSpread, LEAST_DEPTH_SPREAD));
  return op.concat(
    rootInput(parallax, ROOT_SCALES.parallax),
    rootInput(slantOf(trend), ROOT_SCALES.slant),
    logInput(depthSpread, LOG_SCALES.depthSpread),
  );
}

/** [B, PERSPECTIVE_FEATURES] */
export function describeResiduals(points: AlignedPoints, graphs: Segments): Matrix {
  const regressors = op.concat(outer2(points.fitted, points.place), points.inverseDepthOffset); // [N, 5]
  // The residuals have no affine part, so the regressors lose theirs.
  const basis = homogeneous(points.place);
  const trend = regress(basis, regressors, points.weight, graphs);
  const detrended = op.sub(regressors, transform(basis, trend, graphs));
  const moments = secondMoments(points.normalisedWeight, op.concat(points.residual, detrended), graphs); // [B, 49]
  return op.concat(perspectiveFeatures(moments, points.totalWeight), depthFeatures(moments, trend));
}
