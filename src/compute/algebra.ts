// Small linear algebra with one problem in each row. A row holds a vector, or a matrix row by row.
import * as tf from "@tensorflow/tfjs-core";
import { differentiable } from "./differentiable.js";
import { bitsOf, onWasm, runKernel, runStock, SCRATCH_COLUMNS } from "./kernels.js";
import { add, canFuse, constant, dense, div, mul, negate, segmentSum, slice, spread, sub, type Matrix } from "./ops.js";
import type { Segments } from "./segments.js";
import { traced } from "./trace.js";

export type RowFunction = (x: Matrix) => Matrix;
export type RowProduct = (a: Matrix, b: Matrix) => Matrix;
/** out[k] += factor · a[i] · b[j] */
type Term = [i: number, j: number, k: number, factor: number];

const range = (length: number): number[] => Array.from({ length }, (_, i) => i);
const basis = (length: number, index: number): number[] => range(length).map((i) => Number(i === index));

/** The terms as the kernel `sumTerms` reads them. The table is made on first use, and then kept. */
function tableOf(terms: Term[], offsets: number[]): () => tf.Tensor {
  const words = (): number[] =>
    offsets.flatMap((offset, column) => {
      const own = terms.filter(([, , k]) => k === column);
      return [bitsOf(offset), own.length, ...own.flatMap(([i, j, , factor]) => [i, j, bitsOf(factor)])];
    });
  let table: tf.Tensor | undefined;
  return () => (table ??= tf.keep(tf.tensor1d(Int32Array.from(words()), "int32")));
}

/** `slopes` has a row for each input. */
function fromSlopes(slopes: number[][], offsets: number[]): RowFunction {
  const inputs = slopes.length;
  const n = offsets.length;
  const weights = constant(() => slopes.flat(), n);
  const bias = offsets.some((value) => value !== 0) ? constant(() => offsets, n) : undefined;
  const cells = slopes.flatMap((row, i) => row.map((factor, k): Term => [i, 0, k, factor]));
  const terms = cells.filter((term) => term[3] !== 0);
  const table = tableOf(terms, offsets);
  // Both costs are in vector operations a row. The sum of terms has to turn its rows into lanes and back.
  const isSparse = inputs + n + terms.length / 2 < inputs * Math.ceil(n / 4) && inputs + n <= SCRATCH_COLUMNS;
  const transposedSlopes = (): number[][] => range(n).map((k) => slopes.map((row) => row[k]));
  let slope: RowFunction | undefined;
  return (x) => {
    if (!isSparse || !canFuse() || x.shape[1] !== inputs) return dense(x, weights(), bias?.());
    const rows = x.shape[0];
    const y = runKernel("sumTerms", [x, undefined], [rows, n], [rows, inputs, 0, n], table());
    return differentiable(y, [x], (g) => (slope ??= fromSlopes(transposedSlopes(), basis(inputs, -1)))(g));
  };
}

/** Applies `formula`, which must be linear plus a constant, to each row. */
export function linearMap(inputs: number, formula: (x: number[]) => number[]): RowFunction {
  const offsets = formula(basis(inputs, -1));
  const slopes = range(inputs).map((i) => formula(basis(inputs, i)).map((value, k) => value - offsets[k]));
  return fromSlopes(slopes, offsets);
}

function fromTerms(terms: Term[], na: number, nb: number, n: number): RowProduct {
  const table = tableOf(terms, basis(n, -1));
  const pick = (size: number, at: 0 | 1): (() => Matrix) =>
    constant(() => range(size).flatMap((i) => terms.map((term) => Number(term[at] === i))), terms.length);
  const [fromA, fromB] = [pick(na, 0), pick(nb, 1)];
  const gather = constant(() => terms.flatMap(([, , k, factor]) => basis(n, k).map((hit) => hit * factor)), n);
  const slopes: RowProduct[] = [];
  const slope = (index: number): RowProduct => {
    const swapped = terms.map(([i, j, k, factor]): Term => (index ? [k, i, j, factor] : [k, j, i, factor]));
    return index ? fromTerms(swapped, n, na, nb) : fromTerms(swapped, n, nb, na);
  };
  return (a, b) => {
    const rows = a.shape[0];
    if (a.shape[1] !== na || b.shape[1] !== nb || b.shape[0] !== rows) {
      throw new Error(`bilinear: got [${a.shape}] and [${b.shape}] for ${na} and ${nb} columns`);
    }
    if (!canFuse() || na + nb + n > SCRATCH_COLUMNS) return dense(mul(dense(a, fromA()), dense(b, fromB())), gather());
    const y = runKernel("sumTerms", [a, b], [rows, n], [rows, na, nb, n], table());
    return differentiable(y, [a, b], (g, i) => (slopes[i] ??= slope(i))(g, i ? a : b));
  };
}

/** Applies `formula`, which must be linear in each argument, to each pair of rows. */
export function bilinear(na: number, nb: number, formula: (a: number[], b: number[]) => readonly number[]): RowProduct {
  const terms = range(na).flatMap((i) =>
    range(nb).flatMap((j) => formula(basis(na, i), basis(nb, j)).map((factor, k): Term => [i, j, k, factor])),
  );
  const n = terms.length / (na * nb);
  return fromTerms(
    terms.filter((term) => term[3] !== 0),
    na,
    nb,
    n,
  );
}

function bySize<T>(make: (m: number, n: number) => T): (m: number, n: number) => T {
  const made = new Map<number, T>();
  return (m, n) => made.get(1000 * m + n) ?? made.set(1000 * m + n, make(m, n)).get(1000 * m + n)!;
}

