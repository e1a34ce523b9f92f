// The matrix operations that the networks are written in. Each is a stock tfjs operation, or on the wasm backend a
// kernel of ours with the same result, and each has its gradient here.
import * as tf from "@tensorflow/tfjs-core";
import { CnsError } from "../core/errors.js";
import { differentiable, withoutGradient } from "./differentiable.js";
import { HeapTensor, viewOf, type Matrix, type Shape } from "./heap.js";
import { bitsOf, onWasm, runKernel, runStock, work } from "./kernels.js";
import type { Segments } from "./segments.js";
import { BINARY, isTracing, traced, UNARY } from "./trace.js";

export type { Matrix };
type UnaryName = (typeof UNARY)[number];
type BinaryName = (typeof BINARY)[number];

const FLOAT_MAX = 3e38;

/** Not `tf.step`: the TensorFlow binding builds an array on the host for it, as large as its input. */
const stockStep = (x: Matrix): Matrix => tf.cast(tf.greater<Matrix>(x, 0), "float32");

const STOCK_UNARY: Record<UnaryName, (x: Matrix, a: number, b: number) => Matrix> = {
  affine: (x, a, b) => tf.add(tf.mul(x, a), b),
  clip: (x, low, high) => tf.clipByValue(x, Math.max(low, -FLOAT_MAX), Math.min(high, FLOAT_MAX)),
  step: stockStep,
  exp: (x) => tf.exp(x),
  log: (x) => tf.log(x),
  sqrt: (x) => tf.sqrt(x),
  inverse: (x) => tf.reciprocal(x),
  sigmoid: (x) => tf.sigmoid(x),
  tanh: (x) => tf.tanh(x),
  atan: (x) => tf.atan(x),
};

const STOCK_BINARY: Record<BinaryName, (a: Matrix, b: Matrix) => Matrix> = {
  add: (a, b) => tf.add(a, b),
  sub: (a, b) => tf.sub(a, b),
  mul: (a, b) => tf.mul(a, b),
  div: (a, b) => tf.div(a, b),
  equal: (a, b) => tf.cast(tf.equal<Matrix>(a, b), "float32"),
  wherePositive: (a, b) => tf.mul(a, stockStep(b)),
};

/** Whether a fused kernel may stand in for its definition in primitives. */
export const canFuse = (): boolean => onWasm() && !isTracing();

export function matrix(values: Float32Array | number[], columns: number): Matrix {
  const shape: Shape = [values.length / columns, columns];
  if (!Number.isInteger(shape[0])) throw new Error(`matrix: ${values.length} numbers do not make rows of ${columns}`);
  if (!onWasm()) return tf.tensor2d(values.slice(), shape, "float32");
  const made = new HeapTensor(shape);
  viewOf(made).set(values);
  return made;
}

export function zeros(shape: Shape): Matrix {
  if (!onWasm()) return tf.zeros(shape);
  const made = new HeapTensor(shape);
  viewOf(made).fill(0);
  return made;
}

/** A matrix that is made on first use and then kept, once for each backend: tfjs would move it between them. */
export function constant(values: () => Float32Array | number[], columns: number): () => Matrix {
  const kept: Record<string, Matrix> = {};
  return () => (kept[tf.engine().backendName] ??= tf.keep(matrix(values(), columns)));
}

function unary(op: UnaryName, x: Matrix, slope?: (gradient: Matrix, y: Matrix) => Matrix, a = 0, b = 0): Matrix {
  const y = onWasm()
    ? runKernel("unary", [x], x.shape, [UNARY.indexOf(op), x.size, bitsOf(a), bitsOf(b)])
    : runStock([x], () => STOCK_UNARY[op](x, a, b));
  traced({ op, a, b }, [x], y);
  return slope ? differentiable(y, [x], (gradient) => slope(gradient, y)) : y;
}

/** factor · x + offset, in one pass. The next few operations are its special cases. */
export const affine = (x: Matrix, factor: number, offset: number): Matrix =>
  unary("affine", x, (g) => (factor === 1 ? g : scale(g, factor)), factor, offset);
export const scale = (x: Matrix, factor: number): Matrix => affine(x, factor, 0);
export const shift = (x: Matrix, offset: number): Matrix => affine(x, 1, offset);
export const negate = (x: Matrix): Matrix => affine(x, -1, 0);
export const subtractFrom = (minuend: number, x: Matrix): Matrix => affine(x, -1, minuend);
/** A constant in the shape of x, which must be finite. It is computed from x so that an export fits any number of rows. */
export const fullLike = (x: Matrix, value: number): Matrix => unary("affine", x, undefined, 0, value);
export const zerosLike = (x: Matrix): Matrix => fullLike(x, 0);
export const onesLike = (x: Matrix): Matrix => fullLike(x, 1);

