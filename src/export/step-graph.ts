// Records a step graph while a control step runs once, at one number of points and clusters.
import type * as tf from "@tensorflow/tfjs-core";
import type { Segments } from "../compute/segments.js";
import type { StockCall, Traced } from "../compute/trace.js";
import { CnsError } from "../core/errors.js";
import type { Port, StepGraph, StepNode, StepOperation } from "./step-operations.js";
import { stockRewriting, type Builder } from "./stock-operations.js";

/** The whole message for something that a file cannot hold. */
export const refusal = (what: string, advice: string): CnsError =>
  new CnsError(
    `The architecture cannot be exported as a graph, since it ${what}. ${advice}, or use --format safetensors.`,
  );

export const keyOf = (value: unknown): string =>
  JSON.stringify(value, (_, part) => (typeof part === "number" ? String(part) : part));

function refuseReading(): never {
  throw refusal(
    "reads the values of a tensor that depends on the inputs, by dataSync, arraySync, data or print",
    "Compute on the tensor instead",
  );
}

/** Collects traced operations. What depends on no input becomes a constant, and nothing is listed twice. */
export class GraphRecorder implements Builder {
  readonly #nodes = new Map<string, StepNode>();
  readonly #constants: StepGraph["constants"] = new Map();
  readonly #names = new Map<tf.Tensor, string>();
  /** By the segments' ids. */
  readonly #byCluster = new Map<tf.Tensor, boolean>();
  readonly #rewrite = stockRewriting(this);
  #origin = "";

  /** Gives the name of the result. */
  add(operation: StepOperation, inputs: string[], name?: string): string {
    const key = keyOf([operation, inputs, name, operation.op === "refused" && this.#origin]);
    name ??= `${operation.op}_${this.#nodes.size}`;
    if (!this.#nodes.has(key)) this.#nodes.set(key, { name, operation, inputs, origin: this.#origin });
    return this.#nodes.get(key)!.name;
  }

  /** From now on `tensor` stands for the input or node `name`. Its numbers are made up, so nothing may read them. */
  bind<T extends tf.Tensor>(tensor: T, name: string): T {
    this.#names.set(tensor, name);
    return this.#constants.has(name) ? tensor : Object.assign(tensor, { data: refuseReading, dataSync: refuseReading });
  }

  /** `ids` names each row's segment. Unless they are the clusters, there is one segment. */
  bindSegments(segments: Segments, ids: string, byCluster: boolean): void {
    this.bind(segments.ids, ids);
    this.#byCluster.set(segments.ids, byCluster);
  }

  /** A tensor that is not yet known is a constant. */
  nameOf(tensor: tf.Tensor): string {
    if (!this.#names.has(tensor)) {
      const name = `constant_${this.#constants.size}`;
      this.#constants.set(name, { shape: tensor.shape, data: Float32Array.from(tensor.dataSync()) });
      this.bind(tensor, name);
    }
    return this.#names.get(tensor)!;
  }

  valuesOf(tensor: tf.Tensor): number[] | undefined {
    return this.#varies(tensor) ? undefined : Array.from(tensor.dataSync());
  }

  bySegments(
    op: "spread" | "segmentSum" | "segmentMax",
    x: tf.Tensor,
    ids: tf.Tensor,
    columns: number,
  ): string | undefined {
    const byCluster = this.#byCluster.get(ids);
    if (byCluster === undefined) return undefined;
    const inputs = [this.nameOf(x)];
    if (op === "spread") return this.add({ op: "gather" }, [...inputs, this.nameOf(ids)]);
    if (byCluster) return this.add({ op: op === "segmentSum" ? "clusterSum" : "clusterMax", columns }, inputs);
    return this.add({ op: op === "segmentSum" ? "sum" : "max" }, inputs);
  }

  record({ inputs, output, ...operation }: Traced): void {
    this.#origin = operation.op;
    if ("segments" in operation) {
      const name = this.bySegments(operation.op, inputs[0], operation.segments.ids, output.shape[1]);
      this.bind(output, name ?? this.add({ op: "refused" }, []));
    } else if (inputs.some((input) => this.#varies(input))) {
      const names = inputs.map((input) => this.nameOf(input));
      const isCopy = operation.op === "affine" && operation.a === 1 && operation.b === 0;
      this.bind(output, isCopy ? names[0] : this.add(operation, names));
    }
  }

  recordStock(call: StockCall): void {
    const inputs = Object.values(call.inputs);
    if (!inputs.some((input) => this.#varies(input))) return;
    this.#origin = call.kernel;
    // A refusal keeps its inputs, so that the first operation at fault is the one that is named.
    const refuse = (): string =>
      this.add(
        { op: "refused" },
        inputs.map((input) => this.nameOf(input)),
      );
    const names = [this.#rewrite(call) ?? call.outputs.map(refuse)].flat();
    call.outputs.forEach((output, i) => this.bind(output, names[i]));
  }

  /** Leaves out what no output needs. */
  finish(inputs: Port[], outputs: Port[]): StepGraph {
    const needed = new Set(outputs.map(({ name }) => name));
    const nodes = [...this.#nodes.values()];
    for (const node of nodes.toReversed()) if (needed.has(node.name)) node.inputs.forEach((name) => needed.add(name));
    const constants = new Map([...this.#constants].filter(([name]) => needed.has(name)));
    return { inputs, outputs, constants, nodes: nodes.filter(({ name }) => needed.has(name)) };
  }

  #varies(tensor: tf.Tensor): boolean {
    const name = this.#names.get(tensor);
    return name !== undefined && !this.#constants.has(name);
  }
}
