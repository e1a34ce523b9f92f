// From afar, a tilt looks much like the opposite tilt of the scene with its depths reversed (the Necker reversal). Only
// perspective and the camera's own motion tell them apart, so both hypotheses are solved and the network picks one.
import { linearMap } from "../../../compute/algebra.js";
import * as op from "../../../compute/ops.js";
import type { Matrix } from "../../../compute/ops.js";
import type { Segments } from "../../../compute/segments.js";
import {
  nextStart,
  solveRoughly,
  startAt,
  type Estimate,
  type Problem,
  type Solution,
} from "../geometry/gauss-newton.js";
import { INPUT_GAINS, LOG_SCALES, logInput } from "../geometry/encoding.js";
import { tiltOf, type ScenePose } from "../geometry/pose-ops.js";
import { dot2, lengthOf, weightedSum } from "../geometry/row-ops.js";
import type { FrameState } from "./state.js";

export const HYPOTHESIS_FEATURES = 14;

/** In radians. Hypotheses that lie nearer than this to their middle are one and the same. */
const LEAST_DISTINCT_TILT = 0.08;
/** Keeps the gap between two equal hypotheses above zero. */
const TINY_TILT = 1e-3;
/** The mirror image is not exact, so its depths start nearly free. */
const MIRRORED_DEPTH_VARIANCE = 1.5e3;

/** How much of the evidence carries over from one frame to the next: it spans about ten. */
const EVIDENCE_MEMORY = 0.9;
/** In radians. A larger change in one frame is a jump of the estimate, and counts no more than this. */
const LARGEST_SHRINKAGE = 0.1;
/** In radians. A smaller tilt has no reliable direction. */
const SMALL_TILT = 0.05;
/** Ten frames shrink a tilt by only a part of itself, so evidence of a quarter of it counts as strong. */
const EVIDENCE_GAIN = 4;
/** In radians squared. Between hypotheses that nearly agree, nothing counts as strong. */
const SMALL_SQUARED_GAP = 0.02;

export interface Hypotheses extends Pick<FrameState, "tiltEvidence" | "tiltSize"> {
  /** From the network's first pose. */
  direct: Solution;
  mirrored: Solution;
  /** [B, HYPOTHESIS_FEATURES] */
  features: Matrix;
  /** [B, 1]: 1 where they differ. */
  distinct: Matrix;
  /** [B, 1], from −1 to 1: how much the camera's own motion speaks for the direct one. */
  motionSupport: Matrix;
}

export interface HypothesisContext {
  /** [B, 4]: the affine fit's. */
  roll: Matrix;
  /** [N, 1]: the inlier weights, scaled to a sum of 1. */
  normalisedWeight: Matrix;
  last: FrameState;
}

const oppositeTilt = linearMap(4, ([x, y, z, w]) => [-x, -y, z, w]);

/** Reflects the depths about the scene's centre, ρ ↦ 2 − ρ, and the tilt with them. */
function mirrorOf(problem: Problem, direct: Solution): { problem: Problem; start: Estimate } {
  const priorInverseDepth = op.subtractFrom(2, problem.priorInverseDepth);
  const depthVariance = op.fullLike(problem.weight, MIRRORED_DEPTH_VARIANCE);
  const pose = { rotation: oppositeTilt(direct.rotation), centre: direct.centre };
  const start = startAt(pose, op.negate(nextStart(direct).depthChange));
  return { problem: { ...problem, priorInverseDepth, depthVariance }, start };
}

/**
 * Turning towards the right tilt shrinks it, and turning towards its mirror image makes it grow. Either way, the
 * running sum of the shrinkage times the last tilt's direction points at the true tilt. Gives that sum, [B, 2].
 */
function updateTiltEvidence(last: FrameState, tiltSize: Matrix): Matrix {
  const shrinkage = op.clip(op.sub(last.tiltSize, tiltSize), -LARGEST_SHRINKAGE, LARGEST_SHRINKAGE);
  const direction = op.div(last.tilt, lengthOf(last.tilt, SMALL_TILT));
  return op.add(op.scale(last.tiltEvidence, EVIDENCE_MEMORY), op.mul(direction, shrinkage));
}

