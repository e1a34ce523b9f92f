import { expect, test } from "vitest";
import { LostSpans, MAX_LOST_SPANS } from "../../src/servo/lost-spans.js";
import { solidImage } from "../support/episodes.js";

test("a span has its ends, each kind of reason once, and its first frame though the camera reuses the buffer", async () => {
  const spans = new LostSpans();
  const frame = solidImage([0, 0, 0], 8, 8);
  spans.add(3, 0.3, "only 3 matches", frame);
  const [{ image }] = await spans.finish();
  frame.data.fill(255);
  spans.add(4, 0.4, "only 12 matches", frame);
  spans.add(5, 0.5, "too dark", frame);
  spans.add(7, 0.7, "too dark");
  expect(image).toMatch(/^data:image/);
  expect(await spans.finish()).toEqual([
    { firstStep: 3, lastStep: 5, fromSeconds: 0.3, toSeconds: 0.5, reasons: ["only 3 matches", "too dark"], image },
    { firstStep: 7, lastStep: 7, fromSeconds: 0.7, toSeconds: 0.7, reasons: ["too dark"] },
  ]);
});

test("of a flickering target, the long span and the last one are kept", async () => {
  const spans = new LostSpans();
  for (let step = 0; step <= 2000; step++)
    if (step % 2 === 0 || (step > 500 && step < 600)) spans.add(step, step, "gone");
  const kept = (await spans.finish()).map(({ firstStep, lastStep }) => [firstStep, lastStep]);
  expect(kept).toHaveLength(MAX_LOST_SPANS);
  expect(kept.slice(-2)).toEqual([
    [500, 600],
    [2000, 2000],
  ]);
});
