// Follows the eigenvectors of a covariance that changes slowly.
import * as tf from "@tensorflow/tfjs-core";
import * as op from "../../compute/ops.js";
import type { Matrix } from "../../compute/ops.js";
import { WasmKernels } from "../../core/wasm.js";

/** Of the trace. Above the rounding of float32, so that a covariance of low rank still gives a whole basis. */
const RIDGE = 1e-6;

export function identity(size: number): Float32Array {
  const values = new Float32Array(size * size);
  for (let i = 0; i < size; i++) values[i * size + i] = 1;
  return values;
}

let kernels: WasmKernels<"orthonormalise"> | undefined;

/** Modified Gram-Schmidt on the rows of `scale`·a + RIDGE·b, in double precision. */
function orthonormalised(scale: number, a: Float32Array, b: Float32Array, size: number): Float32Array {
  kernels ??= new WasmKernels("compute");
  const columns = 4 * Math.ceil(size / 4);
  const address = kernels.reserve(Float64Array.BYTES_PER_ELEMENT * size * columns);
  const vectors = new Float64Array(kernels.view(address, 0).buffer, address, size * columns).fill(0);
  for (let i = 0; i < size; i++) {
    for (let j = 0; j < size; j++) vectors[i * columns + j] = scale * a[i * size + j] + RIDGE * b[i * size + j];
  }
  kernels.run.orthonormalise(address, size, columns);
  const rows = new Float32Array(size * size);
  for (let i = 0; i < size; i++) rows.set(vectors.subarray(i * columns, i * columns + size), i * size);
  kernels.top = address;
  return rows;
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
  return trace === 0 ? old : orthonormalised(1 / trace, stretched, old, size);
}
