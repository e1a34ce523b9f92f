// What `train` takes: a run's settings, and how and where to run it.
import * as z from "zod";
import type { PluginFiles } from "../core/plugins/load.js";
import { callable, check, strictObject } from "../core/schema.js";
import { checkIntrinsic, type IntrinsicInput } from "../geometry/camera/intrinsic-check.js";
import { readIntrinsic } from "../geometry/camera/intrinsic-file.js";
import type { Intrinsic } from "../geometry/camera/camera.js";
import type { Chosen } from "./run.js";
import { SETTINGS, type Settings } from "./settings.js";
import type { TrainingCallbacks } from "./events.js";

/** The flags of `cns train`, in camel case. */
export interface TrainOptions extends Partial<Omit<Settings, "intrinsic" | "runVersion">>, TrainingCallbacks {
  /** The camera to train for, or the path of its calibration file. */
  intrinsic?: IntrinsicInput | string;
  /** With `load`: drops the checkpoint's camera and working distance, which the run would else keep. */
  anyCamera?: boolean;
  /** Modules that register architectures, teachers, environments or feature algorithms. Workers load them too. */
  plugins?: PluginFiles;
  /** A run's folder or its last checkpoint; `true` for the latest run in `checkpointDir`. */
  resume?: string | boolean;
  name?: string;
  checkpointDir?: string;
  logDir?: string;
  save?: boolean;
  device?: string;
  workers?: number;
  /** Stops the run, and saves it. */
  signal?: AbortSignal;
}

const WHERE = "The training options";
const path = z.string().min(1);
const OPTIONS = strictObject({
  ...SETTINGS.omit({ runVersion: true }).shape,
  anyCamera: z.boolean(),
  // These two are checked as they are read.
  intrinsic: z.unknown(),
  plugins: z.unknown(),
  resume: z.union([path, z.boolean()], "a run's folder, a checkpoint, true or false"),
  name: z.string(),
  checkpointDir: z.string(),
  logDir: z.string(),
  save: z.boolean(),
  device: z.string(),
  workers: z.int().min(1).max(256),
  signal: z.instanceof(AbortSignal, { error: "an AbortSignal" }),
  onProgress: callable,
  onValidation: callable,
  onHistory: callable,
}).partial();

export function checkTrainOptions(options: TrainOptions): void {
  check(OPTIONS, options, WHERE);
}

async function cameraOf(given: TrainOptions["intrinsic"]): Promise<Intrinsic | undefined> {
  if (given === undefined) return undefined;
  return typeof given === "string" ? readIntrinsic(given) : checkIntrinsic(given, `${WHERE}, in "intrinsic"`);
}

/** Those of the options that decide what a run learns. */
export async function chosenOf(options: TrainOptions): Promise<Chosen> {
  const settings = Object.entries(options).filter(([name]) => name in SETTINGS.shape);
  return {
    ...Object.fromEntries(settings),
    intrinsic: await cameraOf(options.intrinsic),
    anyCamera: options.anyCamera,
  };
}
