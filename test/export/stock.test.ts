import * as tf from "@tensorflow/tfjs-core";
import { existsSync } from "node:fs";
import { expect, test } from "vitest";
import { Random } from "../../src/core/random.js";
import { exportCheckpoint } from "../../src/export/export.js";
import { saveCheckpoint } from "../../src/policy/checkpoint.js";
import { randomModel } from "../../src/policy/model.js";
import { op, registerArchitecture } from "../../src/train/index.js";
import { scratchFolder } from "../support/scratch.js";
import { around, exportable } from "../support/stock-architecture.mjs";

const scratch = scratchFolder();
let count = 0;

async function exportWith(features, format = "onnx") {
  const name = `stock${count++}`;
  registerArchitecture(name, around(op, features));
  const checkpoint = scratch.path(`${name}.safetensors`);
  await saveCheckpoint(checkpoint, { model: randomModel(name, 4, new Random(1)) });
  const out = scratch.path(`${name}.${format}`);
  return exportCheckpoint({ checkpoint, format, out }).catch((error) => {
    expect(existsSync(out)).toBe(false);
    throw error;
  });
}

test.each(["onnx", "tfjs"])("stock operations as %s agree with Controller, at any size", async (format) => {
  expect((await exportWith(exportable, format)).largestDifference).toBeLessThan(1e-5);
});

test("any operation may work on the weights alone, or on what the velocity does not need", async () => {
  const features = (x, { weights }) => {
    tf.cumsum(x);
    return op.dense(x, op.matrix(tf.cumsum(weights.get("embed")).dataSync(), 4));
  };
  expect((await exportWith(features)).largestDifference).toBeLessThan(1e-5);
});

const drawn = new Random(0);

test.each([
  [(x) => tf.cumsum(x, 1), /the operation Cumsum, which has no export/],
  [(x) => tf.gather(x, tf.argMax(x, 1)), /the operation ArgMax, which has no export/],
  [(x) => tf.cast(tf.cast(x, "int32"), "float32"), /the operation Cast, which has no export/],
  [(x, { graph }) => tf.oneHot(graph.pointCluster.ids, 4).mul(x), /the operation OneHot, which has no export/],
  [(x) => op.matrix(x.dataSync(), 4), /reads the values of a tensor/],
  [(x) => tf.tensor2d(tf.square(x).arraySync()), /reads the values of a tensor/],
  [(x) => tf.dropout(x, 0.1), /draws random numbers/],
  [(x) => op.scale(x, drawn.unit()), /the operation affine in a way that changes/],
  [(x) => tf.div(x, x.shape[0]), /the operation RealDiv a constant that changes with the number of points/],
  [(x) => (x.shape[0] > 50 ? tf.sin(x) : tf.cos(x)), /the operation Cos in a way that changes/],
])("%s is refused by name", async (features, message) => {
  await expect(exportWith(features)).rejects.toThrow(message);
});
