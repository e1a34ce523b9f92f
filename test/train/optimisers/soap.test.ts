import { expect, test, vi } from "vitest";
import { Random } from "../../../src/core/random.js";
import { loadCheckpoint } from "../../../src/policy/checkpoint.js";
import { Learner } from "../../../src/train/learner.js";
import { noLosses } from "../../../src/train/losses.js";
import { product, refineEigenbasis, transposed } from "../../../src/train/optimisers/host-matrix.js";
import { createOptimiser } from "../../../src/train/optimisers/optimiser.js";
import { train } from "../../../src/train/train.js";
import { scratchFolder } from "../../support/scratch.js";

const { path } = scratchFolder();
const matrixOf = (rows, columns, at) => ({
  rows,
  columns,
  data: Float32Array.from({ length: rows * columns }, (_, i) => at(Math.floor(i / columns), i % columns)),
});
const identity = (size) => matrixOf(size, size, (i, j) => Number(i === j));
const modelOf = (...shapes) => ({
  tensors: new Map(
    shapes.map((shape, i) => [`w${i}`, { shape, data: new Float32Array(shape.reduce((a, b) => a * b)).fill(1) }]),
  ),
});
const weightsOf = ({ tensors }) => [...tensors.values()].flatMap(({ data }) => [...data]);

test.each([7, 2, 0])(
  "a refined basis is orthonormal and makes a covariance of rank %i diagonal, within 1e-3",
  (rank) => {
    const random = new Random(rank);
    const factor = matrixOf(7, 7, (_, j) => (j < rank ? random.normal() / (j + 1) : 0));
    const covariance = product(factor, transposed(factor));
    const basis = identity(7);
    for (let i = 0; i < 100; i++) refineEigenbasis(basis, covariance);
    const rotated = product(product(basis, covariance), transposed(basis)).data;
    const overlaps = product(basis, transposed(basis)).data;
    identity(7).data.forEach((onDiagonal, i) => {
      expect(overlaps[i]).toBeCloseTo(onDiagonal, 5);
      if (!onDiagonal) expect(rotated[i]).toBeCloseTo(0, 3);
    });
  },
);

test("SOAP solves a least-squares problem with correlated inputs a hundred times closer than AdamW", () => {
  const random = new Random(1);
  const shared = Array.from({ length: 40 }, () => random.normal());
  const inputs = matrixOf(6, 40, (_, j) => shared[j] + 0.03 * random.normal());
  const curvature = product(inputs, transposed(inputs));
  const wanted = matrixOf(5, 6, () => random.normal());
  const errorAfter = (name) => {
    const model = modelOf([5, 6]);
    const { data } = model.tensors.get("w0");
    const error = () => ({ ...wanted, data: data.map((value, i) => value - wanted.data[i]) });
    const optimiser = createOptimiser(name, model);
    for (let i = 0; i < 400; i++)
      optimiser.update(model, product(error(), curvature).data, 0.01, 0.05 * (1 - i / 400), 0);
    return Math.hypot(...error().data);
  };
  expect(errorAfter("soap")).toBeLessThan(errorAfter("adamw") / 100);
});

test("SOAP reaches each weight of a tiled matrix once, decays no vector, and refuses NaN", () => {
  const model = modelOf([200, 3], [2, 258], [5]);
  const before = weightsOf(model);
  const optimiser = createOptimiser("soap", model);
  expect(optimiser.update(model, new Float32Array(before.length).fill(NaN), 1, 0.5, 0.5)).toBeNaN();
  expect(weightsOf(model)).toEqual(before);
  optimiser.update(model, new Float32Array(before.length), 1, 0.5, 0.5);
  expect(weightsOf(model)).toEqual(before.map((_, i) => (i < before.length - 5 ? 0.75 : 1)));
  const withoutBasis = new Map([...optimiser.moments].filter(([name]) => name !== "basis"));
  expect(() => createOptimiser("soap", model, 1, withoutBasis)).toThrow(/optimizer.basis/);
});

test("a resumed run with SOAP ends with the very weights and moments of an unbroken one", async () => {
  // Validation changes no weight, and would take most of the time.
  const outcomes = [{ success: false, mm: 100, degrees: 10 }];
  vi.spyOn(Learner.prototype, "validate").mockResolvedValue({ outcomes, losses: noLosses() });
  const places = { checkpointDir: path("checkpoints"), logDir: path("logs"), workers: 1 };
  const recipe = { arch: "cns", init: "scaled", optimiser: "soap", env: "quick-points" };
  const options = { ...places, ...recipe, hdim: 4, batchSize: 2, steps: 2, epochSamples: 48 };
  const whole = await train({ ...options, epochs: 2, name: "whole" });
  const half = await train({ ...options, epochs: 1, name: "broken" });
  const resumed = await train({ ...places, resume: half.lastCheckpoint, epochs: 2 });
  const [a, b] = await Promise.all([whole, resumed].map(({ lastCheckpoint }) => loadCheckpoint(lastCheckpoint)));
  expect([...a.optimiser.keys()]).toContain("basis");
  expect([b.model, b.optimiser]).toEqual([a.model, a.optimiser]);
});
