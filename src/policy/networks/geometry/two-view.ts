// The relative pose from two views, by Gauss-Newton on the matches' second moments. A step costs the same for any
// number of points, so several starts can each take several steps.
//
// With u a goal point and v its match, each about its mean, a plane of slant n puts the point in the camera at
//
//   P = A·(u, 1)      A = [R₁ + nₓ·t   R₂ + n_y·t   c]
//
// Its transfer error is P_xy − v·P_z. The part of that across the epipolar line is (v, 1)·(t̂ × P), whatever the
// point's depth. Both are linear in the nine products (u, 1) ⊗ (v, 1), so view-moments.ts can sum up their squares.
// With e the transfer error, x its part across the line, and t̂ the baseline scaled to a mean parallax of 1:
//
//   χ² = Σ w·(x² / σ² + (|e|² − x²) / σₐ²) + priors on n, t and the relief
//
// σ² is measured across the lines, and σₐ² adds the parallax along them. So the cost is the epipolar error over a long
// baseline, and a homography's over a short one.
import { linearMap, outer, rowProduct, solve } from "../../../compute/algebra.js";
import * as op from "../../../compute/ops.js";
import type { Matrix } from "../../../compute/ops.js";
import { add, cross, scale, subtract, type Vec3 } from "../../../geometry/vector.js";
import { baselineOf, rotateBy, rotationOffset, type ScenePose } from "./pose-ops.js";
import { TERMS, type ViewMoments } from "./view-moments.js";

/** Two shifts of c, its scale, three angles and two slants. */
const UNKNOWNS = 8;
/** A quantity's stack is its derivative by each unknown, and then its value. */
const STACK = UNKNOWNS + 1;
/** The epipolar constraint has five unknowns, so only further matches show the noise. */
const EPIPOLAR_UNKNOWNS = 5;

/** Standard deviations before any match is seen. */
const PRIOR = {
  /** Of a match, as a share of the points' radius: about a pixel in a hundred. It counts as one more match. */
  noise: 0.008,
  /** Of the depths about the plane, as a share of the same radius. */
  relief: 0.3,
  /** Of the plane's slope in the goal view. */
  slant: 0.3,
  /** Of the sideways baseline, in scene depths. */
  baseline: 0.7,
};
/** As a share of the squared radius. A tenth of a pixel in a hundred: finer noise is left to the last step, over all points. */
const LEAST_VARIANCE = 1e-6;
/** In scene depths, squared. A shorter baseline has no direction. */
const LEAST_SQUARED_BASELINE = 1e-5;
/** As a share of the diagonal, against rounding, and as the information that holds a step near its start. */
const DAMPING = { relative: 1e-5, absolute: 2 };
/** In radians or as a share of the distance: beyond it the linearisation does not hold. */
const LARGEST_STEP = 0.7;
/** The scene's centre stays this far before the camera, in scene depths. */
const LEAST_DEPTH = 0.05;

export interface PlanePose extends ScenePose {
  /** [B, 2]: n, the gradient of the inverse depth over the goal image. */
  slant: Matrix;
}

/** As they were before the last step. Each is [B, 1]. */
export interface TwoViewFit {
  /** The variance of a match across its epipolar line. */
  noiseVariance: Matrix;
  /** What the variance along the line has beyond that. */
  parallaxVariance: Matrix;
  /** The mean of |j|²: how far a unit of inverse depth moves a point, squared. */
  squaredParallax: Matrix;
  /** The priors' part of χ². */
  priorCost: Matrix;
  /** The last step's squared length. */
  squaredStep: Matrix;
}

const range = (length: number): number[] => [...Array(length).keys()];
const vectorAt = (values: number[], first: number): Vec3 => [values[first], values[first + 1], values[first + 2]];
const AXES: Vec3[] = [0, 1, 2].map((axis) =>
  vectorAt(
    range(3).map((i) => Number(i === axis)),
    0,
  ),
);
const ZERO: Vec3 = [0, 0, 0];
const outer23 = outer(2, 3);
const outer93 = outer(STACK, 3);

/**
 * From (n, the first two columns of R − I, n ⊗ c, n ⊗ t, c, t): the stack of A's three columns, and then that of t.
 * Each is k·c + Y, where Y turns with R. A step moves c to (1 + λ)·c + (δx, δy, 0), and all is divided by c_z.
 */
