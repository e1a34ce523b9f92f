// Poses as rows of matrices. Lengths are in units of the scene's depth in the goal view, and quaternions are xyzw.
import { bilinear, linearMap } from "../../../compute/algebra.js";
import * as op from "../../../compute/ops.js";
import type { Matrix } from "../../../compute/ops.js";
import { lengthOf, normalise, signOf } from "./row-ops.js";

/**
 * cMg, the goal camera's frame in the current one, as a rotation R about the scene's centre c and not about the camera.
 * That keeps orbiting, which barely changes the image, apart from shifting, which does.
 */
export interface ScenePose {
  /** [B, 4]: R as a unit quaternion. */
  rotation: Matrix;
  /** [B, 3]: c, the scene's centre in the current camera. */
  centre: Matrix;
}

export const quaternionProduct = bilinear(4, 4, ([x, y, z, w], [X, Y, Z, W]) => [
  w * X + x * W + y * Z - z * Y,
  w * Y + y * W + z * X - x * Z,
  w * Z + z * W + x * Y - y * X,
  w * W - x * X - y * Y - z * Z,
]);

export const conjugate = linearMap(4, ([x, y, z, w]) => [-x, -y, -z, w]);

/** The rotation by a vector ω, to first order: (ω/2, 1). It is not of unit length. */
export const smallRotation = linearMap(3, ([x, y, z]) => [x / 2, y / 2, z / 2, 1]);

/** exp([ω]×)·R, to first order in ω. */
export function rotateBy(omega: Matrix, rotation: Matrix): Matrix {
  return normalise(quaternionProduct(smallRotation(omega), rotation));
}

/** The usual matrix of a quaternion, less the identity, column by column. Both arguments are the same quaternion. */
const offsetTerms = bilinear(4, 4, ([x, y, z, w], [X, Y, Z]) => {
  const columns = [
    [-y * Y - z * Z, x * Y + w * Z, x * Z - w * Y],
    [x * Y - w * Z, -x * X - z * Z, y * Z + w * X],
    [x * Z + w * Y, y * Z - w * X, -x * X - y * Y],
  ];
  return columns.flat().map((value) => 2 * value);
});

/** [B, 9]: (R − I)ᵀ. Without the identity it is exactly zero at the goal, and keeps its digits near it. */
export const rotationOffset = (rotation: Matrix): Matrix => offsetTerms(rotation, rotation);

/** A row vector times a 3×3 matrix. With a rotation's offset it gives (R − I)·v. */
export const times3x3 = bilinear(3, 9, (v, M) => [0, 1, 2].map((j) => v[0] * M[j] + v[1] * M[3 + j] + v[2] * M[6 + j]));

/** [B, 3]: t = c − R·c*, the goal camera's position in the current one. c* is the scene's centre in the goal camera. */
export function baselineOf(centre: Matrix, goalCentre: Matrix, offset: Matrix): Matrix {
  return op.sub(op.sub(centre, goalCentre), times3x3(goalCentre, offset));
}

/** Below this, atan(x) / x is 1 in float32. */
const TINY_TANGENT = 1e-6;

/** [B, 3]: θu, the short way round. It goes by u·tan(θ/4) = xyz / (1 + w), which has no pole up to a half turn. */
export function rotationVector(rotation: Matrix): Matrix {
  const shortWay = op.mul(rotation, signOf(op.slice(rotation, 3)));
  const quarter = op.div(op.slice(shortWay, 0, 3), op.shift(op.slice(shortWay, 3), 1));
  const tangent = lengthOf(quarter, TINY_TANGENT);
  return op.mul(quarter, op.scale(op.div(op.atan(tangent), tangent), 4));
}

/** [B, 2]: the x and y of what is left of a rotation without the roll, in radians. */
export function tiltOf(rotation: Matrix, roll: Matrix): Matrix {
  return op.slice(rotationVector(quaternionProduct(conjugate(roll), rotation)), 0, 2);
}

const quaternionAboutZ = linearMap(2, ([z, w]) => [0, 0, z, w]);

/**
 * The roll [B, 4] of a similarity [B, 2] whose length is `zoom`.
 *
 * (sin, 1 + cos) and (1 − cos, sin) are both along (sin, cos) of the half angle. The first vanishes at a half turn and
 * the second at zero, so they are added, with the sign that keeps them from cancelling.
 */
export function rollOf(similarity: Matrix, zoom: Matrix): Matrix {
  const cosine = op.slice(similarity, 0);
  const sine = op.slice(similarity, 1);
  const sign = signOf(sine);
  const common = op.add(zoom, op.mul(sine, sign));
  const halfSine = op.mul(op.sub(common, cosine), sign);
  const halfCosine = op.add(common, cosine);
  return normalise(quaternionAboutZ(op.concat(halfSine, halfCosine)));
}
