// One instance of the simulator's WebAssembly kernels (./assembly), with its own memory.
import { readFileSync } from "node:fs";
import { packagePath } from "../core/package-path.js";

type KernelName =
  | "clear"
  | "drawTriangles"
  | "expose"
  | "packLevel"
  | "projectVertices"
  | "remap"
  | "resample"
  | "resolve"
  | "smooth"
  | "smoothEdges";

const PAGE = 65536;
/** Kernels work in whole SIMD blocks, and may touch this many bytes past the end of an array. */
const SLACK = 64;

let compiled: WebAssembly.Module | undefined;

export class Kernels {
  readonly run: Record<KernelName, (...numbers: number[]) => void>;
  readonly #memory = new WebAssembly.Memory({ initial: 1 });
  /** The first free byte. Set it back to an earlier value to free all that came after. */
  top = 4096;

  constructor() {
    compiled ??= new WebAssembly.Module(readFileSync(packagePath("dist", "wasm", "sim.wasm")));
    this.run = new WebAssembly.Instance(compiled, { env: { memory: this.#memory } }).exports as Kernels["run"];
  }

  reserve(bytes: number): number {
    const address = this.top;
    this.top += 16 * Math.ceil((bytes + SLACK) / 16);
    const missing = this.top - this.#memory.buffer.byteLength;
    if (missing > 0) this.#memory.grow(Math.ceil(missing / PAGE));
    return address;
  }

  /** Copies an array into new space. */
  put(array: ArrayBufferView): number {
    const address = this.reserve(array.byteLength);
    this.view(address, array.byteLength).set(new Uint8Array(array.buffer, array.byteOffset, array.byteLength));
    return address;
  }

  /** Valid until the next `reserve` or `put`. */
  view(address: number, bytes: number): Uint8Array {
    return new Uint8Array(this.#memory.buffer, address, bytes);
  }
}
