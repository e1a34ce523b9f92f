// Training losses on a solved pose and its velocity, and on what the network estimates on the way there.
import * as op from "../../../compute/ops.js";
import type { Matrix } from "../../../compute/ops.js";
import type { Segments } from "../../../compute/segments.js";
import { directionLoss } from "../layers.js";
import type { Labels, Losses } from "../network.js";
import { conjugate, quaternionProduct, type ScenePose } from "./pose-ops.js";
import { cross3, lengthOf, minusOneWhere, normaliseWeights, weightedSum } from "./row-ops.js";

/** Below its knee an error counts by its square, so that what drowns in noise does not steer the gradient. */
const KNEES = {
  /** In radians, or as a share of the distance: about what one frame's noise leaves. */
  pose: 0.02,
  logDepth: 0.005,
  logDistance: 0.05,
  logSpeed: 0.5,
};

/** Keeps the exponential finite. */
const LARGEST_LOGIT = 30;
/** One squared error counts as this many times the frame's mean at most. */
const LARGEST_RELATIVE_ERROR = 10;
/** These keep a mean over no points, and a ratio of errors without noise, at zero. */
const LEAST_COUNT = 1e-3;
const LEAST_SQUARED_ERROR = 1e-12;

export interface Predictions {
  graphs: Segments;
  visible: Matrix;
  goalCentre: Matrix;
  solution: ScenePose;
  /** [B, 3] each: c − c*, and the solved rotation as θu. */
  centreError: Matrix;
  rotationError: Matrix;
  inlierLogit: Matrix;
  precision: Matrix;
  inverseDepthOffset: Matrix;
  logDistanceCorrection: Matrix;
}

/** [N, 1] -> [B, 1] */
type Mean = (x: Matrix) => Matrix;

export function meanOver(mask: Matrix, graphs: Segments): Mean {
  const weight = normaliseWeights(mask, graphs, LEAST_COUNT);
  return (x) => weightedSum(weight, x, graphs);
}

/** The pseudo-Huber loss √(|x|² + knee²) − knee. */
export const pseudoHuber = (x: Matrix, knee: number): Matrix => op.shift(lengthOf(x, knee), -knee);

/** log(1 + exp(∓logit)), for a truth of 1 or 0. */
export function crossEntropy(logit: Matrix, truth: Matrix): Matrix {
  const against = op.mul(op.clip(logit, -LARGEST_LOGIT, LARGEST_LOGIT), minusOneWhere(truth));
  return op.log(op.shift(op.exp(against), 1));
}

/** About the angle in radians, with the relative error of distance. Not squared: a tilt's mirror image lies far off. */
export function poseLoss({ rotation, centre }: ScenePose, goalCentre: Matrix, truth: Matrix): Matrix {
  const halfAngles = op.slice(quaternionProduct(rotation, conjugate(op.slice(truth, 0, 4))), 0, 3);
  const logDistance = op.log(op.div(lengthOf(centre), lengthOf(goalCentre)));
  const distanceError = op.sub(logDistance, op.slice(truth, 4));
  return pseudoHuber(op.concat(op.scale(halfAngles, 2), distanceError), KNEES.pose);
}

/** The negative log-likelihood λ·e − log λ − 1 of the true squared errors e, each over the frame's mean. */
export function precisionLoss({ precision, graphs }: Predictions, { squaredError }: Labels, overInliers: Mean): Matrix {
  const meanError = op.shift(overInliers(squaredError), LEAST_SQUARED_ERROR);
  const relativeError = op.clip(op.div(squaredError, op.spread(meanError, graphs)), 0, LARGEST_RELATIVE_ERROR);
  return op.shift(overInliers(op.sub(op.mul(precision, relativeError), op.log(precision))), -1);
}

/** The deviation of log(ρ·Z) about its mean, since depth is known only up to a common factor. */
export function depthLoss(
  { inverseDepthOffset, graphs }: Predictions,
  { logDepth }: Labels,
  overInliers: Mean,
): Matrix {
  const error = op.add(op.log(op.shift(inverseDepthOffset, 1)), logDepth);
  const centred = op.sub(error, op.spread(overInliers(error), graphs));
  return op.sqrt(op.shift(overInliers(op.square(centred)), KNEES.logDepth ** 2));
}

/** The distance shows only where the policy's own commands moved the camera. */
export function distanceLoss({ logDistanceCorrection }: Predictions, labels: Labels): Matrix {
  const error = op.sub(logDistanceCorrection, op.slice(labels.scale, 0));
  const policyDrove = op.slice(labels.scale, 1);
  return op.mul(lengthOf(error, KNEES.logDistance), policyDrove);
}

/** Compares the centred teacher's formula, applied to the solved pose, with the teacher. */
export function velocityLosses(predictions: Predictions, { teacher }: Labels): Pick<Losses, "direction" | "norm"> {
  const { centreError, rotationError, solution, goalCentre } = predictions;
  const linear = op.div(op.add(centreError, cross3(solution.centre, rotationError)), lengthOf(goalCentre));
  // A seventh component that both share makes two velocities within the noise agree, in direction and in length.
  const common = op.fullLike(op.slice(teacher, 0), KNEES.pose);
  const predicted = op.concat(linear, rotationError, common);
  const wanted = op.concat(teacher, common);
  const logSpeedRatio = op.log(op.div(lengthOf(predicted), lengthOf(wanted)));
  return { direction: directionLoss(predicted, wanted), norm: pseudoHuber(logSpeedRatio, KNEES.logSpeed) };
}
