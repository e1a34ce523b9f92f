// What the network reads in a frame. All of it is fixed geometry, and needs no gradient.
import { transform } from "../../../../compute/algebra.js";
import * as op from "../../../../compute/ops.js";
import type { Matrix } from "../../../../compute/ops.js";
import type { Segments } from "../../../../compute/segments.js";
import type { Graph, Observation } from "../../../../graph/batch.js";
import { TINY_COUNT, totalOf, weightedSum } from "../../geometry/row-ops.js";
import type { SolverState } from "../state.js";
import { describeNoise, PRECISION_INPUTS } from "../../geometry/diagnostics.js";
import { fitAffine, type AffineFit } from "../../geometry/affine-fit.js";
import { INPUT_GAINS, LOG_SCALES, logInput, ROOT_SCALES, rootInput } from "../../geometry/encoding.js";
import { describeView, VIEW_FEATURES, type ViewChange } from "./view-change.js";

export const INPUT_SIZES = { pointInputs: 10, graphInputs: VIEW_FEATURES + 11, precisionInputs: PRECISION_INPUTS };

/** About 50 px. A match this far from the last frame's map starts with 1/e of the weight. */
const PREDICTION_RADIUS = 0.1;
/** No history rules a match out: the camera may have jumped, and a wrong match may have come right. */
const LEAST_START_WEIGHT = 0.02;

export interface FrameInputs {
  fit: AffineFit;
  view: ViewChange;
  pointInputs: Matrix;
  graphInputs: Matrix;
  /** Of a point's own residuals, only earlier ones: weights that followed the present one would hide real errors. */
  precisionInputs: Matrix;
}

/** [N, 1]: the fit begins with the matches that were right before and that follow the last frame's map. */
function startWeights(
  goalRays: Matrix,
  displacement: Matrix,
  visible: Matrix,
  { frame, residuals }: SolverState,
  graphs: Segments,
): Matrix {
  const squaredInnovation = op.squaredNorm(op.sub(displacement, transform(goalRays, frame.affineMap, graphs)));
  const falloff = op.scale(frame.started, -1 / PREDICTION_RADIUS ** 2); // none in the first frame
  const agreement = op.shift(op.exp(op.mul(squaredInnovation, op.spread(falloff, graphs))), LEAST_START_WEIGHT);
  const inlierRate = op.subtractFrom(1 + LEAST_START_WEIGHT, residuals.outlierRate);
  return op.mul(op.mul(agreement, visible), inlierRate);
}

export function gatherInputs(
  { goal, pointGraph: graphs }: Graph,
  goalRays: Matrix,
  { points, visible }: Observation,
  state: SolverState,
): FrameInputs {
  const { depth, residuals, frame: last } = state;
  const displacement = op.sub(points, goal);
  const count = totalOf(visible, graphs, TINY_COUNT);
  const squaredBaseline = op.squaredNorm(last.baseline);
  const weight = startWeights(goalRays, displacement, visible, state, graphs);
  const fit = fitAffine(goalRays, displacement, visible, { weight, count, squaredBaseline }, graphs);
  const view = describeView(goal, displacement, depth.inverseDepthOffset, fit, graphs);

  const inlierCount = totalOf(fit.weight, graphs, TINY_COUNT);
  const { logNoise, precisionInputs } = describeNoise(residuals, fit.weight, inlierCount, squaredBaseline, graphs);

  const pointInputs = op.concat(
    view.pointFeatures,
    logInput(fit.normalisedResidual, LOG_SCALES.normalisedResidual),
    fit.weight,
    op.scale(depth.inverseDepthOffset, INPUT_GAINS.inverseDepthOffset),
    logInput(depth.largestParallax, LOG_SCALES.largestParallax),
    residuals.outlierRate,
    op.scale(logNoise, INPUT_GAINS.logNoise),
  );

  const stretchChange = op.mul(op.sub(view.stretch, last.stretch), last.started);
  const meanParallax = op.div(weightedSum(visible, depth.largestParallax, graphs), count);
  const graphInputs = op.concat(
    view.features,
    last.started,
    op.scale(last.tilt, INPUT_GAINS.tilt),
    rootInput(op.scale(stretchChange, INPUT_GAINS.stretchChange), ROOT_SCALES.stretchChange),
    rootInput(last.tiltEvidence, ROOT_SCALES.tiltEvidence),
    logInput(last.noiseVariance, LOG_SCALES.noiseVariance),
    logInput(fit.kernelWidth, LOG_SCALES.kernelWidth),
    op.div(inlierCount, count),
    logInput(meanParallax, LOG_SCALES.largestParallax),
  );
  return { fit, view, pointInputs, graphInputs, precisionInputs };
}