/** A copy through which no gradient flows. */
export function detach(x: Matrix): Matrix {
  const y = onWasm() ? runKernel("copy", [x], x.shape, [x.size]) : runStock([x], () => tf.clone(x));
  return traced({ op: "affine", a: 1, b: 0 }, [x], y);
}

export const clip = (x: Matrix, low: number, high = Infinity): Matrix =>
  unary("clip", x, (g, y) => mul(g, binary("equal", x, y)), low, high);
export const relu = (x: Matrix): Matrix => unary("clip", x, wherePositive, 0, Infinity);
/** 1 where x > 0, and 0 elsewhere. Like the next two, it has no gradient. */
export const step = (x: Matrix): Matrix => unary("step", x);
export const isAbove = (x: Matrix, limit: number): Matrix => step(shift(x, -limit));
export const isBelow = (x: Matrix, limit: number): Matrix => step(subtractFrom(limit, x));
export const exp = (x: Matrix): Matrix => unary("exp", x, mul);
export const log = (x: Matrix): Matrix => unary("log", x, (g) => div(g, x));
export const sqrt = (x: Matrix): Matrix => unary("sqrt", x, (g, y) => div(g, scale(y, 2)));
export const inverse = (x: Matrix): Matrix => unary("inverse", x, (g, y) => mul(negate(g), square(y)));
export const sigmoid = (x: Matrix): Matrix => unary("sigmoid", x, (g, y) => mul(mul(g, y), subtractFrom(1, y)));
export const tanh = (x: Matrix): Matrix => unary("tanh", x, (g, y) => mul(g, subtractFrom(1, square(y))));
export const atan = (x: Matrix): Matrix => unary("atan", x, (g) => div(g, shift(square(x), 1)));

function binary(op: BinaryName, a: Matrix, b: Matrix): Matrix {
  if (typeof a === "number" || typeof b === "number") {
    throw new CnsError(
      `op.${op} got ${typeof a === "number" ? a : b}, and takes matrices. For a number, use op.scale or op.shift.`,
    );
  }
  const [[ra, ca], [rb, cb]] = [a.shape, b.shape];
  if ((ra !== rb && ra > 1 && rb > 1) || (ca !== cb && ca > 1 && cb > 1)) {
    throw new Error(`${op}: shapes [${a.shape}] and [${b.shape}] do not fit`);
  }
  const y = onWasm()
    ? runKernel("binary", [a, b], [Math.max(ra, rb), Math.max(ca, cb)], [BINARY.indexOf(op), ra, ca, rb, cb])
    : runStock([a, b], () => STOCK_BINARY[op](a, b));
  return traced({ op }, [a, b], y);
}

/** `x` where `mask` is above 0, and 0 elsewhere. */
function wherePositive(x: Matrix, mask: Matrix): Matrix {
  return differentiable(binary("wherePositive", x, mask), [x, mask], (g, i) =>
    i ? zerosLike(g) : wherePositive(g, mask),
  );
}

/** Sums a gradient over the sizes that were repeated. */
function sumTo(gradient: Matrix, { shape }: Matrix): Matrix {
  if (gradient.shape[1] !== shape[1]) gradient = rowSum(gradient);
  return gradient.shape[0] === shape[0] ? gradient : columnSum(gradient);
}

export function add(a: Matrix, b: Matrix): Matrix {
  return differentiable(binary("add", a, b), [a, b], (g, i) => sumTo(g, i ? b : a));
}

export function sub(a: Matrix, b: Matrix): Matrix {
  return differentiable(binary("sub", a, b), [a, b], (g, i) => (i ? negate(sumTo(g, b)) : sumTo(g, a)));
}

export function mul(a: Matrix, b: Matrix): Matrix {
  return differentiable(binary("mul", a, b), [a, b], (g, i) => (i ? sumTo(mul(g, a), b) : sumTo(mul(g, b), a)));
}

export function div(a: Matrix, b: Matrix): Matrix {
  const y = binary("div", a, b);
  return differentiable(y, [a, b], (g, i) => (i ? div(sumTo(mul(g, y), b), negate(b)) : sumTo(div(g, b), a)));
}

