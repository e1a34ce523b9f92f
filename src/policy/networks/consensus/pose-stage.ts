// From the believed matches to the least-squares problem, and the pose that its step begins at.
import * as op from "../../../compute/ops.js";
import type { Matrix } from "../../../compute/ops.js";
import { withoutGradient } from "../../../compute/tape.js";
import { describeNoise } from "../geometry/diagnostics.js";
import { logInput } from "../geometry/encoding.js";
import type { Problem } from "../geometry/gauss-newton.js";
import { precisionOf } from "../geometry/heads.js";
import type { ScenePose } from "../geometry/pose-ops.js";
import { dot2, minusOneWhere, TINY_WEIGHT, totalOf, weightedSum } from "../geometry/row-ops.js";
import { viewMoments, type ViewMoments } from "../geometry/view-moments.js";
import type { Heads } from "./graph-network.js";
import { depthVarianceOf, firstOrbitOf, rotationPriorWeightOf, scoreOf } from "./heads.js";
import { chooseHypothesis, firstPose, solveHypotheses, type Choice, type Hypotheses } from "./hypotheses.js";
import type { FrameInputs, GoalView } from "./inputs.js";
import type { State } from "./state.js";

export const DEPTH_MEMORY_INPUTS = 2;

/** In radians squared. Two orbits whose product is below minus this are mirror images, and so are their depths. */
const MIRRORED_ORBITS = 0.12 ** 2;
/** Squared orbits and baselines. */
const SQUARED_ORBIT_SCALE = { floor: 1e-5, typical: 1e-3, gain: 1.5 };

export interface Believed {
  view: GoalView;
  inputs: FrameInputs;
  /** [N, 2] */
  points: Matrix;
  /** [N, …]: the network's outputs. */
  perPoint: Matrix;
  /** [N, 1] */
  inlierWeight: Matrix;
}

export interface Posed {
  problem: Problem;
  start: ScenePose;
  hypotheses: Hypotheses;
  choice: Choice;
  /** [B, 1]: 1 where the choice is the mirror image of the last frame's pose. */
  isMirrored: Matrix;
  /** [B, DEPTH_MEMORY_INPUTS]: how long a baseline the depths were seen with, and how far they now bend the orbit. */
  depthMemoryInputs: Matrix;
  /** [B, 1]: the inliers' mean of the largest parallax that each was seen with. */
  knownParallax: Matrix;
  // For the losses: [H, 1], [B, 2] and [N, 1].
  score: Matrix;
  firstOrbit: Matrix;
  precision: Matrix;
}

interface Summed {
  moments: ViewMoments;
  /** [B, 1]: the inliers' mean. */
  squaredDisplacement: Matrix;
  depthMemoryInputs: Matrix;
  knownParallax: Matrix;
  precisionInputs: Matrix;
}

function sumUp({ view, inputs, points, inlierWeight }: Believed, { depth, residuals, frame }: State): Summed {
  const { graphs, goal } = view;
  const { displacement, meanResidual, leader } = inputs;
  const count = totalOf(inlierWeight, graphs, TINY_WEIGHT);
  const share = op.div(inlierWeight, op.spread(count, graphs));
  // At rest the parallax lies under one frame's noise, but it stands out from the mean of several.
  const steadied = op.add(points, op.sub(meanResidual, leader.residual));
  const knownParallax = weightedSum(share, depth.largestParallax, graphs);
  const { precisionInputs } = describeNoise(residuals, inlierWeight, count, op.squaredNorm(frame.baseline), graphs);
  return {
    moments: viewMoments(goal, steadied, share, count, graphs),
    squaredDisplacement: weightedSum(share, dot2(displacement, displacement), graphs),
    depthMemoryInputs: logInput(op.concat(knownParallax, op.squaredNorm(frame.disagreement)), SQUARED_ORBIT_SCALE),
    knownParallax,
    precisionInputs,
  };
}

/**
 * The heads here read geometry alone. Given the clusters' memory, they learn that a camera which was at the goal still
 * is, and overrule what the picture shows.
 */
export function setProblem(believed: Believed, state: State, head: Heads): Posed {
  const { view, points, perPoint, inlierWeight } = believed;
  const { graphs, goalRays } = view;
  const last = state.frame;
  const summed = withoutGradient(() => sumUp(believed, state));
  const { moments, squaredDisplacement, depthMemoryInputs, knownParallax } = summed;

  const hypotheses = withoutGradient(() => solveHypotheses(moments, last));
  const score = scoreOf(head.chooser(hypotheses.features), hypotheses.logExcessCost);
  const choice = withoutGradient(() => chooseHypothesis(hypotheses, score));
  const isMirrored = op.isBelow(dot2(choice.orbit, last.orbit), -MIRRORED_ORBITS);
  const sign = minusOneWhere(isMirrored);

  const trust = head.trust(op.concat(choice.features, depthMemoryInputs));
  const firstOrbit = firstOrbitOf(trust, choice.orbit, op.mul(last.orbit, sign));
  const start = withoutGradient(() => firstPose(choice, firstOrbit, moments, squaredDisplacement));
  const precision = precisionOf(head.precision(summed.precisionInputs));
  const problem: Problem = {
    graphs,
    goalRays,
    points,
    goalCentre: moments.goalCentre,
    weight: op.mul(inlierWeight, op.detach(precision)),
    priorInverseDepth: op.shift(op.mul(state.depth.inverseDepthOffset, op.spread(sign, graphs)), 1),
    depthVariance: depthVarianceOf(perPoint, trust, op.div(choice.noiseVariance, moments.extent), graphs),
    rotationPriorWeight: rotationPriorWeightOf(trust, squaredDisplacement),
  };
  return {
    problem,
    start,
    hypotheses,
    choice,
    isMirrored,
    depthMemoryInputs,
    knownParallax,
    score,
    firstOrbit,
    precision,
  };
}
