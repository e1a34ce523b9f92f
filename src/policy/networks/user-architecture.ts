// Takes in an architecture that a user wrote. Its description is checked once, and its outputs in every step, so that a
// mistake is named where it is made and not where its tensor is next used.
import * as tf from "@tensorflow/tfjs-core";
import * as z from "zod";
import type { Matrix } from "../../compute/ops.js";
import { CnsError } from "../../core/errors.js";
import { runUserCode } from "../../core/plugins/user-code.js";
import { callable, check, strictObject } from "../../core/schema.js";
import { show } from "../../core/spelling.js";
import type { Graph, Observation } from "../../graph/batch.js";
import {
  defineArchitecture,
  MAX_WIDTH,
  OPTIMISERS,
  type Architecture,
  type ArchitectureDefinition,
  type Curriculum,
  type Initialiser,
  type Training,
} from "./architecture.js";
import type { Losses, StepOutput, Weights, WeightSpec } from "./network.js";

/** A step's output. An architecture with no state may leave `state` out. */
export type UserStepOutput = Omit<StepOutput, "state"> & Partial<Pick<StepOutput, "state">>;

export interface UserArchitecture extends Omit<ArchitectureDefinition, "weights" | "bind"> {
  /** Unless told, initial values have the mean 0 and the range 1/√inputs, and a vector's are 0. */
  weights(width: number): Record<string, Pick<WeightSpec, "shape"> & Partial<WeightSpec>>;
  bind(weights: Weights): (graph: Graph) => (observation: Observation, state: Matrix[]) => UserStepOutput;
}

const count = z.int().min(1);
const name = z.string().min(1);
const CURRICULUM = strictObject({
  batchSize: count,
  steps: count,
  initLr: z.number().positive(),
  weightDecay: z.number().min(0),
  optimiser: z.enum(OPTIMISERS),
  epochSamples: count,
  teacher: name,
  env: name,
} satisfies Record<keyof Curriculum, z.ZodType>).partial();
const TRAINING = strictObject({
  short: CURRICULUM,
  long: CURRICULUM,
  points: name.refine((points) => points !== "points", "the name of another environment"),
  imitates: z.boolean(),
  longCarriesOn: z.boolean(),
  validationScenes: count,
  groupPoints: count,
  memoryPerStepMB: z.number().min(0),
  initialisers: z.record(
    name,
    callable.transform((initialiser) => initialiser as Initialiser),
  ),
} satisfies Record<keyof Training, z.ZodType>).partial();
const DEFINITION = strictObject({
  weights: callable,
  bind: callable,
  state: callable.optional(),
  clusterCount: callable.optional(),
  defaultWidth: count.max(MAX_WIDTH).optional(),
  training: TRAINING.optional(),
});
const WEIGHTS = z.record(
  z.string(),
  strictObject({
    shape: z.array(count).min(1).max(2),
    mean: z.number().default(0),
    range: z.number().min(0).optional(),
  }),
);
/** They become parts of TensorBoard's tags and of an export's inputs. */
const PLAIN_NAME = /^[A-Za-z]\w*$/;
const STATE = z.array(
  strictObject({
    name: z.string().regex(PLAIN_NAME, 'letters, digits and "_"'),
    per: z.enum(["point", "cluster", "graph"]),
    columns: count,
  }),
);
/** A checkpoint keeps other things under these names. */
const RESERVED_WEIGHT = /^(optimizer\.|__metadata__$)/;
/** Their tags have fixed meanings. */
const RESERVED_LOSSES = ["total", "aux", "dir"];
const ROW_FOR_EACH_GRAPH = "with a row for each graph of the batch";

/** Checks and error messages for one architecture. */
class Checks {
  constructor(readonly subject: string) {}

  refuse(text: string): never {
    throw new CnsError(`${this.subject} ${text}.`);
  }

  run<T>(work: () => T): T {
    return runUserCode(this.subject, work);
  }

  /** One of the stages of `bind`. */
  stage<T>(work: () => T): T {
    const result = this.run(work);
    if (typeof result === "function") return result;
    return this.refuse(
      `gives ${show(result)} for a function. Write bind: (weights) => (graph) => (frame, state) => ({ … })`,
    );
  }

  matrix(value: unknown, what: string, shape: number[], reason: string): void {
    const isTensor = value instanceof tf.Tensor;
    if (isTensor && value.dtype === "float32" && String(value.shape) === String(shape)) return;
    const found = isTensor ? `the ${value.dtype} tensor [${value.shape.join(", ")}]` : show(value);
    this.refuse(`gives ${found} as ${what}, which must be a float32 tensor [${shape.join(", ")}], ${reason}`);
  }
}

