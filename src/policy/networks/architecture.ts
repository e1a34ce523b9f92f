// An architecture describes itself: its network, and how it is trained. Whatever it leaves out has a default here.
import type { Random } from "../../core/random.js";
import type { Graph } from "../../graph/batch.js";
import type { StatePart, Step, Tensors, Weights, WeightSpecs } from "./network.js";

export const OPTIMISERS = ["adamw", "soap"] as const;

/** The settings that a run has unless it is told otherwise. */
export interface Curriculum {
  batchSize: number;
  /** The gradient passes through this many steps. */
  steps: number;
  initLr: number;
  weightDecay: number;
  optimiser: (typeof OPTIMISERS)[number];
  epochSamples: number;
  /** A registered teacher. */
  teacher: string;
  /** A registered environment. */
  env: string;
}

/** Changes, in place, weights that were drawn by their specs. */
export type Initialiser = (tensors: Tensors, random: Random) => void;

export interface Training {
  short: Curriculum;
  long: Curriculum;
  /** The registered environment that "points" stands for. It also validates runs whose environment does not. */
  points: string;
  /** False if the velocity is a fixed formula of what the network estimates, which no other teacher can change. */
  imitates: boolean;
  /** In the long curriculum too, an episode goes on from window to window. Otherwise each window begins new ones. */
  longCarriesOn: boolean;
  /** Episodes in a validation. */
  validationScenes: number;
  /** On the CPU, episodes run in groups of at most this many points, since larger ones fall out of the cache. */
  groupPoints: number;
  /** What a worker needs for each step that the gradient passes through. */
  memoryPerStepMB: number;
  /** What `--init` names. */
  initialisers?: Record<string, Initialiser>;
}

export interface Architecture {
  /** The default of `--hdim`; 32 unless told. */
  defaultWidth: number;
  /** How many clusters a goal of this many points gets; up to 8 unless told. */
  clusterCount(points: number): number;
  weights(width: number): WeightSpecs;
  /** The matrices that a step is given from the last one, and returns for the next. None unless told. */
  state(width: number): StatePart[];
  /** Three stages, so that what depends only on the weights, or only on the goal, is computed once. */
  bind(weights: Weights): (graph: Graph) => Step;
  training: Training;
}

/** Only `weights` and `bind` are needed. */
export interface ArchitectureDefinition extends Partial<Omit<Architecture, "training">> {
  weights: Architecture["weights"];
  bind: Architecture["bind"];
  /** The defaults of `cns train`. Unless told, batches of 32 by 8 steps at 3e-3, or with --long 16 by 64 at 5e-4. */
  training?: Partial<Omit<Training, "short" | "long">> & { short?: Partial<Curriculum>; long?: Partial<Curriculum> };
}

export const MAX_WIDTH = 1024;
const DEFAULT_WIDTH = 32;
const DEFAULT_CLUSTERS = 8;
const SHORT: Curriculum = {
  batchSize: 32,
  steps: 8,
  initLr: 3e-3,
  weightDecay: 1e-4,
  optimiser: "adamw",
  epochSamples: 32768,
  teacher: "centred",
  env: "points",
};
/** The long curriculum has its own sizes and rate, and takes the rest from the short one. */
const LONG = { batchSize: 16, steps: 64, initLr: 5e-4 };
const TRAINING = {
  points: "varied-points",
  imitates: true,
  longCarriesOn: false,
  validationScenes: 120,
  groupPoints: 4000,
  memoryPerStepMB: 1.5,
};

export function defineArchitecture(definition: ArchitectureDefinition): Architecture {
  const { weights, bind, training = {} } = definition;
  const short = { ...SHORT, ...training.short };
  return {
    weights,
    bind,
    defaultWidth: definition.defaultWidth ?? DEFAULT_WIDTH,
    clusterCount: definition.clusterCount ?? ((points) => Math.min(points, DEFAULT_CLUSTERS)),
    state: definition.state ?? (() => []),
    training: { ...TRAINING, ...training, short, long: { ...short, ...LONG, ...training.long } },
  };
}
