import { expect, test } from "vitest";
import { selectGpu } from "../../src/compute/cuda.js";
import { importOptional } from "../../src/core/optional.js";

test.each([
  [1, undefined, "1"],
  [0, "2,3", "2"],
  [1, "GPU-ab12, GPU-cd34", "GPU-cd34"],
])("cuda:%d counts within CUDA_VISIBLE_DEVICES=%s", (index, visible, chosen) => {
  expect(selectGpu(index, visible)).toBe(chosen);
});

test.each([
  [0, ""],
  [0, "-1"],
  [1, "0,-1,2"],
  [2, "4,5"],
])("cuda:%d is hidden by CUDA_VISIBLE_DEVICES=%j", (index, visible) => {
  expect(() => selectGpu(index, visible)).toThrow(/hidden by CUDA_VISIBLE_DEVICES/);
});

test("an optional package that is absent is told from one that is broken", async () => {
  const load = (name) => importOptional(name, "This", "npm install it");
  await expect(load("no-such-package")).rejects.toThrow(/not installed. Install it with `npm install it`/);
  await expect(load("data:text/javascript,throw Error('no addon')")).rejects.toThrow(/does not load \(no addon\)/);
});
