// Rewrites the kernels of stock tfjs operations in the operations of a step graph. A truth value becomes 0 or 1.
import * as tf from "@tensorflow/tfjs-core";
import type { StockCall } from "../compute/trace.js";
import type { FunctionName, Reduction, StepOperation } from "./step-operations.js";

/** What a rewriting may ask of the recorder. Tensors go by their names. */
export interface Builder {
  add(operation: StepOperation, inputs: string[]): string;
  nameOf(tensor: tf.Tensor): string;
  /** Its numbers, if they depend on no input. */
  valuesOf(tensor: tf.Tensor): number[] | undefined;
  /** If `ids` are those of a graph's segments. */
  bySegments(op: "spread" | "segmentSum", x: tf.Tensor, ids: tf.Tensor, columns: number): string | undefined;
}

/** Gives the names of the outputs, or undefined if this use of the kernel has no export. */
type Rewriting = (call: StockCall) => string | string[] | undefined;
type Formula = (...inputs: string[]) => string;

/** Kernels that are a function of the same name in both formats. */
const FUNCTIONS: FunctionName[] = [
  ...(["Abs", "Acos", "Acosh", "Asin", "Asinh", "Atanh", "Ceil", "Cos", "Cosh", "Elu", "Erf", "Floor"] as const),
  ...(["Maximum", "Minimum", "Pow", "Round", "Selu", "Sign", "Sin", "Sinh", "Softplus", "Tan"] as const),
];

function elementwise(builder: Builder): Record<string, Formula> {
  const of =
    (operation: StepOperation): Formula =>
    (...inputs) =>
      builder.add(operation, inputs);
  const named = (name: FunctionName): Formula => of({ op: "function", name });
  const unary = (op: "step" | "exp" | "log" | "sqrt" | "inverse" | "sigmoid" | "tanh" | "atan"): Formula =>
    of({ op, a: 0, b: 0 });
  const affine = (x: string, a: number, b: number): string => builder.add({ op: "affine", a, b }, [x]);
  const [add, sub, mul, div, choose] = (["add", "sub", "mul", "div", "choose"] as const).map((op) => of({ op }));
  const step = unary("step");
  const abs = named("Abs");
  const not: Formula = (x) => affine(x, -1, 1);
  const greater: Formula = (a, b) => step(sub(a, b));
  const differs: Formula = (a, b) => step(abs(sub(a, b)));
  const zerosLike: Formula = (x) => affine(step(x), 0, 0);
  const halfTurnTowards: Formula = (y) => affine(step(affine(y, -1, 0)), -2 * Math.PI, Math.PI);
  const angle: Formula = (y, x) => add(unary("atan")(div(y, x)), mul(step(affine(x, -1, 0)), halfTurnTowards(y)));
  return {
    ...Object.fromEntries(FUNCTIONS.map((name) => [name, named(name)])),
    Add: add,
    AddN: (...terms) => terms.reduce((sum, term) => add(sum, term)),
    Atan: unary("atan"),
    Atan2: (y, x) => choose(add(abs(y), abs(x)), angle(y, x), zerosLike(x)),
    Equal: (a, b) => not(differs(a, b)),
    Exp: unary("exp"),
    Expm1: (x) => affine(unary("exp")(x), 1, -1),
    Greater: greater,
    GreaterEqual: (a, b) => not(greater(b, a)),
    Identity: (x) => x,
    Less: (a, b) => greater(b, a),
    LessEqual: (a, b) => not(greater(a, b)),
    Log: unary("log"),
    Log1p: (x) => unary("log")(affine(x, 1, 1)),
    LogicalAnd: mul,
    LogicalNot: not,
    LogicalOr: (a, b) => step(add(a, b)),
    Multiply: mul,
    Neg: (x) => affine(x, -1, 0),
    NotEqual: differs,
    OnesLike: (x) => not(zerosLike(x)),
    Prelu: (x, slope) => choose(x, x, mul(x, slope)),
    RealDiv: div,
    Reciprocal: unary("inverse"),
    Relu: of({ op: "clip", a: 0, b: Infinity }),
    Relu6: of({ op: "clip", a: 0, b: 6 }),
    Rsqrt: (x) => unary("inverse")(unary("sqrt")(x)),
    Select: choose,
    Sigmoid: unary("sigmoid"),
    Sqrt: unary("sqrt"),
    Square: (x) => mul(x, x),
    SquaredDifference: (a, b) => mul(sub(a, b), sub(a, b)),
    Sub: sub,
    Tanh: unary("tanh"),
    ZerosLike: zerosLike,
  };
}

const axesOf = (axis: unknown, { shape }: tf.Tensor): number[] => tf.util.parseAxisParam(axis as number, shape);

