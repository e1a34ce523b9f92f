// From two recordings of a step, at different sizes, to one graph for every size. Stock operations name sizes, as in
// `tf.reshape(x, [x.shape[0], 2, 3])`, and a file that kept the numbers of one recording would be wrong for all others.
import { keyOf, refusal } from "./step-graph.js";
import type { Side, Size, StepConstant, StepGraph, StepNode } from "./step-operations.js";

export interface Recording {
  graph: StepGraph;
  points: number;
  clusters: number;
}

type Dimension = Exclude<Side, number>;

/** What a size may be in proportion to. */
const PRODUCTS: Dimension[][] = [
  ["points"],
  ["clusters"],
  ["points", "points"],
  ["points", "clusters"],
  ["clusters", "clusters"],
];

const changing = (what: string): Error =>
  refusal(
    `${what} with the number of points or clusters, or from one run to the next`,
    "Compute counts from the inputs, as op.segmentSum(op.onesLike(visible), graph.pointGraph) does",
  );

const isUniform = ({ data }: StepConstant, value: number): boolean => data.every((one) => Object.is(one, value));

export function forAnySize(first: Recording, second: Recording): StepGraph {
  const fitAll = (sizes: Size[], others: Size[]): Size[] | undefined => {
    const fitted = (sizes as number[]).map((size, i): Size | undefined => {
      if (size === others[i]) return size;
      for (const dimensions of PRODUCTS) {
        const [unit, otherUnit] = [first, second].map((at) =>
          dimensions.reduce((product, name) => product * at[name], 1),
        );
        if (size % unit === 0 && (size / unit) * otherUnit === others[i]) return [size / unit, ...dimensions];
      }
      return undefined;
    });
    return sizes.length === others.length && !fitted.includes(undefined) ? (fitted as Size[]) : undefined;
  };

  const nodes = first.graph.nodes.map((node, i): StepNode => {
    const other = second.graph.nodes.at(i);
    if (keyOf(node) === keyOf(other)) return node;
    if (
      other &&
      "sizes" in node.operation &&
      "sizes" in other.operation &&
      keyOf(node.inputs) === keyOf(other.inputs)
    ) {
      const sizes = other.operation.op === node.operation.op && fitAll(node.operation.sizes, other.operation.sizes);
      if (sizes) return { ...node, operation: { ...node.operation, sizes } };
    }
    throw changing(`calls the operation ${node.origin} in a way that changes`);
  });

  const constants: StepGraph["constants"] = new Map();
  const filled: StepNode[] = [];
  for (const [name, constant] of first.graph.constants) {
    const other = second.graph.constants.get(name)!;
    if (
      keyOf(constant.shape) === keyOf(other.shape) &&
      constant.data.every((one, i) => Object.is(one, other.data[i]))
    ) {
      constants.set(name, constant);
      continue;
    }
    // One number, repeated to a size, as `tf.ones([rows, 1])` makes it.
    const [value] = constant.data;
    const sizes = isUniform(constant, value) && isUniform(other, value) && fitAll(constant.shape, other.shape);
    const { origin } = nodes.find(({ inputs }) => inputs.includes(name))!;
    if (!sizes) throw changing(`gives the operation ${origin} a constant that changes`);
    constants.set(`${name}_value`, { shape: constant.shape.map(() => 1), data: Float32Array.of(value) });
    filled.push({ name, operation: { op: "tile", sizes }, inputs: [`${name}_value`], origin });
  }
  return { ...first.graph, constants, nodes: [...filled, ...nodes] };
}
