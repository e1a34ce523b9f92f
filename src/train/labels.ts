// Turns the simulator's truth about a frame into the network's inputs and labels.
import { matrix } from "../compute/ops.js";
import { DEFAULT_INTRINSIC } from "../geometry/camera/camera.js";
import { invert, transformPoint, zeroTwist, type Twist } from "../geometry/pose.js";
import { multiply, toQuaternion, transpose } from "../geometry/rotation.js";
import { norm, subtract, type Vec3 } from "../geometry/vector.js";
import { joinArrays, type Observation } from "../graph/batch.js";
import type { Labels } from "../policy/networks/network.js";
import { relativeToTarget, TARGET_BODY } from "../sim/bodies.js";
import type { Teacher } from "../sim/teachers.js";
import type { TrainingEpisode, TrainingFrame } from "./sources/source.js";

/** A match farther than this from the truth is wrong. */
const WRONG_BEYOND_PX = 5.4;

export type Sample = Record<keyof Labels | "points" | "visible", ArrayLike<number>> & {
  /** The teacher's velocity in m/s and rad/s. */
  teacherVelocity: Twist;
  /** False where too little is seen to ask for a velocity. */
  usable: boolean;
};

export function logDepthsOf({ scenePoints, wMgoal }: TrainingEpisode): Float32Array {
  const goalMw = invert(wMgoal);
  return new Float32Array(scenePoints.map((point) => Math.log(Math.max(1e-3, transformPoint(goalMw, point)[2]))));
}

export function labelFrame(
  episode: TrainingEpisode,
  frame: TrainingFrame,
  logDepth: Float32Array,
  teacher: Teacher,
  policyDrives: boolean,
): Sample {
  const { scenePoints, wMgoal, goalPoints, focalPx = DEFAULT_INTRINSIC.K[0] } = episode;
  const wMc = relativeToTarget(frame.wMc, frame.bodies);
  const { R, t } = invert(wMc);
  const points = goalPoints.slice();
  const inlier = new Float32Array(scenePoints.length);
  const squaredError = new Float32Array(scenePoints.length);
  let count = 0;
  let sx = 0;
  let sy = 0;
  let sz = 0;
  for (let i = 0; i < scenePoints.length; i++) {
    if (!frame.visible[i]) continue;
    const p = scenePoints[i];
    const z = R[6] * p[0] + R[7] * p[1] + R[8] * p[2] + t[2];
    points[2 * i] = frame.points[2 * i];
    points[2 * i + 1] = frame.points[2 * i + 1];
    if (frame.bodies && frame.bodies.bodyOf[i] !== TARGET_BODY) continue;
    const dx = frame.points[2 * i] - (R[0] * p[0] + R[1] * p[1] + R[2] * p[2] + t[0]) / z;
    const dy = frame.points[2 * i + 1] - (R[3] * p[0] + R[4] * p[1] + R[5] * p[2] + t[1]) / z;
    if (!(dx * dx + dy * dy < (WRONG_BEYOND_PX / focalPx) ** 2)) continue;
    inlier[i] = 1;
    squaredError[i] = dx * dx + dy * dy;
    count++;
    sx += p[0];
    sy += p[1];
    sz += p[2];
  }
  const centre: Vec3 = count > 0 ? [sx / count, sy / count, sz / count] : scenePoints[0];
  const teacherVelocity = teacher(wMc, wMgoal, centre);
  const distanceM = norm(subtract(centre, wMgoal.t));
  const logDistance = Math.log(norm(subtract(centre, wMc.t)) / distanceM);
  return {
    points,
    visible: frame.visible,
    teacher: teacherVelocity.map((value, axis) => (axis < 3 ? value / distanceM : value)),
    pose: [...toQuaternion(multiply(transpose(wMc.R), wMgoal.R)), logDistance],
    scale: [Math.log(distanceM / episode.distancePrior), Number(policyDrives)],
    inlier,
    squaredError,
    logDepth,
    teacherVelocity,
    usable: count >= 3,
  };
}

const POINT_COLUMNS = { points: 2, visible: 1, inlier: 1, squaredError: 1, logDepth: 1 };
const COLUMNS = { ...POINT_COLUMNS, teacher: 6, pose: 5, scale: 2 };

export function batchSamples(samples: readonly Sample[]): Observation & Labels {
  const entries = (Object.keys(COLUMNS) as (keyof typeof COLUMNS)[]).map((name) => [
    name,
    matrix(joinArrays(samples.map((sample) => sample[name])), COLUMNS[name]),
  ]);
  return Object.fromEntries(entries) as Observation & Labels;
}

/** Zeros in the sizes that a goal of this many points gives. */
export function blankSample(points: number): Sample {
  const entries = Object.entries(COLUMNS).map(([name, columns]) => [
    name,
    new Float32Array(name in POINT_COLUMNS ? points * columns : columns),
  ]);
  return { ...Object.fromEntries(entries), teacherVelocity: zeroTwist(), usable: true };
}
