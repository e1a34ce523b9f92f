// Maps a network's raw outputs to the solver's settings, so that zero, where training starts, is a sound one, and so
// that no output can take it far from one. Weights are trained on these numbers, so they cannot change.
import * as op from "../../../compute/ops.js";
import type { Matrix } from "../../../compute/ops.js";
import type { Segments } from "../../../compute/segments.js";
import type { DepthGates } from "./depth-filter.js";

// The first column of each output. The depth gates have two.
export const POINT_OUTPUT = { inlier: 0, depthVariance: 1, depthGates: 2, count: 4 };
export const REVIEW_OUTPUT = { depthGates: 0, distanceConfidence: 2, count: 3 };

/** gain · output + bias. A gain above 1 lets small weights reach a firm answer. */
const LOGITS = {
  /** Most matches are right: 88% at zero. */
  inlier: { gain: 3, bias: 2 },
  /** Depths are updated unless there is a reason not to: the gate is 73% open at zero. */
  depthUpdate: { gain: 2, bias: 1 },
  /** Half of the measured error of the distance is corrected at zero. */
  distanceConfidence: { gain: 3, bias: 0 },
};

/** The natural logarithm of each positive quantity at zero, and how far it can move from there. */
const POSITIVES = {
  /** Within a factor of 7 of the mean, so that no point decides alone. */
  precision: { logCentre: 0, logRange: 2 },
  /** The remembered depth counts from a twentieth to twenty times its parallax. */
  depthMemory: { logCentre: 0, logRange: 3 },
};

export const logit = (output: Matrix, { gain, bias }: typeof LOGITS.inlier): Matrix => op.affine(output, gain, bias);

/** exp(logCentre + output), with the output softly limited to ±logRange. */
export function positive(output: Matrix, { logCentre, logRange }: typeof POSITIVES.precision): Matrix {
  const limited = op.tanh(op.scale(output, 1 / logRange));
  return op.exp(op.affine(limited, logRange, logCentre));
}

/** [N, 1]: that the match is right, and on the target. */
export function inlierLogitOf(perPoint: Matrix): Matrix {
  return logit(op.slice(perPoint, POINT_OUTPUT.inlier), LOGITS.inlier);
}

/** [N, 1]: the mean variance of the points' noise over this point's. */
export const precisionOf = (output: Matrix): Matrix => positive(output, POSITIVES.precision);

/** Each gate is the sum of the point's own output and of one for the whole graph, from the review head. */
export function depthGatesOf(perPoint: Matrix, review: Matrix, graphs: Segments): DepthGates {
  const own = op.slice(perPoint, POINT_OUTPUT.depthGates, 2);
  const gates = op.add(own, op.spread(op.slice(review, REVIEW_OUTPUT.depthGates, 2), graphs));
  return {
    memory: positive(op.slice(gates, 0), POSITIVES.depthMemory),
    update: op.sigmoid(logit(op.slice(gates, 1), LOGITS.depthUpdate)),
  };
}

/** [B, 1], from 0 to 1: how much of the measured error of the distance prior to correct. */
export function distanceConfidenceOf(review: Matrix): Matrix {
  return op.sigmoid(logit(op.slice(review, REVIEW_OUTPUT.distanceConfidence), LOGITS.distanceConfidence));
}
