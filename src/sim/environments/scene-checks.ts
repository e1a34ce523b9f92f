// Checks what a user's environment gives. A wrong unit or convention would otherwise train or score in silence.
import * as z from "zod";
import { CnsError } from "../../core/errors.js";
import { LIMITS } from "../../core/limits.js";
import { callable, check } from "../../core/schema.js";
import { show } from "../../core/spelling.js";
import { invert, transformPoint, type Pose } from "../../geometry/pose.js";
import { column, type Mat3 } from "../../geometry/rotation.js";
import { cross, dot, norm, subtract } from "../../geometry/vector.js";
import { FARTHEST_POINT } from "../../policy/controller.js";
import type { Bodies } from "../bodies.js";
import type { PointFrame } from "../points/point-world.js";
import type { PointScene, SceneView } from "./environment.js";

/** A rotation that was printed to four digits passes. */
const ROTATION_TOLERANCE = 1e-3;
/** The rules of success scale with the goal's distance from the origin, so that must be about the scene's. */
const ORIGIN_FACTOR = 1.5;

const isList = (value: unknown, length: number): value is ArrayLike<number> =>
  (Array.isArray(value) || ArrayBuffer.isView(value)) && (value as ArrayLike<number>).length === length;

export const isFiniteList = (value: unknown, length: number): boolean =>
  isList(value, length) && Array.from(value).every(Number.isFinite);

function isRotation(R: Mat3): boolean {
  const [x, y, z] = ([0, 1, 2] as const).map((axis) => column(R, axis));
  const errors = [norm(x) - 1, norm(y) - 1, dot(x, y), norm(subtract(cross(x, y), z))];
  return errors.every((error) => Math.abs(error) < ROTATION_TOLERANCE);
}

const isPose = (pose?: Pose): boolean => isFiniteList(pose?.R, 9) && isFiniteList(pose?.t, 3) && isRotation(pose!.R);
const POSE_RULE = "a pose { R: a rotation as 9 numbers by rows, t: 3 numbers }";

const positive = z.number().positive().optional();
const SCENE = z.object({
  scenePoints: z
    .array(z.custom((point) => isFiniteList(point, 3), "[x, y, z] in metres"))
    .min(3)
    .max(LIMITS.keypoints),
  distancePrior: positive,
  rateHz: positive,
  seconds: positive,
  start: callable,
  observe: callable.optional(),
  move: callable.optional(),
  dispose: callable.optional(),
});

/** Returns a copy, so that a scene may reuse its own. `subject` starts the message, as in `The environment "ring"`. */
export function checkPose(pose: Pose, what: string, subject: string): Pose {
  if (isPose(pose)) return { R: Array.from(pose.R), t: Array.from(pose.t) } as unknown as Pose;
  throw new CnsError(`${subject} gives ${show(pose)} as ${what}, which must be ${POSE_RULE}.`);
}

export function checkAboveScene(pose: Pose, what: string, subject: string): void {
  if (pose.t[2] > 0) return;
  throw new CnsError(
    `${subject} has ${what} at z = ${pose.t[2]}. Point the world's z towards the camera: an episode ends at z = 0.`,
  );
}

export function checkScene(scene: PointScene, subject: string): void {
  check(SCENE, scene, `${subject}, in its scene`);
  const { scenePoints, goalPoints } = scene;
  const wMgoal = checkPose(scene.wMgoal, "wMgoal", subject);
  checkAboveScene(wMgoal, "its goal", subject);
  const goalMw = invert(wMgoal);
  const inGoal = scenePoints.map((point) => transformPoint(goalMw, point));
  const unseen = inGoal.findIndex(([x, y, z]) => !(Math.max(Math.abs(x), Math.abs(y)) < FARTHEST_POINT * z));
  if (unseen >= 0) {
    throw new CnsError(
      `${subject} has point ${unseen} behind or beside its goal camera. wMgoal is the camera in the world, and looks along its own z.`,
    );
  }
  const rangesM = Float64Array.from(inGoal, norm).sort();
  const originM = norm(wMgoal.t);
  if (originM < rangesM[0] / ORIGIN_FACTOR || originM > rangesM.at(-1)! * ORIGIN_FACTOR) {
    throw new CnsError(
      `${subject} has its goal ${originM.toPrecision(3)} m from the world's origin, and ${rangesM[0].toPrecision(3)} m ` +
        "from the nearest point. Put the origin in the middle of the scene: success is measured against that distance.",
    );
  }
  const length = 2 * scenePoints.length;
  const isNormalised = (value: number): boolean => Math.abs(value) <= FARTHEST_POINT;
  if (goalPoints === undefined || (isList(goalPoints, length) && Array.from(goalPoints).every(isNormalised))) return;
  throw new CnsError(
    `${subject} gives ${show(goalPoints)} as goalPoints, which must be ${length} numbers in the normalised plane, not in pixels.`,
  );
}

function checkBodies({ bodyOf, wMtaught }: Bodies, count: number, subject: string): Bodies {
  const isBody = (body: number): boolean => Number.isInteger(body) && body >= 0 && body < wMtaught.length;
  if (!Array.isArray(wMtaught) || !isList(bodyOf, count) || !Array.from(bodyOf).every(isBody)) {
    throw new CnsError(
      `${subject} must give bodies as { wMtaught: a pose for each body, bodyOf: a body's number for each of the ${count} points }.`,
    );
  }
  const poses = wMtaught.map((pose, body) => checkPose(pose, `the motion of body ${body}`, subject));
  return { bodyOf: Uint8Array.from(bodyOf), wMtaught: poses };
}

/** Returns a copy. A point that is beyond any lens is hidden, as `Controller` hides it. */
export function checkView(view: SceneView, count: number, subject: string): PointFrame & { bodies?: Bodies } {
  if (!isList(view?.points, 2 * count) || !isList(view.visible, count)) {
    throw new CnsError(
      `${subject} must observe { points: ${2 * count} numbers, visible: ${count} flags }, in flat lists, for its ${count} points.`,
    );
  }
  const points = Float32Array.from(view.points);
  const visible = Uint8Array.from(view.visible, (flag) => (flag ? 1 : 0));
  let outside = 0;
  for (let i = 0; i < count; i++) {
    if (!visible[i]) continue;
    const reach = Math.max(Math.abs(points[2 * i]), Math.abs(points[2 * i + 1]));
    if (Number.isNaN(reach)) throw new CnsError(`${subject} observes NaN for point ${i}, which it calls visible.`);
    if (reach <= FARTHEST_POINT) continue;
    visible[i] = 0;
    outside++;
  }
  if (outside >= 3 && !visible.includes(1)) {
    throw new CnsError(
      `${subject} observes points in pixels. Give them in the normalised plane, ((u − cx)/fx, (v − cy)/fy).`,
    );
  }
  return { points, visible, ...(view.bodies && { bodies: checkBodies(view.bodies, count, subject) }) };
}
