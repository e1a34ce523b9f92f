import { expect, test } from "vitest";
import { measureWatched } from "../../../src/train/validation/outcome.js";
import { summarise } from "../../../src/train/validation/summary.js";

const wanted = [0.1, 0, 0, 0, 0, Math.PI / 18];
const gapOf = (velocity) => measureWatched([{ velocity, wanted }, { velocity: [9, 9, 9, 9, 9, 9] }]);

test("on a recording, a wrong direction or standing still is an error, and a corrected distance is none", () => {
  expect(gapOf([0.15, 0, 0, 0, 0, wanted[5]]).mm).toBeLessThan(0.001);
  expect(gapOf([0, 0, 0, 0, 0, 0])).toMatchObject({ mm: expect.closeTo(100), degrees: expect.closeTo(10) });
  expect(gapOf([-0.1, 0, 0, 0, 0, 0]).mm).toBeGreaterThan(100);
  expect(gapOf([1, 0, 0, 0, 0, 0]).mm).toBeCloseTo(300);
  expect(measureWatched([{ velocity: wanted }])).toBeUndefined();
});

test("recordings count by their share of the training, at most half, and towards no success", () => {
  const driven = { suite: "points", condition: "usual", mm: 1, degrees: 1, success: true, strictSuccess: true };
  const outcomes = [driven, { suite: "held_out", condition: "mine", mm: 16, degrees: 1 }];
  const scores = [0, 0.25, 1].map((datasetShare) => summarise(outcomes, { datasetShare }).score);
  expect(scores).toEqual([1, expect.closeTo(2), expect.closeTo(4)]);
  expect(summarise(outcomes, { datasetShare: 1 })).toMatchObject({ success: 1, strictSuccess: 1, mm: 1 });
  expect(summarise([driven, { ...driven, suite: "images", mm: 4 }], {}).score).toBeCloseTo(2);
});