/** Gives the function that takes a ⊗ b in each row: [R, m] and [R, n] -> [R, m·n]. */
export const outer = bySize((m, n) => bilinear(m, n, (a, b) => a.flatMap((x) => b.map((y) => x * y))));
const vectorTimes = bySize((m, n) =>
  bilinear(m, m * n, (x, M) => range(n).map((j) => x.reduce((sum, value, i) => sum + value * M[i * n + j], 0))),
);
const transposed = bySize((m, n) =>
  linearMap(m * n, (M) => range(n).flatMap((j) => range(m).map((i) => M[i * n + j]))),
);

/** The sum of aᵀ·b over each segment: [R, m] and [R, n] -> [segments, m·n]. The segments are in order. */
export function outerSum(a: Matrix, b: Matrix, segments: Segments): Matrix {
  const [[rows, m], n] = [a.shape, b.shape[1]];
  if (!canFuse()) return segmentSum(outer(m, n)(a, b), segments);
  const y = runKernel("outerSum", [a, b], [segments.count, m * n], [rows, m, n], segments.ids);
  return differentiable(y, [a, b], (g, i) =>
    i ? transform(a, g, segments) : transform(b, transposed(m, n)(g), segments),
  );
}

/** Each row times the matrix of its segment: [R, m] and [segments, m·n] -> [R, n]. The segments are in order. */
export function transform(x: Matrix, matrices: Matrix, segments: Segments): Matrix {
  const [rows, m] = x.shape;
  const n = matrices.shape[1] / m;
  if (!canFuse()) return vectorTimes(m, n)(x, spread(matrices, segments));
  const y = runKernel("transform", [x, matrices], [rows, n], [rows, m, n], segments.ids);
  return differentiable(y, [x, matrices], (g, i) =>
    i ? outerSum(x, g, segments) : transform(g, transposed(m, n)(matrices), segments),
  );
}

/**
 * A product of matrices in each row: [R, m·k] and [R, k·n] -> [R, m·n]. With `transposeB`, b holds n×k matrices and
 * the product is a·bᵀ.
 */
export function rowProduct(a: Matrix, b: Matrix, k: number, transposeB = false): Matrix {
  const rows = a.shape[0];
  const m = a.shape[1] / k;
  const n = b.shape[1] / k;
  if (b.shape[0] !== rows || !Number.isInteger(m) || !Number.isInteger(n)) {
    throw new Error(`rowProduct: [${a.shape}] and [${b.shape}] do not hold matrices that meet in ${k}`);
  }
  const stock = (): Matrix => {
    const right = tf.reshape(b, transposeB ? [rows, n, k] : [rows, k, n]);
    return tf.reshape(tf.matMul(tf.reshape(a, [rows, m, k]), right, false, transposeB), [rows, m * n]);
  };
  const y = onWasm()
    ? runKernel("rowProduct", [a, b], [rows, m * n], [rows, m, k, n, Number(transposeB)])
    : runStock([a, b], stock);
  return differentiable(traced({ op: "rowProduct", m, k, n, transposeB }, [a, b], y), [a, b], (g, i) => {
    if (i === 0) return rowProduct(g, b, n, !transposeB);
    return transposeB ? rowProduct(transposed(m, n)(g), a, m) : rowProduct(transposed(m, k)(a), g, m);
  });
}

const systemOf = bySize((n, width) => {
  const cells = (value: (i: number, j: number) => number, columns: number): number[] =>
    range(n).flatMap((i) => range(columns).map((j) => value(i, j)));
  const k = width - n;
  const solution = linearMap(n * width, (M) => cells((i, j) => M[i * width + n + j], k));
  const leftOnly = linearMap(n * width, (M) => cells((i, j) => (j < n ? M[i * width + j] : 0), width));
  const asRight = linearMap(n * k, (B) => cells((i, j) => (j < n ? 0 : B[i * k + j - n]), width));
  const dot = (A: number[], B: number[], i: number, j: number): number =>
    range(k).reduce((sum, c) => sum + A[i * k + c] * B[j * k + c], 0);
  const leftSlope = bilinear(n * k, n * k, (A, B) => cells((i, j) => (j < n ? dot(A, B, i, j) : 0), width));
  const pivots = range(n).map((p) => ({
    otherRows: constant(() => cells((i) => Number(i !== p), width), n * width),
    factors: linearMap(n * width, (M) => range(n).map((i) => (i === p ? -1 : M[i * width + p]))),
  }));
  return { solution, leftOnly, asRight, leftSlope, pivots };
});

/** Solves A·X = B from the n rows of [A B], where A is symmetric and positive definite. Gives the n rows of X. */
export function solve(system: Matrix, n: number): Matrix {
  const [rows, width] = [system.shape[0], system.shape[1] / n];
  const { solution, leftOnly, asRight, leftSlope, pivots } = systemOf(n, width);
  if (!canFuse() || n * width > SCRATCH_COLUMNS) {
    pivots.forEach(({ otherRows, factors }, p) => {
      const pivotRow = div(slice(system, p * width, width), slice(system, p * width + p));
      system = sub(mul(system, otherRows()), outer(n, width)(factors(system), pivotRow));
    });
    return solution(system);
  }
  const x = runKernel("solve", [system], [rows, n * (width - n)], [rows, n, width]);
  return differentiable(x, [system], (g) => {
    const back = solve(add(leftOnly(system), asRight(g)), n);
    return add(asRight(back), negate(leftSlope(back, x)));
  });
}
