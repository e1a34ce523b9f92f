// Runs an exported ONNX file from its bytes, by the standard's definitions, so that the export can check itself where
// ONNX Runtime is not installed. It knows only the operators that the export writes.
import * as tf from "@tensorflow/tfjs-core";
import { DATA_TYPE, ModelProto, type OnnxNode, type OnnxTensor } from "./onnx-schema.js";

type Attributes = Record<string, number | string | number[]>;
type Operator = (inputs: tf.Tensor[], attributes: Attributes) => tf.Tensor;

const numbers = (tensor: tf.Tensor): number[] => Array.from(tensor.dataSync());

const scatterElements: Operator = ([start, rows, updates], { reduction }) => {
  const combine = { add: (a: number, b: number) => a + b, max: Math.max }[reduction as "add" | "max"];
  const [result, rowOf, columns] = [start.dataSync().slice(), rows.dataSync(), start.shape[1]!];
  updates.dataSync().forEach((value, i) => {
    const at = rowOf[i] * columns + (i % columns);
    result[at] = combine(result[at], value);
  });
  return tf.tensor(result, start.shape);
};

const slice: Operator = ([x, ...bounds]) => {
  const [starts, ends, axes] = bounds.map(numbers);
  const begin = x.shape.map((_, axis) => starts[axes.indexOf(axis)] ?? 0);
  const size = x.shape.map((length, axis) => (ends[axes.indexOf(axis)] ?? length) - begin[axis]);
  return tf.slice(x, begin, size);
};

const reduce =
  (reduction: typeof tf.sum): Operator =>
  ([x, axes], { keepdims = 1 }) =>
    reduction(x, numbers(axes), keepdims === 1);

/** Each is the function of tfjs with its name. */
const UNARY = [
  ...(["abs", "acos", "acosh", "asin", "asinh", "atan", "atanh", "ceil", "cos", "cosh", "elu", "erf", "exp"] as const),
  ...(["floor", "log", "reciprocal", "relu", "round", "selu", "sigmoid", "sign", "sin", "sinh", "softmax"] as const),
  ...(["softplus", "sqrt", "tan", "tanh"] as const),
].map((name): [string, Operator] => [name[0].toUpperCase() + name.slice(1), ([x]) => tf[name](x)]);

const OPERATORS: Record<string, Operator> = {
  ...Object.fromEntries(UNARY),
  Add: ([a, b]) => tf.add(a, b),
  Cast: ([x], { to }) => tf.cast(x, to === DATA_TYPE.float32 ? "float32" : "int32"),
  Clip: ([x, low, high]) => tf.clipByValue(x, numbers(low)[0], numbers(high)[0]),
  Concat: (parts, { axis }) => tf.concat(parts, Number(axis)),
  Div: ([a, b]) => tf.div(a, b),
  Expand: ([x, shape]) => tf.add(x, tf.zeros(numbers(shape), x.dtype)),
  Gather: ([x, places], { axis = 0 }) => tf.gather(x, places, Number(axis)),
  Identity: ([x]) => tf.clone(x),
  Less: ([a, b]) => tf.less(a, b),
  MatMul: ([a, b]) => tf.matMul(a, b),
  Max: ([a, b]) => tf.maximum(a, b),
  Min: ([a, b]) => tf.minimum(a, b),
  Mul: ([a, b]) => tf.mul(a, b),
  Pow: ([a, b]) => tf.pow(a, b),
  ReduceMax: reduce(tf.max),
  ReduceMean: reduce(tf.mean),
  ReduceMin: reduce(tf.min),
  ReduceProd: reduce(tf.prod),
  ReduceSum: reduce(tf.sum),
  Reshape: ([x, shape]) => tf.reshape(x, numbers(shape)),
  ScatterElements: scatterElements,
  Shape: ([x]) => tf.tensor1d(x.shape, "int32"),
  Slice: slice,
  Sub: ([a, b]) => tf.sub(a, b),
  Tile: ([x, repeats]) => tf.tile(x, numbers(repeats)),
  Transpose: ([x], { perm }) => tf.transpose(x, perm as number[] | undefined),
  Where: ([condition, yes, no]) => tf.where(condition, yes, no),
};

function toTensor({ dims, dataType, rawData }: OnnxTensor): tf.Tensor {
  const { buffer } = new Uint8Array(rawData); // a copy, and so aligned
  const isFloat = dataType === DATA_TYPE.float32;
  return tf.tensor(isFloat ? new Float32Array(buffer) : Int32Array.from(new BigInt64Array(buffer), Number), dims);
}

/** Gives a function from named inputs to the named outputs. Call that inside `tf.tidy`. */
export function readOnnx(bytes: Uint8Array): (inputs: tf.NamedTensorMap, outputs: string[]) => tf.Tensor[] {
  const { graph } = ModelProto.toObject(ModelProto.decode(bytes), { longs: Number, arrays: true }) as {
    graph: { node: OnnxNode[]; initializer: OnnxTensor[] };
  };
  return (inputs, outputs) => {
    const values = { ...inputs };
    for (const tensor of graph.initializer) values[tensor.name] = toTensor(tensor);
    for (const { opType, input, output, attribute } of graph.node) {
      const attributes = Object.fromEntries(
        attribute.map(({ name, i, s, ints }) => [name, i ?? (s ? Buffer.from(s).toString() : ints!)]),
      );
      const operands = input.map((name) => values[name]);
      values[output[0]] = tf.tidy(() => OPERATORS[opType](operands, attributes));
    }
    return outputs.map((name) => values[name]);
  };
}
