import { expect, test } from "vitest";
import { IDENTITY_POSE, move } from "../../src/geometry/pose.js";
import { DEGREE } from "../../src/geometry/vector.js";
import { whyWrong } from "../../src/replay/score.js";
import { spansOf } from "../../src/replay/spans.js";
import { twistTowards } from "../../src/robot/arm/kinematics.js";

const GAP = [0.1, 0, 0, 0, 0, 20 * DEGREE];
const STILL = [0, 0, 0, 0, 0, 0];

test.each([
  ["the way itself", GAP, GAP, /^$/],
  ["half the travel, as with a low prior", [0.05, 0, 0, 0, 0, 18 * DEGREE], GAP, /^$/],
  ["a turn the other way", [0.1, 0, 0, 0, 0, -20 * DEGREE], GAP, /misses by 40°, with 20°/],
  ["travel at a right angle", [0, 0, 0.1, 0, 0, 20 * DEGREE], GAP, /points 90°/],
  ["rest far from the goal", STILL, [0.1, 0, 0, 0, 0, 0], /0 mm, with 100 mm/],
  ["leaving the goal", [0.05, 0, 0, 0, 0, 0], STILL, /at the goal, but asks for 50 mm/],
])("judges %s", (_, velocity, gap, verdict) => {
  expect(whyWrong(velocity, gap, 0.5) ?? "").toMatch(verdict);
});

test("a screw that ends at the goal is right, though it sets off far from the straight way", () => {
  const screw = [0.3, 0, 0, 0, 0, 170 * DEGREE];
  let end = IDENTITY_POSE;
  for (let step = 0; step < 1000; step++) end = move(end, screw, 1e-3);
  const gap = twistTowards(IDENTITY_POSE, end);
  expect(Math.atan2(gap[1], gap[0])).toBeGreaterThan(80 * DEGREE);
  expect(whyWrong(screw, gap, 0.5)).toBeUndefined();
});

test("a span ends with its kind of reason, whatever the numbers in it", () => {
  const reasons = ["only 3 points", "only 2 points", "a line", undefined, "a line"];
  const steps = reasons.map((reason, index) => ({ index, seconds: index, reason }));
  const spans = spansOf(steps, ({ reason }) => reason);
  expect(spans.map(({ first, last, frames }) => [first.index, last.index, frames].join())).toEqual([
    "0,1,2",
    "2,2,1",
    "4,4,1",
  ]);
});
