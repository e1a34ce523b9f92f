// A window is the steps that one gradient passes through, on one batched graph. B counts its graphs.
import * as op from "../../compute/ops.js";
import type { Matrix } from "../../compute/ops.js";
import type { Goal, Graph, Observation } from "../../graph/batch.js";
import type { Architecture } from "../../policy/networks/architecture.js";
import type { Labels, StatePart, Step } from "../../policy/networks/network.js";
import type { Sample } from "../labels.js";

/** An architecture at one width. */
export interface Network {
  bind: Architecture["bind"];
  parts: StatePart[];
  /** In the order in which the weights lie end to end. A vector has one row. */
  weights: { name: string; first: number; rows: number; columns: number }[];
  weightCount: number;
}

export interface WindowStart {
  /** [1, weightCount] */
  weights: Matrix;
  goals: Goal[];
  /** For each part of the state, the rows of all graphs. */
  state: Float32Array[];
}

export interface WindowEnd {
  state: Float32Array[];
  /** Sums over the usable samples. */
  losses: Record<string, number>;
  /** [1, weightCount], of the sum of all losses. The caller disposes it. */
  gradient?: Matrix;
}

export interface Window {
  /** Resolves to the velocities, [B, 6]. A graph whose episode does not continue starts from a state of zeros. */
  step(samples: Sample[], continues: boolean[]): Promise<Float32Array>;
  finish(): Promise<WindowEnd>;
  dispose(): void;
}

export interface StepInputs {
  batch: Observation & Labels;
  /** [B, 1] of 0 and 1, like `continues`. */
  usable: Matrix;
  continues: Matrix;
  state: Matrix[];
}

export interface StepResults {
  velocity: Matrix;
  state: Matrix[];
  lossNames: string[];
  /** [B, lossNames] */
  losses: Matrix;
}

export function describeNetwork(architecture: Architecture, width: number): Network {
  const weights: Network["weights"] = [];
  let weightCount = 0;
  for (const [name, { shape }] of Object.entries(architecture.weights(width))) {
    const rows = shape.length > 1 ? shape[0] : 1;
    const columns = shape.at(-1)!;
    weights.push({ name, first: weightCount, rows, columns });
    weightCount += rows * columns;
  }
  return { bind: (given) => architecture.bind(given), parts: architecture.state(width), weights, weightCount };
}

export function bindStep({ bind, weights }: Network, matrices: Matrix[], graph: Graph): Step {
  return bind(new Map(weights.map(({ name }, i) => [name, matrices[i]])))(graph);
}

/** What a window computes in each step, compiled or not. */
export function trainingStep(step: Step, graph: Graph, parts: StatePart[], inputs: StepInputs): StepResults {
  const { batch, usable, continues } = inputs;
  const masks = {
    graph: continues,
    cluster: op.spread(continues, graph.clusterGraph),
    point: op.spread(continues, graph.pointGraph),
  };
  const carried = inputs.state.map((part, i) => op.mul(part, masks[parts[i].per]));
  const { velocity, state, losses } = step(batch, carried);
  const named = losses(batch);
  return { velocity, state, lossNames: Object.keys(named), losses: op.mul(op.concat(...Object.values(named)), usable) };
}

/** Adds each column of `values` to the sum of its name. */
export function addByName(sums: Record<string, number>, names: string[], values: Float32Array): void {
  values.forEach((value, i) => {
    const name = names[i % names.length];
    sums[name] = (sums[name] ?? 0) + value;
  });
}
