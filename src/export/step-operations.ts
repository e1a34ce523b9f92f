// One control step as a list of named operations, whatever the number of points and clusters. Each deployment format
// is a translation of this list.
import type { Segments } from "../compute/segments.js";
import type { Operation } from "../compute/trace.js";

export type Side = number | "points" | "clusters";

export interface Port {
  name: string;
  type: "float32" | "int32";
  shape: Side[];
  meaning: string;
}

/** A number, or a product such as 2 · points · clusters. */
export type Size = number | Side[];

/** By their names in tfjs. Softmax is along the last axis. */
export type FunctionName =
  | "Abs"
  | "Acos"
  | "Acosh"
  | "Asin"
  | "Asinh"
  | "Atanh"
  | "Ceil"
  | "Cos"
  | "Cosh"
  | "Elu"
  | "Erf"
  | "Floor"
  | "Maximum"
  | "Minimum"
  | "Pow"
  | "Round"
  | "Selu"
  | "Sign"
  | "Sin"
  | "Sinh"
  | "Softmax"
  | "Softplus"
  | "Tan";
export type Reduction = "Max" | "Mean" | "Min" | "Prod" | "Sum";

export type StepOperation =
  | Exclude<Operation, { segments: Segments }>
  /** Rows of the first input, by the indices in the second. */
  | { op: "gather" }
  /** Over all rows, and over the rows of each cluster. */
  | { op: "sum" | "max" }
  | { op: "clusterSum" | "clusterMax"; columns: number }
  /** The second input where the first is above 0, else the third. Unlike a product with a mask, it stops NaN. */
  | { op: "choose" }
  /** From int32. */
  | { op: "toFloat" }
  // The rest take tensors of any rank, as stock operations do.
  | { op: "function"; name: FunctionName }
  | { op: "reduce"; kind: Reduction; axes: number[]; keepDims: boolean }
  | { op: "permute"; order: number[] }
  | { op: "join"; axis: number }
  | { op: "take"; axis: number; places: number[] }
  /** The sizes are the new shape; the repeats; and for `crop`, the starts and then the lengths. */
  | { op: "resize" | "tile" | "crop"; sizes: Size[] }
  /** It has no export, which is an error only if an output needs it. */
  | { op: "refused" };

export interface StepNode {
  name: string;
  operation: StepOperation;
  inputs: string[];
  /** The operation that the architecture called, for messages. */
  origin: string;
}

export interface StepConstant {
  shape: number[];
  data: Float32Array;
}

export interface StepGraph {
  inputs: Port[];
  /** Each is the node of the same name. */
  outputs: Port[];
  constants: Map<string, StepConstant>;
  /** In the order of execution. */
  nodes: StepNode[];
}
