// What the outputs mean that only this architecture has. As in ../geometry/heads.ts, the numbers cannot change.
import * as op from "../../../compute/ops.js";
import type { Matrix } from "../../../compute/ops.js";
import { logit, POINT_OUTPUT, positive, REVIEW_OUTPUT } from "../geometry/heads.js";
import type { NetworkOutputs } from "./graph-network.js";
import type { ViewChange } from "./inputs/view-change.js";
import { quaternionProduct, smallRotation, type ScenePose } from "../geometry/pose-ops.js";
import { normalise, saturate } from "../geometry/row-ops.js";

// The first column of each output. The rotation has three.
const GRAPH_OUTPUT = { rotation: 0, distance: 3, rotationPriorWeight: 4 };
export const OUTPUT_SIZES = { pointOutputs: POINT_OUTPUT.count, graphOutputs: 5, reviewOutputs: REVIEW_OUTPUT.count };

/** The network's own first pose is the likelier one: the mirror image has 27% at zero. */
const MIRROR_LOGIT = { gain: 3, bias: -1 };

/** The natural logarithm of each positive quantity at zero, and how far it can move from there. */
const POSITIVES = {
  /** About 400: an inverse depth known to 4%, against image noise of a pixel. */
  depthVariance: { logCentre: 6, logRange: 3 },
  /** For each unit of squared displacement: from next to nothing, up to 1. */
  rotationPriorWeight: { logCentre: -6, logRange: 6 },
  /** The distance that the zoom gives can be corrected by a factor of e at most. */
  distance: { logCentre: 0, logRange: 1 },
};

/** The zoom gives the distance nearly right, so its correction is smaller than that of the rotation. */
const DISTANCE_CORRECTION_GAIN = 0.3;
/** About 3 px. At this displacement the correction to the first pose is halved. */
const SMALL_DISPLACEMENT = 0.005;
/** What the camera's own motion counts for in the choice of a hypothesis, before anything is learned. */
const MOTION_SUPPORT_WEIGHT = 1.5;

/** [N, 1]: s. */
export function depthVarianceOf({ perPoint }: NetworkOutputs): Matrix {
  return positive(op.slice(perPoint, POINT_OUTPUT.depthVariance), POSITIVES.depthVariance);
}

/** [B, 1]: κ. It vanishes with the displacement, so that near the goal the matches alone decide. */
export function rotationPriorWeightOf({ perGraph }: NetworkOutputs, { rmsDisplacement }: ViewChange): Matrix {
  const factor = positive(op.slice(perGraph, GRAPH_OUTPUT.rotationPriorWeight), POSITIVES.rotationPriorWeight);
  return op.mul(op.square(rmsDisplacement), factor);
}

/** The affine fit's roll and zoom, corrected. The correction vanishes at the goal, which is so an exact point of rest. */
export function initialPoseOf({ perGraph }: NetworkOutputs, { rmsDisplacement, roll, centre }: ViewChange): ScenePose {
  const fade = saturate(rmsDisplacement, SMALL_DISPLACEMENT);
  const rotationCorrection = op.mul(op.slice(perGraph, GRAPH_OUTPUT.rotation, 3), fade);
  const distanceCorrection = op.mul(op.slice(perGraph, GRAPH_OUTPUT.distance), fade);
  return {
    rotation: normalise(quaternionProduct(roll, smallRotation(rotationCorrection))),
    centre: op.mul(centre, positive(op.scale(distanceCorrection, DISTANCE_CORRECTION_GAIN), POSITIVES.distance)),
  };
}

/** [B, 1]: that the mirrored hypothesis is the better one. `motionSupport` speaks for the direct one. */
export function mirrorLogitOf(network: NetworkOutputs, features: Matrix, motionSupport: Matrix): Matrix {
  const score = op.sub(network.hypothesisHead(features), op.scale(motionSupport, MOTION_SUPPORT_WEIGHT));
  return logit(score, MIRROR_LOGIT);
}
