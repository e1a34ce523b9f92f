// The learned part: from points to clusters, through messages and a graph GRU, and back to a memory for each point.
// heads.ts says what its outputs mean. The layers' names are those in checkpoints.
import * as op from "../../../compute/ops.js";
import type { Matrix } from "../../../compute/ops.js";
import type { Graph, Observation } from "../../../graph/batch.js";
import * as layers from "../layers.js";
import { BEFORE_RELU, edge, edgeWeights, head, headWeights, linear, linearWeights, NEAR_ZERO } from "../layers.js";
import type { Weights, WeightSpecs } from "../network.js";
import { TINY_COUNT, totalOf } from "../geometry/row-ops.js";
import { POINT_MEMORY, type State } from "./state.js";

/** Numbers of columns. */
export interface Sizes {
  pointInputs: number;
  graphInputs: number;
  pointOutputs: number;
  precisionInputs: number;
  chooserInputs: number;
  trustInputs: number;
  trustOutputs: number;
  /** Besides the summary. */
  reviewInputs: number;
  reviewOutputs: number;
}

/** Each is two layers, which read what is known only later in the step. */
export type Heads = Record<"precision" | "chooser" | "trust" | "review", (inputs: Matrix) => Matrix>;

export interface NetworkOutputs extends Pick<State, "hidden" | "memory"> {
  /** [N, pointOutputs] */
  perPoint: Matrix;
  /** [B, width]: what the clusters know, for the heads. */
  summary: Matrix;
}

export type GraphNetwork = (
  observation: Observation,
  inputs: { pointInputs: Matrix; graphInputs: Matrix },
  last: State,
) => NetworkOutputs;

/** The columns of a point's memory start by spanning from a few frames to fifty. The gain lets small weights shut it. */
const MEMORY_GATE_GAIN = 3;
const memoryGateBias = op.constant(
  () => Array.from({ length: POINT_MEMORY }, (_, column) => -1 - column),
  POINT_MEMORY,
);

export function graphNetworkWeights(width: number, sizes: Sizes): WeightSpecs {
  const narrow = Math.ceil(width / 2); // layers over all points cost the most
  return {
    ...linearWeights("points.embed", sizes.pointInputs, narrow, BEFORE_RELU),
    ...linearWeights("points.memory.read", POINT_MEMORY, narrow, { bias: false }),
    ...linearWeights("clusters.embed", narrow + 1, width, { ...BEFORE_RELU, bias: false }),
    ...linearWeights("clusters.context", sizes.graphInputs, width),
    ...linearWeights("clusters.messages.mean", narrow + width, width, { ...BEFORE_RELU, bias: false }),
    ...edgeWeights("clusters.messages.max", width, width),
    ...layers.gruWeights("clusters.memory", width),
    ...linearWeights("clusters.out", 2 * width, width, BEFORE_RELU),
    ...linearWeights("points.context", width, narrow),
    ...linearWeights("points.mix", narrow, narrow, { ...BEFORE_RELU, bias: false }),
    ...linearWeights("points.memory.write", narrow, 2 * POINT_MEMORY),
    ...linearWeights("points.out", narrow, sizes.pointOutputs, NEAR_ZERO),
    ...headWeights("precision", sizes.precisionInputs, narrow, 1),
    ...headWeights("chooser", sizes.chooserInputs, width, 1),
    ...headWeights("trust", sizes.trustInputs, width, sizes.trustOutputs),
    ...headWeights("review", width + sizes.reviewInputs, width, sizes.reviewOutputs),
  };
}

export function bindHeads(weights: Weights): Heads {
  return {
    precision: head(weights, "precision"),
    chooser: head(weights, "chooser"),
    trust: head(weights, "trust"),
    review: head(weights, "review"),
  };
}

export function graphNetwork(weights: Weights): (graph: Graph) => GraphNetwork {
  const embedPoint = linear(weights, "points.embed");
  const readMemory = linear(weights, "points.memory.read", true);
  const embedCluster = linear(weights, "clusters.embed", true);
  const clusterContext = linear(weights, "clusters.context");
  const meanMessage = linear(weights, "clusters.messages.mean");
  const bindMaxMessage = edge(weights, "clusters.messages.max");
  const bindGru = layers.gru(weights, "clusters.memory");
  const clusterOut = linear(weights, "clusters.out", true);
  const pointContext = linear(weights, "points.context");
  const mixPoint = linear(weights, "points.mix", true);
  const writeMemory = linear(weights, "points.memory.write");
  const pointOut = linear(weights, "points.out");

  /** A hidden point's memory stays as it is. */
  const remember = (memory: Matrix, features: Matrix, visible: Matrix): Matrix => {
    const written = writeMemory(features);
    const gate = op.sigmoid(op.add(op.scale(op.slice(written, 0, POINT_MEMORY), MEMORY_GATE_GAIN), memoryGateBias()));
    return op.lerp(memory, op.tanh(op.slice(written, POINT_MEMORY, POINT_MEMORY)), op.mul(gate, visible));
  };

  return (graph) => {
    const { pointCluster, clusterGraph } = graph;
    const maxMessage = bindMaxMessage(graph);
    const gru = bindGru(graph);
    return (observation, { pointInputs, graphInputs }, last) => {
      // Each cluster starts from the mean of its visible points, its share of them, and the graph's inputs.
      const points = readMemory(last.memory, embedPoint(pointInputs)); // [N, width / 2]
      const count = totalOf(observation.visible, pointCluster, TINY_COUNT); // [C, 1]
      const share = op.div(count, op.spread(op.segmentSum(count, clusterGraph), clusterGraph));
      const pooled = op.div(op.segmentSum(op.mul(points, observation.visible), pointCluster), count);
      const embedded = embedCluster(op.concat(pooled, share), op.spread(clusterContext(graphInputs), clusterGraph));
      const overClusters = (x: Matrix): Matrix => op.segmentSum(op.mul(x, share), clusterGraph);

      // The mean message can count the points that agree, and the largest can single out one cluster.
      const visible = layers.visibleClusters(graph, observation);
      const mean = op.spread(meanMessage(overClusters(op.concat(pooled, embedded))), clusterGraph);
      const informed = op.relu(op.add(op.add(embedded, mean), maxMessage(embedded, visible))); // [C, width]
      const hidden = gru(informed, last.hidden, visible);
      const clusters = clusterOut(op.concat(informed, hidden));

      const mixed = mixPoint(points, op.spread(pointContext(clusters), pointCluster));
      const memory = remember(last.memory, mixed, observation.visible);
      return { hidden, memory, perPoint: pointOut(mixed), summary: overClusters(clusters) };
    };
  };
}