/** [B, 5]: how well a hypothesis fits, how much relief and change of depth it needs, and how far it has turned. */
function describeFit(problem: Problem, solution: Solution, tilt: Matrix, normalisedWeight: Matrix): Matrix {
  const { squaredResidual, depthChange, rotationFromStart } = solution;
  const inverseDepthOffset = op.add(op.shift(problem.priorInverseDepth, -1), depthChange);
  const squaredDepths = op.square(op.concat(inverseDepthOffset, depthChange));
  const means = weightedSum(normalisedWeight, op.concat(squaredResidual, squaredDepths), problem.graphs); // [B, 3]
  const squaredAngles = op.concat(op.squaredNorm(rotationFromStart), op.squaredNorm(tilt));
  return op.concat(
    logInput(op.slice(means, 0), LOG_SCALES.noiseVariance),
    logInput(op.slice(means, 1, 2), LOG_SCALES.squaredChange),
    logInput(squaredAngles, LOG_SCALES.squaredAngle),
  );
}

/** Call it without a gradient. */
export function solveHypotheses(problem: Problem, initialPose: ScenePose, context: HypothesisContext): Hypotheses {
  const { roll, normalisedWeight, last } = context;
  const direct = solveRoughly(problem, startAt(initialPose, op.zerosLike(problem.weight)));
  const mirror = mirrorOf(problem, direct);
  const mirrored = solveRoughly(mirror.problem, mirror.start);

  const directTilt = tiltOf(direct.rotation, roll); // [B, 2]
  const mirroredTilt = tiltOf(mirrored.rotation, roll);
  const halfGap = op.scale(op.sub(directTilt, mirroredTilt), 1 / 2);
  const gapSize = lengthOf(halfGap, TINY_TILT);
  const distinct = op.isAbove(gapSize, LEAST_DISTINCT_TILT);

  /** From 1 for a tilt that points at the direct hypothesis, to −1 for one that points at the mirrored one. */
  const supportFrom = (tilt: Matrix, gain: number): Matrix =>
    op.tanh(op.div(dot2(tilt, halfGap), op.affine(op.square(gapSize), 1 / gain, SMALL_SQUARED_GAP)));
  const tiltSize = op.scale(op.add(lengthOf(directTilt), lengthOf(mirroredTilt)), 1 / 2);
  const tiltEvidence = updateTiltEvidence(last, tiltSize);
  const motionSupport = supportFrom(tiltEvidence, EVIDENCE_GAIN);

  const directFit = describeFit(problem, direct, directTilt, normalisedWeight);
  const mirroredFit = describeFit(mirror.problem, mirrored, mirroredTilt, normalisedWeight);
  const features = op.concat(
    directFit,
    op.scale(op.sub(directFit, mirroredFit), INPUT_GAINS.hypothesisDifference),
    logInput(gapSize, LOG_SCALES.tiltGap),
    logInput(op.segmentSum(problem.weight, problem.graphs), LOG_SCALES.totalWeight),
    motionSupport,
    supportFrom(last.tilt, 1),
  );
  return { direct, mirrored, features, distinct, motionSupport, tiltEvidence, tiltSize };
}

/** `takeMirror` [B, 1] is 1 for the mirrored hypothesis, and 0 for the direct one. */
export function chooseHypothesis(hypotheses: Hypotheses, takeMirror: Matrix, graphs: Segments): Estimate {
  const direct = nextStart(hypotheses.direct);
  const mirrored = nextStart(hypotheses.mirrored);
  return {
    rotation: op.lerp(direct.rotation, mirrored.rotation, takeMirror),
    centre: op.lerp(direct.centre, mirrored.centre, takeMirror),
    rotationFromStart: op.lerp(direct.rotationFromStart, mirrored.rotationFromStart, takeMirror),
    depthChange: op.lerp(direct.depthChange, mirrored.depthChange, op.spread(takeMirror, graphs)),
  };
}
