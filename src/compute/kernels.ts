// Registers our SIMD kernels (assembly/) with the tfjs wasm backend. They share its heap, so nothing is copied.
import { readFile } from "node:fs/promises";
import * as tf from "@tensorflow/tfjs";
import { CnsError } from "../core/errors.js";
import { packagePath } from "../core/package-path.js";

export type Matrix = tf.Tensor2D;
type Kernel = (...args: number[]) => void;

/** One kernel call, with the addresses that it used. */
export interface Call {
  kernel: Kernel;
  args: number[];
  output: Matrix;
}

interface WasmBackend {
  dataIdMap: { get(id: object): { memoryOffset: number } };
  wasm: { _malloc(bytes: number): number; HEAPU8: Uint8Array; asm: Record<string, unknown> };
  makeOutput(shape: number[], dtype: "float32", memoryOffset: number): tf.TensorInfo;
}

interface Launch {
  shape: [number, number];
  sizes: number[];
  call?: Call;
}

/** Kernels write whole vectors, up to three floats past the end. */
const PADDING_BYTES = 16;

let backend: WasmBackend;
let recorded: Call[] | undefined;

const addressOf = (tensor: tf.TensorInfo | undefined): number =>
  tensor ? backend.dataIdMap.get(tensor.dataId).memoryOffset : 0;

function register(name: string, kernel: Kernel): void {
  const kernelFunc: tf.KernelFunc = ({ inputs, attrs }) => {
    const launch = attrs as unknown as Launch;
    const addresses = (inputs as unknown as tf.Tensor[]).map(addressOf);
    const address = backend.wasm._malloc(4 * launch.shape[0] * launch.shape[1] + PADDING_BYTES) >>> 0;
    if (address === 0) throw new CnsError("The 4 GB of WebAssembly memory are full. Use fewer points or steps.");
    const args = [address, ...addresses, ...launch.sizes];
    kernel(...args);
    if (recorded) launch.call = { kernel, args } as Call;
    return backend.makeOutput(launch.shape, "float32", address);
  };
  tf.registerKernel({ kernelName: `Cns.${name}`, backendName: "wasm", kernelFunc });
}

/** Call once, after the wasm backend is ready. */
export async function registerKernels(): Promise<void> {
  backend = tf.findBackend("wasm") as unknown as WasmBackend;
  const memory = Object.values(backend.wasm.asm).find((value) => value instanceof WebAssembly.Memory);
  const bytes = await readFile(packagePath("dist", "wasm", "compute.wasm"));
  const { instance } = await WebAssembly.instantiate(bytes, { env: { memory: memory! } });
  for (const [name, kernel] of Object.entries(instance.exports)) register(name, kernel as Kernel);
}

export function onWasm(): boolean {
  return tf.engine().backendName === "wasm";
}

export function runKernel(
  name: string,
  inputs: (tf.Tensor | undefined)[],
  shape: [number, number],
  sizes: number[],
): Matrix {
  const launch: Launch = { shape, sizes };
  const output = tf.engine().runKernel<Matrix>(`Cns.${name}`, inputs as never, launch as never);
  if (launch.call) recorded?.push({ ...launch.call, output: tf.keep(output) });
  return output;
}

/** Runs `work` and lists its kernel calls. Their outputs outlive `tidy`; the caller frees them. */
export function recordCalls<T>(work: () => T): { result: T; calls: Call[] } {
  const calls: Call[] = (recorded = []);
  try {
    return { result: work(), calls };
  } catch (error) {
    for (const { output } of calls) output.dispose();
    throw error;
  } finally {
    recorded = undefined;
  }
}

/** A tensor's numbers in place. The view is void once the heap grows, so use it at once. */
export function viewOf(tensor: Matrix): Float32Array {
  return new Float32Array(backend.wasm.HEAPU8.buffer, addressOf(tensor), tensor.size);
}

export function heapBytes(): number {
  return backend.wasm.HEAPU8.length;
}
