// Stock tfjs operations between two of ours, and their check against central differences on any device. It is given the
// compute modules, so that a test can take them from src/ and a process of its own from dist/.
import * as tf from "@tensorflow/tfjs-core";

const ints = (values) => tf.tensor(values, undefined, "int32");
const positive = (x) => tf.add(tf.square(x), 0.5);
const image = (x) => tf.reshape(x, [1, 2, 3, 2]);
const volume = (x) => tf.reshape(x, [1, 2, 3, 2, 1]);
const cube = (x) => tf.reshape(x, [2, 3, 2]);
const all = (parts) => tf.concat(parts.map((part, i) => tf.mul(tf.reshape(part, [-1]), i + 1)));
const named = (names, use) => Object.fromEntries(names.split(" ").map((name) => [name, use(tf[name])]));

const ACTIVATIONS = ["linear", "relu", "relu6", "sigmoid", "elu", "leakyrelu"];

const softSign = tf.customGrad((x, save) => {
  save([x]);
  const value = tf.div(x, tf.add(tf.abs(x), 1));
  return { value, gradFunc: (dy, [saved]) => tf.div(dy, tf.square(tf.add(tf.abs(saved), 1))) };
});

/** Each takes two matrices [3, 4] with numbers between −1 and 1. */
export const STOCK_CASES = {
  ...named("abs acos asin asinh atan atanh cos cosh elu erf exp expm1 leakyRelu log1p logSigmoid", (f) => (x) => f(x)),
  ...named("neg relu relu6 selu sigmoid sin sinh softplus square tan tanh clone", (f) => (x) => f(x)),
  ...named("softmax logSoftmax transpose reverse norm euclideanNorm cumsum cumprod", (f) => (x) => f(x)),
  ...named("ceil floor round sign step zerosLike onesLike", (f) => (x) => tf.mul(f(x), x)),
  ...named("log sqrt rsqrt reciprocal", (f) => (x) => f(positive(x))),
  ...named("add sub mul maximum minimum squaredDifference atan2 prelu", (f) => (x, y) => f(x, y)),
  ...named("div divNoNan", (f) => (x, y) => f(x, positive(y))),
  ...named("sum mean max min prod logSumExp", (f) => (x) => all([f(x), f(x, 0), f(x, 1, true), f(cube(x), [0, 2])])),
  "square(w) + w": (x) => tf.add(tf.square(x), x),
  acosh: (x) => tf.acosh(tf.add(x, 3)),
  pow: (x, y) => all([tf.pow(positive(x), y), tf.pow(x, 2), tf.pow(x, 3)]),
  mod: (x) => tf.mod(tf.add(x, 1), 0.75),
  floorDiv: (x) => tf.mul(x, tf.floorDiv(tf.add(x, 1), 0.75)),
  clipByValue: (x) => tf.clipByValue(x, -0.5, 0.5),
  addN: (x, y) => tf.addN([x, y, x]),
  broadcasting: (x, y) =>
    all(
      [tf.add, tf.sub, tf.mul, tf.maximum, tf.minimum, tf.squaredDifference].map((f) =>
        f(tf.expandDims(x, 1), tf.expandDims(y, 0)),
      ),
    ),
  "div by a row's sum": (x) => tf.div(x, tf.sum(positive(x), 1, true)),
  moments: (x) => all(Object.values(tf.moments(x, 1))),
  "cumsum backwards": (x) => tf.cumsum(cube(x), 1, true, true),
  matMul: (x, y) => all([tf.matMul(x, y, true), tf.matMul(x, y, false, true), tf.matMul(x, tf.transpose(y))]),
  "matMul of stacks": (x, y) => tf.matMul(cube(x), cube(y), false, true),
  "matMul of a stack and a matrix": (x, y) => tf.matMul(cube(x), tf.reshape(y, [2, 6])),
  dot: (x, y) => tf.dot(x, tf.transpose(y)),
  outerProduct: (x, y) => tf.outerProduct(tf.sum(x, 0), tf.sum(y, 1)),
  einsum: (x, y) => all([tf.einsum("ij,kj->ik", x, y), tf.einsum("bij,bkj->bik", cube(x), cube(y))]),
  "einsum that sums": (x, y) => all([tf.einsum("ij->j", x), tf.einsum("ij,ij->i", x, y), tf.einsum("ij,ij->", x, y)]),
  "fused matMul": (x, y) =>
    all(
      ACTIVATIONS.map((activation) =>
        tf.fused.matMul({ a: x, b: y, transposeB: true, bias: tf.sum(y, 1), activation }),
      ),
    ),
  "transpose of rank 3": (x) => tf.transpose(cube(x), [2, 0, 1]),
  concat: (x, y) => all([tf.concat([x, y, x], 1), tf.concat([x, y])]),
  split: (x) => all(tf.split(x, [1, 3], 1)),
  "split with an unused part": (x) => tf.split(x, 2, 1)[1],
  stack: (x, y) => tf.stack([x, y], 1),
  unstack: (x) => all(tf.unstack(x, 1).slice(1)),
  slice: (x) => all([tf.slice(x, [1, 1], [2, -1]), tf.slice(x, 1), tf.slice(cube(x), [0, 1, 0], [-1, 1, 2])]),
  stridedSlice: (x) => tf.stridedSlice(x, [0, 3], [3, 0], [2, -2]),
  squeeze: (x) => tf.squeeze(tf.expandDims(x, 1)),
  tile: (x) => all([tf.tile(x, [2, 3]), tf.tile(cube(x), [1, 2, 1])]),
  broadcastTo: (x) => tf.broadcastTo(tf.expandDims(x, 1), [2, 3, 2, 4]),
  pad: (x) => tf.pad(tf.reshape(x, [-1]), [[1, 2]], 0.5),
  mirrorPad: (x) =>
    all(
      ["reflect", "symmetric"].map((mode) =>
        tf.mirrorPad(
          x,
          [
            [1, 2],
            [2, 1],
          ],
          mode,
        ),
      ),
    ),
  gather: (x) => all([tf.gather(x, ints([2, 0, 2])), tf.gather(x, ints([3, 3]), 1)]),
  "gather by a table": (x) =>
    all(
      [0, 1].map((axis) =>
        tf.gather(
          cube(x),
          ints([
            [1, 0],
            [1, 1],
          ]),
          axis,
        ),
      ),
    ),
  "gather in each row": (x) =>
    tf.gather(
      x,
      ints([
        [3, 3],
        [0, 1],
        [2, 0],
      ]),
      1,
      1,
    ),
  gatherND: (x) =>
    all([
      tf.gatherND(
        x,
        ints([
          [0, 1],
          [2, 3],
          [0, 1],
        ]),
      ),
      tf.gatherND(x, ints([[2], [0]])),
    ]),
  scatterND: (x) => tf.scatterND(ints([[4], [0], [4]]), x, [5, 4]),
  unsortedSegmentSum: (x) => tf.unsortedSegmentSum(x, ints([1, 0, 1]), 3),
  topk: (x) => tf.topk(x, 2).values,
  diag: (x) => tf.diag(tf.sum(x, 0)),
  bandPart: (x) => tf.linalg.bandPart(x, 1, 0),
  where: (x, y) => tf.where(tf.greater(x, y), tf.square(x), y),
  "a mask": (x, y) => tf.mul(x, tf.cast(tf.logicalAnd(tf.less(x, y), tf.notEqual(x, 2)), "float32")),
  "through truth values": (x, y) => tf.mul(x, tf.cast(tf.cast(tf.relu(y), "bool"), "float32")),
  "through whole numbers": (x) => tf.mul(x, tf.cast(tf.cast(tf.mul(x, 2), "int32"), "float32")),
  "by the place of a maximum": (x, y) => all([tf.gather(y, tf.argMax(x, 0)), tf.mul(x, tf.oneHot(tf.argMin(x, 1), 4))]),
  dropout: (x) => tf.dropout(x, 0.5, undefined, 1),
  batchNorm: (x, y) => tf.batchNorm(x, tf.mean(x, 0), positive(tf.mean(y, 0)), tf.sum(y, 0), tf.max(y, 0)),
  conv1d: (x, y) => tf.conv1d(cube(x), tf.reshape(y, [2, 2, 3]), 1, "same"),
  conv2d: (x, y) => tf.conv2d(image(x), tf.reshape(y, [1, 2, 2, 3]), 1, "same"),
  ...Object.fromEntries(
    ["conv2d", "depthwiseConv2d"].map((name) => [
      `fused ${name}`,
      (x, y) => {
        const settings = {
          x: image(x),
          filter: tf.reshape(y, [1, 2, 2, 3]),
          strides: 1,
          pad: "same",
          leakyreluAlpha: 0.1,
        };
        return all(ACTIVATIONS.map((activation) => tf.fused[name]({ ...settings, activation })));
      },
    ]),
  ),
  depthwiseConv2d: (x, y) => tf.depthwiseConv2d(image(x), tf.reshape(y, [1, 2, 2, 3]), 1, "same"),
  conv2dTranspose: (x, y) => tf.conv2dTranspose(image(x), tf.reshape(y, [1, 2, 3, 2]), [1, 2, 3, 3], 1, "same"),
  conv3d: (x, y) => tf.conv3d(volume(x), tf.reshape(y, [1, 2, 2, 1, 3]), 1, "same"),
  ...named("maxPool avgPool", (f) => (x) => f(image(x), 2, 1, "valid")),
  ...named("maxPool3d avgPool3d", (f) => (x) => f(volume(x), 2, 1, "valid")),
  "pools with padding": (x) => all([tf.maxPool(image(x), 2, 2, "same"), tf.avgPool(image(x), 2, 2, "same")]),
  localResponseNormalization: (x) => tf.localResponseNormalization(image(x), 1),
  spaceToBatchND: (x) => tf.spaceToBatchND(image(x), [2], [[1, 1]]),
  resizeBilinear: (x) => tf.image.resizeBilinear(image(x), [3, 5]),
  resizeNearestNeighbor: (x) => tf.image.resizeNearestNeighbor(image(x), [4, 6]),
  ...Object.fromEntries(
    "sum mean max min prod softmax reverse"
      .split(" ")
      .map((name) => [`${name} along -1`, (x) => tf[name](cube(x), -1)]),
  ),
  // The plain backend, which gives the reference, fails at a negative axis.
  "cumsum along -1": (x) => tf.cumsum(tf.reshape(x, [1, 12]), tf.getBackend() === "cpu" ? 1 : -1),
  "concat and split along -1": (x, y) => tf.split(tf.concat([x, y], -1), 4, -1)[1],
  "stack along -1": (x, y) => tf.stack([x, y], -1),
  "unstack along -1": (x) => all(tf.unstack(x, -1)),
  "gather along -1": (x) => tf.gather(x, ints([1]), -1),
  "a middle axis": (x) => all([tf.sum, tf.mean, tf.max, tf.min, tf.prod, tf.cumprod].map((f) => f(cube(x), 1))),
  "one part": (x) => all([...tf.split(x, 1), ...tf.unstack(tf.expandDims(x))]),
  "where by rows": (x, y) => tf.where(tf.greater(tf.sum(x, 1, true), 0.3), x, tf.mean(y)),
  ...Object.fromEntries(
    ["absoluteDifference", "huberLoss", "meanSquaredError", "sigmoidCrossEntropy"].map((name) => [
      name,
      (x, y) => tf.losses[name](tf.sigmoid(y), tf.mul(x, 2)),
    ]),
  ),
  softmaxCrossEntropy: (x) => tf.losses.softmaxCrossEntropy(tf.oneHot(ints([0, 3, 1]), 4), x),
  cosineDistance: (x, y) => tf.losses.cosineDistance(x, y, 1),
  customGrad: (x) => softSign(x),
  "chained methods": (x, y) => x.mul(y).add(1).matMul(y.transpose()).tanh().mean(1),
  "a tidy inside": (x, y) => tf.tidy(() => tf.mul(tf.exp(x), tf.sin(y))),
  "a gradient inside": (x, y) => tf.grad((z) => tf.sum(tf.mul(tf.tanh(tf.mul(z, y)), tf.exp(z))))(x),
};

