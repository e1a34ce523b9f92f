import fc from "fast-check";
import sharp from "sharp";
import { expect, test } from "vitest";
import { zeroTwist } from "../../src/geometry/pose.js";
import { EvenSample, MAX_TRACE_STEPS, TraceRecorder } from "../../src/servo/trace.js";
import { solidImage } from "../support/episodes.js";

const colourOf = async (url?: string) =>
  [
    ...(
      await sharp(Buffer.from(url!.split(",")[1], "base64"))
        .raw()
        .toBuffer()
    ).subarray(0, 3),
  ].map((v) => v > 128);

test("an even sample keeps both ends, equal gaps and at least half of its limit", () => {
  const law = fc.property(fc.integer({ min: 1, max: 3000 }), fc.integer({ min: 4, max: 200 }), (count, limit) => {
    const sample = new EvenSample<number>(limit);
    for (let i = 0; i < count; i++) sample.add(i);
    const { items } = sample;
    expect([items[0], items.at(-1)]).toEqual([0, count - 1]);
    expect(items.length).toBeLessThanOrEqual(limit);
    expect(items.length).toBeGreaterThanOrEqual(Math.min(count, limit / 2));
    expect(new Set(items.slice(1, -1).map((item, i) => item - items[i])).size).toBeLessThanOrEqual(1);
    expect(new Set(items).size).toBe(items.length);
  });
  fc.assert(law, { seed: 1 });
});

test("a long episode makes a small trace that counts every step and survives JSON", async () => {
  const recorder = new TraceRecorder({ name: "long", policy: "cns" });
  for (let i = 0; i < 100_000; i++) recorder.add({ seconds: i, velocity: zeroTwist(), matches: 9, lost: i % 10 === 1 });
  const trace = await recorder.finish({ success: false, ending: "out of steps" });
  expect(trace).toMatchObject({ stepCount: 100_000, lostCount: 10_000 });
  expect(trace.steps.length).toBeLessThanOrEqual(MAX_TRACE_STEPS);
  expect(trace.steps.at(-1)?.seconds).toBe(99_999);
  expect(JSON.parse(JSON.stringify(trace))).toEqual(trace);
});

test("the images keep their colours, also from a camera that gives BGR in one reused buffer", async () => {
  const recorder = new TraceRecorder({ name: "colours", policy: "cns", goal: solidImage([0, 255, 0]) });
  const frame = { ...solidImage([255, 0, 0]), format: "bgr" as const };
  recorder.add({ seconds: 0, velocity: zeroTwist(), matches: 0 }, frame);
  frame.data.set(solidImage([0, 0, 255]).data);
  recorder.add({ seconds: 1, velocity: zeroTwist(), matches: 0 }, frame);
  const { images } = await recorder.finish({ success: true, ending: "arrived" });
  expect(await colourOf(images.goal)).toEqual([false, true, false]);
  expect(await colourOf(images.start)).toEqual([false, false, true]);
  expect(await colourOf(images.final)).toEqual([true, false, false]);
});
