// 3×3 matrices, and rotations as matrices, vectors (axis × angle in radians) and quaternions.
import { cross, dot, norm, scale, unit, type Vec3 } from "./vector.js";

/** Nine numbers, row by row. */
export type Mat3 = readonly number[];
export type QuaternionXyzw = readonly [x: number, y: number, z: number, w: number];

export const IDENTITY: Mat3 = [1, 0, 0, 0, 1, 0, 0, 0, 1];

export const transpose = (A: Mat3): Mat3 => [A[0], A[3], A[6], A[1], A[4], A[7], A[2], A[5], A[8]];
export const column = (A: Mat3, index: number): Vec3 => [A[index], A[3 + index], A[6 + index]];
export const fromColumns = (x: Vec3, y: Vec3, z: Vec3): Mat3 => [x[0], y[0], z[0], x[1], y[1], z[1], x[2], y[2], z[2]];
export const determinant = (A: Mat3): number => dot(column(A, 0), cross(column(A, 1), column(A, 2)));

export function apply(A: Mat3, vector: Vec3): Vec3 {
  const x = vector[0];
  const y = vector[1];
  const z = vector[2];
  return [A[0] * x + A[1] * y + A[2] * z, A[3] * x + A[4] * y + A[5] * z, A[6] * x + A[7] * y + A[8] * z];
}

export function multiply(A: Mat3, B: Mat3): Mat3 {
  const entry = (i: number, j: number): number => A[i] * B[j] + A[i + 1] * B[3 + j] + A[i + 2] * B[6 + j];
  return [
    entry(0, 0),
    entry(0, 1),
    entry(0, 2),
    entry(3, 0),
    entry(3, 1),
    entry(3, 2),
    entry(6, 0),
    entry(6, 1),
    entry(6, 2),
  ];
}

export function fromQuaternion(quaternion: QuaternionXyzw): Mat3 {
  const length = Math.hypot(quaternion[0], quaternion[1], quaternion[2], quaternion[3]);
  const x = quaternion[0] / length;
  const y = quaternion[1] / length;
  const z = quaternion[2] / length;
  const w = quaternion[3] / length;
  return fromColumns(
    [1 - 2 * (y * y + z * z), 2 * (x * y + z * w), 2 * (x * z - y * w)],
    [2 * (x * y - z * w), 1 - 2 * (x * x + z * z), 2 * (y * z + x * w)],
    [2 * (x * z + y * w), 2 * (y * z - x * w), 1 - 2 * (x * x + y * y)],
  );
}

/** With w ≥ 0. Built on the largest component, so it stays exact near half a turn. */
export function toQuaternion(R: Mat3): QuaternionXyzw {
  const candidates = [
    [1 + R[0] - R[4] - R[8], R[1] + R[3], R[2] + R[6], R[7] - R[5]],
    [R[1] + R[3], 1 - R[0] + R[4] - R[8], R[5] + R[7], R[2] - R[6]],
    [R[2] + R[6], R[5] + R[7], 1 - R[0] - R[4] + R[8], R[3] - R[1]],
    [R[7] - R[5], R[2] - R[6], R[3] - R[1], 1 + R[0] + R[4] + R[8]],
  ];
  let best = 0;
  for (let i = 1; i < 4; i++) if (candidates[i][i] > candidates[best][best]) best = i;
  const q = candidates[best];
  const length = Math.hypot(q[0], q[1], q[2], q[3]) * (q[3] < 0 ? -1 : 1);
  return [q[0] / length, q[1] / length, q[2] / length, q[3] / length];
}

export function expRotation(vectorRad: Vec3): Mat3 {
  const half = norm(vectorRad) / 2;
  const xyz = scale(unit(vectorRad), Math.sin(half));
  return fromQuaternion([xyz[0], xyz[1], xyz[2], Math.cos(half)]);
}

export function logRotation(R: Mat3): Vec3 {
  const q = toQuaternion(R);
  const xyz: Vec3 = [q[0], q[1], q[2]];
  return scale(unit(xyz), 2 * Math.atan2(norm(xyz), q[3]));
}

/** The rotation vector of the shortest turn that takes the direction `from` to the direction `to`. */
export function turnBetween(from: Vec3, to: Vec3): Vec3 {
  const [axis, along] = [cross(from, to), dot(from, to)];
  if (along >= 0 || norm(axis) > -1e-12 * along) return scale(unit(axis), Math.atan2(norm(axis), along));
  // Opposite directions: any axis at right angles will do.
  return scale(unit(cross(from, Math.abs(from[0]) < Math.abs(from[1]) ? [1, 0, 0] : [0, 1, 0])), Math.PI);
}
