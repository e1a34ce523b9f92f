// Lists the primitive operations of a computation, for export. Ours work on float32 matrices and name no number of
// rows, so they hold for any number of points and clusters.
import * as tf from "@tensorflow/tfjs-core";
import type { Matrix } from "./heap.js";
import type { Segments } from "./segments.js";

/** affine: a·x + b. clip: to [a, b], which may be infinite. step: 1 where x > 0, else 0. inverse: 1/x. */
export const UNARY = ["affine", "clip", "step", "exp", "log", "sqrt", "inverse", "sigmoid", "tanh", "atan"] as const;
/** These repeat a size of 1. The last two appear in gradients only. */
export const BINARY = ["add", "sub", "mul", "div", "equal", "wherePositive"] as const;

export type Operation =
  | { op: (typeof UNARY)[number]; a: number; b: number }
  | { op: (typeof BINARY)[number] }
  | { op: "matMul" | "transposedProduct" | "transpose" | "columnSum" }
  | { op: "pad"; first: number; columns: number }
  /** The same numbers in the same order, in rows of another length. */
  | { op: "regroup"; columns: number }
  /** Each row holds a matrix: [R, m·k] and [R, k·n] -> [R, m·n]. With `transposeB`, the second is n×k. */
  | { op: "rowProduct"; m: number; k: number; n: number; transposeB: boolean }
  /** These work on columns. */
  | { op: "concat" }
  | { op: "slice"; first: number; count: number }
  /** spread: row i becomes the row of i's segment. The others reduce each segment to one row. */
  | { op: "spread" | "segmentSum" | "segmentMax"; segments: Segments };

export type Traced = Operation & { inputs: Matrix[]; output: Matrix };

/** One kernel of a stock operation. Its name is that in tfjs, such as "BatchMatMul". */
export interface StockCall {
  kernel: string;
  inputs: tf.NamedTensorMap;
  attrs: tf.NamedAttrMap;
  outputs: tf.Tensor[];
}

export interface TraceListener {
  record(step: Traced): void;
  recordStock(call: StockCall): void;
}

let listener: TraceListener | undefined;

export function isTracing(): boolean {
  return listener !== undefined;
}

export function traced(operation: Operation, inputs: Matrix[], output: Matrix): Matrix {
  listener?.record({ ...operation, inputs, output });
  return output;
}

/** Runs `work` with fused operations taken apart, and reports each primitive while its tensors are alive. */
export function trace<T>(work: () => T, onOperations: TraceListener): T {
  const engine = tf.engine();
  const { runKernel } = engine;
  const runListed = (
    kernel: string,
    given: tf.NamedTensorMap,
    attrs: tf.NamedAttrMap = {},
  ): tf.Tensor | tf.Tensor[] => {
    engine.runKernel = runKernel; // a kernel may be made of others
    try {
      const result = engine.runKernel<tf.Tensor | tf.Tensor[]>(kernel, given, attrs);
      const inputs = Object.fromEntries(Object.entries(given).filter(([, input]) => input));
      onOperations.recordStock({ kernel, inputs, attrs, outputs: [result].flat() });
      return result;
    } finally {
      engine.runKernel = runListed as typeof runKernel;
    }
  };
  listener = onOperations;
  engine.runKernel = runListed as typeof runKernel;
  try {
    return work();
  } finally {
    listener = undefined;
    engine.runKernel = runKernel;
  }
}
