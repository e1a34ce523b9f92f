// The solver architecture's training losses.
import { linearMap } from "../../../compute/algebra.js";
import * as op from "../../../compute/ops.js";
import type { Matrix } from "../../../compute/ops.js";
import {
  crossEntropy,
  depthLoss,
  distanceLoss,
  meanOver,
  poseLoss,
  precisionLoss,
  velocityLosses,
  type Predictions,
} from "../geometry/losses.js";
import type { ScenePose } from "../geometry/pose-ops.js";
import { lengthOf } from "../geometry/row-ops.js";
import type { Labels, Losses } from "../network.js";
import type { Hypotheses } from "./hypotheses.js";

/** What each part counts for in the auxiliary loss. Errors of depth are small numbers, so theirs is raised. */
const AUXILIARY_WEIGHTS = { poses: 1, hypothesis: 1, inlier: 1, precision: 0.5, depth: 4, distance: 0.3 };

interface SolverPredictions extends Predictions {
  initialPose: ScenePose;
  hypotheses: Hypotheses;
  mirrorLogit: Matrix;
}

/** A choice matters as much as the two hypotheses differ in error. */
function hypothesisLoss({ hypotheses, mirrorLogit, goalCentre }: SolverPredictions, labels: Labels): Matrix {
  const { direct, mirrored, distinct } = hypotheses;
  const benefit = op.sub(poseLoss(direct, goalCentre, labels.pose), poseLoss(mirrored, goalCentre, labels.pose));
  const stake = op.mul(lengthOf(benefit), distinct);
  return op.mul(crossEntropy(mirrorLogit, op.step(benefit)), stake);
}

const AUXILIARY_PARTS = Object.keys(AUXILIARY_WEIGHTS) as (keyof typeof AUXILIARY_WEIGHTS)[];
const sumOfParts = linearMap(AUXILIARY_PARTS.length, (parts) => [
  AUXILIARY_PARTS.reduce((sum, name, i) => sum + AUXILIARY_WEIGHTS[name] * parts[i], 0),
]);

export function solverLosses(predictions: SolverPredictions, labels: Labels): Losses {
  const { graphs, visible, goalCentre, initialPose, solution, inlierLogit } = predictions;
  const overVisible = meanOver(visible, graphs);
  const overInliers = meanOver(op.mul(visible, labels.inlier), graphs);
  const parts = {
    inlier: overVisible(crossEntropy(inlierLogit, labels.inlier)),
    hypothesis: hypothesisLoss(predictions, labels),
    precision: precisionLoss(predictions, labels, overInliers),
    depth: depthLoss(predictions, labels, overInliers),
    distance: distanceLoss(predictions, labels),
    poses: op.add(poseLoss(initialPose, goalCentre, labels.pose), poseLoss(solution, goalCentre, labels.pose)),
  };
  const auxiliary = sumOfParts(op.concat(...AUXILIARY_PARTS.map((name) => parts[name])));
  return { ...velocityLosses(predictions, labels), auxiliary };
}
