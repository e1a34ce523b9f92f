// Compiles a network's training step and its gradient, once for all batches. The step is listed on a small and on a
// large made-up batch, and the two lists show which of its sizes follow the points, the clusters or the graphs.
import { Listing } from "../../compute/compile/listing.js";
import { Plan } from "../../compute/compile/plan.js";
import { scheduleOf, type Sample as Listed } from "../../compute/compile/schedule.js";
import * as op from "../../compute/ops.js";
import type { Matrix } from "../../compute/ops.js";
import { Segments } from "../../compute/segments.js";
import { Tape } from "../../compute/tape.js";
import { batchGraphs, disposeGraph, joinArrays, visibleSubset } from "../../graph/batch.js";
import type { Goal, Graph, Subset } from "../../graph/batch.js";
import { stateShape } from "../../policy/networks/network.js";
import { batchSamples, blankSample, type Sample } from "../labels.js";
import { bindStep, trainingStep, type Network, type StepInputs, type StepResults } from "./window.js";

/** The setup depends on the weights and the goals, and runs once a window. So does its gradient, at the end. */
export const STAGE = { setup: 0, forward: 1, backward: 2, setupBackward: 3 };

/** The numbers of the plan's inputs and outputs. */
export interface Ports {
  weights: number[];
  graph: Record<keyof Graph, number>;
  batch: Record<string, number>;
  subset?: Record<keyof Subset, number>;
  usable: number;
  continues: number;
  state: number[];
  velocity: number;
  nextState: number[];
  losses: number;
  lossNames: string[];
  /** For each part of the state that carries a gradient: that which comes from the next step, and that for the last. */
  carried: { part: number; given: number; handedBack: number }[];
  /** The gradients of what the setup computed, summed over the steps. */
  totals: number[];
  /** Absent for a weight that no loss depends on. */
  gradients: (number | undefined)[];
}

export interface CompiledStep {
  plan: Plan;
  ports: Ports;
}

/** Each of a made-up batch's graphs has these sizes. No two of its dimensions grow alike from one batch to the other. */
interface Probe {
  graphs: number;
  points: number;
  clusters: number;
  hidden: number;
}

const SMALL: Probe = { graphs: 2, points: 5, clusters: 3, hidden: 1 };
const LARGE: Probe = { graphs: 7, points: 89, clusters: 11, hidden: 30 };

/** The points, the clusters, the graphs, and the points of the visible subset. */
export const dimensionsOf = ({ pointGraph, clusterGraph }: Graph, subset?: Subset): number[] => [
  pointGraph.rows,
  clusterGraph.rows,
  clusterGraph.count,
  subset?.points.rows ?? 1,
];

export const tensorOf = (part: Matrix | Segments): Matrix | Segments["ids"] =>
  part instanceof Segments ? part.ids : part;

function madeUp({ graphs, points, clusters, hidden }: Probe): { goals: Goal[]; samples: Sample[] } {
  const goal: Goal = {
    points: Float32Array.from({ length: 2 * points }, (_, i) => Math.sin(i * i) / 2),
    clusterOf: Int32Array.from({ length: points }, (_, i) => i % clusters),
    centres: Int32Array.from({ length: clusters }, (_, i) => i),
  };
  const sample = { ...blankSample(points), points: goal.points, visible: new Uint8Array(points).fill(1, hidden) };
  return { goals: Array<Goal>(graphs).fill(goal), samples: Array<Sample>(graphs).fill(sample) };
}

function inputsOf<Name extends string>(listing: Listing, parts: Record<Name, Matrix | Segments>): Record<Name, number> {
  const entries = Object.entries<Matrix | Segments>(parts).map(([name, part]) => [name, listing.input(tensorOf(part))]);
  return Object.fromEntries(entries);
}

