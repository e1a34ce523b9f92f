// The published CNS network (Chen, Yu, Wang and Xiong, arXiv 2309.09047), with the tensor names of its checkpoints.
import * as op from "../../compute/ops.js";
import type { Matrix } from "../../compute/ops.js";
import type { Segments } from "../../compute/segments.js";
import type { Graph, Observation } from "../../graph/batch.js";
import * as layers from "./layers.js";
import { edge, edgeWeights, linear, linearWeights, mlp, mlpWeights, type Presence } from "./layers.js";
import { defineArchitecture } from "./architecture.js";
import { scaleToInputs } from "./cns-initialiser.js";
import type { Losses, Weights, WeightSpecs } from "./network.js";

const ATTENTION = "encoder.att_clu_conv";
/** What the published network adds before it divides or takes a logarithm. */
const EPSILON = { variance: 1e-5, logarithm: 1e-5, length: 1e-7 };

/** Pools each cluster's visible points by attention, in the frame and in the goal. Gives [C, width]. */
function encoder(weights: Weights): (graph: Graph) => (observation: Observation) => Matrix {
  const [embed, merge] = ["in_enc", "out_enc"].map((name) => linear(weights, `encoder.${name}.fcs.0`, true));
  const [position, attention] = ["pos_nn", "attn_nn"].map((name) => mlp(weights, `${ATTENTION}.${name}`));
  const [value, query] = ["lin", "lin_dst"].map((name) => linear(weights, `${ATTENTION}.${name}`));
  const minusKey = op.transpose(op.negate(weights.get(`${ATTENTION}.lin_src.weight`)!));
  return ({ goal, centres, pointCluster }) => {
    const queries = query(embed(centres)); // [C, width]
    const describe = (points: Matrix, wanted: Matrix, clusters: Segments): [logits: Matrix, values: Matrix] => {
      const centre = op.spread(centres, clusters); // [N, 2]
      const [embedded, delta] = [embed(points), position(op.concat(op.sub(centre, points), op.sub(centre, wanted)))];
      const keyed = op.dense(embedded, minusKey, op.add(op.spread(queries, clusters), delta)); // [N, width]
      return [attention(keyed), value(embedded, delta)];
    };
    const pool = ([logits, values]: Matrix[], visible: Matrix, clusters: Segments): Matrix =>
      op.relu(op.softmaxPool(op.add(logits, layers.presence(visible).penalty), values, clusters));
    const ofGoal = describe(goal, goal, pointCluster);
    return ({ points, visible, subset }) => {
      const chosen = subset?.();
      const [seen, wanted, shown] = [points, goal, visible].map((x) => (chosen ? op.spread(x, chosen.points) : x));
      const clusters = chosen?.pointCluster ?? pointCluster;
      const now = pool(describe(seen, wanted, clusters), shown, clusters);
      return merge(op.concat(now, op.sub(pool(ofGoal, visible, pointCluster), now)));
    };
  };
}

function blockWeights(name: string, width: number): WeightSpecs {
  const filled = (mean: number): WeightSpecs[string] => ({ shape: [width], mean, range: 0 });
  return {
    ...edgeWeights(`${name}.conv`, width, width),
    [`${name}.bn.weight`]: filled(1),
    [`${name}.bn.bias`]: filled(0),
    [`${name}.bn.mean_scale`]: filled(1),
    ...linearWeights(`${name}.fc`, width, width),
  };
}

/** Message passing, normalisation over the graph's clusters (hidden ones too), and a residual layer. */
function block(weights: Weights, name: string): (graph: Graph) => (x: Matrix, visible: Presence) => Matrix {
  const [conv, fc] = [edge(weights, `${name}.conv`), linear(weights, `${name}.fc`)];
  const [gain, bias, meanScale] = ["weight", "bias", "mean_scale"].map((part) => weights.get(`${name}.bn.${part}`)!);
  return (graph) => {
    const { centres, clusterGraph } = graph;
    const pass = conv(graph);
    const counts = op.segmentSum(op.onesLike(op.slice(centres, 0)), clusterGraph); // [B, 1]
    const mean = (x: Matrix): Matrix => op.div(op.segmentSum(x, clusterGraph), counts);
    return (x, visible) => {
      const y = pass(x, visible);
      const centred = op.sub(y, op.spread(op.mul(mean(y), meanScale), clusterGraph));
      const factor = op.div(gain, op.sqrt(op.shift(mean(op.square(centred)), EPSILON.variance)));
      const normalised = op.add(op.mul(centred, op.spread(factor, clusterGraph)), bias);
      return op.relu(op.add(fc(op.relu(normalised)), x));
    };
  };
}

