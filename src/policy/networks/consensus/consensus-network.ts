// The default architecture: a recurrent graph network that decides which matches lie on the target, and a small
// least-squares solver that turns those into a pose. docs/network.md has the idea, and ../geometry/gauss-newton.ts the
// notation. Only the last Gauss-Newton step is differentiated, so the hypotheses need no memory for a gradient. What that
// leaves untaught has a loss of its own in losses.ts: the weights, the choice, the first pose and the distance.
// Weights are trained with the constants here and in ../geometry/ in place, so changing one changes existing policies.
import * as op from "../../../compute/ops.js";
import type { Matrix } from "../../../compute/ops.js";
import { withoutGradient } from "../../../compute/tape.js";
import type { Graph } from "../../../graph/batch.js";
import { defineArchitecture } from "../architecture.js";
import { updateDepths } from "../geometry/depth-filter.js";
import { diagnose, PRECISION_INPUTS, REVIEW_INPUTS, updateResidualHistory } from "../geometry/diagnostics.js";
import { logInput } from "../geometry/encoding.js";
import { gaussNewtonStep, startAt, type Problem, type Solution } from "../geometry/gauss-newton.js";
import { depthGatesOf, distanceConfidenceOf, inlierLogitOf } from "../geometry/heads.js";
import { rotationVector } from "../geometry/pose-ops.js";
import { gainAtRest, smooth, updateRest } from "../geometry/rest-gain.js";
import { normalise } from "../geometry/row-ops.js";
import type { DepthState } from "../geometry/state.js";
import { linearVelocityOf } from "../geometry/velocity.js";
import type { Step, Weights } from "../network.js";
import {
  bindHeads,
  graphNetwork,
  graphNetworkWeights,
  type GraphNetwork,
  type Heads,
  type Sizes,
} from "./graph-network.js";
import { depthKeptOf, heldBackOf, OUTPUT_SIZES } from "./heads.js";
import { HYPOTHESIS_FEATURES, orbited, orbitOf, orbitShrinkageOf, type Hypotheses } from "./hypotheses.js";
import { gatherInputs, INPUT_SIZES, LEAST_VARIANCE, viewGoal } from "./inputs.js";
import { consensusLosses } from "./losses.js";
import { DEPTH_MEMORY_INPUTS, setProblem, type Posed } from "./pose-stage.js";
import { packState, stateParts, unpackState, updateTrack, type FrameState } from "./state.js";
import { weighMatches } from "./weighing.js";

const SIZES: Sizes = {
  ...INPUT_SIZES,
  pointOutputs: OUTPUT_SIZES.point,
  precisionInputs: PRECISION_INPUTS,
  chooserInputs: HYPOTHESIS_FEATURES,
  trustInputs: HYPOTHESIS_FEATURES + DEPTH_MEMORY_INPUTS,
  trustOutputs: OUTPUT_SIZES.trust,
  reviewInputs: HYPOTHESIS_FEATURES + REVIEW_INPUTS + DEPTH_MEMORY_INPUTS + 1,
  reviewOutputs: OUTPUT_SIZES.review,
};

/** Ratios of variances: a point's to the noise's, and the solver's to the chosen hypothesis's. */
const RESIDUAL_SCALE = { floor: 0.5, typical: 3 };
const NOISE_RATIO_SCALE = { floor: 0.1, typical: 2, gain: 2 };

function logResidualOf(solution: Solution, noiseVariance: Matrix, { graphs }: Problem): Matrix {
  const explained = op.mul(solution.squaredParallax, op.square(solution.depthChange));
  const noise = op.spread(op.shift(noiseVariance, LEAST_VARIANCE), graphs);
  return logInput(op.div(op.concat(solution.squaredResidual, explained), noise), RESIDUAL_SCALE);
}

/** `kept` is [N, 1]. */
function forget({ inverseDepthOffset, largestParallax }: DepthState, kept: Matrix): DepthState {
  return {
    inverseDepthOffset: op.mul(inverseDepthOffset, kept),
    largestParallax: withoutGradient(() => op.mul(largestParallax, op.square(kept))),
  };
}

type OrbitNotes = Pick<FrameState, "orbit" | "orbitShrinkage" | "disagreement"> &
  Pick<Hypotheses, "logDistortion" | "evidence">;

function noteOrbit({ problem, hypotheses, choice }: Posed, solution: Solution, last: FrameState): OrbitNotes {
  const orbit = orbitOf(solution, problem.goalCentre);
  return {
    orbit,
    orbitShrinkage: orbitShrinkageOf(last, orbit),
    disagreement: smooth(last.disagreement, op.sub(choice.orbit, orbit)),
    logDistortion: hypotheses.logDistortion,
    evidence: hypotheses.evidence,
  };
}

