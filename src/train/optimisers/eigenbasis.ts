// Follows the eigenvectors of a covariance that changes slowly.
import * as tf from "@tensorflow/tfjs-core";
import * as op from "../../compute/ops.js";
import type { Matrix } from "../../compute/ops.js";

/** Of the trace. Above the rounding of float32, so that a covariance of low rank still gives a whole basis. */
const RIDGE = 1e-6;

export function identity(size: number): Float32Array {
  const values = new Float32Array(size * size);
  for (let i = 0; i < size; i++) values[i * size + i] = 1;
  return values;
}

/** Modified Gram-Schmidt on the rows, in place. */
function orthonormalise(vectors: Float64Array, size: number): void {
  const dot = (a: number, b: number): number => {
    let sum = 0;
    for (let k = 0; k < size; k++) sum += vectors[a + k] * vectors[b + k];
    return sum;
  };
  for (let row = 0; row < vectors.length; row += size) {
    for (let earlier = 0; earlier < row; earlier += size) {
      const overlap = dot(row, earlier);
      for (let k = 0; k < size; k++) vectors[row + k] -= overlap * vectors[earlier + k];
    }
    const length = Math.sqrt(dot(row, row));
    for (let k = 0; k < size; k++) vectors[row + k] /= length;
  }
}

/**
 * One step of orthogonal iteration: the rows of `basis` stay orthonormal, and turn towards the eigenvectors of
 * `covariance`. It ends on the host, since it needs double precision.
 */
export async function refinedEigenbasis(basis: Matrix, covariance: Matrix): Promise<Float32Array> {
  const size = basis.shape[0];
  const product = op.dense(basis, covariance);
  const [old, stretched, entries] = await Promise.all([basis, product, covariance].map((x) => x.data<"float32">()));
  tf.dispose(product);
  let trace = 0;
  for (let i = 0; i < size; i++) trace += entries[i * size + i];
  if (trace === 0) return old;
  const vectors = new Float64Array(size * size);
  for (let i = 0; i < vectors.length; i++) vectors[i] = stretched[i] / trace + RIDGE * old[i];
  orthonormalise(vectors, size);
  return new Float32Array(vectors);
}
