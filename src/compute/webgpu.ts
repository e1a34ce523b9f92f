// The device webgpu: Dawn (Vulkan, Metal or Direct3D 12) under tfjs's WebGPU backend. Both packages are optional.
// Tensors on this backend can only be read with `await tensor.data()`: `dataSync` needs a browser's canvas.
import { CnsError } from "../core/errors.js";
import { importOptional } from "../core/optional.js";

const INSTALL = "npm install webgpu @tensorflow/tfjs-backend-webgpu@4.22 --save-optional";
const BACKEND = "webgpu";

interface Adapter {
  info: { description?: string; device?: string; isFallbackAdapter?: boolean };
}

interface Dawn {
  create(flags: string[]): { requestAdapter(options: object): Promise<Adapter | null> };
  globals: object;
}

export interface WebGpuAdapter {
  name: string;
  /** A CPU that imitates a GPU: good for tests, and slower than the device cpu. */
  software: boolean;
}

let started: Promise<WebGpuAdapter> | undefined;

async function start(): Promise<WebGpuAdapter> {
  const dawn = await importOptional<Dawn>("webgpu", "The device webgpu", INSTALL);
  const gpu = dawn.create([]);
  const adapter = await gpu.requestAdapter({ powerPreference: "high-performance" }).catch(() => null);
  if (!adapter) {
    throw new CnsError(
      "The device webgpu was not found: Dawn sees no adapter. Install the graphics card's Vulkan, Metal or " +
        "Direct3D 12 driver, or use the device cpu.",
    );
  }
  // tfjs looks for the browser's globals when it loads. Node has `navigator` from version 21 on.
  Object.assign(globalThis, dawn.globals);
  if (typeof navigator === "undefined") Object.assign(globalThis, { navigator: {} });
  Object.defineProperty(navigator, "gpu", { value: gpu, configurable: true });
  await importOptional("@tensorflow/tfjs-backend-webgpu", "The device webgpu", INSTALL);
  const { description, device, isFallbackAdapter } = adapter.info;
  return { name: description || device || "unnamed adapter", software: isFallbackAdapter === true };
}

/** Registers the tfjs backend, once, and says which adapter it runs on. */
export function findWebGpuAdapter(): Promise<WebGpuAdapter> {
  return (started ??= start());
}

/** Registers the tfjs backend and resolves to its name. */
export async function startWebGpu(): Promise<string> {
  await findWebGpuAdapter();
  return BACKEND;
}
