import { expect, test } from "vitest";
import { Random } from "../../../src/core/random.js";
import { randomModel } from "../../../src/policy/model.js";
import { startRun } from "../../../src/train/run.js";

test("the scaled weights differ from the published ones only where coordinates come in", () => {
  const published = randomModel("cns", 8, new Random(1)).tensors;
  const scaled = randomModel("cns", 8, new Random(1), "scaled").tensors;
  expect([...scaled.keys()]).toEqual([...published.keys()]);
  for (const [name, { shape, data }] of scaled) {
    const columns = shape.at(-1);
    const coordinates = name.endsWith("pos_nn.fcs.0.weight") ? 4 : name.endsWith("msg_nn.fcs.0.weight") ? 2 : 0;
    const changed = [...data].map((value, i) => value !== published.get(name).data[i]);
    expect(changed, name).toEqual(changed.map((_, i) => i % columns >= columns - coordinates));
  }
});

test("the scaled point layer answers to a displacement of 5 px, and not to where the point lies", () => {
  const { tensors } = randomModel("cns", 32, new Random(1), "scaled");
  const { data } = tensors.get("encoder.att_clu_conv.pos_nn.fcs.0.weight");
  const answer = (input) =>
    Array.from({ length: 32 }, (_, row) => input.reduce((sum, x, i) => sum + x * data[4 * row + i], 0));
  expect(Math.hypot(...answer([0.2, -0.1, 0.2, -0.1]))).toBeLessThan(1e-9);
  expect(Math.hypot(...answer([0.21, -0.1, 0.2, -0.1]))).toBeGreaterThan(1);
});

test("an initialiser that cannot apply is refused", async () => {
  await expect(startRun({ arch: "cns", init: "toString" })).rejects.toThrow(/cns has scaled/);
  await expect(startRun({ arch: "solver", init: "scaled" })).rejects.toThrow(/solver has none/);
  await expect(startRun({ init: "scaled", load: "shipped" })).rejects.toThrow(/no use with --load/);
});
