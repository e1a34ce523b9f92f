// Two running measurements of the loop itself, which set how fast to move.
import { bilinear, linearMap } from "../../compute/algebra.js";
import * as op from "../../compute/ops.js";
import type { Matrix } from "../../compute/ops.js";
import * as pose from "./pose-ops.js";

/** A commanded speed below this says little about the distance. */
const SLOW = 0.03;
const halves = bilinear(6, 6, (a, b) =>
  [0, 3].map((at) => a[at] * b[at] + a[at + 1] * b[at + 1] + a[at + 2] * b[at + 2]),
);
const difference = linearMap(2, ([travelled, turned]) => [turned - travelled]);

/**
 * The camera makes the same share of each commanded turn and of each commanded travel, unless the distance prior is
 * wrong. Adds the last frame's two shares to `progress` [B, 2]. Poses are [B, 7]: rotation, then baseline.
 */
export function addProgress(progress: Matrix, before: Matrix, now: Matrix, command: Matrix): Matrix {
  const turn = pose.quaternionProduct(op.slice(before, 0, 4), pose.conjugate(op.slice(now, 0, 4)));
  const baseline = op.slice(now, 4, 3);
  const travel = op.sub(op.sub(op.slice(before, 4, 3), baseline), pose.times3x3(baseline, pose.rotationOffset(turn)));
  const made = op.concat(travel, pose.rotationVector(turn)); // [B, 6]
  const asked = halves(command, command);
  const padded = op.affine(asked, 1, SLOW ** 2);
  const shares = op.div(halves(made, command), padded);
  // A jump of the camera or of the estimate is no answer to the command.
  const surprise = op.affine(op.rowSum(op.div(halves(made, made), padded)), 4);
  const swapped = swap(op.div(asked, padded));
  const counted = op.div(op.mul(shares, swapped), op.affine(op.mul(surprise, surprise), 1, 1));
  return op.clip(op.add(progress, counted), 0, 20);
}

const swap = linearMap(2, ([a, b]) => [b, a]);

/** [B, 1]: log(true distance / distance prior), as far as `progress` shows it. */
export function distanceError(progress: Matrix): Matrix {
  return op.clip(difference(op.log(op.affine(progress, 1, 0.05))), -0.8, 0.8);
}
