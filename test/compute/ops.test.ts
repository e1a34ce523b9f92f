import "@tensorflow/tfjs-backend-cpu";
import * as tf from "@tensorflow/tfjs-core";
import fc from "fast-check";
import { beforeAll, describe, expect, test } from "vitest";
import { bilinear, linearMap, outerSum, rowProduct, solve, transform } from "../../src/compute/algebra.js";
import { openDevice } from "../../src/compute/device.js";
import * as op from "../../src/compute/ops.js";
import { compile, keepAll } from "../../src/compute/program.js";
import { Segments } from "../../src/compute/segments.js";
import { Tape, withoutGradient } from "../../src/compute/tape.js";
import { Random } from "../../src/core/random.js";

let device;
beforeAll(async () => {
  tf.env().set("PROD", true); // the plain backend would otherwise print an advertisement
  device = await openDevice();
});

const cross = bilinear(3, 3, ([a, b, c], [x, y, z]) => [b * z - c * y, c * x - a * z, a * y - b * x]);
const shuffled = linearMap(3, ([a, b, c]) => [c + 1, a - 2 * b]);
const positive = (x) => op.shift(op.square(x), 0.3);
const reversed = (n) => linearMap(n, (x) => [...x.toReversed(), x[0] - 2 * x.at(-1) + 1]);
const runs = (rows) =>
  new Segments(
    Int32Array.from({ length: rows }, (_, i) => Math.floor(i / 5)),
    Math.ceil(rows / 5),
  );
const mixed = (rows) =>
  new Segments(
    Int32Array.from({ length: rows }, (_, i) => i % Math.min(3, rows)),
    Math.min(3, rows),
  );
const ridge = linearMap(15, (M) => M.map((value, at) => value + Number(at % 6 === 0)));

/** For r rows, c and k columns: the shapes of the inputs, and the computation. */
const CASES = {
  affine: (r, c) => [[[r, c]], (x) => op.affine(x, -1.5, 2)],
  clip: (r, c) => [[[r, c]], (x) => op.clip(x, -0.5, 0.4)],
  relu: (r, c) => [[[r, c]], op.relu],
  exp: (r, c) => [[[r, c]], (x) => op.exp(op.scale(x, 2))],
  log: (r, c) => [[[r, c]], (x) => op.log(positive(x))],
  sqrt: (r, c) => [[[r, c]], (x) => op.sqrt(positive(x))],
  inverse: (r, c) => [[[r, c]], (x) => op.inverse(positive(x))],
  sigmoid: (r, c) => [[[r, c]], (x) => op.sigmoid(op.scale(x, 4))],
  tanh: (r, c) => [[[r, c]], (x) => op.tanh(op.scale(x, 3))],
  atan: (r, c) => [[[r, c]], (x) => op.atan(op.scale(x, 5))],
  "add a row": (r, c) => [
    [
      [r, c],
      [1, c],
    ],
    op.add,
  ],
  "subtract from a column": (r, c) => [
    [
      [r, 1],
      [r, c],
    ],
    op.sub,
  ],
  "column times row": (r, c) => [
    [
      [r, 1],
      [1, c],
    ],
    op.mul,
  ],
  "divide by a column": (r, c) => [
    [
      [r, c],
      [r, 1],
    ],
    (a, b) => op.div(a, positive(b)),
  ],
  "one input used three times": (r, c) => [[[r, c]], (x) => op.mul(op.add(x, x), op.sub(op.exp(x), x))],
  "dense with bias and ReLU": (r, c, k) => [
    [
      [r, k],
      [k, c],
      [1, c],
    ],
    (x, w, b) => op.dense(x, w, b, true),
  ],
  "dense onto a matrix": (r, c, k) => [
    [
      [r, k],
      [c, k],
      [r, c],
    ],
    (x, w, b) => op.dense(x, op.transpose(w), b),
  ],
  "small dense": (r, c, k) => [
    [
      [r, 1 + (k % 4)],
      [1 + (k % 4), 1 + (c % 4)],
      [1, 1 + (c % 4)],
    ],
    (x, w, b) => op.dense(x, w, b, true),
  ],
  "concat and slice": (r, c, k) => [
    [
      [r, c],
      [r, k],
    ],
    (a, b) => op.slice(op.concat(a, b, a, b, a), c, k + c),
  ],
  "segment sum and spread": (r, c) => [[[r, c]], (x) => op.spread(op.segmentSum(x, mixed(r)), mixed(r))],
  "segment maximum": (r, c) => [[[r, c]], (x) => op.segmentMax(x, mixed(r))],
  "softmax pool": (r, c) => [
    [
      [r, c],
      [r, c],
    ],
    (a, b) => op.softmaxPool(a, b, mixed(r)),
  ],
  "bilinear and linear maps": (r) => [
    [
      [r, 3],
      [r, 3],
    ],
    (a, b) => shuffled(cross(a, b)),
  ],
  "sparse linear map": (r, c) => [[[r, 12 + c]], reversed(12 + c)],
  "wide bilinear map": (r, c) => [
    [
      [r, 1 + (c % 7)],
      [r, 6],
    ],
    bilinear(1 + (c % 7), 6, (a, b) => [...a, 0].map((value, i) => value * b[i % 6] - 2 * a[0] * b[5])),
  ],
  "one number with a matrix": (r, c) => [
    [
      [r, c],
      [1, 1],
    ],
    (x, y) => op.sub(y, op.mul(x, y)),
  ],
  "column sum": (r, c) => [[[r, c]], op.columnSum],
  "outer sum": (r, c, k) => [
    [
      [r, 1 + (c % 9)],
      [r, 1 + (k % 9)],
    ],
    (a, b) => outerSum(a, b, runs(r)),
  ],
  transform: (r, c) => [
    [
      [r, 3],
      [Math.ceil(r / 5), 3 * (1 + (c % 9))],
    ],
    (x, M) => transform(x, M, runs(r)),
  ],
  regroup: (r, c) => [[[r, 3 * c]], (x) => op.regroup(x, c)],
  rowProduct: (r, c, k) => [
    [
      [r, 5 * (1 + (k % 9))],
      [r, (1 + (k % 9)) * (1 + (c % 7))],
    ],
    (a, b) => op.add(rowProduct(a, b, 1 + (k % 9)), op.scale(rowProduct(a, b, 1 + (k % 9), true), 0.5)),
  ],
  solve: (r) => [
    [
      [r, 3],
      [r, 2],
    ],
    (x, y) => solve(ridge(outerSum(x, op.concat(x, y), runs(r))), 3),
  ],
};