/** The kernels that have attributes, or move numbers about. */
function others(builder: Builder, formulas: Record<string, Formula>): Record<string, Rewriting> {
  const on = (operation: StepOperation, ...tensors: tf.Tensor[]): string =>
    builder.add(
      operation,
      tensors.map((tensor) => builder.nameOf(tensor)),
    );
  const reshape = (x: string, sizes: number[]): string => builder.add({ op: "resize", sizes }, [x]);
  const reshaping: Rewriting = ({ inputs, outputs }) =>
    reshape(builder.nameOf(Object.values(inputs)[0]), outputs[0].shape);
  const reducing =
    (kind: Reduction): Rewriting =>
    ({ inputs: { x }, attrs }) => {
      const axes = axesOf(kind === "Max" ? attrs.reductionIndices : attrs.axis, x);
      return axes.length > 0
        ? on({ op: "reduce", kind, axes, keepDims: Boolean(attrs.keepDims) }, x)
        : builder.nameOf(x);
    };
  /** Consecutive parts of x along an axis. */
  const cut = (x: tf.Tensor, axis: number, lengths: number[]): string[] =>
    lengths.map((length, i) => {
      const start = lengths.slice(0, i).reduce((sum, earlier) => sum + earlier, 0);
      const starts = x.shape.map(() => 0).with(axis, start);
      return on({ op: "crop", sizes: [...starts, ...x.shape.with(axis, length)] }, x);
    });
  const leaky = (x: string, alpha: unknown): string =>
    formulas.Select(x, x, builder.add({ op: "affine", a: Number(alpha), b: 0 }, [x]));
  const matMul = ({ inputs: { a, b }, attrs }: StockCall): string => {
    const flipped = (x: tf.Tensor): string =>
      on({ op: "permute", order: [...x.shape.keys()].toSpliced(-2, 2, x.rank - 1, x.rank - 2) }, x);
    const left = attrs.transposeA ? flipped(a) : builder.nameOf(a);
    return builder.add({ op: "matMul" }, [left, attrs.transposeB ? flipped(b) : builder.nameOf(b)]);
  };
  return {
    ...Object.fromEntries((["Max", "Mean", "Min", "Prod", "Sum"] as const).map((kind) => [kind, reducing(kind)])),
    BatchMatMul: matMul,
    Cast({ inputs: { x }, attrs }) {
      const name = builder.nameOf(x);
      return attrs.dtype === "bool" ? formulas.NotEqual(name, formulas.ZerosLike(name)) : name;
    },
    ClipByValue: ({ inputs, attrs }) =>
      on({ op: "clip", a: Number(attrs.clipValueMin), b: Number(attrs.clipValueMax) }, inputs.x),
    Concat: ({ inputs, attrs }) => on({ op: "join", axis: axesOf(attrs.axis, inputs[0])[0] }, ...Object.values(inputs)),
    ExpandDims: reshaping,
    _FusedMatMul(call) {
      const { bias, preluActivationWeights: slopes } = call.inputs;
      const activation = String(call.attrs.activation);
      const sum = bias ? formulas.Add(matMul(call), builder.nameOf(bias)) : matMul(call);
      if (activation === "linear") return sum;
      if (activation === "leakyrelu") return leaky(sum, call.attrs.leakyreluAlpha);
      if (activation === "prelu") return formulas.Prelu(sum, builder.nameOf(slopes));
      return formulas[activation[0].toUpperCase() + activation.slice(1)](sum);
    },
    GatherV2({ inputs: { x, indices }, outputs, attrs }) {
      const [axis] = axesOf(attrs.axis, x);
      const places = builder.valuesOf(indices);
      if (attrs.batchDims) return undefined;
      if (places) return reshape(on({ op: "take", axis, places }, x), outputs[0].shape);
      return axis === 0 ? builder.bySegments("spread", x, indices, 0) : undefined;
    },
    LeakyRelu: ({ inputs, attrs }) => leaky(builder.nameOf(inputs.x), attrs.alpha),
    Pack({ inputs, outputs: [output], attrs }) {
      const [axis] = axesOf(attrs.axis, output);
      const parts = Object.values(inputs).map((part) => reshape(builder.nameOf(part), output.shape.with(axis, 1)));
      return builder.add({ op: "join", axis }, parts);
    },
    Reshape: reshaping,
    Slice({ inputs: { x }, outputs, attrs }) {
      const [starts] = tf.slice_util.parseSliceParams(x, attrs.begin as number[], attrs.size as number[]);
      return on({ op: "crop", sizes: [...starts, ...outputs[0].shape] }, x);
    },
    Softmax: ({ inputs }) => on({ op: "function", name: "Softmax" }, inputs.logits),
    SplitV({ inputs: { x }, outputs, attrs }) {
      const [axis] = axesOf(attrs.axis, x);
      return cut(
        x,
        axis,
        outputs.map(({ shape }) => shape[axis]),
      );
    },
    Step: ({ inputs, attrs }) =>
      builder.add({ op: "affine", a: 1 - Number(attrs.alpha), b: Number(attrs.alpha) }, [
        on({ op: "step", a: 0, b: 0 }, inputs.x),
      ]),
    Tile: ({ inputs, attrs }) => on({ op: "tile", sizes: attrs.reps as number[] }, inputs.x),
    Transpose: ({ inputs, attrs }) => on({ op: "permute", order: attrs.perm as number[] }, inputs.x),
    Unpack({ inputs: { value }, outputs, attrs }) {
      const parts = cut(
        value,
        axesOf(attrs.axis, value)[0],
        outputs.map(() => 1),
      );
      return parts.map((part, i) => reshape(part, outputs[i].shape));
    },
    UnsortedSegmentSum: ({ inputs: { x, segmentIds } }) =>
      x.rank === 2 ? builder.bySegments("segmentSum", x, segmentIds, x.shape[1]!) : undefined,
  };
}

/** These take whole numbers that may depend on the inputs. */
const INDEXED = ["GatherV2", "UnsortedSegmentSum"];

export function stockRewriting(builder: Builder): Rewriting {
  const formulas = elementwise(builder);
  const rewritings = others(builder, formulas);
  return (call) => {
    const inputs = Object.values(call.inputs);
    const checked = INDEXED.includes(call.kernel) ? call.outputs : [...inputs, ...call.outputs];
    if (checked.some(({ dtype }) => dtype !== "float32" && dtype !== "bool")) return undefined;
    if (call.kernel in rewritings) return rewritings[call.kernel](call);
    return formulas[call.kernel]?.(...inputs.map((input) => builder.nameOf(input)));
  };
}
