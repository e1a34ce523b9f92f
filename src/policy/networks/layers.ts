// Layers that the architectures share. Each has a list of its weights, and a function that binds them.
import * as op from "../../compute/ops.js";
import type { Matrix } from "../../compute/ops.js";
import { suggest } from "../../core/spelling.js";
import type { Graph, Observation } from "../../graph/batch.js";
import type { Weights, WeightSpecs } from "./network.js";

/** Names the weight that a layer lacks, which is how a misspelt layer shows. */
function weightOf(weights: Weights, name: string): Matrix {
  const weight = weights.get(name);
  if (weight) return weight;
  throw new Error(`there is no weight "${name}". ${suggest(name, [...weights.keys()])}`);
}

type Layer = (x: Matrix) => Matrix;

/** He's uniform initialisation, for a layer that a ReLU follows. */
export const BEFORE_RELU = { gain: Math.sqrt(6) };
/** Outputs start near zero, where the solver has sound settings. */
export const NEAR_ZERO = { gain: 0.05 };

export function linearWeights(
  name: string,
  inputs: number,
  outputs: number,
  { bias = true, gain = 1 } = {},
): WeightSpecs {
  const range = gain / Math.sqrt(inputs);
  return {
    [`${name}.weight`]: { shape: [outputs, inputs], mean: 0, range },
    ...(bias && { [`${name}.bias`]: { shape: [outputs], mean: 0, range: Math.min(gain, 1) / Math.sqrt(inputs) } }),
  };
}

/** x·Wᵀ + b. A layer without a bias can add its product to a `start` instead, at no cost. */
export function linear(weights: Weights, name: string, rectify = false): (x: Matrix, start?: Matrix) => Matrix {
  const [w, bias] = [op.transpose(weightOf(weights, `${name}.weight`)), weights.get(`${name}.bias`)];
  return (x, start) => op.dense(x, w, bias ?? start, rectify);
}

export function mlpWeights(name: string, inputs: number, hidden: number, outputs: number): WeightSpecs {
  return { ...linearWeights(`${name}.fcs.0`, inputs, hidden), ...linearWeights(`${name}.fcs.1`, hidden, outputs) };
}

export function mlp(weights: Weights, name: string): Layer {
  const [first, second] = [linear(weights, `${name}.fcs.0`, true), linear(weights, `${name}.fcs.1`)];
  return (x) => second(first(x));
}

export function headWeights(name: string, inputs: number, hidden: number, outputs: number): WeightSpecs {
  return {
    ...linearWeights(`${name}.0`, inputs, hidden, BEFORE_RELU),
    ...linearWeights(`${name}.out`, hidden, outputs, NEAR_ZERO),
  };
}

/** Two layers whose output starts near zero. */
export function head(weights: Weights, name: string): Layer {
  const first = linear(weights, `${name}.0`, true);
  const last = linear(weights, `${name}.out`);
  return (x) => last(first(x));
}

/** Which rows take part: `mask` is 0 or 1, and adding `penalty` takes the others out of a maximum or a softmax. */
export interface Presence {
  mask: Matrix;
  penalty: Matrix;
}

/** Far beyond any activation, and finite, so that a mask of 1 gives exactly 0. */
const ABSENCE_PENALTY = 1e9;

export const presence = (mask: Matrix): Presence => ({ mask, penalty: op.scale(op.shift(mask, -1), ABSENCE_PENALTY) });

/** A cluster is visible if any member is. */
export const visibleClusters = ({ pointCluster }: Graph, { visible }: Observation): Presence =>
  presence(op.step(op.segmentSum(visible, pointCluster)));

export function edgeWeights(name: string, inputs: number, outputs: number): WeightSpecs {
  return linearWeights(`${name}.msg_nn.fcs.0`, 2 * inputs + 2, outputs);
}

type Edge = (x: Matrix, among?: Presence) => Matrix;

/**
 * Message passing on the complete graph of clusters: the maximum over j of W·[xᵢ, xⱼ − xᵢ, cⱼ − cᵢ] + b.
 * The message splits into a part of i and a part of j, so the cost is linear in the number of clusters.
 */
export function edge(weights: Weights, name: string): (graph: Graph) => Edge {
  const w = weightOf(weights, `${name}.msg_nn.fcs.0.weight`);
  const bias = weightOf(weights, `${name}.msg_nn.fcs.0.bias`);
  const inputs = w.shape[1] / 2 - 1;
  const [w1, w2] = [op.slice(w, 0, inputs), op.slice(w, inputs, inputs)];
  const [own, other, place] = [op.sub(w1, w2), w2, op.slice(w, 2 * inputs, 2)].map(op.transpose);
  return ({ centres, clusterGraph }) => {
    const placed = op.dense(centres, place); // [C, outputs]
    const ownStart = op.sub(bias, placed);
    return (x, among) => {
      const sent = op.dense(x, other, placed);
      const best = op.segmentMax(among ? op.add(sent, among.penalty) : sent, clusterGraph); // [B, outputs]
      const y = op.add(op.dense(x, own, ownStart), op.spread(best, clusterGraph));
      return among ? op.mul(y, among.mask) : y;
    };
  };
}

export function gruWeights(name: string, width: number): WeightSpecs {
  return {
    ...edgeWeights(`${name}.conv_gates`, 2 * width, 2 * width),
    ...edgeWeights(`${name}.conv_candi`, 2 * width, width),
  };
}

/** A gated recurrent unit whose gates pass messages. */
export function gru(
  weights: Weights,
  name: string,
): (graph: Graph) => (x: Matrix, h: Matrix, visible: Presence) => Matrix {
  const layers = [edge(weights, `${name}.conv_gates`), edge(weights, `${name}.conv_candi`)];
  return (graph) => {
    const [gates, candidate] = layers.map((layer) => layer(graph));
    return (x, h, visible) => {
      const width = h.shape[1];
      const both = op.sigmoid(gates(op.concat(x, h))); // [C, 2·width]
      const [reset, update] = [op.slice(both, 0, width), op.slice(both, width, width)];
      const proposed = op.tanh(candidate(op.concat(x, op.mul(h, reset)), visible));
      return op.add(h, op.mul(update, op.sub(proposed, h)));
    };
  };
}

/** 1 − cos of the angle between rows. */
export function directionLoss(a: Matrix, b: Matrix): Matrix {
  const lengths = op.sqrt(op.clip(op.mul(op.squaredNorm(a), op.squaredNorm(b)), 1e-24));
  return op.subtractFrom(1, op.div(op.rowSum(op.mul(a, b)), lengths));
}