/** The output, and the gradient of its product with fixed numbers. */
function evaluate(compute, shapes, values) {
  const { result, tensors } = keepAll(() => {
    const inputs = values.map((data, i) => op.matrix(data, shapes[i][1]));
    const tape = new Tape(inputs);
    const y = tape.record(() => compute(...inputs));
    const output = Array.from(y.dataSync());
    const probe = output.map((_, i) => Math.cos(i));
    const gradients = tape.gradients(y, op.matrix(probe, y.shape[1]));
    const slopes = gradients.map((gradient) => Array.from(gradient.dataSync()));
    tf.dispose(gradients);
    return { output, slopes, loss: output.reduce((sum, value, i) => sum + value * probe[i], 0) };
  });
  tf.dispose(tensors);
  return result;
}

const draw = (shapes, random) =>
  shapes.map(([r, c]) => Float32Array.from({ length: r * c }, () => random.between(-1, 1)));
const worst = (a, b) => a.reduce((most, value, i) => Math.max(most, Math.abs(value - b[i]) / (1 + Math.abs(b[i]))), 0);

describe.each(Object.entries(CASES))("%s", (_, make) => {
  test("our kernels are within 2e-5 of plain tfjs, forward and backward", async () => {
    const size = fc.oneof(fc.integer({ min: 1, max: 20 }), fc.constantFrom(48, 131));
    const property = fc.asyncProperty(size, size, size, fc.nat(), async (r, c, k, seed) => {
      const [shapes, compute] = make(r, c, k);
      const values = draw(shapes, new Random(seed));
      await tf.setBackend("cpu");
      const plain = evaluate(compute, shapes, values);
      device.activate();
      const ours = evaluate(compute, shapes, values);
      expect(ours.output).toHaveLength(plain.output.length);
      expect(worst([ours.output, ...ours.slopes].flat(), [plain.output, ...plain.slopes].flat())).toBeLessThan(2e-5);
    });
    await fc.assert(property, { seed: 1, numRuns: 8 });
  });

  test("the gradient is within 1% of central differences", () => {
    device.activate();
    const [shapes, compute] = make(7, 5, 3);
    const values = draw(shapes, new Random(3));
    const { slopes } = evaluate(compute, shapes, values);
    values.forEach((data, input) => {
      const differences = Array.from(data, (value, i) => {
        const [up, down] = [1e-3, -1e-3].map(
          (step) => ((data[i] = value + step), evaluate(compute, shapes, values).loss),
        );
        data[i] = value;
        return (up - down) / 2e-3;
      });
      expect(worst(slopes[input], differences)).toBeLessThan(0.01);
    });
  });
});

