import { setImmediate } from "node:timers/promises";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { memory } from "@tensorflow/tfjs-core";
import { expect, test, vi } from "vitest";
import { sum } from "../../src/core/statistics.js";
import { Pipeline } from "../../src/index.js";
import { flatImage, posterViews } from "../support/views.js";

setFlagsFromString("--expose-gc");
const collectGarbage = runInNewContext("gc");

// Whoever uses a WebAssembly memory reads its `buffer`, so this finds them all: tfjs's, OpenCV's and our kernels'.
const [known, heaps] = [new WeakSet(), []];
const { get: bufferOf } = Object.getOwnPropertyDescriptor(WebAssembly.Memory.prototype, "buffer");
Object.defineProperty(WebAssembly.Memory.prototype, "buffer", {
  get() {
    if (!known.has(this)) heaps.push(new WeakRef(this));
    known.add(this);
    return bufferOf.call(this);
  },
});

async function footprint() {
  // Weak references let go only between turns of the event loop.
  for (let round = 0; round < 3; round++) await setImmediate().then(() => collectGarbage());
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  const exact = {
    tensors: memory().numTensors,
    wasmBytes: heaps.flatMap((heap) => heap.deref()?.buffer.byteLength ?? []).sort(),
  };
  return { exact, javaScriptMiB: (heapUsed + arrayBuffers) / 2 ** 20 };
}

test("10,000 control steps, with lost frames and new goals, leave the tensors and every heap flat", async () => {
  vi.spyOn(console, "warn").mockImplementation(() => {});
  const { intrinsic, goal, view } = posterViews({ width: 200, height: 150 });
  const frames = Array.from({ length: 49 }, (_, i) => view([0.03 * Math.sin(i / 8), 0, -0.001 * i, 0, 0, 0.004 * i]));
  frames.push(flatImage(200, 150));
  const pipeline = await Pipeline.create({ intrinsic });

  async function run(steps) {
    let tracked = 0;
    for (let step = 0; step < steps; step++) {
      if (step % 250 === 0) await pipeline.setTarget(goal, 0.5);
      if ((await pipeline.getControlRate(frames[step % frames.length])).status === "ok") tracked++;
    }
    return tracked;
  }

  await run(500);
  const before = await footprint();
  expect(await run(10_000)).toBeGreaterThan(9500);
  const after = await footprint();
  await pipeline.dispose();

  expect(before.exact.wasmBytes.length).toBeGreaterThanOrEqual(2);
  expect(after.exact).toEqual(before.exact);
  expect(after.javaScriptMiB - before.javaScriptMiB).toBeLessThan(3);
}, 600_000);

test("a disposed pipeline leaves nothing behind but the constants that all of them share", async () => {
  const { intrinsic, goal } = posterViews({ width: 200, height: 150 });
  async function useOnce() {
    const pipeline = await Pipeline.create({ intrinsic });
    await pipeline.setTarget(goal, 0.5);
    await pipeline.getControlRate(goal);
    await pipeline.dispose();
  }
  await useOnce();
  const before = await footprint();
  for (let round = 0; round < 5; round++) await useOnce();
  const after = await footprint();
  expect(after.exact.tensors).toBe(before.exact.tensors);
  // A memory of the test before may be collected only now.
  expect(after.exact.wasmBytes.length).toBeLessThanOrEqual(before.exact.wasmBytes.length);
  expect(sum(after.exact.wasmBytes)).toBeLessThanOrEqual(sum(before.exact.wasmBytes));
});
