// One control step as a list of named operations, whatever the number of points and clusters. Each deployment format
// is a translation of this list.
import type { Matrix } from "../compute/ops.js";
import type { Segments } from "../compute/segments.js";
import type { Operation, Traced } from "../compute/trace.js";

export type Side = number | "points" | "clusters";

export interface Port {
  name: string;
  type: "float32" | "int32";
  shape: Side[];
  meaning: string;
}

export type StepOperation =
  | Exclude<Operation, { segments: Segments }>
  /** Rows of the first input, by the indices in the second. */
  | { op: "gather" }
  /** Over all rows, and over the rows of each cluster. */
  | { op: "sum" | "max" | "clusterSum" | "clusterMax" }
  /** The second input where the first is above 0, else the third. Unlike a product with a mask, it stops NaN. */
  | { op: "choose" }
  | { op: "reshape"; shape: number[] };

export type StepNode = StepOperation & { name: string; inputs: string[]; columns: number };

export interface StepGraph {
  inputs: Port[];
  /** Each is the node of the same name. */
  outputs: Port[];
  constants: Map<string, { shape: number[]; data: Float32Array }>;
  /** In the order of execution. */
  nodes: StepNode[];
}

/** Collects traced operations. What depends on no input becomes a constant, and nothing is listed twice. */
export class GraphRecorder {
  readonly #nodes = new Map<string, StepNode>();
  readonly #constants: StepGraph["constants"] = new Map();
  readonly #names = new Map<Matrix, string>();
  readonly #groupings = new Map<Segments, { ids: string; byCluster: boolean }>();

  /** Gives the name of the result. */
  add(operation: StepOperation, inputs: string[], columns: number, name?: string): string {
    const key = JSON.stringify([operation, inputs, name], (_, value) =>
      typeof value === "number" ? String(value) : value,
    );
    name ??= `${operation.op}_${this.#nodes.size}`;
    if (!this.#nodes.has(key)) this.#nodes.set(key, { ...operation, name, inputs, columns });
    return this.#nodes.get(key)!.name;
  }

  /** From now on `matrix` stands for the input or node `name`. */
  bind(matrix: Matrix, name: string): Matrix {
    this.#names.set(matrix, name);
    return matrix;
  }

  /** `ids` names each row's segment. Unless they are the clusters, there is one segment. */
  bindSegments(segments: Segments, ids: string, byCluster: boolean): void {
    this.#groupings.set(segments, { ids, byCluster });
  }

  /** A matrix that is not yet known is a constant. */
  nameOf(matrix: Matrix): string {
    if (!this.#names.has(matrix)) {
      const name = `constant_${this.#constants.size}`;
      this.#constants.set(name, { shape: matrix.shape, data: matrix.dataSync<"float32">().slice() });
      this.bind(matrix, name);
    }
    return this.#names.get(matrix)!;
  }

  record({ inputs, output, ...operation }: Traced): void {
    const names = inputs.map((input) => this.nameOf(input));
    const emit = (step: StepOperation, ...more: string[]): void =>
      void this.bind(output, this.add(step, [...names, ...more], output.shape[1]));
    if (!("segments" in operation)) {
      if (names.every((name) => this.#constants.has(name))) this.nameOf(output);
      else if (operation.op === "affine" && operation.a === 1 && operation.b === 0) this.bind(output, names[0]);
      else emit(operation);
      return;
    }
    const grouping = this.#groupings.get(operation.segments);
    if (!grouping) throw new Error(`${operation.op} groups rows in a way that the export does not know`);
    if (operation.op === "spread") emit({ op: "gather" }, grouping.ids);
    else if (operation.op === "segmentSum") emit({ op: grouping.byCluster ? "clusterSum" : "sum" });
    else emit({ op: grouping.byCluster ? "clusterMax" : "max" });
  }

  /** Leaves out what no output needs. */
  finish(inputs: Port[], outputs: Port[]): StepGraph {
    const needed = new Set(outputs.map(({ name }) => name));
    const nodes = [...this.#nodes.values()];
    for (const node of nodes.toReversed()) if (needed.has(node.name)) node.inputs.forEach((name) => needed.add(name));
    const constants = new Map([...this.#constants].filter(([name]) => needed.has(name)));
    return { inputs, outputs, constants, nodes: nodes.filter(({ name }) => needed.has(name)) };
  }
}
