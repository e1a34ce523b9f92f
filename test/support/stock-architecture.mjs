// Small architectures for tests of stock tfjs operations. `op` is given, so that it may come from src/ or from dist/.
import * as tf from "@tensorflow/tfjs-core";

/** `features(x, context)` turns the points' embedding [N, 4] into any [N, K]. Everything else is our operations. */
export function around(op, features) {
  return {
    defaultWidth: 4,
    weights: () => ({ embed: { shape: [4, 4], range: 1 }, out: { shape: [6, 4] }, unused: { shape: [2] } }),
    state: () => [{ name: "last", per: "graph", columns: 6 }],
    training: { validationScenes: 2 },
    bind: (weights) => (graph) => {
      const memory = {};
      return ({ points, visible }, [last]) => {
        const x = op.tanh(op.dense(op.concat(points, graph.goal), op.scale(weights.get("embed"), 3)));
        const found = features(x, { graph, weights, memory });
        const columns = found.shape[1];
        const mix = op.matrix(
          Array.from({ length: 4 * columns }, (_, i) => Math.sin(i * i + 1)),
          4,
        );
        const total = (values) => op.segmentSum(op.mul(values, visible), graph.pointGraph);
        const mean = op.div(total(op.dense(found, mix)), op.shift(total(visible), 1)); // [B, 4]
        const velocity = op.add(op.dense(op.scale(mean, 0.1), op.transpose(weights.get("out"))), op.scale(last, 0.5));
        return {
          velocity,
          state: [velocity],
          losses: ({ teacher }) => ({ miss: op.squaredNorm(op.sub(velocity, teacher)) }),
        };
      };
    },
  };
}

const UNARY =
  "abs acos asin asinh atan cos cosh elu erf exp expm1 leakyRelu logSigmoid neg relu relu6 selu sigmoid sin sinh " +
  "softplus square tan tanh softmax logSoftmax clone zerosLike onesLike";

/** Every kernel that has an export, with sizes that follow the points and the clusters. */
export function exportable(x, { graph, weights }) {
  const rows = x.shape[0];
  const half = tf.mul(x, 0.5);
  const positive = tf.add(tf.square(x), 0.5);
  const [a, b] = tf.split(x, 2, 1);
  const cube = tf.reshape(x, [rows, 2, 2]);
  const { ids, count } = graph.pointCluster;
  const clusters = tf.div(tf.unsortedSegmentSum(x, ids, count), tf.unsortedSegmentSum(tf.ones([rows, 1]), ids, count));
  const attention = tf.softmax(tf.matMul(x, clusters, false, true)); // [N, C]
  const isBetween = tf.logicalAnd(
    tf.greaterEqual(x, -2),
    tf.logicalOr(tf.less(x, 2), tf.logicalNot(tf.notEqual(x, 5))),
  );
  const parts = [
    ...UNARY.split(" ").map((name) => tf[name](half)),
    ...[tf.log, tf.log1p, tf.sqrt, tf.rsqrt, tf.reciprocal, tf.sign, tf.step].map((f) => f(positive)),
    ...[tf.floor, tf.ceil, tf.round].map((f) => f(tf.add(tf.mul(x, 0.1), 1.3))),
    ...[tf.sub, tf.maximum, tf.minimum, tf.squaredDifference, tf.prelu].map((f) => f(a, b)),
    ...[tf.sum, tf.mean, tf.max, tf.min, tf.prod, tf.logSumExp].flatMap((f) => [f(x, 1, true), f(cube, -1)]),
    tf.atanh(half),
    tf.acosh(tf.add(x, 3)),
    tf.pow(positive, x),
    tf.concat(
      [1, -1].flatMap((y) => [1, -1].map((z) => tf.atan2(tf.mul(positive, y), tf.add(half, z)))),
      1,
    ),
    tf.addN([x, half, positive]),
    tf.clipByValue(x, -0.3, 0.4),
    tf.where(tf.lessEqual(a, b), a, tf.add(tf.mul(b, 0.5), tf.mul(a, 0.5))),
    tf.where(tf.greater(x, 0), x, 0),
    tf.mul(x, tf.cast(tf.logicalAnd(isBetween, tf.cast(positive, "bool")), "float32")),
    tf.cast(tf.equal(x, x), "float32"),
    tf.sub(x, tf.mean(x, 0)),
    tf.matMul(attention, clusters),
    tf.gather(clusters, ids),
    tf.gather(x, [3, 0, 0], 1),
    tf.slice(x, [0, 1], [-1, 2]),
    tf.tile(tf.mean(b, 0, true), [rows, 2]),
    tf.reshape(tf.matMul(cube, tf.transpose(cube, [0, 2, 1]), true), [-1, 4]),
    tf.stack(tf.unstack(x, 1).reverse(), 1),
    tf.mean(tf.abs(tf.sub(tf.expandDims(a, 1), tf.expandDims(tf.slice(clusters, [0, 0], [-1, 2]), 0))), 1),
    tf.fused.matMul({ a: x, b: weights.get("embed"), bias: tf.sum(weights.get("out"), 0), activation: "relu" }),
    x.mul(x).add(1).sqrt(),
  ];
  return tf.concat(parts, 1);
}
