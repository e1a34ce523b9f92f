// The part of ONNX's protobuf schema that the export uses. Repeated fields are not packed, as in the standard.
import protobuf from "protobufjs";

export const ModelProto = protobuf
  .parse(
    `syntax = "proto2";
    message Model {
      optional int64 irVersion = 1;
      optional string producerName = 2;
      optional string docString = 6;
      optional Graph graph = 7;
      repeated Opset opsetImport = 8;
      repeated Entry metadataProps = 14;
    }
    message Opset { optional string domain = 1; optional int64 version = 2; }
    message Entry { optional string key = 1; optional string value = 2; }
    message Graph {
      repeated Node node = 1;
      optional string name = 2;
      repeated Tensor initializer = 5;
      repeated Value input = 11;
      repeated Value output = 12;
    }
    message Node {
      repeated string input = 1;
      repeated string output = 2;
      optional string name = 3;
      optional string opType = 4;
      repeated Attribute attribute = 5;
    }
    message Attribute {
      optional string name = 1;
      optional int64 i = 3;
      optional bytes s = 4;
      repeated int64 ints = 8;
      optional int32 type = 20;
    }
    message Tensor { repeated int64 dims = 1; optional int32 dataType = 2; optional string name = 8; optional bytes rawData = 9; }
    message Value { optional string name = 1; optional Type type = 2; optional string docString = 3; }
    message Type { optional TensorType tensorType = 1; }
    message TensorType { optional int32 elemType = 1; optional Shape shape = 2; }
    message Shape { repeated Dimension dim = 1; }
    message Dimension { optional int64 dimValue = 1; optional string dimParam = 2; }`,
  )
  .root.lookupType("Model");

export const DATA_TYPE = { float32: 1, int32: 6, int64: 7 } as const;
export const ATTRIBUTE_TYPE = { integer: 2, text: 3, integers: 7 } as const;

export interface OnnxTensor {
  name: string;
  dims: number[];
  dataType: number;
  rawData: Uint8Array;
}

export interface OnnxNode {
  name: string;
  opType: string;
  input: string[];
  output: string[];
  attribute: { name: string; type: number; i?: number; s?: Uint8Array; ints?: number[] }[];
}