function losses(direction: Matrix, rawNorm: Matrix, teacher: Matrix): Losses {
  // The inverse of 1 + elu.
  const length = op.sqrt(op.squaredNorm(teacher));
  const wanted = op.add(op.relu(op.shift(length, -1)), op.log(op.clip(op.shift(length, EPSILON.logarithm), 0, 1)));
  return { direction: layers.directionLoss(direction, teacher), norm: op.squaredNorm(op.sub(rawNorm, wanted)) };
}

export const CNS = defineArchitecture({
  defaultWidth: 128,
  training: {
    short: { batchSize: 64, steps: 8, initLr: 1e-3, epochSamples: 128_000, teacher: "straight" },
    long: { batchSize: 16, steps: 200, initLr: 1e-4, teacher: "hybrid" },
    points: "published-points",
    validationScenes: 24,
    groupPoints: 700,
    memoryPerStepMB: 2.8,
    initialisers: { scaled: scaleToInputs },
  },
  // About as many as the authors' affinity propagation finds, at a small share of its cost.
  clusterCount: (points) => (points <= 16 ? points : Math.min(64, Math.max(6, Math.round(0.42 * points ** 0.6)))),
  state: (width) => [{ name: "hidden", per: "cluster", columns: width }],
  weights: (d) => ({
    ...linearWeights("encoder.in_enc.fcs.0", 2, d),
    ...mlpWeights(`${ATTENTION}.pos_nn`, 4, d, d),
    ...mlpWeights(`${ATTENTION}.attn_nn`, d, d, d),
    ...linearWeights(`${ATTENTION}.lin`, d, d, { bias: false }),
    ...linearWeights(`${ATTENTION}.lin_src`, d, d, { bias: false }),
    ...linearWeights(`${ATTENTION}.lin_dst`, d, d, { bias: false }),
    ...linearWeights("encoder.out_enc.fcs.0", 2 * d, d),
    ...blockWeights("backbone.l1_conv0", d),
    ...layers.gruWeights("backbone.temporal_aggr", d),
    ...blockWeights("backbone.l1_conv1", d),
    ...linearWeights("decoder.pool.gate_nn", d, 1),
    ...mlpWeights("decoder.vel_si_vec", d, d, 6),
    ...mlpWeights("decoder.vel_si_norm", d, d, 1),
  }),
  bind(weights) {
    const [encoderOf, recurOf] = [encoder(weights), layers.gru(weights, "backbone.temporal_aggr")];
    const blocksOf = [block(weights, "backbone.l1_conv0"), block(weights, "backbone.l1_conv1")];
    const gate = linear(weights, "decoder.pool.gate_nn");
    const [toDirection, toNorm] = [mlp(weights, "decoder.vel_si_vec"), mlp(weights, "decoder.vel_si_norm")];
    return (graph) => {
      const [encode, recur] = [encoderOf(graph), recurOf(graph)];
      const [before, after] = blocksOf.map((blockOf) => blockOf(graph));
      return (observation, [hidden]) => {
        const visible = layers.visibleClusters(graph, observation);
        const x = op.mul(encode(observation), visible.mask);
        const nextHidden = recur(before(x, visible), hidden, visible); // [C, width]
        const y = after(nextHidden, visible);
        const z = op.softmaxPool(op.add(gate(y), visible.penalty), y, graph.clusterGraph); // [B, width]
        const [direction, rawNorm] = [toDirection(z), toNorm(z)];
        const speed = op.add(op.relu(rawNorm), op.exp(op.clip(rawNorm, -Infinity, 0))); // 1 + elu
        const length = op.shift(op.sqrt(op.squaredNorm(direction)), EPSILON.length);
        return {
          velocity: op.mul(direction, op.div(speed, length)),
          state: [nextHidden],
          losses: ({ teacher }) => losses(direction, rawNorm, teacher),
        };
      };
    };
  },
});
