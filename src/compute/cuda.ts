// The device cuda:N: TensorFlow's C library, through the optional package @tensorflow/tfjs-node-gpu.
import util from "node:util";
import * as tf from "@tensorflow/tfjs-core";
import { CnsError } from "../core/errors.js";
import { importOptional } from "../core/optional.js";

const PACKAGE = "@tensorflow/tfjs-node-gpu";
const INSTALL = `npm install ${PACKAGE}@4.22 --save-optional`;
const BACKEND = "tensorflow";

/** The binding picks its GPU when it loads, once in a process. */
let boundIndex: number | undefined;

/** Node 23 dropped two type checks from `util` that the binding calls in most operations. */
function restoreLegacyTypeChecks(): void {
  const legacy = util as unknown as Record<string, unknown>;
  legacy.isNullOrUndefined ??= (value: unknown) => value === null || value === undefined;
  legacy.isArray ??= Array.isArray;
}

/** The CUDA_VISIBLE_DEVICES that leaves only GPU `index` of those that `visible` allows. */
export function selectGpu(index: number, visible: string | undefined): string {
  if (visible === undefined) return String(index);
  const allowed = visible.split(",").map((entry) => entry.trim());
  const end = allowed.findIndex((entry) => entry === "" || entry.startsWith("-")); // CUDA ignores the rest of the list
  const count = end < 0 ? allowed.length : end;
  if (index < count) return allowed[index];
  throw new CnsError(
    `The device cuda:${index} is hidden by CUDA_VISIBLE_DEVICES="${visible}", which leaves ${count} GPU(s). ` +
      `Unset that variable or choose a lower number.`,
  );
}

/**
 * Loads the binding, whether or not it finds a GPU, and leaves the active backend as it was.
 * Resolves to the backend's name and to whether its kernels run on the GPU.
 */
export async function loadTensorFlow(index: number): Promise<{ backend: string; onGpu: boolean }> {
  if (boundIndex === undefined) {
    const [activeBackend, visible] = [tf.getBackend(), process.env.CUDA_VISIBLE_DEVICES];
    restoreLegacyTypeChecks();
    process.env.TF_CPP_MIN_LOG_LEVEL ??= "2";
    process.env.TF_FORCE_GPU_ALLOW_GROWTH ??= "true"; // else the first process takes all of the GPU's memory
    process.env.NVIDIA_TF32_OVERRIDE ??= "0"; // else products on Ampere and later lose three of their seven digits
    process.env.CUDA_VISIBLE_DEVICES = selectGpu(index, visible);
    try {
      await importOptional(PACKAGE, `The device cuda:${index}`, INSTALL);
      boundIndex = index;
    } finally {
      // Child processes must see the user's own numbering.
      if (visible === undefined) delete process.env.CUDA_VISIBLE_DEVICES;
      else process.env.CUDA_VISIBLE_DEVICES = visible;
    }
    if (activeBackend) await tf.setBackend(activeBackend); // the import has made itself the active backend
  }
  if (index !== boundIndex) {
    throw new CnsError(
      `The device cuda:${index} cannot start, since this process already uses cuda:${boundIndex}. ` +
        `Use one process for each GPU.`,
    );
  }
  const { isUsingGpuDevice } = tf.findBackend(BACKEND) as unknown as { isUsingGpuDevice: boolean };
  return { backend: BACKEND, onGpu: isUsingGpuDevice };
}

/** Registers the tfjs backend for GPU `index` and resolves to its name. */
export async function startCuda(index: number): Promise<string> {
  const { backend, onGpu } = await loadTensorFlow(index);
  if (onGpu) return backend;
  throw new CnsError(
    `The device cuda:${index} was not found: ${PACKAGE} loads, but TensorFlow sees no such GPU. It needs an NVIDIA ` +
      `driver, CUDA 11.2 or a later 11.x, and cuDNN 8. Set TF_CPP_MIN_LOG_LEVEL=0 to see what it misses.`,
  );
}
