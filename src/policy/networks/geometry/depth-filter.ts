// Each point's inverse depth is learned over long baselines, and kept when they shrink and noise is all that is left.
// The update has the form of a Kalman filter's, with the parallax as the information, and two learned gates:
//
//   ρ̄ ← ρ̄ + K·d      K = update · I / (I + I₀) · I / (I + memory · (I_max + I₀))
//
// I is this frame's |j|² times the inlier weight, I_max the largest so far, and I₀ what noise alone can feign.
import * as op from "../../../compute/ops.js";
import type { Matrix } from "../../../compute/ops.js";
import { withoutGradient } from "../../../compute/tape.js";
import type { Problem, Solution } from "./gauss-newton.js";
import { saturate } from "./row-ops.js";
import type { DepthState } from "./state.js";

/** I₀: noise alone can feign a baseline of about 6% of the distance. */
const NOISE_INFORMATION = 0.06 ** 2;
/** I_max fades over some 200 frames, so that a depth that was learned wrongly is not kept for ever. */
const INFORMATION_MEMORY = 0.995;
/** |ρ̄ − 1| stays under this, so that both ρ̄ and its mirror image 2 − ρ̄ lie well in front of the camera. */
const LARGEST_OFFSET = 0.7;

/** Each is [N, 1]. */
export interface DepthGates {
  /** Above 0: what the remembered depth counts for. */
  memory: Matrix;
  /** From 0 to 1: how much of this frame's change to take at most. */
  update: Matrix;
}

export function updateDepths(
  last: DepthState,
  { priorInverseDepth }: Problem,
  { depthChange, squaredParallax }: Solution,
  inlierWeight: Matrix,
  gates: DepthGates,
): DepthState {
  const { information, aboveNoise, largestParallax } = withoutGradient(() => {
    const information = op.mul(inlierWeight, squaredParallax);
    const faded = op.scale(last.largestParallax, INFORMATION_MEMORY);
    const largestParallax = op.add(faded, op.relu(op.sub(information, faded))); // the larger of the two
    return { information, aboveNoise: saturate(information, NOISE_INFORMATION), largestParallax };
  });
  const priorInformation = op.mul(op.shift(largestParallax, NOISE_INFORMATION), gates.memory);
  const kalmanGain = op.div(information, op.add(information, priorInformation));
  const gain = op.mul(op.mul(aboveNoise, gates.update), kalmanGain);
  const offset = op.add(op.shift(priorInverseDepth, -1), op.mul(depthChange, gain));
  return { inverseDepthOffset: op.clip(offset, -LARGEST_OFFSET, LARGEST_OFFSET), largestParallax };
}
