// The training losses: on the velocity, and on each thing that the network estimates on the way there.
import * as op from "../../../compute/ops.js";
import type { Matrix } from "../../../compute/ops.js";
import { withoutGradient } from "../../../compute/tape.js";
import type { Labels, Losses } from "../network.js";
import * as shared from "../geometry/losses.js";
import { aboveLeast, forEachHypothesis, HYPOTHESES, orbitOf, type Hypotheses } from "./hypotheses.js";

/** What each loss counts for. Errors of depth are small numbers, and telling the bodies apart matters most. */
const WEIGHTS = { inlier: 4, hypothesis: 1, precision: 0.5, depth: 2, distance: 0.3, orbit: 2, pose: 1 };
/** In radians. A hypothesis that is this much worse than the best one is 1/e as good a choice. */
const HYPOTHESIS_TOLERANCE = 0.04;
/** In radians. A smaller error of an orbit counts by its square. */
const ORBIT_KNEE = 0.004;
/** Holding back changes only small orbits, whose errors would otherwise teach next to nothing. */
const AIMED_ORBIT_WEIGHT = 2;
/** Keeps the logarithm finite. */
const LEAST_PROBABILITY = 1e-6;

export interface Predictions extends shared.Predictions {
  hypotheses: Hypotheses;
  /** [H, 1] */
  score: Matrix;
  /** [B, 2] each: where the last step began, and what the velocity is to undo. */
  firstOrbit: Matrix;
  aimedOrbit: Matrix;
}

/** The negative logarithm of the chance of a good choice. Several starts often end at the same pose. */
function hypothesisLoss({ hypotheses, score, goalCentre }: Predictions, labels: Labels): Matrix {
  const { goodness, best } = withoutGradient(() => {
    const error = shared.poseLoss(hypotheses.poses, forEachHypothesis(goalCentre), forEachHypothesis(labels.pose));
    const goodness = op.exp(op.scale(aboveLeast(error), -1 / HYPOTHESIS_TOLERANCE));
    return { goodness, best: op.add(score, aboveLeast(op.negate(score))) };
  });
  const belief = op.exp(op.sub(score, best));
  const total = (x: Matrix): Matrix => op.rowSum(op.regroup(x, HYPOTHESES));
  return op.negate(op.log(op.shift(op.div(total(op.mul(belief, goodness)), total(belief)), LEAST_PROBABILITY)));
}

function orbitLoss({ firstOrbit, aimedOrbit, solution, goalCentre }: Predictions, { pose }: Labels): Matrix {
  const truth = withoutGradient(() => orbitOf({ rotation: op.slice(pose, 0, 4), centre: solution.centre }, goalCentre));
  const lossOf = (orbit: Matrix): Matrix => shared.pseudoHuber(op.sub(orbit, truth), ORBIT_KNEE);
  return op.add(lossOf(firstOrbit), op.scale(lossOf(aimedOrbit), AIMED_ORBIT_WEIGHT));
}

export function consensusLosses(predictions: Predictions, labels: Labels): Losses {
  const { graphs, visible, goalCentre, solution, inlierLogit } = predictions;
  const overInliers = shared.meanOver(op.mul(visible, labels.inlier), graphs);
  const parts: Record<keyof typeof WEIGHTS, Matrix> = {
    inlier: shared.meanOver(visible, graphs)(shared.crossEntropy(inlierLogit, labels.inlier)),
    hypothesis: hypothesisLoss(predictions, labels),
    precision: shared.precisionLoss(predictions, labels, overInliers),
    depth: shared.depthLoss(predictions, labels, overInliers),
    distance: shared.distanceLoss(predictions, labels),
    orbit: orbitLoss(predictions, labels),
    pose: shared.poseLoss(solution, goalCentre, labels.pose),
  };
  const weighted = Object.entries(WEIGHTS).map(([name, weight]) => [
    name,
    op.scale(parts[name as keyof typeof WEIGHTS], weight),
  ]);
  return { ...shared.velocityLosses(predictions, labels), ...Object.fromEntries(weighted) };
}
