import { afterEach, expect, test, vi } from "vitest";
import type { LivePage } from "../../src/view/live.js";
import { TrainingView } from "../../src/view/training-view.js";
import { approach, scenePoints, wMgoal } from "../support/episodes.js";

afterEach(() => vi.useRealTimers());

function setUp() {
  const page = {
    plot: vi.fn(),
    reset: vi.fn(),
    showFrame: vi.fn(),
    showScene: vi.fn(),
    showHeadline: vi.fn(),
    conclude: vi.fn(),
  };
  return { page, view: new TrainingView(page as unknown as LivePage) };
}

test("the curves of two runs join", () => {
  const { page, view } = setUp();
  const progress = { loss: 1, samplesPerSecond: 9, learningRate: 1e-3 };
  view.callbacks().onProgress({ ...progress, samples: 500 });
  view.callbacks().onProgress({ ...progress, samples: 100 });
  expect(page.plot.mock.calls.filter(([chart]) => chart === "Loss").map(([, , x]) => x)).toEqual([500, 600]);
});

test("the top of the page has the run's figures, from its history on, and never the replayed episode's", () => {
  const { page, view } = setUp();
  const { onHistory, onProgress } = view.callbacks();
  const top = () => page.showHeadline.mock.lastCall![0];
  const progress = { samples: 500, loss: 1, samplesPerSecond: 9 };
  onHistory({
    progress: [progress],
    validations: [{ samples: 500, loss: 1, success: 0.9996, mm: 0.8, degrees: 0.05, score: 1 }],
  });
  onProgress({ ...progress, samples: 600, learningRate: 1e-3, epoch: 2, epochs: 5, secondsLeft: 125 });
  const scores = { success: "99.9%", "median mm": "0.800", "median degrees": "0.050" };
  expect(Object.fromEntries(top().figures)).toEqual({ epoch: "2 of 5", "time left": "2m05s", ...scores });
  expect(top().status).toBeUndefined();
  view.conclude({ ending: "complete", checkpoint: "best", best: { success: 1, mm: 0.5, degrees: 0.1, samples: 0 } });
  expect(Object.fromEntries(top().figures)).toEqual({ epoch: "2 of 5", ...scores });
  expect(page.conclude.mock.lastCall![0].reason).toMatch(/No validation was better than that of the loaded weights/);
});

test("a validation episode plays in real time, inside the picture, and again until it is stopped", () => {
  vi.useFakeTimers();
  const { page, view } = setUp();
  const goalPoints = Float32Array.of(-2, 0, 0, 1.5, 0.1, 0.1);
  const frame = { points: goalPoints, visible: Uint8Array.of(1, 1, 1) };
  const steps = [...approach(1, 40)].map(({ wMc, frame: { velocity } }) => ({ ...frame, wMc, velocity }));
  const clusters = { clusterOf: Int32Array.of(0, 1, 2), centres: Int32Array.of(0, 1, 2) };
  const episode = { wMgoal, scenePoints, goalPoints, ...clusters, steps };
  view.callbacks().onValidation({ samples: 9, loss: 1, success: 1, mm: 1, degrees: 1, score: 1, episode });

  vi.advanceTimersByTime(1000);
  expect(page.showScene.mock.calls.map(([{ wMc }]) => wMc)).toEqual(steps.slice(0, 21).map(({ wMc }) => wMc));
  const { goalPx } = page.showFrame.mock.calls[0][0];
  expect(goalPx.every((value: number, i: number) => value > 0 && value < [640, 480][i % 2])).toBe(true);
  vi.advanceTimersByTime(2500);
  expect(page.reset).toHaveBeenCalledTimes(2);
  view.stop();
  expect(vi.getTimerCount()).toBe(0);
});
