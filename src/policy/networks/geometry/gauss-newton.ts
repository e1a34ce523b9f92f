// Two-view bundle adjustment by Gauss-Newton. Over the pose and each point's change of inverse depth d, it minimises
//
//   E = Σ w·(|p − π(R, c, ρ̄ + d)|² + d² / s) + κ·|θ|²
//
// where θ is the rotation away from the start. The network sets the start, the weights w, the priors ρ̄ and s, and κ.
// reprojection.ts defines π, the residual r, and its derivatives J by the pose and j by d. Each depth touches one point,
// so the Schur complement removes it, and leaves a 6×6 system in δ = (δc, δω) for each graph. With r̃ = r + j·d:
//
//   W = w·(I + s·j·jᵀ)⁻¹      H = Σ Jᵀ·W·J
//   (H + damping + κ·diag(0, 0, 0, 1, 1, 1))·δ = Σ Jᵀ·W·r̃ − κ·(0, θ)
//   d ← s·jᵀ·(r̃ − J·δ) / (1 + s·|j|²)      θ ← θ + δω
//
// The number of steps is fixed, so that a control step has a fixed cost and can be exported.
import { bilinear, linearMap, solve, transform } from "../../../compute/algebra.js";
import * as op from "../../../compute/ops.js";
import type { Matrix } from "../../../compute/ops.js";
import type { Segments } from "../../../compute/segments.js";
import { withoutGradient } from "../../../compute/tape.js";
import { rotateBy, type ScenePose } from "./pose-ops.js";
import { linearise, type Matches } from "./reprojection.js";
import { saturate, secondMoments } from "./row-ops.js";

/** Levenberg's damping. It is felt only where a few points leave a direction almost free, and rounding would grow. */
const DAMPING = 2e-4;
/** Marquardt's damping, as a share of the diagonal. It keeps float32's rounding from making the system singular. */
const RELATIVE_DAMPING = 1e-5;
/** No unknown changes by more in one step, in radians or in scene depths: beyond it the linearisation does not hold. */
const LARGEST_STEP = 0.5;
/** No point is nearer than a fifth of the scene's depth, or farther than five times it. */
const INVERSE_DEPTH_RANGE = { least: 0.2, most: 5 };
/** Over a baseline of this share of the scene's depth, half of a depth change is carried on to the next step. */
const SHORT_BASELINE = 0.15;

export interface Problem extends Matches {
  /** [N, 1]: w. */
  weight: Matrix;
  /** [N, 1]: ρ̄, the inverse depth that earlier frames gave. */
  priorInverseDepth: Matrix;
  /** [N, 1]: s, the variance of ρ̄ over that of the point's image coordinates. */
  depthVariance: Matrix;
  /** [B, 1]: κ, how firmly the rotation is held to its start. */
  rotationPriorWeight: Matrix;
}

export interface Estimate extends ScenePose {
  /** [N, 1]: d. */
  depthChange: Matrix;
  /** [B, 3]: θ, the sum of the steps' rotations. */
  rotationFromStart: Matrix;
}

export interface Solution extends Estimate {
  /** [N, 1]: |j|², how far a unit of inverse depth moves the point, squared. Zero without a baseline. */
  squaredParallax: Matrix;
  /** [N, 1]: what is left of each residual after the step, squared. */
  squaredResidual: Matrix;
  /** [B, 49]: Σ [J r]ᵀ·W·[J r]. Its first 6×6 is the information on (c, ω), and the seventh column is Σ Jᵀ·W·r. */
  normalEquations: Matrix;
}

/** One image axis of the linearised problem, in which r − J·δ − j·d is to be small. */
interface AxisRow {
  /** [N, 7]: [J r], where J is the derivative by the pose, and r the residual as it would be at d = 0. */
  poseAndResidual: Matrix;
  /** [N, 1]: j, the derivative by the inverse depth. The two axes' j point along the epipolar line. */
  byDepth: Matrix;
}

function lineariseAt(problem: Problem, at: Estimate): AxisRow[] {
  const { inverseDepth, residual, jacobian } = withoutGradient(() => {
    const { least, most } = INVERSE_DEPTH_RANGE;
    const inverseDepth = op.clip(op.add(problem.priorInverseDepth, at.depthChange), least, most);
    return { inverseDepth, ...linearise(problem, at, inverseDepth) };
  });
  // The gradient reaches the prior here, and so the frames that it came from.
  const changeSoFar = op.sub(inverseDepth, problem.priorInverseDepth);
  return jacobian.map((row, axis) => {
    const byDepth = op.slice(row, 6);
    const residualAtPrior = op.add(op.slice(residual, axis), op.mul(byDepth, changeSoFar));
    return { poseAndResidual: op.concat(op.slice(row, 0, 6), residualAtPrior), byDepth };
  });
}

interface Reduced extends Pick<Solution, "normalEquations" | "squaredParallax"> {
  /** [N, 1]: s / (1 + s·|j|²), the variance that the inverse depth has once the pose is known. */
  posteriorVariance: Matrix;
}

/**
 * The Schur complement. A free depth takes away what a point says along its epipolar line, and leaves what it says
 * across it. The second form has no subtraction, so it keeps its digits when s·|j|² is large:
 *
 *   W = w·(I + s·j·jᵀ)⁻¹ = w·(I + s·j⊥·j⊥ᵀ) / (1 + s·|j|²)
 */
