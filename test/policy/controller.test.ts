import * as tf from "@tensorflow/tfjs-core";
import { afterAll, beforeAll, describe, expect, test, vi } from "vitest";
import { heapBuffer } from "../../src/compute/heap.js";
import { CnsError } from "../../src/core/errors.js";
import { Random } from "../../src/core/random.js";
import { median } from "../../src/core/statistics.js";
import { move } from "../../src/geometry/pose.js";
import { norm, subtract } from "../../src/geometry/vector.js";
import { Controller } from "../../src/policy/controller.js";
import { POINT_CONDITIONS } from "../../src/sim/points/conditions.js";
import { PointWorld } from "../../src/sim/points/point-world.js";
import { sampleGoalPose } from "../../src/sim/scenes/poses.js";
import { pointLoop } from "../support/point-loop.js";

const { usual, harsh, sparse } = POINT_CONDITIONS;
const CLEAN = { ...sparse, count: [60, 60], noisePx: 0 };
const scatter = (count, seed = 1) => {
  const random = new Random(seed, count);
  return Float32Array.from({ length: 2 * count }, () => random.between(-0.4, 0.4));
};
const ones = (count) => new Uint8Array(count).fill(1);

let controller;
beforeAll(async () => (controller = await Controller.create()));
afterAll(() => controller.dispose());

async function finalErrors(subject, conditions, episodes, options) {
  const errors = [];
  for (let seed = 0; seed < episodes; seed++)
    errors.push((await pointLoop(subject, conditions, seed, options)).at(-1).mm);
  return errors;
}

describe("the shipped policy in closed loop", () => {
  test.each([
    ["usual", usual, 0.5],
    ["harsh", harsh, 1.8],
    ["sparse", sparse, 1.8],
  ])("converges in %s conditions", async (_, conditions, mm) => {
    const errors = await finalErrors(controller, conditions, 12);
    expect(errors.filter((error) => error < 30).length).toBeGreaterThanOrEqual(conditions === sparse ? 11 : 12);
    expect(median(errors)).toBeLessThan(mm);
  });

  test.each([
    ["10 frames a second", usual, { rateHz: 10 }],
    ["a wide lens", usual, { intrinsic: { width: 640, height: 480, K: [320, 0, 320, 0, 320, 240, 0, 0, 1] } }],
    ["a long lens", usual, { intrinsic: { width: 640, height: 480, K: [1000, 0, 320, 0, 1000, 240, 0, 0, 1] } }],
    ["a deep scene", { ...usual, radiusM: 0.4, heightM: 0.35 }, {}],
    ["twice the true distance as the prior", { ...usual, prior: 2 }, {}],
    ["3,000 points", { ...usual, count: [3000, 3000] }, { rateHz: 10 }],
  ])("converges with %s", async (_, conditions, options) => {
    expect(Math.max(...(await finalErrors(controller, conditions, 3, options)))).toBeLessThan(3);
  });

  test("stays at the goal for a minute", async () => {
    const steps = await pointLoop(controller, { ...harsh, count: [100, 100] }, 1, { seconds: 60 });
    const [early, late] = [steps.slice(150, 650), steps.slice(1000)].map((part) => median(part.map(({ mm }) => mm)));
    expect(late).toBeLessThan(Math.min(4, 1.5 * early));
  });

  test.each([90, 180])("undoes a roll of %i° without backing away", async (degrees) => {
    let wMgoal;
    const start = (pose) => move((wMgoal = pose), [0, 0, 0, 0, 0, (degrees * Math.PI) / 180], 1);
    const steps = await pointLoop(controller, CLEAN, 1, { start });
    expect(Math.max(...steps.map(({ wMc }) => norm(subtract(wMc.t, wMgoal.t))))).toBeLessThan(0.02);
    expect(steps.at(-1).degrees).toBeLessThan(0.02);
  });

  test("has gain 1: the first velocity is the displacement that is left", async () => {
    const offset = [0.02, -0.015, 0.03, 0.02, 0.01, -0.1];
    const [{ velocity }] = await pointLoop(controller, CLEAN, 2, {
      start: (pose) => move(pose, offset, -1),
      seconds: 0.01,
    });
    // One image pair does not show the depths, which blurs shift and tilt a little.
    expect(Math.hypot(...velocity.map((value, axis) => value - offset[axis]))).toBeLessThan(
      0.2 * Math.hypot(...offset),
    );
  });

  test.each([3, 4, 30, 2000])("is still at the goal with %i perfect matches", async (count) => {
    const goal = scatter(count);
    await controller.setTarget(goal, 0.5);
    for (let step = 0; step < 3; step++) {
      expect(await controller.step(goal, ones(count))).toMatchObject({ status: "ok", velocity: [0, 0, 0, 0, 0, 0] });
    }
  });
});

