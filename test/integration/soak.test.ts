import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { memory } from "@tensorflow/tfjs";
import { expect, test, vi } from "vitest";
import { Pipeline } from "../../src/index.js";
import { flatImage, posterViews } from "../support/views.js";

setFlagsFromString("--expose-gc");
const collectGarbage = runInNewContext("gc");

// Whoever uses a WebAssembly memory reads its `buffer`, so this finds them all: tfjs's, OpenCV's and our kernels'.
const heaps = new Map();
const { get: bufferOf } = Object.getOwnPropertyDescriptor(WebAssembly.Memory.prototype, "buffer");
Object.defineProperty(WebAssembly.Memory.prototype, "buffer", {
  get() {
    heaps.set(this, bufferOf.call(this).byteLength);
    return bufferOf.call(this);
  },
});

function footprint() {
  collectGarbage();
  collectGarbage();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  const exact = { tensors: memory().numTensors, wasmBytes: Array.from(heaps.keys(), (heap) => heap.buffer.byteLength) };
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
  const before = footprint();
  expect(await run(10_000)).toBeGreaterThan(9500);
  const after = footprint();
  await pipeline.dispose();

  expect(before.exact.wasmBytes.length).toBeGreaterThanOrEqual(2);
  expect(after.exact).toEqual(before.exact);
  expect(after.javaScriptMiB - before.javaScriptMiB).toBeLessThan(3);
  expect(memory().numTensors).toBe(0);
}, 600_000);
