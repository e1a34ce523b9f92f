import { expect, test } from "vitest";
import { Random } from "../../../src/core/random.js";
import { compose, invert, poseError, transformPoint } from "../../../src/geometry/pose.js";
import { TARGET_BODY } from "../../../src/sim/bodies.js";
import { intrinsicOf, POINT_CONDITIONS, posesUnder } from "../../../src/sim/points/conditions.js";
import { PointWorld } from "../../../src/sim/points/point-world.js";
import { sampleGoalPose, sampleStartPose } from "../../../src/sim/scenes/poses.js";

const EXACT = { noisePx: 0, stray: 0, swapped: 0, missing: 0, count: [40, 40] };
const SEEDS = [0, 1, 2, 3, 4, 5];

function open(name, seed) {
  const random = new Random(3, seed);
  const conditions = { ...POINT_CONDITIONS[name], ...EXACT };
  const poses = posesUnder(conditions, { wMgoal: sampleGoalPose(random), wMstart: sampleStartPose(random) });
  return { ...poses, world: new PointWorld(random, conditions, poses.wMgoal) };
}

const gap = (points, i, [x, y]) => Math.hypot(points[2 * i] - x, points[2 * i + 1] - y);

test.each(["carried", "moved", "hand", "belt"])("in %s, each point is seen where its body's pose puts it", (name) => {
  for (const seed of SEEDS) {
    const { world, wMstart } = open(name, seed);
    world.observe(wMstart, 2.5);
    const { points, visible, bodies } = world.observe(wMstart, 0.02);
    world.scenePoints.forEach((point, i) => {
      const [x, y, z] = transformPoint(compose(invert(wMstart), bodies.wMtaught[bodies.bodyOf[i]]), point);
      // A body within a pixel of the target's motion still counts as the target.
      if (visible[i])
        expect(gap(points, i, [x / z, y / z])).toBeLessThan(bodies.bodyOf[i] === TARGET_BODY && i >= 40 ? 0.01 : 1e-6);
    });
    expect(bodies.wMtaught.length).toBeGreaterThan(1);
  }
});

test("what the camera carries stays within a finger's flex of its place in the goal", () => {
  for (const seed of SEEDS) {
    const { world, wMstart } = open("carried", seed);
    const { points, bodies } = world.observe(wMstart, 0.02);
    const carried = [...bodies.bodyOf.keys()].filter((i) => bodies.bodyOf[i] !== TARGET_BODY);
    expect(carried.length).toBeGreaterThanOrEqual(12);
    for (const i of carried) expect(gap(points, i, world.goalPoints.slice(2 * i))).toBeLessThan(0.007);
  }
});

test("a body counts as the target until it has been seen apart from it, and not again before a rewind", () => {
  const { world, wMstart, wMgoal } = open("carried", 1);
  const others = (wMc) => world.observe(wMc, 0.02).bodies.bodyOf.filter((body) => body !== TARGET_BODY).length;
  expect(others(wMgoal)).toBe(0);
  const apart = others(wMstart);
  expect(apart).toBeGreaterThan(0);
  expect(others(wMgoal)).toBe(apart);
  world.rewind();
  expect(others(wMgoal)).toBe(0);
});

test("a long lens still sees its scene from the start, and a hand's episode starts at the goal", () => {
  for (const seed of SEEDS) {
    const { world, wMstart } = open("narrow", seed);
    expect(world.observe(wMstart, 0.02).visible.filter(Boolean).length).toBeGreaterThan(15);
    expect(Math.max(...world.goalPoints.map(Math.abs))).toBeLessThan(320 / intrinsicOf(POINT_CONDITIONS.narrow).K[0]);
    const hand = open("hand", seed);
    expect(poseError(hand.wMstart, hand.wMgoal).mm).toBeLessThan(1e-6);
  }
});
