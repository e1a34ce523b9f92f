// One ONNX file, run by the optional package onnxruntime-node. Tensors go in and come out as float32.
import { resolve } from "node:path";
import { CnsError, messageOf } from "../../core/errors.js";
import { readBytes } from "../../core/files.js";
import { LIMITS } from "../../core/limits.js";
import { importOptional } from "../../core/optional.js";

export interface Tensor {
  shape: readonly number[];
  data: Float32Array;
}

/** The declared shape of each input or output. A side is undefined where the file leaves it free. */
export type Ports = Record<string, readonly (number | undefined)[]>;

export interface Network {
  path: string;
  inputs: Ports;
  outputs: Ports;
  /** The caller changes neither the inputs nor the result afterwards: a repeated call is answered from memory. */
  run(inputs: Record<string, Tensor>): Promise<Record<string, Tensor>>;
  dispose(): Promise<void>;
}

export interface RuntimeOptions {
  /** An execution provider of ONNX Runtime. */
  provider: string;
  /** 0 leaves the choice to ONNX Runtime. */
  threads: number;
}

// The little that we use of the package, whose own types are absent when it is.
type PortMetadata = { name: string; shape?: (number | string)[] };
interface Session {
  inputMetadata: PortMetadata[];
  outputMetadata: PortMetadata[];
  run(inputs: object): Promise<Record<string, { dims: number[]; data: Float32Array | Iterable<number | bigint> }>>;
  release(): Promise<void>;
}
interface Runtime {
  InferenceSession: { create(model: Uint8Array, options: object): Promise<Session> };
  Tensor: new (type: "float32", data: Float32Array, shape: readonly number[]) => object;
  env: { versions: { node?: string } };
}

export async function loadOnnxRuntime(): Promise<Runtime> {
  process.env.ORT_DISABLE_TELEMETRY ??= "1"; // recent builds report their use to Microsoft unless told not to
  const install = "npm install onnxruntime-node --save-optional";
  return (await importOptional<{ default: Runtime }>("onnxruntime-node", "A learned matcher", install)).default;
}

function toPorts(metadata: readonly PortMetadata[]): Ports {
  const side = (size: number | string): number | undefined => (typeof size === "number" && size > 0 ? size : undefined);
  return Object.fromEntries(metadata.map(({ name, shape = [] }) => [name, shape.map(side)]));
}

function sameTensors(a: Record<string, Tensor>, b: Record<string, Tensor>): boolean {
  const bytes = ({ data }: Tensor): Uint8Array => new Uint8Array(data.buffer, data.byteOffset, data.byteLength);
  return Object.keys(a).every(
    (name) => String(a[name].shape) === String(b[name].shape) && Buffer.compare(bytes(a[name]), bytes(b[name])) === 0,
  );
}

const oneLine = (error: unknown): string => messageOf(error).replace(/\s+/g, " ").trim().slice(0, 400);

async function load(path: string, { provider, threads }: RuntimeOptions): Promise<Network> {
  const model = await readBytes(path, "model", LIMITS.checkpointBytes);
  const runtime = await loadOnnxRuntime();
  const session = await runtime.InferenceSession.create(model, {
    executionProviders: [provider],
    intraOpNumThreads: threads,
    logSeverityLevel: 4, // its errors also arrive as exceptions
    extra: { session: { intra_op: { allow_spinning: "0" } } }, // idle threads would take cores from the servo loop
  }).catch((error: unknown) => {
    const advice = provider === "cpu" ? "Check that it is a whole ONNX file." : 'Try the provider "cpu".';
    throw new CnsError(`ONNX Runtime cannot load "${path}" (${oneLine(error)}). ${advice}`, { cause: error });
  });
  // Each quarter turn of the goal asks for the features of the same frame.
  let last: { inputs: Record<string, Tensor>; outputs: Record<string, Tensor> } | undefined;

  async function run(inputs: Record<string, Tensor>): Promise<Record<string, Tensor>> {
    if (last && sameTensors(inputs, last.inputs)) return last.outputs;
    const given = Object.entries(inputs);
    const feeds = given.map(([name, { data, shape }]) => [name, new runtime.Tensor("float32", data, shape)]);
    const results = await session.run(Object.fromEntries(feeds)).catch((error: unknown) => {
      const shapes = given.map(([name, { shape }]) => `${name} [${shape}]`).join(", ");
      const advice = "See docs/learned-matchers.md for the exports that fit.";
      throw new CnsError(`The model "${path}" fails on float32 ${shapes} (${oneLine(error)}). ${advice}`, {
        cause: error,
      });
    });
    const outputs: Record<string, Tensor> = {};
    for (const [name, { dims, data }] of Object.entries(results)) {
      outputs[name] = { shape: dims, data: data instanceof Float32Array ? data : Float32Array.from(data, Number) };
    }
    last = { inputs, outputs };
    return outputs;
  }

  const [inputs, outputs] = [toPorts(session.inputMetadata), toPorts(session.outputMetadata)];
  return { path, inputs, outputs, run, dispose: () => session.release() };
}

const shared = new Map<string, { network: Promise<Network>; users: number }>();

/** All who open one file share one session, which ends when the last of them has disposed of it. */
export async function openNetwork(path: string, options: RuntimeOptions): Promise<Network> {
  const key = JSON.stringify([resolve(path), options.provider, options.threads]);
  const entry = shared.get(key) ?? { network: load(path, options), users: 0 };
  shared.set(key, entry);
  entry.users++;
  const network = await entry.network.catch((error: unknown) => {
    shared.delete(key);
    throw error;
  });
  let open = true;
  return {
    ...network,
    async dispose() {
      if (!open) return;
      open = false;
      if (--entry.users > 0) return;
      shared.delete(key);
      await network.dispose();
    },
  };
}