const stacksOf = linearMap(26, (parts) => {
  const c = vectorAt(parts, 20);
  const t = vectorAt(parts, 23);
  const columns = [0, 1].map((j) => {
    const value = add(add(AXES[j], vectorAt(parts, 2 + 3 * j)), vectorAt(parts, 14 + 3 * j));
    return { value, k: parts[j], Y: subtract(value, vectorAt(parts, 8 + 3 * j)), slant: j };
  });
  const centre = { value: c, k: 1, Y: ZERO, slant: -1 };
  const baseline = { value: t, k: 1, Y: subtract(t, c), slant: -1 };
  const stackOf = ({ value, k, Y, slant }: typeof centre): Vec3[] => [
    scale(AXES[0], k),
    scale(AXES[1], k),
    scale(Y, -1),
    ...AXES.map((axis) => cross(axis, Y)),
    ...[0, 1].map((j) => (j === slant ? t : ZERO)),
    value,
  ];
  const plane = [...columns, centre].map(stackOf);
  return [...range(STACK).flatMap((row) => plane.flatMap((stack) => stack[row])), ...stackOf(baseline).flat()];
});

/** A row vector times this has the matches' mean moved to the origin. */
const shearOf = linearMap(2, ([x, y]) => [1, 0, 0, 0, 1, 0, -x, -y, 1]);
const parallaxMetric = linearMap(1, ([extent]) => [1, 1, extent]);
/** A row vector x times the first is t × x, and times the second it is x × each column of A. */
const crossFromLeft = linearMap(3, (t) => AXES.flatMap((axis) => cross(vectorAt(t, 0), axis)));
const crossWithColumns = linearMap(9, (A) =>
  AXES.flatMap((axis) => [0, 3, 6].flatMap((first) => cross(axis, vectorAt(A, first)))),
);

interface Linearised {
  /** [B, 81] each: [J r]ᵀ·[J r], as means over the matches, of the transfer error and of its part across the line. */
  transfer: Matrix;
  across: Matrix;
  /** [B, 27]: the stack of t. */
  baseline: Matrix;
  /** [B, 1]: ℓ², and [B, 9]: the derivatives of log ℓ, followed by 1. */
  squaredParallax: Matrix;
  logParallax: Matrix;
}

function linearise(moments: ViewMoments, { rotation, centre, slant }: PlanePose): Linearised {
  const offset = rotationOffset(rotation);
  const t = baselineOf(centre, moments.goalCentre, offset);
  const parts = op.concat(slant, op.slice(offset, 0, 6), outer23(slant, centre), outer23(slant, t), centre, t);
  const toImage = op.div(shearOf(moments.mean), op.clip(op.slice(centre, 2), LEAST_DEPTH));
  const stacks = rowProduct(stacksOf(parts), toImage, 3);
  const plane = op.slice(stacks, 0, 9 * STACK);
  const baseline = op.slice(stacks, 9 * STACK, 3 * STACK);

  // t̂ = t / ℓ, where ℓ² is the mean of |t_xy − v·t_z|².
  const value = op.slice(baseline, 3 * UNKNOWNS, 3);
  const weighted = op.mul(value, parallaxMetric(moments.extent));
  const squaredParallax = op.shift(rowProduct(value, weighted, 3), LEAST_SQUARED_BASELINE);
  const logParallax = op.div(rowProduct(baseline, weighted, 3), squaredParallax);
  const length = op.sqrt(squaredParallax);
  const directionChange = op.div(op.sub(baseline, outer93(logParallax, value)), length);
  const epipolar = op.add(
    rowProduct(plane, crossFromLeft(op.div(value, length)), 3),
    rowProduct(directionChange, crossWithColumns(op.slice(plane, 9 * UNKNOWNS, 9)), 3),
  );

  const meanSquare = (stack: Matrix, toTerms: Matrix): Matrix => {
    const terms = rowProduct(stack, toTerms, 9);
    return rowProduct(rowProduct(terms, moments.terms, TERMS), terms, toTerms.shape[1] / 9, true);
  };
  const transfer = meanSquare(plane, moments.transferToTerms);
  return { transfer, across: meanSquare(epipolar, moments.productsToTerms), baseline, squaredParallax, logParallax };
}

const valueOf = (normal: Matrix): Matrix => op.slice(normal, STACK * STACK - 1);

