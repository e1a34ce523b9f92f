// Fits the point simulator's scenes to a user's camera and working distance, for training and evaluation alike.
import { DEFAULT_INTRINSIC, type Intrinsic } from "../../geometry/camera/camera.js";
import type { Pose } from "../../geometry/pose.js";
import { norm, scale } from "../../geometry/vector.js";
import { intrinsicOf, posesUnder, type PointConditions } from "./conditions.js";

/** In metres: from a microscope's stage to a hall. A larger number is more likely to be millimetres. */
export const WORKING_DISTANCE = { min: 0.01, max: 20 } as const;

export interface WorkingCamera {
  /** Without it, the conditions have their own. */
  intrinsic?: Intrinsic;
  /** From the goal to the middle of the scene, in metres. Without it, goals lie 0.5 to 0.9 m away. */
  distance?: number;
}

export interface FittedScene {
  conditions: PointConditions;
  intrinsic: Intrinsic;
  wMgoal: Pose;
  wMstart: Pose;
}

/** The picture's shorter side, in the normalised plane. */
const viewOf = ({ width, height, K }: Intrinsic): number => Math.min(width / K[0], height / K[4]);

/** The factor on all lengths that puts this goal at `distance`. It changes no picture. */
export const sizeAt = (distance: number | undefined, wMgoal: Pose): number =>
  distance === undefined ? 1 : distance / norm(wMgoal.t);

export const resizePose = ({ R, t }: Pose, size: number): Pose => ({ R, t: scale(t, size) });

export function resizeScene(conditions: PointConditions, size: number): PointConditions {
  return { ...conditions, radiusM: size * conditions.radiusM, heightM: size * conditions.heightM };
}

/** The target fills as much of this camera's picture as of the conditions' own. A wider lens makes it no taller. */
function seenThrough(conditions: PointConditions, intrinsic: Intrinsic): PointConditions {
  const widening = viewOf(intrinsic) / viewOf(intrinsicOf(conditions));
  const radiusM = widening * conditions.radiusM;
  return { ...conditions, radiusM, heightM: Math.min(1, widening) * conditions.heightM, focalPx: intrinsic.K[0] };
}

/** `drawn` holds a goal and a far start for the default camera. */
export function fitScene(
  conditions: PointConditions,
  drawn: { wMgoal: Pose; wMstart: Pose },
  { intrinsic, distance }: WorkingCamera = {},
): FittedScene {
  // Aiming goes by the field of view, so by the focal length that gives it in the default camera.
  const focalPx = intrinsic ? DEFAULT_INTRINSIC.height / viewOf(intrinsic) : conditions.focalPx;
  const { wMgoal, wMstart } = posesUnder({ ...conditions, focalPx }, drawn);
  const size = sizeAt(distance, wMgoal);
  return {
    conditions: resizeScene(intrinsic ? seenThrough(conditions, intrinsic) : conditions, size),
    intrinsic: intrinsic ?? intrinsicOf(conditions),
    wMgoal: resizePose(wMgoal, size),
    wMstart: resizePose(wMstart, size),
  };
}
