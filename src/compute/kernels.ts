// Runs an operation's forward pass: as one of our SIMD kernels (assembly/) under the tfjs wasm backend, and as stock
// operations under any other.
import { readFile } from "node:fs/promises";
import * as tf from "@tensorflow/tfjs-core";
import { CnsError } from "../core/errors.js";
import { packagePath } from "../core/package-path.js";
import { addressOf, allocate, HeapTensor, openHeap, type Matrix, type Shape } from "./heap.js";

/** In the order of `Kernel` in assembly/interpreter.ts. */
export const KERNELS = [
  ...["unary", "binary", "addTo", "dense", "transposedProduct", "transpose", "copy", "slice", "pad", "concat"],
  ...["spread", "segmentSum", "segmentMax", "outerSum", "transform", "sumTerms", "solve", "rowProduct"],
] as const;
export type KernelName = (typeof KERNELS)[number];

/** A kernel's arguments are the addresses of its output and its inputs, and then `sizes`. */
export interface Call {
  kernel: KernelName;
  output: Matrix;
  inputs: (tf.Tensor | undefined)[];
  sizes: number[];
}

/** The kernels that take four rows at a time can hold rows of this many columns, inputs and outputs together. */
export const SCRATCH_COLUMNS = 16_384;
/** Four floats a column, and each of three matrices is rounded up to four columns. */
const SCRATCH_BYTES = 16 * (SCRATCH_COLUMNS + 12);

/** Floating-point operations of this thread's matrix products so far, for `cns bench`. */
export const work = { flops: 0 };

const engine = tf.engine();
let exported: Record<KernelName | "interpret" | "setScratch", (...args: number[]) => void>;
let listener: ((call: Call) => void) | undefined;

/** Call once, after the wasm backend is ready. */
export async function loadKernels(): Promise<void> {
  const bytes = await readFile(packagePath("dist", "wasm", "compute.wasm"));
  const { instance } = await WebAssembly.instantiate(bytes, { env: { memory: openHeap() } });
  exported = instance.exports as typeof exported;
  exported.setScratch(allocate(SCRATCH_BYTES));
}

export function onWasm(): boolean {
  return engine.backendName === "wasm";
}

const oneFloat = new Float32Array(1);
const itsBits = new Uint32Array(oneFloat.buffer);

/** Kernels take whole numbers only, so that a list of calls is a list of words. */
export function bitsOf(value: number): number {
  oneFloat[0] = value;
  return itsBits[0];
}

function checkMatrices(inputs: Call["inputs"]): void {
  for (const input of inputs) {
    if (!input || (input.shape.length === 2 && input.dtype === "float32")) continue;
    throw new CnsError(
      `An operation of cns-servo got a tensor of type ${input.dtype} and shape [${input.shape}]. ` +
        `It takes float32 matrices: use tf.cast or tf.reshape first.`,
    );
  }
}

/** `integers` is a last input that holds segment numbers or a table. */
export function runKernel(
  kernel: KernelName,
  inputs: Call["inputs"],
  shape: Shape,
  sizes: number[],
  integers?: tf.Tensor,
): Matrix {
  checkMatrices(inputs);
  if (integers) inputs.push(integers);
  const args = [0];
  for (const input of inputs) args.push(input ? addressOf(input) : 0);
  for (const size of sizes) args.push(size);
  const output = new HeapTensor(shape);
  args[0] = output.address!;
  exported[kernel](...args);
  listener?.({ kernel, output, inputs, sizes });
  return output;
}

/** The stock operations in `work` count as one kernel, so no tape sees them: each of our operations has its own gradient. */
export function runStock(inputs: Call["inputs"], work: () => Matrix): Matrix {
  checkMatrices(inputs);
  engine.state.kernelDepth++;
  try {
    return tf.tidy(work);
  } finally {
    engine.state.kernelDepth--;
  }
}

/** Runs `work`, and reports each kernel call while its tensors are alive. */
export function onCalls<T>(onCall: (call: Call) => void, work: () => T): T {
  const outer = listener;
  listener = onCall;
  try {
    return work();
  } finally {
    listener = outer;
  }
}

/** Runs the calls that stand in the heap between two addresses. */
export function interpret(first: number, end: number): void {
  exported.interpret(first, end);
}
