import { expect, test, vi } from "vitest";
import { openDevice } from "../../../src/compute/device.js";
import { dense, matrix, regroup, sub, transpose, zeros } from "../../../src/compute/ops.js";
import { Random } from "../../../src/core/random.js";
import { loadCheckpoint } from "../../../src/policy/checkpoint.js";
import { Learner } from "../../../src/train/workers/learner.js";
import { noLosses } from "../../../src/train/losses.js";
import { identity, refinedEigenbasis } from "../../../src/train/optimisers/eigenbasis.js";
import { Optimiser } from "../../../src/train/optimisers/optimiser.js";
import { train } from "../../../src/train/train.js";
import { scratchFolder } from "../../support/scratch.js";

const { path } = scratchFolder();
const device = await openDevice();
const matrixOf = (rows, columns, at) =>
  matrix(
    Float32Array.from({ length: rows * columns }, (_, i) => at(Math.floor(i / columns), i % columns)),
    columns,
  );
const modelOf = (...shapes) => ({
  tensors: new Map(
    shapes.map((shape, i) => [`w${i}`, { shape, data: new Float32Array(shape.reduce((a, b) => a * b)).fill(1) }]),
  ),
});

test.each([7, 2, 0])(
  "a refined basis is orthonormal and makes a covariance of rank %i diagonal, within 1e-3",
  async (rank) => {
    const random = new Random(rank);
    const factor = matrixOf(7, 7, (_, j) => (j < rank ? random.normal() / (j + 1) : 0));
    const covariance = dense(factor, transpose(factor));
    let basis = matrix(identity(7), 7);
    for (let i = 0; i < 100; i++) basis = matrix(await refinedEigenbasis(basis, covariance), 7);
    const rotated = dense(dense(basis, covariance), transpose(basis)).dataSync();
    const overlaps = dense(basis, transpose(basis)).dataSync();
    identity(7).forEach((onDiagonal, i) => {
      expect(overlaps[i]).toBeCloseTo(onDiagonal, 5);
      if (!onDiagonal) expect(rotated[i]).toBeCloseTo(0, 3);
    });
  },
);

test("SOAP solves a least-squares problem with correlated inputs a hundred times closer than AdamW", async () => {
  const random = new Random(1);
  const shared = Array.from({ length: 40 }, () => random.normal());
  const inputs = matrixOf(6, 40, (_, j) => shared[j] + 0.03 * random.normal());
  const curvature = dense(inputs, transpose(inputs));
  const wanted = matrixOf(5, 6, () => random.normal());
  const errorAfter = async (name) => {
    const optimiser = new Optimiser(name, device, { model: modelOf([5, 6]) });
    const error = () => sub(regroup(optimiser.weights, 6), wanted);
    for (let i = 0; i < 400; i++)
      await optimiser.update(regroup(dense(error(), curvature), 30), 0.01, 0.05 * (1 - i / 400), 0);
    return Math.hypot(...error().dataSync());
  };
  expect(await errorAfter("soap")).toBeLessThan((await errorAfter("adamw")) / 100);
});

test("SOAP reaches each weight of a tiled matrix once, decays no vector, and refuses NaN", async () => {
  const model = modelOf([200, 3], [2, 258], [5]);
  const optimiser = new Optimiser("soap", device, { model });
  const before = optimiser.weights.dataSync();
  expect(
    await optimiser.update(
      matrixOf(1, before.length, () => NaN),
      1,
      0.5,
      0.5,
    ),
  ).toBeNaN();
  expect(optimiser.weights.dataSync()).toEqual(before);
  await optimiser.update(zeros([1, before.length]), 1, 0.5, 0.5);
  expect(optimiser.weights.dataSync()).toEqual(before.map((_, i) => (i < before.length - 5 ? 0.75 : 1)));
  const moments = await optimiser.moments();
  moments.delete("basis");
  expect(() => new Optimiser("soap", device, { model, updates: 1, moments })).toThrow(/optimizer.basis/);
});

test("a resumed run with SOAP ends with the very weights and moments of an unbroken one", async () => {
  // Validation changes no weight, and would take most of the time.
  const outcomes = [
    {
      number: 0,
      suite: "points",
      condition: "usual",
      success: false,
      strictSuccess: false,
      mm: 100,
      degrees: 10,
      stepsMm: [100],
    },
  ];
  vi.spyOn(Learner.prototype, "validate").mockResolvedValue({
    outcomes,
    losses: { points: noLosses(), images: noLosses(), held_out: noLosses() },
  });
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