function consensusStep(graph: Graph, runNetwork: GraphNetwork, head: Heads): Step {
  const view = viewGoal(graph);
  const { graphs } = view;
  return (observation, packedState) => {
    const { points, visible } = observation;
    const state = unpackState(packedState);
    const last = state.frame;

    // 1. The network sees how each point fits the two strongest motions, and says which points are the target's. That
    // learns from its own labels alone: near the goal, a loss on the pose would teach it to hide real errors.
    const inputs = withoutGradient(() => gatherInputs(view, observation, state));
    const { perPoint, summary, hidden, memory } = runNetwork(observation, inputs, state);
    const inlierLogit = inlierLogitOf(perPoint);
    const belief = withoutGradient(() => op.sigmoid(inlierLogit));
    const { fit, inlierWeight } = withoutGradient(() => weighMatches(view, inputs, belief, visible, state));

    // 2. Those points give several poses. The network picks one, and says how far to trust it and the depths.
    const posed = setProblem({ view, inputs, points, perPoint, inlierWeight }, state, head);
    const { problem, choice } = posed;
    const { goalCentre } = problem;

    // 3. One step of bundle adjustment over every point and its depth. The gradient passes through it.
    const solution = gaussNewtonStep(problem, startAt(posed.start, op.zerosLike(visible)));
    const centreError = op.sub(solution.centre, goalCentre);
    const rotationError = rotationVector(solution.rotation);

    // 4. The network sees how the solver fared, and decides what to believe of the depths, the distance and the orbit.
    const context = { inlierWeight, takeMirror: posed.isMirrored, roll: posed.hypotheses.roll, last };
    const diagnostics = withoutGradient(() => diagnose(problem, solution, context));
    const noiseRatio = logInput(op.div(diagnostics.noiseVariance, choice.noiseVariance), NOISE_RATIO_SCALE);
    const reviewInputs = op.concat(choice.features, diagnostics.reviewInputs, posed.depthMemoryInputs, noiseRatio);
    const review = head.review(op.concat(summary, reviewInputs));
    const updated = updateDepths(state.depth, problem, solution, inlierWeight, depthGatesOf(perPoint, review, graphs));
    const depth = forget(updated, op.spread(depthKeptOf(review), graphs));
    const logDistanceCorrection = op.mul(diagnostics.logDistanceRatio, distanceConfidenceOf(review));
    const notes = withoutGradient(() => noteOrbit(posed, solution, last));
    const heldBack = op.mul(notes.orbit, heldBackOf(review, posed.knownParallax)); // [B, 2]

    // 5. The velocity, and what the next frame needs to know. Only the memories and the depths carry a gradient there.
    const { frame, track, residuals } = withoutGradient(() => {
      const error = op.concat(centreError, rotationError);
      const rest = updateRest(last, error, diagnostics.noiseVariance, solution.normalEquations);
      const aim = { centre: solution.centre, rotation: normalise(orbited(solution.rotation, op.negate(heldBack))) };
      const angular = rotationVector(aim.rotation);
      const linear = op.mul(linearVelocityOf(aim, goalCentre, angular), op.exp(logDistanceCorrection));
      const frame: FrameState = {
        ...diagnostics,
        ...rest,
        ...notes,
        started: op.onesLike(last.started),
        affineMap: inputs.leader.map,
        rotation: op.detach(solution.rotation),
        command: op.mul(op.concat(linear, angular), gainAtRest(rest)),
      };
      const logResidual = logResidualOf(solution, diagnostics.noiseVariance, problem);
      const track = updateTrack(state.track, { ...inputs, doubt: op.subtractFrom(1, belief), logResidual }, visible);
      const residuals = updateResidualHistory(state.residuals, solution, { fit, inlierWeight, visible }, graphs);
      return { frame, track, residuals };
    });

    const estimates = { solution, centreError, rotationError, inlierLogit, logDistanceCorrection };
    const aimedOrbit = op.sub(notes.orbit, heldBack);
    const predictions = { ...posed, ...estimates, ...depth, aimedOrbit, graphs, visible, goalCentre };
    return {
      velocity: frame.command,
      state: packState({ hidden, memory, track, depth, residuals, frame }),
      losses: (labels) => consensusLosses(predictions, labels),
    };
  };
}

function bind(weights: Weights): (graph: Graph) => Step {
  const bindGraph = graphNetwork(weights);
  const head = bindHeads(weights);
  return (graph) => consensusStep(graph, bindGraph(graph), head);
}

export const CONSENSUS = defineArchitecture({
  state: stateParts,
  weights: (width) => graphNetworkWeights(width, SIZES),
  bind,
  training: {
    points: "cell-points",
    imitates: false,
    longCarriesOn: true,
    short: { optimiser: "soap", batchSize: 64, initLr: 5e-3, epochSamples: 131072 },
    long: { batchSize: 32, steps: 32, initLr: 2e-3 },
  },
});
