// The first release's architecture: a recurrent graph network that steers a small least-squares solver. The network
// supplies which matches to trust, where to start and how deep each point lies, and the solver supplies the precision.
// It knows of one body only. ../geometry/gauss-newton.ts has the notation.
import * as op from "../../../compute/ops.js";
import type { Matrix } from "../../../compute/ops.js";
import type { Segments } from "../../../compute/segments.js";
import { withoutGradient } from "../../../compute/tape.js";
import type { Graph } from "../../../graph/batch.js";
import { defineArchitecture } from "../architecture.js";
import type { Step } from "../network.js";
import { updateDepths } from "../geometry/depth-filter.js";
import { diagnose, REVIEW_INPUTS, updateResidualHistory } from "../geometry/diagnostics.js";
import { gaussNewtonStep, type Problem } from "../geometry/gauss-newton.js";
import { graphNetwork, graphNetworkWeights, type GraphNetwork, type Sizes } from "./graph-network.js";
import { depthGatesOf, distanceConfidenceOf, inlierLogitOf, precisionOf } from "../geometry/heads.js";
import * as heads from "./heads.js";
import { chooseHypothesis, HYPOTHESIS_FEATURES, solveHypotheses } from "./hypotheses.js";
import type { AffineFit } from "../geometry/affine-fit.js";
import { gatherInputs, INPUT_SIZES } from "./inputs/network-inputs.js";
import { solverLosses } from "./losses.js";
import { rotationVector } from "../geometry/pose-ops.js";
import { gainAtRest, updateRest } from "../geometry/rest-gain.js";
import { homogeneous, minusOneWhere, normaliseWeights } from "../geometry/row-ops.js";
import { packState, stateParts, unpackState, type FrameState } from "./state.js";
import { linearVelocityOf } from "../geometry/velocity.js";

const SIZES: Sizes = {
  ...INPUT_SIZES,
  ...heads.OUTPUT_SIZES,
  hypothesisInputs: HYPOTHESIS_FEATURES,
  reviewInputs: REVIEW_INPUTS,
};

/** The clusters only give the points context, since the solver sees every point. So a few do. */
const MOST_CLUSTERS = 8;
/** The squared scale of the Geman-McClure weight, in units of the affine fit's: parallax must not make an outlier. */
const OUTLIER_SCALE = 4;

/** Each is [N, 1]. */
interface MatchWeights {
  /** P(right) / (1 + |r|² / (OUTLIER_SCALE·σ²))², or 0 where hidden. The second factor holds before any training. */
  inlierWeight: Matrix;
  /** The same, scaled to a sum of 1. */
  normalisedWeight: Matrix;
  /** w: the inlier weight times the precision. */
  weight: Matrix;
}

function weighMatches(
  inlierLogit: Matrix,
  precision: Matrix,
  visible: Matrix,
  fit: AffineFit,
  graphs: Segments,
): MatchWeights {
  const tail = op.affine(fit.normalisedResidual, 1 / OUTLIER_SCALE, 1);
  const inlierWeight = op.mul(op.sigmoid(inlierLogit), op.div(visible, op.square(tail)));
  const normalisedWeight = normaliseWeights(inlierWeight, graphs);
  return { inlierWeight, normalisedWeight, weight: op.mul(inlierWeight, precision) };
}