test("IBVS converges from nearby despite wrong matches", async () => {
  const ibvs = await Controller.create({ checkpoint: "ibvs" });
  const start = (pose) => move(pose, [0.05, -0.04, -0.06, 0.05, 0.05, 0.5], 1);
  expect(Math.max(...(await finalErrors(ibvs, { ...usual, count: [150, 150] }, 3, { start })))).toBeLessThan(3);
});

describe("Controller", () => {
  const random = new Random(9);
  const world = new PointWorld(random, CLEAN, sampleGoalPose(random));
  const frames = [1, 0.9, 0.8].map((share) =>
    world.observe(move(world.wMgoal, [0.1, 0, 0, 0, -0.1, 0.4], share), 0.02),
  );
  const velocities = async (list) => {
    await controller.setTarget(world.goalPoints, 0.7);
    const results = await Promise.all(list.map(({ points, visible }) => controller.step(points, visible)));
    return results.filter(({ status }) => status === "ok").map(({ velocity }) => velocity);
  };

  test("lost frames give zero and leave no trace, and a new goal resets the state", async () => {
    const bad = [
      { ...frames[0], visible: new Uint8Array(60) },
      { points: scatter(60), visible: ones(60) },
    ];
    const expected = await velocities(frames);
    expect(expected).toHaveLength(3);
    expect(await velocities([frames[0], ...bad, ...frames.slice(1)])).toEqual(expected);
    expect(await controller.step(bad[1].points, bad[1].visible)).toMatchObject({
      status: "lost",
      velocity: [0, 0, 0, 0, 0, 0],
    });
  });

  test("what hidden points hold does not matter, and a NaN point counts as hidden", async () => {
    const visible = frames[0].visible.map((value, i) => (i < 10 ? 0 : value));
    const points = frames[0].points.map((value, i) => (i < 20 ? NaN : value));
    const expected = await velocities([{ ...frames[0], visible }]);
    expect(await velocities([{ points, visible }])).toEqual(expected);
    expect(await velocities([{ ...frames[0], points }])).toEqual(expected);
  });

  test("steps and new goals leave the tensor count and the heap flat", async () => {
    await velocities(frames);
    const before = [tf.memory().numTensors, heapBuffer().byteLength];
    for (let goal = 0; goal < 20; goal++) {
      await controller.setTarget(world.goalPoints.toReversed(), 0.7);
      await velocities([...frames, ...frames]);
    }
    expect([tf.memory().numTensors, heapBuffer().byteLength]).toEqual(before);
    const other = await Controller.create();
    await other.setTarget(scatter(20), 1);
    await other.dispose();
    expect(tf.memory().numTensors).toBe(before[0]);
  });

  test.each([
    [(c) => c.step(scatter(5), ones(5)), /call setTarget before step/],
    [(c) => c.setTarget(scatter(5), 0), /distance prior is 0/],
    [(c) => c.setTarget(scatter(5), NaN), /distance prior is NaN/],
    [(c) => c.setTarget(scatter(2), 1), /has 2 points/],
    [(c) => c.setTarget(scatter(100_001), 1), /100001 points.*100000/],
    [(c) => c.setTarget([1, 2, 3], 1), /even length/],
    [(c) => c.setTarget([0, 0, 0.1, 0, 320, 240], 1), /point 2 has the coordinate 320.*not in pixels/],
    [(c) => c.setTarget(scatter(5), 1, { clusterOf: [0, 1] }), /clusterOf is \[0, 1\]/],
    [(c) => c.setTarget(scatter(5), 1).then(() => c.step(scatter(4), ones(5))), /8 coordinates.*need 10/],
    [(c) => c.setTarget(scatter(5), 1, { clusterof: [] }), /Did you mean "clusterOf"/],
    [(c) => c.dispose().then(() => c.setTarget(scatter(5), 1)), /disposed/],
    [() => Controller.create({ checkpiont: "x" }), /Did you mean "checkpoint"/],
    [() => Controller.create({ checkpoint: "missing.safetensors" }), /"missing.safetensors".*no such file/],
  ])("mistake %# is named", async (act, message) => {
    const error = await act(await Controller.create({ checkpoint: "ibvs" })).catch((caught) => caught);
    expect(error).toBeInstanceOf(CnsError);
    expect(error.message).toMatch(message);
  });

  test("a distance of 275 asks about the unit", async () => {
    const warn = vi.spyOn(console, "warn").mockImplementation(() => undefined);
    await controller.setTarget(scatter(5), 275);
    expect(warn.mock.calls.join()).toMatch(/millimetres\? Then give 0.275/);
    warn.mockRestore();
  });
});