/** `carried` lists the parts of the state that the gradient may pass through. Without it there is no gradient. */
function listStep(network: Network, probe: Probe, carried?: number[]): Listed & { ports?: Ports } {
  const { goals, samples } = madeUp(probe);
  const listing = new Listing();
  const graph = batchGraphs(goals);
  const subset = visibleSubset(graph, joinArrays(samples.map((sample) => sample.visible)));
  const tapes: Tape[] = [];
  let ports: Ports | undefined;
  const work = (): void => {
    const weights = network.weights.map(({ rows, columns }) => op.zeros([rows, columns]));
    const fixed = { weights: weights.map((weight) => listing.input(weight)), graph: inputsOf(listing, graph) };
    const setupTape = new Tape(weights);
    tapes.push(setupTape);
    const step = setupTape.record(() => bindStep(network, weights, graph));
    if (!listing.isComplete) return;

    listing.stage = STAGE.forward;
    const batch = batchSamples(samples);
    const inputs: StepInputs = {
      batch: { ...batch, subset: () => subset },
      usable: op.zeros([probe.graphs, 1]),
      continues: op.zeros([probe.graphs, 1]),
      state: network.parts.map((part) => op.zeros(stateShape(part, graph))),
    };
    const given = {
      batch: inputsOf(listing, batch as unknown as Record<string, Matrix>),
      subset: inputsOf(listing, subset),
      usable: listing.input(inputs.usable),
      continues: listing.input(inputs.continues),
      state: inputs.state.map((part) => listing.input(part)),
    };
    const runStep = (): StepResults => trainingStep(step, graph, network.parts, inputs);
    // A step that counts its calls, or keeps something from the first, then gives two different lists.
    if (probe === LARGE) listing.unlisted(runStep);
    const shared = [...setupTape.watched] as Matrix[];
    const stepTape = new Tape([...(carried ?? []).map((part) => inputs.state[part]), ...shared]);
    tapes.push(stepTape);
    const results = stepTape.record(runStep);
    if (!listing.isComplete) return;
    const outputs = {
      velocity: listing.output(results.velocity),
      nextState: results.state.map((part) => listing.output(part)),
      losses: listing.output(results.losses),
      lossNames: results.lossNames,
    };
    const backward = carried && listGradient(listing, results, carried, stepTape, setupTape);
    ports = { ...fixed, ...given, ...outputs, carried: [], totals: [], gradients: [], ...backward };
  };
  try {
    listing.record(work);
  } finally {
    for (const thing of [...tapes, subset.points, subset.pointCluster]) thing.dispose();
    disposeGraph(graph);
  }
  return { listing, dimensions: dimensionsOf(graph, subset), ports };
}

/** The step's tape has the carried parts of the state as its first sources, and then what the setup computed. */
function listGradient(
  listing: Listing,
  { state, losses }: StepResults,
  parts: number[],
  stepTape: Tape,
  setupTape: Tape,
): Pick<Ports, "carried" | "totals" | "gradients"> {
  listing.stage = STAGE.backward;
  const seeds = parts.map((part): [Matrix, Matrix] => [state[part], op.zeros(state[part].shape)]);
  const given = seeds.map(([, seed]) => listing.input(seed));
  const gradients = stepTape.gradientsFrom([[losses, op.onesLike(losses)], ...seeds]);
  const carried = parts.flatMap((part, i) => {
    const gradient = stepTape.watched.has(state[part]) ? gradients[i] : undefined;
    return gradient ? [{ part, given: given[i], handedBack: listing.output(gradient) }] : [];
  });

  const totals: number[] = [];
  const setupSeeds: [Matrix, Matrix][] = [];
  gradients.forEach((gradient, i) => {
    if (!gradient || i < parts.length) return;
    const total = op.zeros(gradient.shape);
    const port = listing.input(total, STAGE.setupBackward);
    listing.addTo(port, gradient);
    totals.push(port);
    setupSeeds.push([stepTape.sources[i], total]);
  });
  listing.stage = STAGE.setupBackward;
  const ofWeights = setupTape.gradientsFrom(setupSeeds);
  return { carried, totals, gradients: ofWeights.map((gradient) => gradient && listing.output(gradient)) };
}

function tryToCompile(network: Network, withGradient: boolean): CompiledStep | undefined {
  let carried = withGradient ? network.parts.map((_, part) => part) : undefined;
  let small = listStep(network, SMALL, carried);
  // A part that passes no gradient on may be the only reason why another one did.
  while (carried && small.ports && small.ports.carried.length < carried.length) {
    carried = small.ports.carried.map(({ part }) => part);
    small = listStep(network, SMALL, carried);
  }
  const { ports } = small;
  const schedule = ports && scheduleOf(small, listStep(network, LARGE, carried));
  if (!ports || !schedule) return undefined;
  const plan = new Plan(schedule, Object.keys(STAGE).length);
  if (!Object.values(ports.subset!).some((port) => plan.reads(port))) ports.subset = undefined;
  return { plan, ports };
}

/** Undefined if the network must run operation by operation. Call it with the device cpu active. */
export function compileStep(network: Network, withGradient: boolean): CompiledStep | undefined {
  try {
    return tryToCompile(network, withGradient);
  } catch {
    // A network need not accept a made-up batch. If it has a fault, the first real one shows it.
    return undefined;
  }
}
