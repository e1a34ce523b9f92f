// What the translations into ONNX and into a tfjs graph have in common.
import { refusal } from "./step-graph.js";
import type { Size, StepGraph, StepOperation } from "./step-operations.js";

export type Attributes = Record<string, number | string | boolean | number[]>;

export interface TargetNode {
  name: string;
  type: string;
  inputs: string[];
  attributes: Attributes;
}

export interface TargetConstant {
  name: string;
  shape: number[];
  data: Float32Array | Int32Array;
}

/** A graph in a format's own operators. Asking twice for the same node or constant gives the same name. */
export class TargetGraph {
  readonly nodes: TargetNode[] = [];
  readonly constants: TargetConstant[] = [];
  readonly #known = new Map<string, string>();

  #once(key: unknown[], create: (name: string) => void): string {
    const text = JSON.stringify(key);
    if (!this.#known.has(text)) {
      const name = `${key[0]}_${this.#known.size}`;
      this.#known.set(text, name);
      create(name);
    }
    return this.#known.get(text)!;
  }

  node(type: string, inputs: string[], attributes: Attributes = {}): string {
    return this.#once([type, inputs, attributes], (name) => this.nodes.push({ name, type, inputs, attributes }));
  }

  /** The node of that name. Nothing for an input or a constant. */
  find(name: string): TargetNode | undefined {
    return this.nodes.findLast((node) => node.name === name);
  }

  /** A float32 scalar. Infinities become the largest finite number, which every runtime holds. */
  number(value: number): string {
    const finite = Math.max(-3.4e38, Math.min(3.4e38, value));
    return this.#once(["number", finite], (name) =>
      this.constants.push({ name, shape: [], data: Float32Array.of(finite) }),
    );
  }

  /** A scalar or a vector. */
  integers(values: number | number[]): string {
    const [shape, data] = [Array.isArray(values) ? [values.length] : [], Int32Array.from([values].flat())];
    return this.#once(["integers", values], (name) => this.constants.push({ name, shape, data }));
  }
}

export interface Format {
  /** Translates the operations in which a format is its own, or gives undefined. */
  lower(target: TargetGraph, operation: StepOperation, inputs: string[]): string | undefined;
  join(target: TargetGraph, parts: string[], axis: number): string;
}

/** A vector of sizes, which the file works out from its inputs where they follow the points or the clusters. */
export function sizeVector(target: TargetGraph, sizes: Size[], join: Format["join"]): string {
  if (sizes.every((size) => typeof size === "number")) return target.integers(sizes);
  const lengthOf = { points: "cluster_of", clusters: "centres" };
  const entries = sizes.map((size) => {
    const factors = [size]
      .flat()
      .map((side) => (typeof side === "number" ? target.integers([side]) : target.node("Shape", [lengthOf[side]])));
    return factors.reduce((product, factor) => target.node("Mul", [product, factor]));
  });
  return join(target, entries, 0);
}

/** These have one name and meaning in both formats. */
const COMMON: Partial<Record<StepOperation["op"], string>> = {
  exp: "Exp",
  log: "Log",
  sqrt: "Sqrt",
  inverse: "Reciprocal",
  sigmoid: "Sigmoid",
  tanh: "Tanh",
  atan: "Atan",
  add: "Add",
  sub: "Sub",
  mul: "Mul",
  div: "Div",
  matMul: "MatMul",
};

function lowerCommon(target: TargetGraph, node: StepOperation, inputs: string[], { join }: Format): string | undefined {
  if (node.op === "affine") {
    const scaled = node.a === 1 ? inputs[0] : target.node("Mul", [inputs[0], target.number(node.a)]);
    return node.b === 0 ? scaled : target.node("Add", [scaled, target.number(node.b)]);
  }
  if (node.op === "concat" || node.op === "join") return join(target, inputs, node.op === "join" ? node.axis : 1);
  if (node.op === "resize" || node.op === "tile") {
    return target.node(node.op === "tile" ? "Tile" : "Reshape", [inputs[0], sizeVector(target, node.sizes, join)]);
  }
  if (node.op === "regroup") return target.node("Reshape", [inputs[0], target.integers([-1, node.columns])]);
  const type = COMMON[node.op];
  return type && target.node(type, inputs);
}

/** A `rowProduct` by a format's own product of stacks of matrices, which `multiply` makes. */
export function lowerRowProduct(
  target: TargetGraph,
  { m, k, n, transposeB }: Extract<StepOperation, { op: "rowProduct" }>,
  [a, b]: string[],
  multiply: (left: string, right: string) => string,
): string {
  const reshape = (x: string, ...shape: number[]): string => target.node("Reshape", [x, target.integers(shape)]);
  const right = transposeB ? reshape(b, -1, n, k) : reshape(b, -1, k, n);
  return reshape(multiply(reshape(a, -1, m, k), right), -1, m * n);
}

export function translate(step: StepGraph, format: Format): TargetGraph {
  const target = new TargetGraph();
  for (const [name, constant] of step.constants) target.constants.push({ name, ...constant });
  const renamed = new Map<string, string>();
  for (const node of step.nodes) {
    const inputs = node.inputs.map((name) => renamed.get(name) ?? name);
    const name = format.lower(target, node.operation, inputs) ?? lowerCommon(target, node.operation, inputs, format);
    if (!name) throw refusal(`uses the operation ${node.origin}, which has no export`, "Write it in other operations");
    renamed.set(node.name, name);
  }
  for (const { name } of step.outputs) {
    target.nodes.push({ name, type: "Identity", inputs: [renamed.get(name)!], attributes: {} });
  }
  return target;
}