function variancesOf(
  { count, extent }: ViewMoments,
  linearised: Linearised,
): Pick<TwoViewFit, "noiseVariance" | "parallaxVariance"> {
  // Where the baseline has no direction, half of the transfer error counts as lying across the line.
  const transfer = valueOf(linearised.transfer);
  const undirected = op.div(op.scale(transfer, LEAST_SQUARED_BASELINE / 2), linearised.squaredParallax);
  const across = op.add(valueOf(linearised.across), undirected);
  const sum = op.add(op.mul(op.relu(across), count), op.scale(extent, PRIOR.noise ** 2));
  const freedom = op.clip(op.shift(count, 1 - EPIPOLAR_UNKNOWNS), 1);
  const noiseVariance = op.add(op.div(sum, freedom), op.scale(extent, LEAST_VARIANCE));
  return { noiseVariance, parallaxVariance: op.relu(op.sub(transfer, op.scale(across, 2))) };
}

/**
 * From the stack of t, n, and q times the stack of log ℓ: the 9×5 stacks of the priors' residuals. q is the relief that
 * the parallax needs at this baseline, so it falls as ℓ grows.
 */
const priorStacks = linearMap(4 * STACK + 2, (parts) =>
  range(STACK).flatMap((row) => {
    const isValue = row === UNKNOWNS;
    const baseline = [0, 1].map((axis) => parts[3 * row + axis] / PRIOR.baseline);
    const slant = [0, 1].map((j) => (isValue ? parts[3 * STACK + j] : Number(row === 6 + j)) / PRIOR.slant);
    const relief = parts[3 * STACK + 2 + row];
    return [...baseline, ...slant, isValue ? relief : -relief];
  }),
);

/** The rows of [H −g], whose solution is the step. */
const dampedSystem = linearMap(STACK * STACK, (normal) =>
  normal.slice(0, UNKNOWNS * STACK).map((value, at) => {
    if (at % STACK === UNKNOWNS) return -value;
    return at % (STACK + 1) === 0 ? (1 + DAMPING.relative) * value + DAMPING.absolute : value;
  }),
);

const sideways = linearMap(UNKNOWNS, ([x, y]) => [x, y, 0]);

function improve(moments: ViewMoments, pose: PlanePose): { pose: PlanePose; fit: TwoViewFit } {
  const linearised = linearise(moments, pose);
  const { transfer, across, baseline, squaredParallax, logParallax } = linearised;
  const { noiseVariance, parallaxVariance } = variancesOf(moments, linearised);
  const usualParallax = op.mul(squaredParallax, op.scale(moments.goalExtent, PRIOR.relief ** 2));
  const alongWeight = op.div(moments.count, op.add(op.add(noiseVariance, parallaxVariance), usualParallax));
  const acrossWeight = op.sub(op.div(moments.count, noiseVariance), alongWeight);

  const relief = op.sqrt(op.div(parallaxVariance, op.add(usualParallax, noiseVariance)));
  const priors = priorStacks(op.concat(baseline, pose.slant, op.mul(logParallax, relief)));
  const prior = rowProduct(priors, priors, 5, true);
  const normal = op.add(op.add(op.mul(transfer, alongWeight), op.mul(across, acrossWeight)), prior);
  const solved = solve(dampedSystem(normal), UNKNOWNS); // [B, 8]
  // The whole step is shortened: the unknowns lie along a narrow valley, which clipping each alone would leave.
  const squaredStep = op.squaredNorm(solved);
  const step = op.div(solved, op.sqrt(op.clip(op.scale(squaredStep, 1 / LARGEST_STEP ** 2), 1)));

  const next = {
    rotation: rotateBy(op.slice(step, 3, 3), pose.rotation),
    centre: op.add(op.mul(pose.centre, op.exp(op.slice(step, 2))), sideways(step)),
    slant: op.add(pose.slant, op.slice(step, 6, 2)),
  };
  return {
    pose: next,
    fit: { noiseVariance, parallaxVariance, squaredParallax, priorCost: valueOf(prior), squaredStep },
  };
}

export function solveTwoViews(moments: ViewMoments, start: PlanePose, steps: number): PlanePose & TwoViewFit {
  let last = improve(moments, start);
  for (let count = 1; count < steps; count++) last = improve(moments, last.pose);
  return { ...last.pose, ...last.fit };
}