export const square = (x: Matrix): Matrix => mul(x, x);

/** `from` where `share` is 0, `to` where it is 1, and linear in between. */
export const lerp = (from: Matrix, to: Matrix, share: Matrix): Matrix => add(from, mul(sub(to, from), share));

/** Weights are transposed once, not in every step's gradient. */
const transposes = new WeakMap<Matrix, Matrix>();

export function transpose(x: Matrix): Matrix {
  const [rows, columns] = x.shape;
  const y = onWasm()
    ? runKernel("transpose", [x], [columns, rows], [rows, columns])
    : runStock([x], () => tf.transpose(x));
  transposes.set(y, x);
  return differentiable(traced({ op: "transpose" }, [x], y), [x], transpose);
}

function transposeOf(x: Matrix): Matrix {
  const known = transposes.get(x);
  return known && !known.isDisposed ? known : transpose(x);
}

/** aᵀ·b, for gradients. */
function transposedProduct(a: Matrix, b: Matrix): Matrix {
  const [[k, m], n] = [a.shape, b.shape[1]];
  work.flops += 2 * m * k * n;
  const y = onWasm()
    ? runKernel("transposedProduct", [a, b], [m, n], [m, k, n])
    : runStock([a, b], () => tf.matMul(a, b, true, false));
  traced({ op: "transposedProduct" }, [a, b], y);
  return differentiable(y, [a, b], (g, i) => (i ? dense(a, g) : dense(b, transpose(g))));
}

/** x [R, K] · w [K, C] + start, then ReLU if asked. `start` is a bias [1, C] or a whole [R, C]. */
export function dense(x: Matrix, w: Matrix, start?: Matrix, rectify = false): Matrix {
  const [[m, k], n] = [x.shape, w.shape[1]];
  if (k !== w.shape[0] || (start && (start.shape[1] !== n || (start.shape[0] > 1 && start.shape[0] !== m)))) {
    throw new Error(`dense: shapes [${x.shape}], [${w.shape}] and [${start?.shape}] do not fit`);
  }
  if (!canFuse() && (start || rectify)) {
    const sum = start ? add(dense(x, w), start) : dense(x, w);
    return rectify ? relu(sum) : sum;
  }
  work.flops += 2 * m * k * n;
  const y = onWasm()
    ? runKernel("dense", [x, w, start], [m, n], [m, k, n, start?.shape[0] ?? 0, Number(rectify)])
    : runStock([x, w], () => tf.matMul(x, w));
  return differentiable(
    traced({ op: "matMul" }, [x, w], y),
    start ? [x, w, start] : [x, w],
    (g, i) => (i === 0 ? dense(g, transposeOf(w)) : i === 1 ? transposedProduct(x, g) : sumTo(g, start!)),
    rectify ? (g) => wherePositive(g, y) : undefined,
  );
}

const onesByLength = new Map<number, () => Matrix>();

/** [R, C] -> [R, 1] */
export function rowSum(x: Matrix): Matrix {
  const length = x.shape[1];
  if (!onesByLength.has(length)) {
    const ones = constant(() => new Float32Array(length).fill(1), 1);
    onesByLength.set(length, ones);
  }
  return dense(x, onesByLength.get(length)!());
}

/** [R, C] -> [1, C]. */
export function columnSum(x: Matrix): Matrix {
  const [rows, columns] = x.shape;
  const y = onWasm()
    ? runKernel("segmentSum", [x, undefined], [1, columns], [rows, columns, 1])
    : runStock([x], () => tf.sum(x, 0, true));
  return differentiable(traced({ op: "columnSum" }, [x], y), [x], (g) => add(zerosLike(x), g));
}

export function slice(x: Matrix, first: number, count = 1): Matrix {
  const [rows, columns] = x.shape;
  if (first < 0 || count < 1 || first + count > columns) {
    throw new Error(`slice: [${x.shape}] has no columns ${first} to ${first + count - 1}`);
  }
  const y = onWasm()
    ? runKernel("slice", [x], [rows, count], [rows, columns, first, count])
    : runStock([x], () => tf.slice(x, [0, first], [rows, count]));
  return differentiable(traced({ op: "slice", first, count }, [x], y), [x], (g) => pad(g, first, columns));
}

