// Rigid poses. `aMb` is the pose of frame b in frame a, so inner letters cancel: wMc = compose(wMe, eMc).
// Camera axes: x right, y down, z forward. Metres and radians.
import { apply, expRotation, IDENTITY, logRotation, multiply, transpose, type Mat3 } from "./rotation.js";
import { add, DEGREE, norm, scale, subtract, type Vec3 } from "./vector.js";

export interface Pose {
  readonly R: Mat3;
  readonly t: Vec3;
}

/** A velocity in the moving frame's own axes: linear in m/s, then angular in rad/s. */
export type Twist = [vx: number, vy: number, vz: number, wx: number, wy: number, wz: number];

export const IDENTITY_POSE: Pose = { R: IDENTITY, t: [0, 0, 0] };

export const zeroTwist = (): Twist => [0, 0, 0, 0, 0, 0];
export const linear = (twist: Readonly<Twist>): Vec3 => [twist[0], twist[1], twist[2]];
export const angular = (twist: Readonly<Twist>): Vec3 => [twist[3], twist[4], twist[5]];
export const scaleTwist = (twist: Readonly<Twist>, factor: number): Twist => twist.map((v) => v * factor) as Twist;

export function transformPoint(aMb: Pose, pointInB: Vec3): Vec3 {
  return add(apply(aMb.R, pointInB), aMb.t);
}

export function compose(aMb: Pose, bMc: Pose): Pose {
  return { R: multiply(aMb.R, bMc.R), t: transformPoint(aMb, bMc.t) };
}

export function invert(aMb: Pose): Pose {
  const R = transpose(aMb.R);
  return { R, t: scale(apply(R, aMb.t), -1) };
}

/** One control step: translation v·dt and rotation exp(ω·dt), both in the camera's frame. */
export function move(wMc: Pose, twist: Readonly<Twist>, seconds: number): Pose {
  return compose(wMc, { R: expRotation(scale(angular(twist), seconds)), t: scale(linear(twist), seconds) });
}

export function poseError(wMa: Pose, wMb: Pose): { mm: number; degrees: number } {
  const angle = norm(logRotation(multiply(transpose(wMa.R), wMb.R)));
  return { mm: 1000 * norm(subtract(wMa.t, wMb.t)), degrees: angle / DEGREE };
}

/** From the 16 numbers of a 4×4 matrix, row by row. */
export function poseFromMatrix(M: ArrayLike<number>): Pose {
  return { R: [M[0], M[1], M[2], M[4], M[5], M[6], M[8], M[9], M[10]], t: [M[3], M[7], M[11]] };
}

export function poseToMatrix({ R, t }: Pose): number[] {
  return [R[0], R[1], R[2], t[0], R[3], R[4], R[5], t[1], R[6], R[7], R[8], t[2], 0, 0, 0, 1];
}