test("exp and log hold 1e-6 over their whole range, and pass NaN on", () => {
  device.activate();
  const xs = Float32Array.from({ length: 500 }, (_, i) => -39 + i * 0.25);
  const ys = op.exp(op.matrix(xs, 1)).dataSync();
  const back = op.log(op.matrix(ys, 1)).dataSync();
  expect(Math.max(...xs.map((x, i) => Math.abs(ys[i] / Math.exp(x) - 1)))).toBeLessThan(1e-6);
  expect(worst([...back], [...xs])).toBeLessThan(1e-6);
  for (const f of [op.exp, op.log, op.tanh, op.relu]) expect(f(op.matrix([NaN], 1)).dataSync()[0]).toBeNaN();
});

test("no gradient passes through withoutGradient", () => {
  const held = (x) =>
    op.mul(
      x,
      withoutGradient(() => op.scale(x, 1)),
    );
  expect(evaluate(held, [[1, 1]], [[3]]).slopes).toEqual([[3]]);
});

test.each(["wasm", "cpu"])("a program on %s carries its state, drops it after NaN, and frees all", async (backend) => {
  await tf.setBackend(backend);
  const before = tf.memory().numTensors;
  const body = ([x], [total]) => ({ result: op.add(x, total), state: [op.add(x, total)] });
  const program = compile(() => body, [[1, 2]], [[1, 2]]);
  expect(program.isCompiled).toBe(backend === "wasm");
  const run = async (...values) => [...(await program.run([Float32Array.from(values)]))];
  expect([await run(1, 2), await run(3, 4), await run(NaN, 0), await run(5, 6)]).toEqual([
    [1, 2],
    [4, 6],
    [NaN, 6],
    [5, 6],
  ]);
  program.dispose();
  expect(tf.memory().numTensors).toBe(before);
});

test("a compiled program may swap its state, and give an input or a constant as it is", async () => {
  device.activate();
  const body = ([x], [a, b, c]) => ({ result: op.concat(a, b, c), state: [x, a, op.matrix([7], 1)] });
  const program = compile(() => body, [[1, 1]], Array(3).fill([1, 1]));
  const run = async (value) => [...(await program.run([Float32Array.of(value)]))];
  expect([await run(1), await run(2), await run(3)]).toEqual([
    [0, 0, 0],
    [1, 0, 7],
    [2, 1, 7],
  ]);
  expect(program.isCompiled).toBe(true);
});

test.each([
  ["tf.randomUniform", () => (x) => op.add(x, tf.randomUniform([1, 1]))],
  [
    "a generator of its own",
    (random = new Random(0)) =>
      (x) =>
        op.shift(x, random.unit()),
  ],
])("a program that draws from %s draws anew in each run", async (_, make) => {
  device.activate();
  const noisy = make();
  const program = compile(
    () =>
      ([x]) => ({ result: noisy(x), state: [] }),
    [[1, 1]],
    [],
  );
  expect(await program.run([Float32Array.of(0)])).not.toEqual(await program.run([Float32Array.of(0)]));
});

test("a program sees a variable change", async () => {
  device.activate();
  const gain = tf.variable(tf.ones([1, 1]));
  const program = compile(
    () =>
      ([x]) => ({ result: op.mul(x, op.scale(gain, 2)), state: [] }),
    [[1, 1]],
    [],
  );
  gain.assign(tf.fill([1, 1], 5));
  expect([...(await program.run([Float32Array.of(3)]))]).toEqual([30]);
});

test("an unknown device is refused with the known ones", async () => {
  await expect(openDevice("tpu")).rejects.toThrow(/"tpu".*cpu, cuda:N, webgpu, auto/);
});
