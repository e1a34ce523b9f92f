import { PassThrough } from "node:stream";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { formatDuration, Progress } from "../../src/core/progress.js";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

function start(options, terminal = {}) {
  const chunks = [];
  const stream = Object.assign(new PassThrough(), terminal, { write: (text) => chunks.push(text) > 0 });
  return { progress: new Progress({ label: "train", stream, ...options }), written: () => chunks.join("") };
}

test("without a terminal it writes a plain line every ten seconds, and one at the end", () => {
  const { progress, written } = start({ total: 25 });
  for (let step = 0; step < 25; step++) {
    vi.advanceTimersByTime(1000);
    progress.advance(step === 0 ? { loss: 0.123456, "samples/s": 12345.6 } : {});
  }
  progress.finish();
  progress.finish();
  expect(written().split("\n")).toEqual([
    "train 40% 10/25 | 15s left | loss 0.123 | samples/s 12346",
    "train 80% 20/25 | 5s left | loss 0.123 | samples/s 12346",
    "train 100% 25/25 | took 25s | loss 0.123 | samples/s 12346",
    "",
  ]);
});

test.each([
  ["leaves out work done before a resume", { total: 100, done: 50 }, "60% 60/100 | 1m20s left"],
  ["ends at a time limit", { total: 1000, limitSeconds: 50 }, "40% 60/1000 | 30s left"],
  ["needs no total", { total: Infinity, limitSeconds: 80 }, "25% 60 | 1m00s left"],
])("the time left %s", (_, options, line) => {
  const { progress, written } = start(options);
  vi.advanceTimersByTime(20_000);
  progress.update(60);
  expect(written()).toBe(`train ${line}\n`);
});

test("on a terminal it redraws one line within the width, below what is logged", () => {
  const { progress, written } = start({ total: 4 }, { isTTY: true, columns: 60 });
  vi.advanceTimersByTime(1000);
  progress.update(2, { note: "x".repeat(100) });
  vi.advanceTimersByTime(1000);
  progress.log("saved");
  progress.finish();
  expect(written()).toContain(`${"█".repeat(10)}${"░".repeat(10)} 50% 2/4`);
  expect(written()).not.toContain("x".repeat(30));
  expect(written().split("\n")).toEqual([expect.stringMatching(/saved$/), expect.stringContaining("took 2s"), ""]);
});

test("durations", () => expect([59.6, 185, 7620].map(formatDuration)).toEqual(["1m00s", "3m05s", "2h07m"]));
