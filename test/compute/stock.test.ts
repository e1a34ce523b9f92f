import * as tf from "@tensorflow/tfjs-core";
import { describe, expect, test, vi } from "vitest";
import { bilinear, linearMap, solve } from "../../src/compute/algebra.js";
import { openDevice } from "../../src/compute/device.js";
import * as op from "../../src/compute/ops.js";
import { Segments } from "../../src/compute/segments.js";
import { plainBackend } from "../../src/compute/stock/kernels.js";
import { Tape, withoutGradient } from "../../src/compute/tape.js";
import { checkStockCase, STOCK_CASES } from "./stock-cases.mjs";

const device = await openDevice();
const memory = () => [tf.memory().numTensors, tf.memory().numBytes, tf.backend().numDataIds()];

test.each(Object.keys(STOCK_CASES))("%s has the plain value, and the gradient of central differences", async (name) => {
  const { value, gradient, leaked } = await checkStockCase(name, { op, Tape, device, plainBackend });
  expect(value).toBeLessThan(1e-4);
  expect(gradient).toBeLessThan(5e-3);
  expect(leaked).toBe(0);
});

describe.each(["wasm", "cpu"])("on the backend %s", (backend) => {
  const pairs = bilinear(2, 2, ([a, b], [x, y]) => [a * x, a * y, b * x, b * y]);
  const system = linearMap(4, ([a, b, c, d]) => [a + 2, b, d, b, d + 2, c]);
  const W = [0.3, -0.7, 0.5, 0.9, -0.2, 0.4];

  /** Ours and stock ones in turn, with one result used twice. */
  function loss(w, segments) {
    const h = op.dense(tf.sin(w), op.matrix([1, 2, -1, 0.5], 2), op.matrix([0.9, -0.3], 2), true);
    const x = solve(system(pairs(op.add(h, h), op.tanh(w)).mul(0.1)), 2);
    const pooled = op.softmaxPool(op.slice(x, 1), op.concat(x, op.add(w, op.columnSum(h))), segments);
    return tf.sum(tf.square(op.add(pooled, pooled)));
  }

  const differences = (f) =>
    W.map((value, i) => {
      const [up, down] = [1e-2, -1e-2].map((step) =>
        tf.tidy(() => f(op.matrix(W.with(i, value + step), 2)).dataSync()[0]),
      );
      return expect.closeTo((up - down) / 2e-2, 1);
    });

  test("tf.grad and tf.variableGrads pass through our operations, twice over, and free all", async () => {
    plainBackend();
    await tf.setBackend(backend);
    const segments = new Segments(Int32Array.of(0, 1, 0), 2);
    const f = (w) => loss(w, segments);
    const slopeSize = (w) =>
      tf
        .sum(tf.square(tf.grad((v) => tf.sum(op.relu(op.dense(op.slice(op.exp(v), 1), op.columnSum(v)))))(w)))
        .mul(0.01);
    const slopesOf = (g) => tf.tidy(() => [...tf.grad(g)(op.matrix(W, 2)).dataSync()]);
    expect(slopesOf(f)).toEqual(differences(f));
    expect(slopesOf(slopeSize)).toEqual(differences(slopeSize));
    const before = memory();
    const variable = tf.tidy(() => tf.variable(op.scale(op.matrix(W, 2), 1)));
    const { value, grads } = tf.variableGrads(() => f(variable), [variable]);
    expect([...grads[variable.name].dataSync()]).toEqual(slopesOf(f));
    tf.dispose([value, grads, variable]);
    expect(memory()).toEqual(before);
  });

  test("tf.grad stops at withoutGradient and at detach", async () => {
    await tf.setBackend(backend);
    const f = (w) =>
      op.mul(
        w,
        op.add(
          op.detach(w),
          withoutGradient(() => tf.square(w)),
        ),
      );
    expect(
      tf
        .grad(f)(op.matrix([3], 1))
        .arraySync(),
    ).toEqual([[12]]);
  });
});

test("our results are tensors to every method, and are freed once", async () => {
  device.activate();
  const before = memory();
  const log = vi.spyOn(console, "log").mockImplementation(() => undefined);
  const [kept, copy] = tf.tidy(() => {
    const y = op.scale(op.matrix([1, 2, 3, 4], 2), 2);
    y.print();
    expect(y.bufferSync().get(1, 0)).toBe(6);
    return [tf.keep(y), tf.clone(op.shift(y, 1))];
  });
  expect(log.mock.calls.join()).toMatch(/\[6, 8\]/);
  log.mockRestore();
  const sum = op.add(kept, copy);
  expect(await sum.array()).toEqual([
    [5, 9],
    [13, 17],
  ]);
  tf.dispose([kept, kept]);
  expect(() => op.exp(kept)).toThrow(/disposed/);
  expect(() => tf.exp(kept)).toThrow(/disposed/);
  expect(copy.arraySync()).toEqual([
    [3, 5],
    [7, 9],
  ]);
  tf.dispose([copy, sum]);
  expect(memory()).toEqual(before);
});

test("a result that tfjs has moved to another backend is still right on ours", async () => {
  device.activate();
  const x = op.scale(op.matrix([1, 2], 2), 2);
  plainBackend();
  await tf.setBackend("cpu");
  expect(tf.neg(x).arraySync()).toEqual([[-2, -4]]);
  device.activate();
  expect(op.shift(x, 1).arraySync()).toEqual([[3, 5]]);
});

test("our operations refuse what is no float32 matrix", () => {
  device.activate();
  expect(() => op.exp(tf.ones([2, 2], "int32"))).toThrow(/type int32 and shape \[2,2\].*tf.cast/);
  expect(() => op.add(tf.ones([2, 2]), tf.ones([2]))).toThrow(/shape \[2\].*tf.reshape/);
  expect(() => op.mul(tf.ones([2, 2]), 2)).toThrow(/got 2.*op.scale/);
});

test("an operation with no gradient is named, and the tape still lets go of its tensors", () => {
  device.activate();
  const before = memory();
  const attempt = () =>
    tf.tidy(() => {
      const x = op.matrix([1, 2, 3, 4], 4);
      const tape = new Tape([x]);
      const y = tape.record(() => op.exp(tf.reshape(tf.depthToSpace(tf.reshape(op.exp(x), [1, 1, 1, 4]), 2), [1, 4])));
      tape.gradients(y, op.onesLike(y));
    });
  expect(attempt).toThrow(/no gradient .* DepthToSpace/);
  expect(memory()).toEqual(before);
});
