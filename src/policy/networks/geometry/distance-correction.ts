// Measures how wrong the distance prior is, from how the camera answers its commands.
//
// Between two frames an arm makes some share k of the commanded velocity, whatever its gain and its frame rate. The
// rotation that the solver then sees is k times the command. The translation was commanded in units of the prior, and
// is seen in units of the true distance, so it is k · prior / distance times the command. Their ratio is free of k:
//
//   distance / prior = Σ share of the rotation / Σ share of the translation
import { bilinear, linearMap } from "../../../compute/algebra.js";
import * as op from "../../../compute/ops.js";
import type { Matrix } from "../../../compute/ops.js";
import { conjugate, quaternionProduct, rotationOffset, rotationVector, times3x3 } from "./pose-ops.js";
import type { SolutionState } from "./state.js";

/** In radians or scene depths. The answer to a smaller command is mostly noise. */
const SMALL_COMMAND = 0.03;
/** A frame's motion of more than this share of the command is taken for a jump of the camera or of the estimate. */
const LARGEST_SHARE = 0.5;
/** The sums stop here. One approach adds about 3; after a long chase both arrive, and the correction lapses. */
const LARGEST_PROGRESS = 20;
/** Added to both sums, so that their ratio starts at 1. */
const PRIOR_PROGRESS = 0.05;
/** The prior is corrected by a factor of 2.2 at most. */
const LARGEST_LOG_CORRECTION = 0.8;

type SolvedPose = Pick<SolutionState, "rotation" | "baseline">;

/** Of two twists: the dot product of their linear parts, and that of their angular parts. */
const dotByPart = bilinear(6, 6, (a, b) =>
  [0, 3].map((at) => a[at] * b[at] + a[at + 1] * b[at + 1] + a[at + 2] * b[at + 2]),
);
const swapParts = linearMap(2, ([linear, angular]) => [angular, linear]);
const angularLessLinear = linearMap(2, ([linear, angular]) => [angular - linear]);

/** [B, 6]: the camera's translation and rotation between two solutions, in the frame of the first. */
function motionBetween(before: SolvedPose, now: SolvedPose): Matrix {
  const rotation = quaternionProduct(before.rotation, conjugate(now.rotation));
  const baselineChange = op.sub(before.baseline, now.baseline);
  const translation = op.sub(baselineChange, times3x3(now.baseline, rotationOffset(rotation)));
  return op.concat(translation, rotationVector(rotation));
}

/** [B, 2]: the two sums, with the last frame's shares of translation and of rotation added. */
export function updateProgress(last: SolutionState, now: SolvedPose): Matrix {
  const motion = motionBetween(last, now);
  const squaredCommand = dotByPart(last.command, last.command); // [B, 2]
  const divisor = op.shift(squaredCommand, SMALL_COMMAND ** 2);
  const shares = op.div(dotByPart(motion, last.command), divisor);
  // A share fades with its own part of the command. It must fade with the other part too, or one sum would grow alone.
  const otherPartCommanded = swapParts(op.div(squaredCommand, divisor));
  const jump = op.scale(op.rowSum(op.div(dotByPart(motion, motion), divisor)), 1 / LARGEST_SHARE ** 2);
  const counted = op.div(op.mul(shares, otherPartCommanded), op.shift(op.square(jump), 1));
  return op.clip(op.add(last.progress, counted), 0, LARGEST_PROGRESS);
}

/** [B, 1]: log(true distance / distance prior), as far as `progress` shows it. */
export function logDistanceRatio(progress: Matrix): Matrix {
  const logRatio = angularLessLinear(op.log(op.shift(progress, PRIOR_PROGRESS)));
  return op.clip(logRatio, -LARGEST_LOG_CORRECTION, LARGEST_LOG_CORRECTION);
}
