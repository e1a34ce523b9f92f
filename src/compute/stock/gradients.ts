// The gradients of stock operations. In Node, tfjs-core comes with none. Of those that it holds, finite differences
// show some to be wrong or missing, and these are replaced.
import { createRequire } from "node:module";
import * as tf from "@tensorflow/tfjs-core";
import { packagePath } from "../../core/package-path.js";

// The build makes this from tfjs-core's own modules. It also brings the chained methods, such as `x.add(y)`.
createRequire(import.meta.url)(packagePath("dist", "compute", "tfjs-extras.cjs"));

/** Sums a gradient over the axes along which its input was repeated. */
function sumTo(gradient: tf.Tensor, { shape }: tf.Tensor): tf.Tensor {
  return tf.reshape(tf.sum(gradient, tf.backend_util.getReductionAxes(shape, gradient.shape)), shape);
}

/** The stock gradient, which forgets that the inputs a and b may have been broadcast. */
function withBroadcasting(kernelName: string): tf.GradConfig {
  const stock = tf.getGradient(kernelName);
  const gradFunc: tf.GradFunc = (dy, saved, attrs) => {
    const { a, b } = stock.gradFunc(dy, saved, attrs);
    return { a: () => sumTo(a(), saved[0]), b: () => sumTo(b(), saved[1]) };
  };
  return { ...stock, gradFunc };
}

/** Adds each number of `dy` to the place in x that `places` names, counting from 1. */
function sendBack(dy: tf.Tensor, places: tf.Tensor, x: tf.Tensor): tf.Tensor {
  const ids = tf.cast(tf.reshape<tf.Rank.R1>(places, [-1]), "int32");
  const sums = tf.unsortedSegmentSum(tf.reshape(dy, [-1]), ids, x.size + 1);
  return tf.reshape(tf.slice(sums, 1), x.shape);
}

const placesOf = (x: tf.Tensor): tf.Tensor => tf.reshape(tf.range(1, x.size + 1), x.shape);

/** For a kernel that only moves the numbers of its first input: moving their places shows where each came from. */
function moving(kernelName: string, inputsToSave: string[]): tf.GradConfig {
  const gradFunc: tf.GradFunc = (dy, saved, attrs) => {
    const [x, ...others] = saved;
    const slope = (): tf.Tensor => {
      const given = [placesOf(x), ...others];
      const inputs = Object.fromEntries(inputsToSave.map((name, i) => [name, given[i]]));
      return sendBack(dy as tf.Tensor, tf.engine().runKernel(kernelName, inputs, attrs) as tf.Tensor, x);
    };
    return { [inputsToSave[0]]: slope };
  };
  return { kernelName, inputsToSave, gradFunc };
}

/** The stock gradient, which expects a list and is given a tensor if there is only one output. */
function withOneOutput(kernelName: string): tf.GradConfig {
  const stock = tf.getGradient(kernelName);
  return { ...stock, gradFunc: (dy, saved, attrs) => stock.gradFunc([dy].flat(), saved, attrs) };
}

/** The product of dy with the other operands, repeated along the indices that only this operand has. */
function einsumSlope(equation: string, dy: tf.Tensor, operands: tf.Tensor[], index: number): tf.Tensor {
  const [left, output] = equation.replace(/\s/g, "").split("->");
  const terms = left.split(",");
  const otherTerms = [output, ...terms.toSpliced(index, 1)];
  const own = [...terms[index]];
  const shared = own.filter((letter) => otherTerms.join("").includes(letter));
  const product = tf.einsum(`${otherTerms.join(",")}->${shared.join("")}`, dy, ...operands.toSpliced(index, 1));
  const { shape } = operands[index];
  const kept = own.map((letter, axis) => (shared.includes(letter) ? shape[axis] : 1));
  return tf.broadcastTo(tf.reshape(product, kept), shape);
}

/** A running sum in the other direction. */
function sumBack(dy: tf.Tensor, attrs: tf.NamedAttrMap): tf.Tensor {
  const { axis, exclusive, reverse } = attrs as unknown as tf.CumsumAttrs;
  return tf.cumsum(dy, axis, exclusive, !reverse);
}