/** All differ, and none lies within 0.01 of a quarter, where some of the operations have a kink or a step. */
const INPUTS = [
  [0.31, -0.62, 0.83, -0.14, 0.45, -0.96, 0.07, 0.68, -0.39, 0.9, -0.21, 0.57],
  [-0.72, 0.18, 0.41, 0.65, -0.33, -0.58, 0.87, -0.11, 0.28, -0.44, 0.79, -0.85],
].map((values) => Float32Array.from(values));
const STEP = 2e-3;

const worst = (ours, wanted) =>
  ours.length === wanted.length
    ? wanted.reduce((most, value, i) => Math.max(most, Math.abs(ours[i] - value) / (1 + Math.abs(value))), 0)
    : Infinity;

/** The output on the plain backend, and the slopes of its product with the probe. None of our code takes part. */
function reference(compute) {
  const outputAt = (values) =>
    tf.tidy(() =>
      compute(...values.map((data) => tf.tensor2d(data, [3, 4])))
        .dataSync()
        .slice(),
    );
  const output = outputAt(INPUTS);
  const probe = output.map((_, i) => Math.cos(i + 1));
  const slopes = INPUTS.flatMap((data, input) =>
    Array.from(data, (value, i) => {
      const [up, down] = [STEP, -STEP].map((step) => outputAt(INPUTS.with(input, data.with(i, value + step))));
      return probe.reduce((sum, weight, k) => sum + weight * (up[k] - down[k]), 0) / (2 * STEP);
    }),
  );
  return { output, probe, slopes };
}

