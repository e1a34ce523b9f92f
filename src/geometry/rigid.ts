import { poseFromMatrix } from "./pose.js";
import { determinant, IDENTITY, multiply, transpose } from "./rotation.js";

/** Whether 16 numbers, row by row, are a rotation and a translation, to the digits that people write down. */
export function isRigid(matrix: ArrayLike<number>): boolean {
  const { R } = poseFromMatrix(matrix);
  const near = (value: number, expected: number): boolean => Math.abs(value - expected) < 2e-3;
  const orthogonal = multiply(transpose(R), R).every((value, i) => near(value, IDENTITY[i]));
  return orthogonal && determinant(R) > 0 && [0, 0, 0, 1].every((value, i) => near(matrix[12 + i], value));
}
