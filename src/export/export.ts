// Exports a checkpoint: builds the files in memory, checks them against their source, and only then writes them.
import { lstat, stat } from "node:fs/promises";
import { basename, extname, join } from "node:path";
import type * as tf from "@tensorflow/tfjs-core";
import { openDevice } from "../compute/device.js";
import { CnsError, warn } from "../core/errors.js";
import { writeAtomic } from "../core/files.js";
import { decodeSafetensors, encodeSafetensors } from "../formats/safetensors.js";
import { type Checkpoint, decodeCheckpoint, encodeCheckpoint, loadCheckpoint } from "../policy/checkpoint.js";
import { checkpointPath } from "../policy/checkpoint-name.js";
import { Controller } from "../policy/controller.js";
import { describeControlStep, recordControlStep } from "./control-step.js";
import { encodeOnnx } from "./onnx-file.js";
import { readOnnx } from "./onnx-reader.js";
import { originOf, type Origin } from "./origin.js";
import { compareWith, type Comparison, type RunStep } from "./self-check.js";
import type { StepGraph } from "./step-operations.js";
import { encodeTfjs, MODEL_FILE, WEIGHTS_FILE } from "./tfjs-files.js";

export type ExportFormat = "onnx" | "tfjs" | "safetensors";

export interface ExportOptions {
  checkpoint?: string;
  format: ExportFormat;
  /** A file, or for tfjs a folder. By default it is named after the checkpoint, in the working folder. */
  out?: string;
  force?: boolean;
}

export interface ExportResult {
  format: ExportFormat;
  architecture: string;
  /** As the files' metadata have it. */
  weightsHash: string;
  /** The training run, if the checkpoint tells. */
  run?: string;
  out: string;
  files: string[];
  bytes: number;
  /** From the checkpoint's velocities, or for safetensors from its weights. */
  largestDifference: number;
}

const TOLERANCE = 1e-4;
/** For weights, such as barely trained ones, that do not agree with themselves to `TOLERANCE`. */
const LOOSEST_TOLERANCE = 1e-2;
const ENDINGS = { onnx: ".onnx", tfjs: "-tfjs", safetensors: "-weights.safetensors" };

/** The contents of the files, and how far they are from the source. */
type Built = { contents: Uint8Array[] } & Comparison;

async function compare(source: string, step: StepGraph, run: RunStep): Promise<Comparison> {
  const controller = await Controller.create({ checkpoint: source });
  return compareWith(controller, step, run).finally(() => controller.dispose());
}

async function buildStep(
  format: "onnx" | "tfjs",
  source: string,
  { model }: Checkpoint,
  origin: Origin,
): Promise<Built> {
  await openDevice("cpu");
  const step = recordControlStep(model);
  const metadata = { ...describeControlStep(model, step), ...origin };
  if (format === "onnx") {
    const bytes = encodeOnnx(step, metadata);
    return { contents: [bytes], ...(await compare(source, step, readOnnx(bytes))) };
  }
  const { weights, json } = encodeTfjs(step, metadata);
  const parsed = JSON.parse(new TextDecoder().decode(json)) as tf.io.ModelJSON;
  const { loadGraphModelSync } = await import("@tensorflow/tfjs-converter");
  const loaded = loadGraphModelSync([parsed, new Uint8Array(weights).buffer]);
  const run: RunStep = (inputs, outputs) => loaded.execute(inputs, outputs) as tf.Tensor[];
  return { contents: [weights, json], ...(await compare(source, step, run).finally(() => loaded.dispose())) };
}

function buildWeights({ model, plugin }: Checkpoint, origin: Origin): Built {
  const { tensors, metadata } = decodeSafetensors(encodeCheckpoint({ model, plugin }), "the export");
  const bytes = encodeSafetensors(tensors, { ...metadata, ...origin });
  const read = decodeCheckpoint(bytes, "the export").model.tensors;
  let difference = 0;
  for (const [name, { data }] of model.tensors) {
    const written = read.get(name)!.data;
    difference = data.reduce((largest, value, i) => Math.max(largest, Math.abs(value - written[i])), difference);
  }
  return { contents: [bytes], difference, rounding: 0 };
}

function judge({ difference, rounding }: Comparison, subject: string): void {
  const finding = `${subject} differs from it by ${difference.toPrecision(2)}`;
  if (difference <= TOLERANCE) return;
  if (!(difference <= Math.min(10 * rounding, LOOSEST_TOLERANCE))) {
    throw new CnsError(
      `${finding}, more than the ${TOLERANCE} allowed, so nothing was written. ` +
        `If these weights diverged in training, export an earlier checkpoint.`,
    );
  }
  warn(`${finding}. These weights amplify rounding: it alone moves their velocity by ${rounding.toPrecision(2)}.`);
}

async function checkTargets(files: string[], source: string, force: boolean): Promise<void> {
  const original = await stat(source, { bigint: true });
  for (const file of files) {
    const entry = await lstat(file).catch(() => undefined);
    if (!entry) continue;
    if (entry.isDirectory()) throw new CnsError(`"${file}" is a folder. Give --out the path of a file.`);
    const target = await stat(file, { bigint: true }).catch(() => undefined);
    if (target?.dev === original.dev && target.ino === original.ino) {
      throw new CnsError(`"${file}" is the checkpoint itself, which an export never replaces. Choose another --out.`);
    }
    if (target && !target.isFile()) throw new CnsError(`"${file}" is not a regular file. Choose another --out.`);
    if (!force) throw new CnsError(`"${file}" exists. Choose another --out, or replace it with --force.`);
  }
}

export async function exportCheckpoint(options: ExportOptions): Promise<ExportResult> {
  const { format, force = false } = options;
  const source = checkpointPath(options.checkpoint);
  if (source.toLowerCase() === "ibvs") {
    throw new CnsError('"ibvs" is a formula with no weights, so it has no export. Give a .safetensors or .pth file.');
  }
  const { out = basename(source, extname(source)) + ENDINGS[format] } = options;
  if (out === "") throw new CnsError("--out is empty. Give a path, or leave the flag out.");
  const ending = extname(out).slice(1).toLowerCase();
  if (ending !== format && ["onnx", "safetensors"].includes(ending)) {
    throw new CnsError(`--out "${out}" ends in .${ending}, but --format is ${format}. Make them agree.`);
  }
  const files = format === "tfjs" ? [WEIGHTS_FILE, MODEL_FILE].map((name) => join(out, name)) : [out];
  const checkpoint = await loadCheckpoint(source);
  await checkTargets(files, source, force);

  const origin = originOf(source, checkpoint);
  const built =
    format === "safetensors" ? buildWeights(checkpoint, origin) : await buildStep(format, source, checkpoint, origin);
  judge(built, `The ${format} export of "${source}"`);
  const { contents, difference } = built;
  await checkTargets(files, source, force); // the check has taken seconds
  for (const [i, file] of files.entries()) await writeAtomic(file, contents[i]);
  const bytes = contents.reduce((sum, { length }) => sum + length, 0);
  const { architecture } = checkpoint.model;
  const { weights_hash: weightsHash, run } = origin;
  return { format, architecture, weightsHash, run, out, files, bytes, largestDifference: difference };
}
