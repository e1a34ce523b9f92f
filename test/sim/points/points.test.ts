import { describe, expect, test } from "vitest";
import { Random } from "../../../src/core/random.js";
import { mean } from "../../../src/core/statistics.js";
import { invert, move, poseError, poseFromMatrix, transformPoint } from "../../../src/geometry/pose.js";
import { DEGREE, norm, subtract } from "../../../src/geometry/vector.js";
import { POINT_CONDITIONS } from "../../../src/sim/points/conditions.js";
import { PointWorld } from "../../../src/sim/points/point-world.js";
import { sampleGoalPose, sampleStartPose } from "../../../src/sim/scenes/poses.js";
import { TEACHERS } from "../../../src/sim/teachers.js";
import { describeWithShared, sharedJson } from "../../support/shared.js";

const CLEAN = { ...POINT_CONDITIONS.sparse, count: [2000, 2000], noisePx: 0 };
const worldOf = (changes, seed = 1) => {
  const random = new Random(seed);
  return new PointWorld(random, { ...CLEAN, ...changes }, sampleGoalPose(random));
};
const missesPx = (world, { points }) =>
  world.scenePoints.map(
    (_, i) => 540 * Math.hypot(...[0, 1].map((axis) => points[2 * i + axis] - world.goalPoints[2 * i + axis])),
  );

describeWithShared("reference/teachers.json")("the reference teachers", () => {
  test.each(Object.keys(TEACHERS))("%s agrees within 1e-5", (name) => {
    for (const { wMcamera, wMgoal, centre, [name]: expected } of sharedJson("reference", "teachers.json")) {
      const velocity = TEACHERS[name](poseFromMatrix(wMcamera.flat()), poseFromMatrix(wMgoal.flat()), centre);
      expect(Math.max(...velocity.map((value, i) => Math.abs(value - expected[i])))).toBeLessThan(1e-5);
    }
  });
});

describe("teachers", () => {
  test.each(Object.keys(TEACHERS))("%s reaches the goal from any start", (name) => {
    for (let seed = 0; seed < 30; seed++) {
      const random = new Random(seed);
      const wMgoal = sampleGoalPose(random);
      let wMc = sampleStartPose(random);
      for (let step = 0; step < 400; step++) wMc = move(wMc, TEACHERS[name](wMc, wMgoal, [0, 0, 0]), 0.04);
      const { mm, degrees } = poseError(wMc, wMgoal);
      expect(mm + degrees).toBeLessThan(0.01);
    }
  });

  test("the centred teacher moves the centre straight to its place in the goal view", () => {
    const random = new Random(4);
    const [wMgoal, wMc, centre] = [sampleGoalPose(random), sampleStartPose(random), [0.05, -0.02, 0.01]];
    const seen = (pose) => transformPoint(invert(pose), centre);
    const moved = subtract(seen(move(wMc, TEACHERS.centred(wMc, wMgoal, centre), 1e-6)), seen(wMc));
    subtract(seen(wMgoal), seen(wMc)).forEach((value, axis) => expect(moved[axis] / 1e-6).toBeCloseTo(value, 4));
  });
});

describe("the point world", () => {
  test("cameras stand in the stated shell and face the origin", () => {
    for (let seed = 0; seed < 200; seed++) {
      for (const [sample, lowest, tilt] of [
        [sampleGoalPose, 70, 5],
        [sampleStartPose, 30, 10],
      ]) {
        const pose = sample(new Random(seed));
        const [x, y, z] = invert(pose).t;
        expect(Math.abs(norm(pose.t) - 0.7)).toBeLessThanOrEqual(0.2);
        expect(Math.asin(pose.t[2] / norm(pose.t)) / DEGREE).toBeGreaterThanOrEqual(lowest);
        expect(Math.atan2(Math.hypot(x, y), z) / DEGREE).toBeLessThan(1.42 * tilt);
      }
    }
  });

  test("one seed gives one scene and one sequence of frames", () => {
    const frames = (seed) => {
      const world = worldOf(POINT_CONDITIONS.harsh, seed);
      return [0, 1, 2].map(() => world.observe(world.wMgoal, 0.02));
    };
    expect(frames(5)).toEqual(frames(5));
    expect(frames(5)).not.toEqual(frames(6));
  });

  test("noise, wrong matches and gaps come in the stated amounts", () => {
    const look = (changes) => {
      const world = worldOf(changes);
      const frame = world.observe(world.wMgoal, 0.02);
      return { misses: missesPx(world, frame), seen: mean(frame.visible) };
    };
    expect(Math.max(...look({}).misses)).toBeLessThan(1e-3);
    expect(Math.sqrt(mean(look({ noisePx: 0.8 }).misses.map((miss) => miss ** 2)) / 2)).toBeCloseTo(0.8, 1);
    expect(Math.max(...look({ jitter: 0.002 }).misses) / 540).toBeCloseTo(0.002 * Math.SQRT2, 3);
    for (const kind of ["stray", "swapped"]) {
      expect(mean(look({ [kind]: 0.3 }).misses.map((miss) => Number(miss > 0.01)))).toBeCloseTo(0.3, 1);
    }
    for (const kind of ["missing", "shadowed"]) expect(look({ [kind]: 0.7 }).seen).toBeCloseTo(0.3, 1);
  });

  test("swaps last, and points outside the image are hidden", () => {
    const world = worldOf({ swapped: 0.2, swapSeconds: 2 });
    const [before, after] = [0.02, 0.02].map((seconds) => missesPx(world, world.observe(world.wMgoal, seconds)));
    expect(mean(before.map((miss, i) => Number(miss === after[i])))).toBeGreaterThan(0.98);
    const { points, visible } = world.observe(move(world.wMgoal, [0.5, 0, 0, 0, 0, 0], 1), 0.02);
    expect(mean(visible)).toBeLessThan(0.9);
    expect(Math.min(...points.filter((_, i) => i % 2 === 0 && visible[i / 2]))).toBeGreaterThan(-320.5 / 540);
  });
});
