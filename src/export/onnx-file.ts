// Writes a control step as an ONNX model, in standard operators.
import { bufferOf } from "../formats/bytes.js";
import { ATTRIBUTE_TYPE, DATA_TYPE, ModelProto, type OnnxNode, type OnnxTensor } from "./onnx-schema.js";
import type { Port, StepGraph } from "./step-operations.js";
import {
  type Attributes,
  type Format,
  sizeVector,
  lowerRowProduct,
  type TargetConstant,
  type TargetGraph,
  type TargetNode,
  translate,
} from "./translation.js";

/** The first opset whose ScatterElements takes a maximum, and its IR version. ONNX Runtime has both from 1.14. */
const [OPSET, IR_VERSION] = [18, 8];

/** The other functions have the names that they have in tfjs. */
const RENAMED: Record<string, string> = { Maximum: "Max", Minimum: "Min" };

const join: Format["join"] = (target, parts, axis) => target.node("Concat", parts, { axis });

/**
 * OpenVINO 2026.5 can crash while it compiles the chain MatMul, Mul, MatMul, depending on what follows. The maximum of
 * the Mul's result with itself breaks the chain, changes no bit, and is not optimised away.
 */
function multiplyMatrices(target: TargetGraph, [left, right]: string[]): string {
  const source = target.find(left);
  const endsChain = source?.type === "Mul" && source.inputs.some((factor) => target.find(factor)?.type === "MatMul");
  return target.node("MatMul", [endsChain ? target.node("Max", [left, left]) : left, right]);
}

const lower: Format["lower"] = (target, node, inputs) => {
  const [x] = inputs;
  // Not Greater: OpenVINO's is true for NaN, which would then pass every check of the inputs.
  const isPositive = (): string => target.node("Less", [target.number(0), x]);
  switch (node.op) {
    case "clip":
      if (node.a === 0 && node.b === Infinity) return target.node("Relu", inputs);
      return target.node("Clip", [x, target.number(node.a), target.number(node.b)]);
    case "matMul":
      return multiplyMatrices(target, inputs);
    case "step":
      return target.node("Cast", [isPositive()], { to: DATA_TYPE.float32 });
    case "toFloat":
      return target.node("Cast", inputs, { to: DATA_TYPE.float32 });
    case "choose":
      return target.node("Where", [isPositive(), inputs[1], inputs[2]]);
    case "transpose":
      return target.node("Transpose", inputs);
    case "rowProduct":
      return lowerRowProduct(target, node, inputs, (left, right) =>
        target.node("MatMul", [left, node.transposeB ? target.node("Transpose", [right], { perm: [0, 2, 1] }) : right]),
      );
    case "permute":
      return target.node("Transpose", inputs, { perm: node.order });
    case "function":
      return target.node(RENAMED[node.name] ?? node.name, inputs);
    case "reduce":
      return target.node(`Reduce${node.kind}`, [x, target.integers(node.axes)], { keepdims: node.keepDims });
    case "take":
      return target.node("Gather", [x, target.integers(node.places)], { axis: node.axis });
    case "crop": {
      const rank = node.sizes.length / 2;
      const starts = sizeVector(target, node.sizes.slice(0, rank), join);
      const ends = target.node("Add", [starts, sizeVector(target, node.sizes.slice(rank), join)]);
      return target.node("Slice", [x, starts, ends, target.integers([...Array(rank).keys()])]);
    }
    case "slice":
      return target.node("Slice", [x, ...[node.first, node.first + node.count, 1].map((at) => target.integers([at]))]);
    case "gather":
      return target.node("Gather", inputs);
    case "sum":
    case "max":
      return target.node(node.op === "sum" ? "ReduceSum" : "ReduceMax", [x, target.integers([0])]);
    case "clusterSum":
    case "clusterMax": {
      // Not ScatterND: ONNX Runtime has run that on several threads, which lose updates to the same row.
      const shapeBy = (rows: string): string =>
        target.node("Concat", [target.node("Shape", [rows]), target.integers([node.columns])], { axis: 0 });
      const [neutral, reduction] = node.op === "clusterSum" ? [0, "add"] : [-Infinity, "max"];
      const start = target.node("Expand", [target.number(neutral), shapeBy("centres")]); // [C, columns]
      const column = target.node("Reshape", ["cluster_of", target.integers([-1, 1])]);
      const rows = target.node("Expand", [column, shapeBy("cluster_of")]); // [N, columns]
      return target.node("ScatterElements", [start, rows, x], { reduction });
    }
    default:
      return undefined;
  }
};

function toTensor({ name, shape, data }: TargetConstant): OnnxTensor {
  const [dataType, values] =
    data instanceof Float32Array ? [DATA_TYPE.float32, data] : [DATA_TYPE.int64, BigInt64Array.from(data, BigInt)];
  return { name, dims: shape, dataType, rawData: bufferOf(values) };
}

function toAttribute([name, value]: [string, Attributes[string]]): OnnxNode["attribute"][number] {
  if (typeof value === "string") return { name, type: ATTRIBUTE_TYPE.text, s: Buffer.from(value) };
  if (Array.isArray(value)) return { name, type: ATTRIBUTE_TYPE.integers, ints: value };
  return { name, type: ATTRIBUTE_TYPE.integer, i: Number(value) };
}

function toNode({ name, type, inputs, attributes }: TargetNode): OnnxNode {
  const attribute = Object.entries(attributes).map(toAttribute);
  return { name, opType: type, input: inputs, output: [name], attribute };
}

function toValue({ name, type, shape, meaning }: Port): object {
  const dim = shape.map((side) => (typeof side === "number" ? { dimValue: side } : { dimParam: side }));
  return { name, docString: meaning, type: { tensorType: { elemType: DATA_TYPE[type], shape: { dim } } } };
}

export function encodeOnnx(step: StepGraph, metadata: Record<string, string>): Uint8Array {
  const { nodes, constants } = translate(step, { lower, join });
  return ModelProto.encode({
    irVersion: IR_VERSION,
    producerName: "cns-servo",
    docString: metadata.description,
    opsetImport: [{ domain: "", version: OPSET }],
    metadataProps: Object.entries(metadata).map(([key, value]) => ({ key, value })),
    graph: {
      name: "control_step",
      node: nodes.map(toNode),
      initializer: constants.map(toTensor),
      input: step.inputs.map(toValue),
      output: step.outputs.map(toValue),
    },
  }).finish();
}