function eliminateDepths({ graphs, weight, depthVariance }: Problem, [x, y]: AxisRow[]): Reduced {
  const squaredParallax = op.add(op.square(x.byDepth), op.square(y.byDepth));
  const attenuation = op.inverse(op.shift(op.mul(depthVariance, squaredParallax), 1));
  const acrossLine = op.sub(op.mul(y.poseAndResidual, x.byDepth), op.mul(x.poseAndResidual, y.byDepth)); // j⊥ᵀ·[J r]
  const posteriorVariance = op.mul(depthVariance, attenuation);
  const axisWeight = op.mul(weight, attenuation);
  const fromAxes = op.add(
    secondMoments(axisWeight, x.poseAndResidual, graphs),
    secondMoments(axisWeight, y.poseAndResidual, graphs),
  );
  const fromAcross = secondMoments(op.mul(weight, posteriorVariance), acrossLine, graphs);
  return { normalEquations: op.add(fromAxes, fromAcross), squaredParallax, posteriorVariance };
}

/** A system for the six unknowns (δc, δω) as `solve` takes it: the rows of [H g], 6×7. */
function augmentedSystem(cell: (row: number, column: number) => number): number[] {
  return Array.from({ length: 6 * 7 }, (_, at) => cell(Math.floor(at / 7), at % 7));
}

const dampedSystem = linearMap(49, (normal) =>
  augmentedSystem((row, column) => {
    const value = normal[7 * row + column];
    return row === column ? (1 + RELATIVE_DAMPING) * value + DAMPING : value;
  }),
);

/** From κ and (θ, 1), the part of κ·|θ + δω|²: κ on the diagonal of δω, and −κ·θ on the right. */
const rotationPriorSystem = bilinear(1, 4, ([kappa], [x, y, z, one]) =>
  augmentedSystem((row, column) => {
    if (row < 3) return 0;
    if (column === 6) return -kappa * [x, y, z][row - 3];
    return row === column ? kappa * one : 0;
  }),
);
const appendOne = linearMap(3, (theta) => [...theta, 1]);

/** (−δ, 1), whose product with [J r] is r − J·δ. */
const residualCoefficients = linearMap(6, (step) => [...step.map((value) => -value), 1]);

/** With e = r − J·δ, each depth follows alone: d = s·jᵀ·e / (1 + s·|j|²). */
function backSubstitute(
  [x, y]: AxisRow[],
  poseStep: Matrix,
  posteriorVariance: Matrix,
  graphs: Segments,
): Pick<Solution, "depthChange" | "squaredResidual"> {
  const coefficients = residualCoefficients(poseStep);
  const errorX = transform(x.poseAndResidual, coefficients, graphs);
  const errorY = transform(y.poseAndResidual, coefficients, graphs);
  const alongLine = op.add(op.mul(x.byDepth, errorX), op.mul(y.byDepth, errorY));
  const depthChange = op.clip(op.mul(posteriorVariance, alongLine), -LARGEST_STEP, LARGEST_STEP);
  const squaredResidual = withoutGradient(() => {
    const leftX = op.sub(errorX, op.mul(x.byDepth, depthChange));
    const leftY = op.sub(errorY, op.mul(y.byDepth, depthChange));
    return op.squaredNorm(op.concat(leftX, leftY));
  });
  return { depthChange, squaredResidual };
}

/**
 * One step. Its gradient holds the point of linearisation fixed. At convergence that is the gradient of the minimum
 * itself, as far as the damped Gauss-Newton Hessian is the true one: so, while the residuals are small.
 */
export function gaussNewtonStep(problem: Problem, at: Estimate): Solution {
  const rows = lineariseAt(problem, at);
  const { normalEquations, squaredParallax, posteriorVariance } = eliminateDepths(problem, rows);
  const system = op.add(
    dampedSystem(normalEquations),
    rotationPriorSystem(problem.rotationPriorWeight, appendOne(at.rotationFromStart)),
  );
  const poseStep = op.clip(solve(system, 6), -LARGEST_STEP, LARGEST_STEP); // [B, 6]
  const { depthChange, squaredResidual } = backSubstitute(rows, poseStep, posteriorVariance, problem.graphs);
  const rotationStep = op.slice(poseStep, 3, 3);
  return {
    rotation: rotateBy(rotationStep, at.rotation),
    centre: op.add(at.centre, op.slice(poseStep, 0, 3)),
    rotationFromStart: op.add(at.rotationFromStart, rotationStep),
    depthChange,
    squaredParallax,
    squaredResidual,
    normalEquations,
  };
}

export function startAt({ rotation, centre }: ScenePose, depthChange: Matrix): Estimate {
  return { rotation, centre, rotationFromStart: op.zerosLike(centre), depthChange };
}

/**
 * Where the step after this solution begins. Over a short baseline, free depths would fit the noise and hold on to a
 * false baseline, so their change is dropped.
 */
export function nextStart({ rotation, centre, rotationFromStart, depthChange, squaredParallax }: Solution): Estimate {
  const observable = saturate(squaredParallax, SHORT_BASELINE ** 2);
  return { rotation, centre, rotationFromStart, depthChange: op.mul(depthChange, observable) };
}

/** Two steps, with no gradient. */
export function solveRoughly(problem: Problem, start: Estimate): Solution {
  return withoutGradient(() => gaussNewtonStep(problem, nextStart(gaussNewtonStep(problem, start))));
}
