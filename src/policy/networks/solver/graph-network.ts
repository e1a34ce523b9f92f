// The learned part of the solver architecture: from points to clusters, through a recurrent graph layer, and back.
// heads.ts says what its outputs mean. The layers' names are those in checkpoints.
import * as op from "../../../compute/ops.js";
import type { Matrix } from "../../../compute/ops.js";
import type { Graph, Observation } from "../../../graph/batch.js";
import * as layers from "../layers.js";
import { BEFORE_RELU, edge, edgeWeights, head, headWeights, linear, linearWeights, NEAR_ZERO } from "../layers.js";
import type { Weights, WeightSpecs } from "../network.js";
import { INPUT_GAINS } from "../geometry/encoding.js";
import { TINY_COUNT, totalOf } from "../geometry/row-ops.js";

/** Numbers of columns. */
export interface Sizes {
  pointInputs: number;
  graphInputs: number;
  pointOutputs: number;
  graphOutputs: number;
  precisionInputs: number;
  hypothesisInputs: number;
  reviewInputs: number;
  reviewOutputs: number;
}

/** The heads that are functions read what is known only later in the step. */
export interface NetworkOutputs {
  /** [C, width] */
  hidden: Matrix;
  /** [N, pointOutputs] */
  perPoint: Matrix;
  /** [B, graphOutputs] */
  perGraph: Matrix;
  /** How precise each point is: [N, precisionInputs] -> [N, 1]. */
  precisionHead(inputs: Matrix): Matrix;
  /** Whether to take the mirrored hypothesis: [B, hypothesisInputs] -> [B, 1]. */
  hypothesisHead(inputs: Matrix): Matrix;
  /** How far to believe the solution: [B, reviewInputs] -> [B, reviewOutputs]. */
  reviewHead(inputs: Matrix): Matrix;
}

export type GraphNetwork = (
  observation: Observation,
  inputs: { pointInputs: Matrix; graphInputs: Matrix },
  lastHidden: Matrix,
) => NetworkOutputs;

export function graphNetworkWeights(width: number, sizes: Sizes): WeightSpecs {
  const narrow = Math.ceil(width / 2); // layers over all points cost the most
  const wide = 4 * width; // and those that run once a graph the least
  return {
    ...linearWeights("points.embed", sizes.pointInputs, narrow, BEFORE_RELU),
    ...linearWeights("clusters.embed", narrow + 1, width, { ...BEFORE_RELU, bias: false }),
    ...linearWeights("clusters.context", sizes.graphInputs, width),
    ...edgeWeights("clusters.before", width, width),
    ...layers.gruWeights("clusters.memory", width),
    ...edgeWeights("clusters.after", width, width),
    ...linearWeights("clusters.gate", width, 1),
    ...linearWeights("points.context", width, narrow),
    ...linearWeights("points.mix", narrow, narrow, { ...BEFORE_RELU, bias: false }),
    ...linearWeights("points.out", narrow, sizes.pointOutputs, NEAR_ZERO),
    ...linearWeights("head.0", width + sizes.graphInputs, wide, BEFORE_RELU),
    ...linearWeights("head.1", wide, wide, BEFORE_RELU),
    ...linearWeights("head.2", wide, wide, BEFORE_RELU),
    ...linearWeights("head.out", wide, sizes.graphOutputs, NEAR_ZERO),
    ...headWeights("precision", sizes.precisionInputs, narrow, 1),
    ...headWeights("chooser", width + sizes.hypothesisInputs, width, 1),
    ...headWeights("review", width + sizes.reviewInputs, width, sizes.reviewOutputs),
  };
}

export function graphNetwork(weights: Weights): (graph: Graph) => GraphNetwork {
  const plain = (name: string): ReturnType<typeof linear> => linear(weights, name);
  const rectified = (name: string): ReturnType<typeof linear> => linear(weights, name, true);
  const embedPoint = rectified("points.embed");
  const embedCluster = rectified("clusters.embed");
  const clusterContext = plain("clusters.context");
  const bindBefore = edge(weights, "clusters.before");
  const bindAfter = edge(weights, "clusters.after");
  const bindGru = layers.gru(weights, "clusters.memory");
  const attention = plain("clusters.gate");
  const pointContext = plain("points.context");
  const mixPoint = rectified("points.mix");
  const pointOut = plain("points.out");
  const [head0, head1, head2] = ["head.0", "head.1", "head.2"].map(rectified);
  const headOut = plain("head.out");
  const precision = head(weights, "precision");
  const chooser = head(weights, "chooser");
  const review = head(weights, "review");

  return (graph) => {
    const { pointCluster, clusterGraph } = graph;
    const passBefore = bindBefore(graph);
    const passAfter = bindAfter(graph);
    const gru = bindGru(graph);
    return (observation, { pointInputs, graphInputs }, lastHidden) => {
      // Each cluster starts from the mean of its visible points, their number, and the graph's inputs.
      const points = embedPoint(pointInputs); // [N, width / 2]
      const count = totalOf(observation.visible, pointCluster, TINY_COUNT); // [C, 1]
      const pooled = op.div(op.segmentSum(op.mul(points, observation.visible), pointCluster), count);
      const size = op.scale(op.log(count), INPUT_GAINS.logClusterSize);
      const embedded = embedCluster(op.concat(pooled, size), op.spread(clusterContext(graphInputs), clusterGraph));

      const visible = layers.visibleClusters(graph, observation);
      const beforeGru = op.relu(op.add(embedded, passBefore(embedded, visible))); // [C, width]
      const hidden = gru(beforeGru, lastHidden, visible);
      const clusters = op.relu(op.add(beforeGru, passAfter(hidden, visible)));

      const summary = op.softmaxPool(op.add(attention(clusters), visible.penalty), clusters, clusterGraph); // [B, width]
      const trunk = head0(op.concat(summary, graphInputs));
      return {
        hidden,
        perPoint: pointOut(mixPoint(points, op.spread(pointContext(clusters), pointCluster))),
        perGraph: headOut(op.add(trunk, head2(head1(trunk)))),
        precisionHead: precision,
        hypothesisHead: (inputs) => chooser(op.concat(summary, inputs)),
        reviewHead: (inputs) => review(op.concat(summary, inputs)),
      };
    };
  };
}
