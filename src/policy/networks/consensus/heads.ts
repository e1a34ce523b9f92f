// What the outputs mean that only this architecture has. As in ../geometry/heads.ts, the numbers cannot change.
import * as op from "../../../compute/ops.js";
import type { Matrix } from "../../../compute/ops.js";
import type { Segments } from "../../../compute/segments.js";
import { logit, POINT_OUTPUT, positive, REVIEW_OUTPUT } from "../geometry/heads.js";
import { saturate } from "../geometry/row-ops.js";

// The first column of each output. The orbit's shares have two.
const TRUST_OUTPUT = { depthVariance: 0, rotationPriorWeight: 1, orbitShares: 2 };
const OWN_REVIEW_OUTPUT = { forgetting: REVIEW_OUTPUT.count, caution: REVIEW_OUTPUT.count + 1 };
export const OUTPUT_SIZES = { point: POINT_OUTPUT.count, trust: 4, review: REVIEW_OUTPUT.count + 2 };

const LOGITS = {
  /** The chosen pose is taken nearly as it is: 95% at zero. */
  orbitShare: { gain: 3, bias: 3 },
  /** Next to nothing of the depths is forgotten at zero. */
  forgetting: { gain: 3, bias: -5 },
  /** Little of the orbit is held back at zero. */
  caution: { gain: 3, bias: -3 },
};

const POSITIVES = {
  /** As a share of the squared radius: depths that spread by a fifth of the radius. */
  depthVariance: { logCentre: -3, logRange: 6 },
  /** For each unit of squared displacement: from next to nothing, up to what outweighs the matches. */
  rotationPriorWeight: { logCentre: -4, logRange: 7 },
};

/** Noise finer than this share of the squared radius frees the depths no further: a third of a pixel in a hundred. */
const LEAST_NOISE = 1e-5;
/** Of the remembered depths, in one frame. */
const MOST_FORGOTTEN = 0.2;
/** Of the orbit, and the squared baseline by which half of that has lapsed, once the depths have been seen with it. */
const HELD_BACK = { most: 0.8, squaredBaseline: 0.05 ** 2 };
/** Before anything is learned, the hypothesis that fits best is taken. The network can overrule that. */
const SCORE_GAINS = { network: 3, cost: 1.5 };

/** [H, 1]: the logarithm of the belief in each hypothesis, up to a constant. */
export function scoreOf(output: Matrix, logExcessCost: Matrix): Matrix {
  return op.sub(op.scale(output, SCORE_GAINS.network), op.scale(logExcessCost, SCORE_GAINS.cost));
}

/**
 * [B, 2]: a weighted sum of the chosen orbit and the last frame's. Near the goal two views say little of it, and the
 * last solution had the remembered depths.
 */
export function firstOrbitOf(trust: Matrix, chosen: Matrix, last: Matrix): Matrix {
  const shares = op.sigmoid(logit(op.slice(trust, TRUST_OUTPUT.orbitShares, 2), LOGITS.orbitShare));
  const blend = op.lerp(last, chosen, op.slice(shares, 0));
  return op.mul(blend, op.slice(shares, 1));
}

/** [N, 1]: s. `relativeNoise` [B, 1] is the noise's variance over the squared radius. */
export function depthVarianceOf(perPoint: Matrix, trust: Matrix, relativeNoise: Matrix, graphs: Segments): Matrix {
  const shared = op.spread(op.slice(trust, TRUST_OUTPUT.depthVariance), graphs);
  const relief = positive(op.add(op.slice(perPoint, POINT_OUTPUT.depthVariance), shared), POSITIVES.depthVariance);
  return op.div(relief, op.spread(op.shift(relativeNoise, LEAST_NOISE), graphs));
}

/** [B, 1]: κ. It vanishes with the displacement, so that near the goal the matches alone decide. */
export function rotationPriorWeightOf(trust: Matrix, squaredDisplacement: Matrix): Matrix {
  const factor = positive(op.slice(trust, TRUST_OUTPUT.rotationPriorWeight), POSITIVES.rotationPriorWeight);
  return op.mul(squaredDisplacement, factor);
}

/** [B, 1]: how much of the remembered depths to keep. Wrong ones can hide an orbit, and so never be corrected. */
export function depthKeptOf(review: Matrix): Matrix {
  return op.affine(
    op.sigmoid(logit(op.slice(review, OWN_REVIEW_OUTPUT.forgetting), LOGITS.forgetting)),
    -MOST_FORGOTTEN,
    1,
  );
}

/**
 * [B, 1]: how much of the solved orbit to hold back. While the depths are unknown, a thing that slides by a pixel looks
 * like an orbit, and relief can reverse one. `knownParallax` is the mean of the largest that each point was seen with.
 */
export function heldBackOf(review: Matrix, knownParallax: Matrix): Matrix {
  const caution = op.sigmoid(logit(op.slice(review, OWN_REVIEW_OUTPUT.caution), LOGITS.caution));
  const unknown = op.subtractFrom(1, saturate(knownParallax, HELD_BACK.squaredBaseline));
  return op.mul(op.scale(caution, HELD_BACK.most), unknown);
}
