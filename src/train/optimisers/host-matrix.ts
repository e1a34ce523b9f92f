// Small dense matrices in this thread's memory, whatever device the gradient comes from.
import { WasmKernels } from "../../core/wasm.js";

export interface HostMatrix {
  rows: number;
  columns: number;
  /** By rows. */
  data: Float32Array;
}

let instance: WasmKernels<"dense" | "transpose"> | undefined;

function compute(
  kernel: "dense" | "transpose",
  inputs: HostMatrix[],
  [rows, columns]: [number, number],
  rest: number[],
): HostMatrix {
  const kernels = (instance ??= new WasmKernels("compute"));
  const top = kernels.top;
  const addresses = inputs.map(({ data }) => kernels.put(data));
  const output = kernels.reserve(Float32Array.BYTES_PER_ELEMENT * rows * columns);
  kernels.run[kernel](output, ...addresses, ...rest);
  kernels.top = top;
  return { rows, columns, data: kernels.floats(output, rows * columns).slice() };
}

/** a·b, with no bias and no ReLU. */
export const product = (a: HostMatrix, b: HostMatrix): HostMatrix =>
  compute("dense", [a, b], [a.rows, b.columns], [0, a.rows, a.columns, b.columns, 0, 0]);

export const transposed = (a: HostMatrix): HostMatrix =>
  compute("transpose", [a], [a.columns, a.rows], [a.rows, a.columns]);

/** Of the trace. Above the rounding of float32, so that a covariance of low rank still gives a whole basis. */
const RIDGE = 1e-6;

/**
 * One step of orthogonal iteration, in place: the rows of `basis` stay orthonormal, and turn towards the eigenvectors
 * of `covariance`.
 */
export function refineEigenbasis(basis: HostMatrix, covariance: HostMatrix): void {
  const size = basis.rows;
  let trace = 0;
  for (let i = 0; i < size; i++) trace += covariance.data[i * size + i];
  if (trace === 0) return;
  const stretched = product(basis, covariance).data;
  const vectors = new Float64Array(size * size);
  for (let i = 0; i < vectors.length; i++) vectors[i] = stretched[i] / trace + RIDGE * basis.data[i];
  const dot = (a: number, b: number): number => {
    let sum = 0;
    for (let k = 0; k < size; k++) sum += vectors[a + k] * vectors[b + k];
    return sum;
  };
  // Modified Gram-Schmidt, in double precision.
  for (let row = 0; row < vectors.length; row += size) {
    for (let earlier = 0; earlier < row; earlier += size) {
      const overlap = dot(row, earlier);
      for (let k = 0; k < size; k++) vectors[row + k] -= overlap * vectors[earlier + k];
    }
    const length = Math.sqrt(dot(row, row));
    for (let k = 0; k < size; k++) vectors[row + k] /= length;
  }
  basis.data.set(vectors);
}
