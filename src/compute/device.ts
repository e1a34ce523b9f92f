// Chooses where tensors live.
import * as tf from "@tensorflow/tfjs-core";
import { CnsError, warn } from "../core/errors.js";
import { parseDevice } from "./device-name.js";
import { loadKernels } from "./kernels.js";
import { mendGradients } from "./stock/gradients.js";
import { completeBackend } from "./stock/kernels.js";

export interface Device {
  /** What is really in use: "cpu", "cuda:N" or "webgpu". */
  name: string;
  /** tfjs has one current backend a thread, so call this before each piece of work. */
  activate(): void;
}

async function startWasm(): Promise<string> {
  // The backend's loader adds process-wide handlers that rethrow, which is not a library's business.
  const events = ["uncaughtException", "unhandledRejection"];
  const emitter: NodeJS.EventEmitter = process;
  await import("@tensorflow/tfjs-backend-wasm");
  const before = events.map((event) => emitter.listeners(event));
  const starting = tf.setBackend("wasm");
  const removeAdded = (): void =>
    events.forEach((event, i) => {
      for (const listener of emitter.listeners(event)) {
        if (!before[i].includes(listener)) emitter.off(event, listener as () => void);
      }
    });
  const started = await starting.finally(removeAdded);
  if (!started) throw new CnsError("The WebAssembly backend of tfjs did not start. Use Node 20.19 or later.");
  await loadKernels();
  return "wasm";
}

const backends = new Map<string, Promise<string>>();

async function start(name: string): Promise<Device> {
  const launch = async (): Promise<string> => {
    if (name === "cpu") return startWasm();
    if (name === "webgpu") return (await import("./webgpu.js")).startWebGpu();
    return (await import("./cuda.js")).startCuda(Number(name.slice("cuda:".length)));
  };
  if (!backends.has(name)) backends.set(name, launch());
  const backend = await backends.get(name)!;
  completeBackend(backend);
  mendGradients();
  await tf.setBackend(backend);
  // For a backend that has started, setBackend takes effect before it returns.
  return { name, activate: () => void (tf.getBackend() === backend || tf.setBackend(backend)) };
}

/** A GPU that is asked for and absent gives one warning and the CPU. "auto" takes CUDA if it works, else the CPU. */
export async function openDevice(requested = "cpu"): Promise<Device> {
  const name = parseDevice(requested);
  if (name === "cpu") return start(name);
  try {
    return await start(name === "auto" ? "cuda:0" : name);
  } catch (error) {
    if (!(error instanceof CnsError)) throw error;
    if (name !== "auto") warn(`${error.message} Going on with the CPU.`);
    return start("cpu");
  }
}
