// The options of a training run, their defaults, and the settings that a checkpoint records.
import * as z from "zod";
import { check, strictObject } from "../core/schema.js";
import type { Intrinsic } from "../geometry/camera/camera.js";
import { DEFAULT_ARCHITECTURE } from "../policy/default-architecture.js";
import { ARCHITECTURES } from "../policy/model.js";
import { MAX_WIDTH, OPTIMISERS } from "../policy/networks/architecture.js";
import { MESH_UNITS, UP_AXIS_NAMES } from "../sim/assets/mesh-units.js";
import { WORKING_DISTANCE } from "../sim/points/working-camera.js";
import { RENDERERS } from "../sim/world.js";

const count = (most: number): z.ZodNumber => z.int().min(1).max(most);

/** Stands for no limit, in a run that the clock ends. JSON has no infinity. */
export const UNLIMITED_EPOCHS = 1e6;

/** What decides the result of a run. */
export const SETTINGS = strictObject({
  arch: z.string().min(1),
  hdim: count(MAX_WIDTH),
  long: z.boolean(),
  batchSize: count(65536),
  /** The gradient passes through this many steps. */
  steps: count(1000),
  epochs: count(UNLIMITED_EPOCHS),
  epochSamples: count(1e9),
  minutes: z.number().positive().optional(),
  initLr: z.number().positive().max(1),
  weightDecay: z.number().min(0).max(1),
  optimiser: z.enum(OPTIMISERS),
  /** One of the architecture's initialisers. */
  init: z.string().min(1).optional(),
  schedule: z.enum(["plateau", "cosine"]),
  /** Stop after this many epochs without a better validation. */
  earlyStop: count(1e6).optional(),
  seed: z.int().min(0),
  env: z.string().min(1),
  teacher: z.string().min(1),
  detector: z.string().min(1).optional(),
  /** Built in unless told. A run stores what "auto" came to. */
  renderer: z.enum(RENDERERS).optional(),
  photos: z.string().min(1).optional(),
  objects: z.string().min(1).optional(),
  objectUnit: z.enum(MESH_UNITS).optional(),
  objectUp: z.enum(UP_AXIS_NAMES).optional(),
  datasets: z.array(z.string().min(1)),
  datasetShare: z.number().min(0).max(1),
  /** The share of each dataset that validates, and is never trained on. */
  holdOut: z.number().min(0).max(0.5),
  intrinsic: z.custom<Intrinsic>((value) => typeof value === "object" && value !== null).optional(),
  /** From the goal to the scene, in metres. */
  distance: z.number().min(WORKING_DISTANCE.min).max(WORKING_DISTANCE.max).optional(),
  load: z.string().min(1).optional(),
  /** No option. Runs of version 1 validate on the named conditions alone, and count updates in their logs. */
  runVersion: z.literal([1, 2]),
});

export type Settings = z.output<typeof SETTINGS>;

export const withoutUndefined = <T extends object>(values: T): Partial<T> =>
  Object.fromEntries(Object.entries(values).filter(([, value]) => value !== undefined)) as Partial<T>;

export function completeSettings(chosen: Partial<Settings>): Settings {
  const given = check(SETTINGS.partial(), withoutUndefined(chosen), "The training options");
  const { arch = DEFAULT_ARCHITECTURE, long = false, minutes } = given;
  const { defaultWidth, training } = ARCHITECTURES.get(arch);
  return {
    arch,
    hdim: defaultWidth,
    long,
    ...training[long ? "long" : "short"],
    epochs: minutes === undefined ? 50 : UNLIMITED_EPOCHS,
    schedule: minutes === undefined ? "plateau" : "cosine",
    seed: 0,
    datasets: [],
    datasetShare: 0.15,
    holdOut: 0.1,
    runVersion: 2,
    ...given,
  };
}

export function updatesPerEpoch({ epochSamples, batchSize, steps }: Settings): number {
  return Math.ceil(epochSamples / (batchSize * steps));
}

export const samplesPerUpdate = ({ batchSize, steps }: Settings): number => batchSize * steps;

/** Of TensorBoard's x axis. It counts samples, so that runs with other batches and windows line up. */
export const samplesPerStep = (settings: Settings): number =>
  settings.runVersion === 1 ? samplesPerUpdate(settings) : 1;

/** One worker's part of a run: the validation scenes whose number is `index` modulo `count`. */
export interface Assignment {
  settings: Settings;
  device: string;
  /** This is number `index` of `count` workers. */
  index: number;
  count: number;
}
