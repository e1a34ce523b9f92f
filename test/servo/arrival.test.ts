import { describe, expect, test } from "vitest";
import { Random } from "../../src/core/random.js";
import { norm, subtract } from "../../src/geometry/vector.js";
import {
  ArrivalStopPolicy,
  Controller,
  invert,
  MatchEstimator,
  move,
  poseError,
  transformPoint,
} from "../../src/index.js";
import { POINT_CONDITIONS } from "../../src/sim/points/conditions.js";
import { PointWorld } from "../../src/sim/points/point-world.js";
import { sampleGoalPose, sampleStartPose } from "../../src/sim/scenes/poses.js";

const GOOD = { mm: 0.3, degrees: 0.2, uncertaintyMm: 0.3, uncertaintyDeg: 0.2 };

/** The index of the frame at which it stops, at 20 Hz, or −1. */
function stopsAt(frames, options) {
  const stop = new ArrivalStopPolicy(options);
  return frames.findIndex((data, index) => stop.shouldStop(data, index / 20));
}
const repeated = (data, count = 60) => Array.from({ length: count }, () => data);

test("it stops once the error and its uncertainty have stayed within the tolerance", () => {
  expect(stopsAt(repeated({ error: GOOD }))).toBe(2);
  expect(stopsAt(repeated({ error: GOOD }), { waitingTime: 1 })).toBe(20);
  expect(stopsAt([{ error: GOOD }, { error: GOOD }, { lost: true }, ...repeated({ error: GOOD })])).toBe(5);
});

test.each([
  ["an error that has stopped falling", { error: { ...GOOD, mm: 1.2 } }, /1.20 ± 0.30 mm.*holds the arm back/],
  ["a doubtful distance", { error: { ...GOOD, uncertaintyMm: 0.8 } }, /widen the tolerance/],
  ["a doubtful tilt", { error: { ...GOOD, uncertaintyDeg: 5 } }, /0.20 ± 5.00°/],
  ["an error that is not a number", { error: { ...GOOD, mm: NaN } }, /NaN/],
  ["the estimator's doubt", { error: GOOD, doubt: "the part may be gone" }, /may be gone/],
  ["data without an error", {}, /not known/],
])("it never stops on %s, and says why", (_, data, reason) => {
  const stop = new ArrivalStopPolicy();
  expect(repeated(data).some((one, index) => stop.shouldStop(one, index / 20))).toBe(false);
  expect(stop.reason).toMatch(reason);
});

test("it does not stop a camera that is only passing through", () => {
  const passing = [2.2, 1.4, 0.6, 0, 0.6, 1.4].map((mm) => ({ error: { ...GOOD, mm } }));
  expect(stopsAt(passing)).toBe(-1);
});

test.each([{ toleranceMm: 0 }, { toleranceDeg: -1 }, { tolerance: 1 }])("the options %j are refused", (options) => {
  expect(() => new ArrivalStopPolicy(options)).toThrow(/tolerance/);
});

describe("on a caller's own matches", () => {
  test.each([
    ["harsh", 2, 2],
    ["harsh", 9, 2],
    ["sparse", 2, 5],
  ])("%s, seed %i: it arrives within the tolerance, at most %i s after it is there", async (condition, seed, delay) => {
    const random = new Random(77, seed);
    const wMgoal = sampleGoalPose(random);
    let wMc = sampleStartPose(random);
    const world = new PointWorld(random, POINT_CONDITIONS[condition], wMgoal);
    const controller = await Controller.create();
    await controller.setTarget(world.goalPoints, world.distancePrior);
    const estimator = new MatchEstimator(world.goalPoints, world.distancePrior);
    const stop = new ArrivalStopPolicy();
    const errorMm = () =>
      1000 * norm(subtract(...[wMc, wMgoal].map((pose) => transformPoint(invert(pose), [0, 0, 0]))));
    let seconds = 0;
    let withinSince;
    for (; seconds < 8; seconds += 0.04) {
      const { points, visible } = world.observe(wMc, 0.04);
      if (errorMm() < 1) withinSince ??= seconds;
      if (stop.shouldStop(await estimator.update(points, visible, { seconds, bMc: wMc }), seconds)) break;
      wMc = move(wMc, (await controller.step(points, visible)).velocity, 0.08);
    }
    await controller.dispose();
    expect(Math.max(errorMm(), poseError(wMc, wMgoal).degrees)).toBeLessThan(1);
    expect(seconds - withinSince).toBeLessThan(delay);
  });

  test("points of the wrong count, and a frame with no time, are refused", async () => {
    const goalPoints = [0, 0, 0.1, 0, 0, 0.1, 0.1, 0.1];
    const estimator = new MatchEstimator(goalPoints, 0.5);
    await expect(estimator.update([0, 0], [1], { seconds: 0 })).rejects.toThrow("4 points need 8 coordinates");
    await expect(estimator.update(goalPoints, [1, 1, 1, 1])).rejects.toThrow("{ seconds }");
  });
});
