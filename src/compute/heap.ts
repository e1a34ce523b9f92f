// The memory of the tfjs wasm backend, which our kernels share with it, and the tensors that they leave there.
import * as tf from "@tensorflow/tfjs-core";
import { CnsError } from "../core/errors.js";

export type Matrix = tf.Tensor2D;
export type Shape = [rows: number, columns: number];

interface WasmBackend extends tf.KernelBackend {
  dataIdMap: { get(id: object): { memoryOffset: number } };
  makeOutput(shape: number[], dtype: tf.DataType, address: number): tf.TensorInfo;
  wasm: { _malloc(bytes: number): number; _free(address: number): void; HEAPU8: Uint8Array; asm: object };
}

/** Kernels write whole vectors, up to three floats past the end. */
export const PADDING_BYTES = 16;

const engine = tf.engine();
let backend: WasmBackend;
let outsideUse: ((tensor: tf.Tensor) => void) | undefined;
let lastId = 0;

/** Call once, after the wasm backend is ready. */
export function openHeap(): WebAssembly.Memory {
  backend = tf.findBackend("wasm") as WasmBackend;
  return Object.values(backend.wasm.asm).find((value) => value instanceof WebAssembly.Memory)!;
}

export function allocate(bytes: number): number {
  const address = backend.wasm._malloc(bytes + PADDING_BYTES) >>> 0;
  if (address === 0) throw new CnsError("The 4 GB of WebAssembly memory are full. Use fewer points or steps.");
  return address;
}

export function free(address: number): void {
  backend.wasm._free(address);
}

/** Views of it are void once the heap grows, so use them at once. */
export const heapBuffer = (): ArrayBufferLike => backend.wasm.HEAPU8.buffer;

/**
 * A kernel's result. `tidy`, `keep` and the tensor count treat it like any tensor, but it stays out of the engine's
 * weak maps, which cost more than a small kernel does, until something asks for its `dataId`.
 */
export class HeapTensor extends tf.Tensor<tf.Rank.R2> {
  /** Absent once the engine owns the numbers, since it may move them to another backend. */
  address?: number;
  #dataId?: object;

  constructor(shape: Shape) {
    super(shape, "float32", backend, --lastId);
    this.address = allocate(4 * this.size);
    engine.state.numTensors++;
    engine.state.activeScope?.track.push(this);
    this.scopeId = engine.state.activeScope?.id;
  }

  static {
    Object.defineProperty(this.prototype, "dataId", {
      get(this: HeapTensor) {
        outsideUse?.(this);
        return (this.#dataId ??= this.#handToEngine());
      },
      set: () => undefined,
    });
  }

  /** Nothing is copied: the backend takes over the allocation. */
  #handToEngine(): object {
    this.throwIfDisposed();
    const { shape, dtype } = this;
    const { dataId } = backend.makeOutput(shape, dtype, this.address!);
    const bytes = 4 * this.size;
    engine.state.tensorInfo.set(dataId, { backend, shape, dtype, bytes });
    engine.state.numDataBuffers++;
    engine.state.numBytes += bytes;
    this.address = undefined;
    return dataId;
  }

  override dataSync<D extends tf.DataType>(): tf.DataTypeMap[D] {
    if (this.address === undefined) return super.dataSync<D>();
    outsideUse?.(this);
    return viewOf(this).slice() as tf.DataTypeMap[D];
  }

  override async data<D extends tf.DataType>(): Promise<tf.DataTypeMap[D]> {
    return this.address === undefined ? super.data<D>() : this.dataSync<D>();
  }

  override dispose(): void {
    if (this.isDisposedInternal) return;
    if (this.address === undefined) {
      onOutsideUse(undefined, () => super.dispose());
      return;
    }
    this.isDisposedInternal = true;
    engine.state.numTensors--;
    free(this.address);
  }
}

/** Runs `work`, and tells `listener` of each `HeapTensor` whose numbers it reads or hands to a stock operation. */
export function onOutsideUse<T>(listener: typeof outsideUse, work: () => T): T {
  const outer = outsideUse;
  outsideUse = listener;
  try {
    return work();
  } finally {
    outsideUse = outer;
  }
}

export function addressOf(tensor: tf.Tensor): number {
  tensor.throwIfDisposed();
  return (tensor as HeapTensor).address ?? backend.dataIdMap.get(tensor.dataId).memoryOffset;
}

/** A tensor's numbers in place. The view is void once the heap grows, so use it at once. */
export function viewOf(tensor: tf.Tensor): Float32Array {
  const address = addressOf(tensor);
  return new Float32Array(heapBuffer(), address, tensor.size);
}