/** The inverse of `slice`, with zeros in the other columns. */
function pad(x: Matrix, first: number, columns: number): Matrix {
  const [rows, count] = x.shape;
  const margins: [number, number] = [first, columns - first - count];
  const y = onWasm()
    ? runKernel("pad", [x], [rows, columns], [rows, columns, first, count])
    : runStock([x], () => tf.pad(x, [[0, 0], margins]));
  return differentiable(traced({ op: "pad", first, columns }, [x], y), [x], (g) => slice(g, first, count));
}

/** The kernel joins at most four. */
function inFourGroups(parts: Matrix[]): Matrix[][] {
  const bound = (group: number): number => Math.floor((group * parts.length) / 4);
  return [0, 1, 2, 3].map((group) => parts.slice(bound(group), bound(group + 1)));
}

/** Joins matrices side by side. */
export function concat(...parts: Matrix[]): Matrix {
  if (parts.length > 4) return concat(...inFourGroups(parts).map((group) => (group[1] ? concat(...group) : group[0])));
  const rows = parts[0].shape[0];
  if (parts.some((part) => part.shape[0] !== rows)) throw new Error("concat: the numbers of rows differ");
  const widths = [0, 1, 2, 3].map((i) => parts[i]?.shape[1] ?? 0);
  const offset = (count: number): number => widths.slice(0, count).reduce((sum, width) => sum + width, 0);
  const y = onWasm()
    ? runKernel("concat", [parts[0], parts[1], parts[2], parts[3]], [rows, offset(4)], [rows, ...widths])
    : runStock(parts, () => tf.concat(parts, 1));
  return differentiable(traced({ op: "concat" }, parts, y), parts, (g, i) => slice(g, offset(i), widths[i]));
}

/** The same numbers in rows of another length: [R, C] -> [R·C / columns, columns]. */
export function regroup(x: Matrix, columns: number): Matrix {
  const shape: [number, number] = [x.size / columns, columns];
  if (!Number.isInteger(shape[0])) throw new Error(`regroup: [${x.shape}] does not make rows of ${columns}`);
  const y = onWasm() ? runKernel("copy", [x], shape, [x.size]) : runStock([x], () => tf.reshape(x, shape));
  return differentiable(traced({ op: "regroup", columns }, [x], y), [x], (g) => regroup(g, x.shape[1]));
}

/** [segments, C] -> [rows, C] */
export function spread(x: Matrix, segments: Segments): Matrix {
  if (x.shape[0] !== segments.count) throw new Error(`spread: [${x.shape}] is not one row a segment`);
  const shape: [number, number] = [segments.rows, x.shape[1]];
  const y = onWasm()
    ? runKernel("spread", [x], shape, shape, segments.ids)
    : runStock([x], () => tf.gather(x, segments.ids));
  return differentiable(traced({ op: "spread", segments }, [x], y), [x], (g) => segmentSum(g, segments));
}

function reduce(op: "segmentSum" | "segmentMax", x: Matrix, segments: Segments, stock: () => Matrix): Matrix {
  if (x.shape[0] !== segments.rows) throw new Error(`${op}: [${x.shape}] does not have ${segments.rows} rows`);
  const { ids, count } = segments;
  const y = onWasm() ? runKernel(op, [x], [count, x.shape[1]], [...x.shape, count], ids) : runStock([x], stock);
  return traced({ op, segments }, [x], y);
}

/** [rows, C] -> [segments, C] */
export function segmentSum(x: Matrix, segments: Segments): Matrix {
  const y = reduce("segmentSum", x, segments, () => tf.unsortedSegmentSum(x, segments.ids, segments.count));
  return differentiable(y, [x], (g) => spread(g, segments));
}

/** No segment may be empty. */
export function segmentMax(x: Matrix, segments: Segments): Matrix {
  const y = reduce("segmentMax", x, segments, () => tf.max(tf.gather(x, segments.members), 1));
  return differentiable(y, [x], (g) => {
    const winners = binary("equal", x, spread(y, segments));
    return mul(winners, spread(div(g, segmentSum(winners, segments)), segments));
  });
}

/** The mean of `values` over each segment, weighted by the softmax of `logits` (one column, or one for each). */
export function softmaxPool(logits: Matrix, values: Matrix, segments: Segments): Matrix {
  const peak = withoutGradient(() => spread(segmentMax(logits, segments), segments));
  const weights = exp(sub(logits, peak));
  return div(segmentSum(mul(weights, values), segments), segmentSum(weights, segments));
}

export const squaredNorm = (x: Matrix): Matrix => rowSum(square(x));
