import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { IDENTITY_POSE } from "../../../src/geometry/pose.js";
import { logRotation } from "../../../src/geometry/rotation.js";
import { Pipeline } from "../../../src/index.js";
import { Adviser } from "../../../src/view/guide/advice.js";
import { outlineOfNodes, sightingOf } from "../../../src/view/guide/outline.js";
import { HEADLINES, obey } from "../../support/person.js";
import { posterViews } from "../../support/views.js";

const OPTIONS = { tolerance: { mm: 10, degrees: 3 }, goalDistanceM: 0.5, frameTimeoutSeconds: 1 };

describe("on pictures", () => {
  const { intrinsic, goal, view } = posterViews({ width: 320, height: 240 });
  let pipeline;
  beforeAll(async () => void (pipeline = await Pipeline.create({ intrinsic })));
  afterAll(() => pipeline.dispose());
  const rateAt = async ({ R, t }) => {
    await pipeline.setTarget(goal, 0.5);
    return pipeline.getControlRate(view([...t, ...logRotation(R)]));
  };

  test.each(HEADLINES)('a camera that "%s" would bring home is told so', async (headline) => {
    const rate = await rateAt(obey(IDENTITY_POSE, headline, -0.2, 0.5));
    expect(new Adviser(OPTIONS).next(rate, 0)).toMatchObject({ state: "guiding", headline });
  });

  test("each corner of the outline moves with the picture, also out of view", async () => {
    const { data } = await rateAt(obey(IDENTITY_POSE, "Move right", 0.1, 0.5));
    const wanted = outlineOfNodes(data.goalPx);
    expect(wanted.length).toBeGreaterThan(3);
    const { outline } = sightingOf(data, wanted);
    const misses = wanted.map(([x, y], i) => Math.hypot(outline[i][0] - x + 0.1 * intrinsic.K[0], outline[i][1] - y));
    expect(Math.max(...misses)).toBeLessThan(1);
  });
});

const points = Float32Array.of(-0.1, -0.1, 0.1, -0.1, 0.1, 0.1, -0.1, 0.1);
const seen = { goalPoints: points, currentPoints: points, visible: Uint8Array.of(1, 1, 1, 1) };

/** A step at which the goal lies so many millimetres to the right and below. */
function step(rightMm, downMm = 0, { uncertaintyMm = 1, doubt = undefined } = {}) {
  const error = { mm: Math.hypot(rightMm, downMm), degrees: 0.1, uncertaintyMm, uncertaintyDeg: 0.1 };
  return { velocity: [rightMm / 1000, downMm / 1000, 0, 0, 0, 0], data: { ...seen, error, doubt, lost: false } };
}
const LOST = { velocity: [0, 0, 0, 0, 0, 0], reason: "it is not found", data: { ...seen, lost: true } };

/** `play` shows each step for 0.1 s, and gives the headlines without repeats. */
function player(options = {}) {
  const adviser = new Adviser({ ...OPTIONS, ...options });
  let seconds = 0;
  const next = (rate, gap = 0.1) => adviser.next(rate, (seconds += gap));
  const play = (...rates) => rates.map((rate) => next(rate).headline).filter((words, i, all) => words !== all[i - 1]);
  return { next, play };
}
const rest = (rate) => Array(10).fill(rate);

test("an arrival needs a rest, bears a tremor, and ends with the first frame that is not known to be within", () => {
  const { play } = player();
  expect(play(step(30), step(2), step(1), step(30))).toEqual(["Move right", "Hold still", "Move right"]);
  expect(play(...rest(step(2)))).toEqual(["Hold still", "Arrived"]);
  expect(play(step(8), step(3), step(-7), step(1))).toEqual(["Arrived"]);
  expect(play(step(9.5))).toEqual(["Move right"]);
});

test.each([
  ["a lost frame", LOST, 0.1, { state: "lost", detail: "It is not found." }],
  ["a doubt", step(1, 0, { doubt: "half is hidden" }), 0.1, { state: "doubt", detail: "Half is hidden." }],
  ["a wide uncertainty", step(1, 0, { uncertaintyMm: 12 }), 0.1, { state: "doubt" }],
  ["a gap between frames", step(1), 1.5, { headline: "Hold still" }],
])("%s ends an arrival, shows no arrow, and the rest begins anew", (_, rate, gap, expected) => {
  const { next, play } = player();
  expect(play(...rest(step(1))).at(-1)).toBe("Arrived");
  const advice = next(rate, gap);
  expect(advice).toMatchObject(expected);
  expect(advice.move).toBeUndefined();
  expect(play(...rest(step(1)))).toEqual(["Hold still", "Arrived"]);
});

test("two ways that are about as long do not take turns, and an overshoot is soon turned back", () => {
  const { play } = player();
  const wobbling = Array.from({ length: 40 }, (_, i) => (i % 8 < 4 ? step(30, 22) : step(22, 30)));
  expect(play(...wobbling)).toEqual(["Move right"]);
  expect(play(...rest(step(5, 30)))).toEqual(["Move down"]);
  expect(play(step(0, -30), step(0, -30)).at(-1)).toBe("Move up");
});

test("at a goal that was just taken, the camera must leave before it can arrive", () => {
  const { play } = player({ invitation: { state: "ready", headline: "Now move away" } });
  expect(play(...rest(step(1)))).toEqual(["Now move away"]);
  expect(play(step(-40), ...rest(step(1)))).toEqual(["Move left", "Hold still", "Arrived"]);
});
