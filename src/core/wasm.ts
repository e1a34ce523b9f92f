// One instance of a folder's WebAssembly kernels (src/<folder>/assembly), with its own memory, used as a stack.
import { readFileSync } from "node:fs";
import { packagePath } from "./package-path.js";

const PAGE = 65536;
/** Each growth costs about a millisecond, and pages that are never touched cost nothing. */
const LEAST_GROWTH = 4 * 2 ** 20;
/** Kernels work in whole SIMD blocks, and may touch this many bytes past the end of an array. */
const SLACK = 64;

const compiled = new Map<string, WebAssembly.Module>();

export class WasmKernels<Name extends string> {
  readonly run: Record<Name, (...numbers: number[]) => number>;
  readonly #memory = new WebAssembly.Memory({ initial: 1 });
  /** The first free byte. Set it back to an earlier value to free all that came after. */
  top = 16384; // the module's own constants lie below

  constructor(folder: string) {
    const module =
      compiled.get(folder) ?? new WebAssembly.Module(readFileSync(packagePath("dist", "wasm", `${folder}.wasm`)));
    compiled.set(folder, module);
    this.run = new WebAssembly.Instance(module, { env: { memory: this.#memory } }).exports as typeof this.run;
  }

  get byteLength(): number {
    return this.#memory.buffer.byteLength;
  }

  reserve(bytes: number): number {
    const address = this.top;
    this.top += 16 * Math.ceil((bytes + SLACK) / 16);
    const missing = this.top - this.byteLength;
    if (missing > 0) this.#memory.grow(Math.ceil(Math.max(missing, LEAST_GROWTH) / PAGE));
    return address;
  }

  /** Copies an array into new space. */
  put(array: ArrayBufferView): number {
    const address = this.reserve(array.byteLength);
    this.view(address, array.byteLength).set(new Uint8Array(array.buffer, array.byteOffset, array.byteLength));
    return address;
  }

  /** Like `floats` and `integers`, valid until the next `reserve` or `put`. */
  view(address: number, bytes: number): Uint8Array {
    return new Uint8Array(this.#memory.buffer, address, bytes);
  }

  floats(address: number, count: number): Float32Array {
    return new Float32Array(this.#memory.buffer, address, count);
  }

  integers(address: number, count: number): Int32Array {
    return new Int32Array(this.#memory.buffer, address, count);
  }
}