/** The product of the other factors, from running products, so that it holds at a zero too. */
function productSlope(dy: tf.Tensor, x: tf.Tensor, axis: number | number[]): tf.Tensor {
  const axes = tf.util.parseAxisParam(axis, x.shape);
  const order = [...[...x.shape.keys()].filter((one) => !axes.includes(one)), ...axes];
  const moved = tf.transpose(x, order);
  const rows = tf.reshape(moved, [dy.size, -1]);
  const others = tf.mul(tf.cumprod(rows, 1, true), tf.cumprod(rows, 1, true, true));
  const slope = tf.reshape(tf.mul(others, tf.reshape(dy, [-1, 1])), moved.shape);
  return tf.transpose(slope, tf.backend_util.getUndoAxesPermutation(order));
}

/** A mean leaves the padding out. Most backends' gradients count it in. */
function meanPoolSlope(dy: tf.Tensor, x: tf.Tensor, attrs: tf.NamedAttrMap): tf.Tensor {
  const { filterSize, strides, pad, dimRoundingMode } = attrs as unknown as tf.AvgPoolAttrs;
  const [height, width = height] = [filterSize].flat();
  const ones = tf.ones<tf.Rank.R4>([height, width, x.shape[3]!, 1]);
  const counts = tf.depthwiseConv2d(
    tf.ones<tf.Rank.R4>(x.shape as never),
    ones,
    strides,
    pad,
    "NHWC",
    1,
    dimRoundingMode,
  );
  const settings = { strides, pad, dimRoundingMode, dilations: 1, inputShape: x.shape } as unknown as tf.NamedAttrMap;
  return tf
    .engine()
    .runKernel(tf.DepthwiseConv2dNativeBackpropInput, { dy: tf.div(dy, counts), filter: ones }, settings) as tf.Tensor;
}

/** test/compute/stock-cases.mjs holds these to central differences. What it does not cover is as right as tfjs is. */
const MENDED: tf.GradConfig[] = [
  ...[tf.BatchMatMul, tf.Maximum, tf.Minimum, tf.SquaredDifference].map(withBroadcasting),
  ...[tf.Diag, tf.MirrorPad, tf.StridedSlice].map((name) => moving(name, ["x"])),
  moving(tf.GatherNd, ["params", "indices"]),
  moving(tf.GatherV2, ["x", "indices"]),
  ...[tf.SplitV, tf.Unpack].map(withOneOutput),
  { kernelName: tf.Cumsum, gradFunc: (dy, _, attrs) => ({ x: () => sumBack(dy as tf.Tensor, attrs) }) },
  {
    kernelName: tf.Prod,
    inputsToSave: ["x"],
    gradFunc: (dy, [x], { axis }) => ({ x: () => productSlope(dy as tf.Tensor, x, axis as number) }),
  },
  {
    kernelName: tf.AvgPool,
    inputsToSave: ["x"],
    gradFunc: (dy, [x], attrs) => ({ x: () => meanPoolSlope(dy as tf.Tensor, x, attrs) }),
  },
  {
    kernelName: tf.Cumprod,
    inputsToSave: ["x"],
    outputsToSave: [true],
    gradFunc: (dy, [x, y], attrs) => ({ x: () => tf.div(sumBack(tf.mul(dy as tf.Tensor, y), attrs), x) }),
  },
  {
    kernelName: tf.Einsum,
    saveAllInputs: true,
    gradFunc: (dy, operands, { equation }) =>
      Object.fromEntries(
        operands.map((_, i) => [i, () => einsumSlope(String(equation), dy as tf.Tensor, operands, i)]),
      ),
  },
  {
    kernelName: tf.FloorDiv,
    inputsToSave: ["a", "b"],
    gradFunc: (_, [a, b]) => ({ a: () => tf.zeros(a.shape), b: () => tf.zeros(b.shape) }),
  },
  {
    kernelName: tf.ScatterNd,
    inputsToSave: ["indices"],
    gradFunc: (dy, [indices]) => ({ updates: () => tf.gatherND(dy as tf.Tensor, indices) }),
  },
  {
    kernelName: tf.TopK,
    inputsToSave: ["x"],
    outputsToSave: [false, true],
    gradFunc(dy, [x, indices]) {
      const rowStarts = (): tf.Tensor =>
        tf.reshape(tf.range(1, x.size + 1, x.shape.at(-1)), [...x.shape.slice(0, -1), 1]);
      return { x: () => sendBack((dy as tf.Tensor[])[0], tf.add(rowStarts(), indices), x) };
    },
  },
];

/** Loading `@tensorflow/tfjs`, as the CUDA binding does, brings the faulty ones back. So call this before each use. */
export function mendGradients(): void {
  for (const config of MENDED) if (tf.getGradient(config.kernelName) !== config) tf.registerGradient(config);
}