function checkedWeights(given: UserArchitecture, checks: Checks): Architecture["weights"] {
  return (width) => {
    const listed = checks.run(() => given.weights(width));
    const specs = Object.entries(check(WEIGHTS, listed, `${checks.subject}, in its weights`));
    if (specs.length === 0) checks.refuse("has no weights");
    const completed = specs.map(([weightName, { shape, mean, range }]) => {
      if (RESERVED_WEIGHT.test(weightName)) checks.refuse(`has a weight "${weightName}", a name that checkpoints use`);
      return [weightName, { shape, mean, range: range ?? (shape.length === 2 ? shape[1] ** -0.5 : 0) }];
    });
    return Object.fromEntries(completed);
  };
}

function checkedState(given: UserArchitecture, checks: Checks): Architecture["state"] {
  return (width) => {
    const listed = checks.run(() => (given.state ? given.state(width) : []));
    const parts = check(STATE, listed, `${checks.subject}, in its state`);
    if (new Set(parts.map((part) => part.name)).size < parts.length)
      checks.refuse("gives two parts of its state one name");
    return parts;
  };
}

function checkedClusterCount(clusterCount: Architecture["clusterCount"], checks: Checks): Architecture["clusterCount"] {
  return (points) => {
    const clusters = checks.run(() => clusterCount(points));
    if (Number.isInteger(clusters) && clusters >= 1) return Math.min(clusters, points);
    return checks.refuse(`asks for ${show(clusters)} clusters of ${points} points. Give a whole number from 1 up`);
  };
}

/** In the order of `names`, which the first call fills: the trainer adds them up by their places. */
function checkedLosses(losses: Losses, names: string[], graph: Graph, checks: Checks): Losses {
  const isTable = typeof losses === "object" && losses !== null && !(losses instanceof tf.Tensor);
  const found = isTable ? Object.keys(losses) : [];
  if (found.length === 0) checks.refuse("gives no named losses. Return them as in { direction, norm }");
  if (names.length === 0) names.push(...found);
  if (found.length !== names.length || found.some((loss) => !names.includes(loss))) {
    checks.refuse(`gives the losses ${found.join(", ")} after ${names.join(", ")}. Give the same ones in every step`);
  }
  for (const loss of names) {
    if (!PLAIN_NAME.test(loss) || RESERVED_LOSSES.includes(loss)) {
      checks.refuse(
        `names a loss ${show(loss)}. Use letters, digits and "_", and none of ${RESERVED_LOSSES.join(", ")}`,
      );
    }
    checks.matrix(losses[loss], `the loss "${loss}"`, [graph.clusterGraph.count, 1], ROW_FOR_EACH_GRAPH);
  }
  return Object.fromEntries(names.map((loss) => [loss, losses[loss]]));
}

function checkNextState(next: Matrix[], last: Matrix[], checks: Checks): void {
  if (!Array.isArray(next) || next.length !== last.length) {
    checks.refuse(
      `gives ${show(next)} as its state, which must be a list of the ${last.length} parts that "state" names`,
    );
  }
  last.forEach(({ shape }, i) => checks.matrix(next[i], `part ${i} of its state`, shape, 'as "state" describes it'));
}

function checkedBind(given: UserArchitecture, checks: Checks): Architecture["bind"] {
  return (weights) => {
    const bindGraph = checks.stage(() => given.bind(weights));
    return (graph) => {
      const step = checks.stage(() => bindGraph(graph));
      const lossNames: string[] = [];
      return (observation, last) => {
        const output = checks.run(() => step(observation, last));
        if (typeof output?.losses !== "function") {
          checks.refuse(`gives ${show(output)} for a step. Return { velocity, state, losses: (labels) => ({ … }) }`);
        }
        const { velocity, state = [] } = output;
        checks.matrix(velocity, "its velocity", [graph.clusterGraph.count, 6], ROW_FOR_EACH_GRAPH);
        checkNextState(state, last, checks);
        const losses: StepOutput["losses"] = (labels) => {
          const named = checks.run(() => output.losses(labels));
          return checkedLosses(named, lossNames, graph, checks);
        };
        return { velocity, state, losses };
      };
    };
  };
}

export function userArchitecture(architectureName: string, given: UserArchitecture): Architecture {
  const checks = new Checks(`The architecture ${show(architectureName)}`);
  const { defaultWidth, training } = check(DEFINITION, given, checks.subject);
  const architecture = defineArchitecture({
    defaultWidth,
    training,
    clusterCount: given.clusterCount && checkedClusterCount(given.clusterCount.bind(given), checks),
    weights: checkedWeights(given, checks),
    state: checkedState(given, checks),
    bind: checkedBind(given, checks),
  });
  // A mistake in either list shows now, and not when the run has begun.
  architecture.weights(architecture.defaultWidth);
  architecture.state(architecture.defaultWidth);
  return architecture;
}