function solverStep(graph: Graph, runNetwork: GraphNetwork): Step {
  const graphs = graph.pointGraph;
  const goalRays = homogeneous(graph.goal); // [N, 3]
  return (observation, packedState) => {
    const { points, visible } = observation;
    const state = unpackState(packedState);
    const last = state.frame;

    // 1. An affine fit describes the view, and the network reads it.
    const inputs = withoutGradient(() => gatherInputs(graph, goalRays, observation, state));
    const { fit, view } = inputs;
    const { goalCentre, roll } = view;
    const network = runNetwork(observation, inputs, state.hidden);

    // 2. Its outputs set the least-squares problem. The weights learn from their own labels alone: near the goal, a
    // loss on the pose would teach them to hide real errors.
    const inlierLogit = inlierLogitOf(network.perPoint);
    const precision = precisionOf(network.precisionHead(inputs.precisionInputs));
    const weights = withoutGradient(() => weighMatches(inlierLogit, precision, visible, fit, graphs));
    const { inlierWeight, normalisedWeight, weight } = weights;
    const directProblem: Problem = {
      graphs,
      goalRays,
      points,
      goalCentre,
      weight,
      priorInverseDepth: op.shift(state.depth.inverseDepthOffset, 1),
      depthVariance: heads.depthVarianceOf(network),
      rotationPriorWeight: heads.rotationPriorWeightOf(network, view),
    };
    const initialPose = heads.initialPoseOf(network, view);

    // 3. It is solved from that pose and from its mirror image, and the network picks one.
    const hypotheses = withoutGradient(() =>
      solveHypotheses(directProblem, initialPose, { roll, normalisedWeight, last }),
    );
    const mirrorLogit = heads.mirrorLogitOf(network, hypotheses.features, hypotheses.motionSupport);
    const takeMirror = op.mul(op.step(mirrorLogit), hypotheses.distinct); // [B, 1]
    const chosen = withoutGradient(() => chooseHypothesis(hypotheses, takeMirror, graphs));
    const chosenOffset = op.mul(state.depth.inverseDepthOffset, op.spread(minusOneWhere(takeMirror), graphs));
    const problem = { ...directProblem, priorInverseDepth: op.shift(chosenOffset, 1) };

    // 4. The last step, which is the one that the gradient passes through.
    const solution = gaussNewtonStep(problem, chosen);
    const centreError = op.sub(solution.centre, goalCentre);
    const rotationError = rotationVector(solution.rotation);

    // 5. The network sees how the solver fared, and decides what to believe of the depths and of the distance.
    const diagnostics = withoutGradient(() => diagnose(problem, solution, { inlierWeight, takeMirror, roll, last }));
    const review = network.reviewHead(diagnostics.reviewInputs);
    const depth = updateDepths(
      state.depth,
      problem,
      solution,
      inlierWeight,
      depthGatesOf(network.perPoint, review, graphs),
    );
    const logDistanceCorrection = op.mul(diagnostics.logDistanceRatio, distanceConfidenceOf(review));

    // 6. The velocity, and what the next frame needs to know. Only the GRU and the depths carry a gradient there.
    const { command, rest } = withoutGradient(() => {
      const error = op.concat(centreError, rotationError);
      const rest = updateRest(last, error, diagnostics.noiseVariance, solution.normalEquations);
      const linear = op.mul(linearVelocityOf(solution, goalCentre, rotationError), op.exp(logDistanceCorrection));
      return { command: op.mul(op.concat(linear, rotationError), gainAtRest(rest)), rest };
    });
    const residuals = withoutGradient(() =>
      updateResidualHistory(state.residuals, solution, { fit, inlierWeight, visible }, graphs),
    );
    const frame: FrameState = {
      ...diagnostics,
      ...rest,
      started: op.onesLike(last.started),
      affineMap: fit.map,
      stretch: view.stretch,
      tiltEvidence: hypotheses.tiltEvidence,
      tiltSize: hypotheses.tiltSize,
      rotation: op.detach(solution.rotation),
      command,
    };
    const nextState = packState({ hidden: network.hidden, depth, residuals, frame });

    const predictions = {
      graphs,
      visible,
      goalCentre,
      initialPose,
      solution,
      centreError,
      rotationError,
      hypotheses,
      mirrorLogit,
      inlierLogit,
      precision,
      inverseDepthOffset: depth.inverseDepthOffset,
      logDistanceCorrection,
    };
    return { velocity: command, state: nextState, losses: (labels) => solverLosses(predictions, labels) };
  };
}

export const SOLVER = defineArchitecture({
  defaultWidth: 32,
  training: { imitates: false },
  clusterCount: (points) => Math.min(points, MOST_CLUSTERS),
  state: stateParts,
  weights: (width) => graphNetworkWeights(width, SIZES),
  bind(weights) {
    const bindGraph = graphNetwork(weights);
    return (graph) => solverStep(graph, bindGraph(graph));
  },
});
