// The options of `evaluate` and of `cns eval`: which of them go together, and what they ask the evaluation for.
import * as z from "zod";
import { CnsError } from "../core/errors.js";
import type { PluginFiles } from "../core/plugins/load.js";
import { check, strictObject } from "../core/schema.js";
import type { Intrinsic } from "../geometry/camera/camera.js";
import { readIntrinsic } from "../geometry/camera/intrinsic-file.js";
import { checkOptions, readOptions, type PipelineOptions } from "../servo/options.js";
import { MESH_UNITS, UP_AXIS_NAMES } from "../sim/assets/mesh-units.js";
import type { Belt } from "../sim/jobs/belt.js";
import type { Flaws } from "../sim/jobs/flaws.js";
import { WORKING_DISTANCE } from "../sim/points/working-camera.js";
import type { SensorEffects } from "../sim/render/sensor.js";
import { RENDERERS } from "../sim/world.js";
import type { RunOptions, Shard } from "./evaluate.js";
import { isOfImages, type EvalOptions } from "./plan.js";

type Stage = Pick<EvalOptions, "renderer" | "photos" | "objects" | "objectUnit" | "objectUp">;

/** The flags of `cns eval` in camel case, with the options of a pipeline. */
export interface EvaluateOptions extends Stage, Omit<PipelineOptions, "visualize" | "viewer" | "plugins"> {
  /** "render" (the default), "affine", "points", or an environment of your own. */
  env?: string;
  /** In place of `env`: the names of jobs, or "all". */
  jobs?: string | readonly string[];
  /** In place of `checkpoint`: several policies, which all run the same episodes. */
  checkpoints?: readonly string[];
  /** Modules that register architectures, environments or feature algorithms. Workers load them too. */
  plugins?: PluginFiles;
  /** A pipeline.json, which the other options override. */
  config?: string;
  /** With `jobs`, for each job. */
  episodes?: number;
  seed?: number;
  rateHz?: number;
  /** For "points": "usual", "harsh", "sparse" and the like. */
  condition?: string;
  /** For "points": the working distance, from the goal to the scene, in metres. */
  distance?: number;
  /** Scene files, or folders of them. */
  scenes?: string | readonly string[];
  /** The camera's faults, or with `jobs` the cell's flaws. */
  sensor?: Partial<SensorEffects> | Partial<Flaws>;
  belt?: Partial<Belt>;
  toleranceMm?: number;
  toleranceDeg?: number;
  /** Processes; one for each core unless told. */
  workers?: number;
  /** "I/N": run only part I of N, and keep its journal. */
  shard?: string;
  /** Keep the journal in this file, and resume from it. */
  out?: string;
  /** Run nothing: join these journals, or those in these folders. */
  merge?: string | readonly string[];
  /** Write a self-contained HTML report to this file. */
  report?: string;
  /** Ends the run early. The result and the report then hold what is done, and the journal stays for a resume. */
  signal?: AbortSignal;
}

const text = z.string().min(1);
const texts = z.union([text, z.array(text).min(1)], "text, or a list of texts");
const numbers = z.record(z.string(), z.number());
/** `checkOptions` looks into these. */
const PIPELINE_KEYS = [
  "checkpoint",
  "intrinsic",
  "detector",
  "parameters",
  "models",
  "nodes",
  "wideSearch",
  "ransac",
  "tracking",
  "device",
] as const;

const OPTIONS = strictObject({
  ...Object.fromEntries(PIPELINE_KEYS.map((key) => [key, z.unknown()])),
  env: text.refine((env) => env !== "jobs", 'an environment. For jobs, give "jobs" or --job'),
  jobs: texts,
  checkpoints: z.array(text).min(1),
  plugins: z.unknown(),
  config: text,
  episodes: z.int().min(1).max(1e6),
  seed: z
    .int()
    .min(0)
    .max(2 ** 31),
  rateHz: z.number().min(2).max(1000),
  condition: text,
  distance: z.number().min(WORKING_DISTANCE.min).max(WORKING_DISTANCE.max),
  scenes: texts,
  renderer: z.enum(RENDERERS),
  photos: text,
  objects: text,
  objectUnit: z.enum(MESH_UNITS),
  objectUp: z.enum(UP_AXIS_NAMES),
  sensor: numbers,
  belt: numbers,
  toleranceMm: z.number().min(0.001).max(1000),
  toleranceDeg: z.number().min(0.001).max(180),
  workers: z.int().min(1).max(256),
  shard: text,
  out: text,
  merge: texts,
  report: text,
  signal: z.instanceof(AbortSignal, { error: "an AbortSignal" }),
}).partial();

