// Writes a control step as a tfjs graph model, in operations that the stock backends have.
import { bufferOf } from "../formats/bytes.js";
import type { Port, StepGraph } from "./step-operations.js";
import {
  type Format,
  sizeVector,
  lowerRowProduct,
  type TargetConstant,
  type TargetGraph,
  type TargetNode,
  translate,
} from "./translation.js";

export const [MODEL_FILE, WEIGHTS_FILE] = ["model.json", "weights.bin"];
const DATA_TYPE = { float32: "DT_FLOAT", int32: "DT_INT32" };
const FLOAT = { DstT: DATA_TYPE.float32 };

/**
 * tfjs has no maximum by segment, and on WebAssembly no sum either. So the file lists each cluster's points, filled up
 * with repeats to the largest size L: `rows` is [C, L], and `fresh` [C, L, 1] is 0 at the repeats.
 */
function members(target: TargetGraph): { rows: string; fresh: string } {
  const lengthOf = (vector: string): string =>
    target.node("Reshape", [target.node("Shape", [vector]), target.integers([])]);
  const upTo = (count: string): string =>
    target.node("Range", [target.integers(0), count, target.integers(1)], { Tidx: DATA_TYPE.int32 });
  const reshape = (x: string, ...shape: number[]): string => target.node("Reshape", [x, target.integers(shape)]);
  const [float, whole] = [FLOAT, { DstT: DATA_TYPE.int32 }].map((to) => (x: string) => target.node("Cast", [x], to));

  const clusters = reshape(upTo(lengthOf("centres")), -1, 1);
  const countWhere = (comparison: string): string =>
    target.node("Sum", [float(target.node(comparison, ["cluster_of", clusters])), target.integers([1])], {
      keep_dims: true,
    });
  const [sizes, later] = [countWhere("Equal"), countWhere("Greater")]; // [C, 1]
  const descending = `${target.node("TopKV2", [float("cluster_of"), lengthOf("cluster_of")], { sorted: true })}:1`;
  const places = float(upTo(whole(target.node("Max", [sizes, target.integers([0, 1])])))); // [L]
  const isFresh = float(target.node("Less", [places, sizes])); // [C, L]
  const ranks = whole(target.node("Add", [later, target.node("Mul", [places, isFresh])]));
  return {
    rows: target.node("GatherV2", [descending, ranks, target.integers(0)]),
    fresh: target.node("ExpandDims", [isFresh, target.integers(2)]),
  };
}

const join: Format["join"] = (target, parts, axis) =>
  target.node("ConcatV2", [...parts, target.integers(axis)], { N: parts.length });

const lower: Format["lower"] = (target, node, inputs) => {
  const [x] = inputs;
  const isPositive = (): string => target.node("Greater", [x, target.number(0)]);
  const gather = (rows: string): string => target.node("GatherV2", [x, rows, target.integers(0)]);
  switch (node.op) {
    case "clip": {
      const above = node.a === -Infinity ? x : target.node("Maximum", [x, target.number(node.a)]);
      return node.b === Infinity ? above : target.node("Minimum", [above, target.number(node.b)]);
    }
    case "step":
      return target.node("Cast", [isPositive()], FLOAT);
    case "toFloat":
      return target.node("Cast", inputs, FLOAT);
    case "choose":
      return target.node("SelectV2", [isPositive(), inputs[1], inputs[2]]);
    case "transpose":
      return target.node("Transpose", [x, target.integers([1, 0])]);
    case "rowProduct":
      return lowerRowProduct(target, node, inputs, (left, right) =>
        target.node("BatchMatMulV2", [left, right], { adj_y: node.transposeB }),
      );
    case "permute":
      return target.node("Transpose", [x, target.integers(node.order)]);
    case "function":
      return target.node(node.name, inputs);
    case "reduce":
      return target.node(node.kind, [x, target.integers(node.axes)], { keep_dims: node.keepDims });
    case "take":
      return target.node("GatherV2", [x, target.integers(node.places), target.integers(node.axis)]);
    case "crop": {
      const rank = node.sizes.length / 2;
      const bounds = [node.sizes.slice(0, rank), node.sizes.slice(rank)].map((sizes) =>
        sizeVector(target, sizes, join),
      );
      return target.node("Slice", [x, ...bounds]);
    }
    case "slice":
      return target.node("Slice", [x, target.integers([0, node.first]), target.integers([-1, node.count])]);
    case "gather":
      return gather(inputs[1]);
    case "sum":
    case "max":
      return target.node(node.op === "sum" ? "Sum" : "Max", [x, target.integers([0])], { keep_dims: true });
    case "clusterSum": {
      const { rows, fresh } = members(target);
      return target.node("Sum", [target.node("Mul", [gather(rows), fresh]), target.integers([1])]);
    }
    case "clusterMax":
      return target.node("Max", [gather(members(target).rows), target.integers([1])]);
    default:
      return undefined;
  }
};

const typeOf = ({ data }: TargetConstant): Port["type"] => (data instanceof Float32Array ? "float32" : "int32");
const shapeOf = ({ shape }: Port): object => ({ dim: shape.map((side) => ({ size: String(Number(side) || -1) })) });

function toNode({ name, type, inputs, attributes }: TargetNode): object {
  const attr = Object.entries(attributes).map(([key, value]) => [
    key,
    typeof value === "string" ? { type: value } : typeof value === "number" ? { i: String(value) } : { b: value },
  ]);
  return { name, op: type, input: inputs, attr: Object.fromEntries(attr) };
}

export function encodeTfjs(step: StepGraph, metadata: Record<string, string>): Record<"weights" | "json", Uint8Array> {
  const { nodes, constants } = translate(step, { lower, join });
  const signatureOf = (ports: Port[]): object =>
    Object.fromEntries(
      ports.map((port) => [
        port.name,
        { name: `${port.name}:0`, dtype: DATA_TYPE[port.type], tensorShape: shapeOf(port) },
      ]),
    );
  const placeholders = step.inputs.map((port) => ({
    name: port.name,
    op: "Placeholder",
    attr: { dtype: { type: DATA_TYPE[port.type] }, shape: { shape: shapeOf(port) } },
  }));
  const weights = constants.map((constant) => ({
    name: constant.name,
    shape: constant.shape,
    dtype: typeOf(constant),
  }));
  const model = {
    format: "graph-model",
    generatedBy: "cns-servo",
    userDefinedMetadata: metadata,
    signature: { inputs: signatureOf(step.inputs), outputs: signatureOf(step.outputs) },
    modelTopology: {
      versions: {},
      node: [...placeholders, ...constants.map(({ name }) => ({ name, op: "Const" })), ...nodes.map(toNode)],
    },
    weightsManifest: [{ paths: [WEIGHTS_FILE], weights }],
  };
  return {
    weights: Buffer.concat(constants.map(({ data }) => bufferOf(data))),
    json: Buffer.from(JSON.stringify(model)),
  };
}