/** The largest errors of the value and of the gradient, and the number of tensors that were left behind. */
export async function checkStockCase(name, { op, Tape, device, plainBackend }) {
  const compute = STOCK_CASES[name];
  plainBackend();
  await tf.setBackend("cpu");
  const wanted = reference(compute);
  device.activate();
  const before = tf.memory().numTensors;
  const results = tf.tidy(() => {
    const sources = INPUTS.map((data) =>
      op.matrix(
        data.map((value) => value / 2),
        4,
      ),
    );
    const tape = new Tape(sources);
    const between = () => compute(...sources.map((source) => op.scale(source, 2)));
    const output = tape.record(() => tf.tidy(() => op.scale(tf.reshape(between(), [1, -1]), 0.5)));
    const gradients = tape.gradients(output, op.matrix(wanted.probe, wanted.probe.length));
    return [op.scale(output, 2), ...gradients.map((gradient) => gradient ?? op.zeros([3, 4]))];
  });
  const [output, ...slopes] = await Promise.all(results.map((result) => result.data()));
  tf.dispose(results);
  return {
    value: worst(output, wanted.output),
    gradient: worst(
      slopes.flatMap((part) => [...part]),
      wanted.slopes,
    ),
    leaked: tf.memory().numTensors - before,
  };
}