type Key = keyof EvaluateOptions;
const OF_IMAGES: Key[] = [
  "detector",
  "parameters",
  "models",
  "scenes",
  "renderer",
  "photos",
  "objects",
  "objectUnit",
  "objectUp",
  "sensor",
];
const OF_JOBS: Key[] = ["belt", "toleranceMm", "toleranceDeg"];
const OF_POINTS: Key[] = ["condition", "distance"];
const OF_RUNS: Key[] = [
  "env",
  "jobs",
  "checkpoint",
  "checkpoints",
  ...OF_POINTS,
  "episodes",
  "seed",
  "rateHz",
  "shard",
  "out",
  "intrinsic",
];
const OTHER_FLAGS: Partial<Record<Key, string>> = {
  jobs: "job",
  checkpoints: "checkpoint",
  parameters: "param",
  rateHz: "rate",
};

function refuseUnused(options: EvaluateOptions, keys: readonly Key[], because: string): void {
  const given = keys.find((key) => options[key] !== undefined);
  if (!given) return;
  const flag = OTHER_FLAGS[given] ?? given.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
  throw new CnsError(`--${flag} has no use with ${because}. Leave it out.`);
}

function unusedIn(env: string): Key[] {
  if (isOfImages(env)) return OF_POINTS;
  return env === "points" ? OF_IMAGES : [...OF_IMAGES, ...OF_POINTS];
}

export function checkEvaluateOptions(options: EvaluateOptions): void {
  check(OPTIONS, options, "The evaluation's options");
  const { env = "render", jobs, merge } = options;
  if (options.checkpoint !== undefined && options.checkpoints) {
    throw new CnsError('The evaluation\'s options have both "checkpoint" and "checkpoints". Give one of them.');
  }
  if (merge)
    refuseUnused(options, [...OF_RUNS, ...OF_JOBS, ...OF_IMAGES], "--merge, since the journals say how they were run");
  else if (jobs) refuseUnused(options, ["env", "scenes", ...OF_POINTS], "--job");
  else refuseUnused(options, [...OF_JOBS, ...unusedIn(env)], `--env ${env}`);
}

function parseShard(text: string): Shard {
  const [index, count] = (/^(\d+)\/(\d+)$/.exec(text.trim()) ?? []).slice(1).map(Number);
  if (count >= 1 && index <= count) return { index, count };
  throw new CnsError(`--shard is "${text}", but must be I/N with I from 1 to N (or from 0 to N-1), as in 2/8.`);
}

/** The file of `config` with the other options laid over it, as plain data. */
export async function pipelineOf(options: EvaluateOptions): Promise<PipelineOptions> {
  const overrides = Object.fromEntries(PIPELINE_KEYS.map((key) => [key, options[key]]));
  overrides.checkpoint ??= options.checkpoints?.[0]; // so that the file's own need not exist
  const pipeline =
    options.config === undefined ? checkOptions(overrides) : await readOptions(options.config, overrides);
  if (typeof pipeline.intrinsic === "string") pipeline.intrinsic = await readIntrinsic(pipeline.intrinsic);
  return pipeline;
}

/** `configured` stands for all of the pipeline's options, and its intrinsics are read. */
export function runOf(options: EvaluateOptions, configured: PipelineOptions): { asked: EvalOptions; run: RunOptions } {
  const { jobs, scenes, condition, renderer, photos, objects, objectUnit, objectUp, episodes, seed, rateHz } = options;
  const { distance, belt, toleranceMm, toleranceDeg, sensor = {}, shard, out, workers, signal } = options;
  const { checkpoint = "shipped", ...pipeline } = configured;
  delete pipeline.visualize;
  const names = [jobs ?? []].flat().flatMap((list) => list.split(","));
  const asked: EvalOptions = {
    ...{ scenes, condition, renderer, photos, objects, objectUnit, objectUp, episodes, seed, rateHz },
    distance,
    env: jobs ? "jobs" : (options.env ?? "render"),
    jobs: jobs ? { names, flaws: sensor as Partial<Flaws>, belt, toleranceMm, toleranceDeg } : undefined,
    effects: jobs ? undefined : (sensor as Partial<SensorEffects>),
    checkpoints: options.checkpoints ?? [checkpoint],
    pipeline: pipeline as PipelineOptions & { intrinsic?: Intrinsic },
  };
  return { asked, run: { shard: shard === undefined ? undefined : parseShard(shard), journal: out, workers, signal } };
}
