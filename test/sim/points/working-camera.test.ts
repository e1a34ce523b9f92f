import { expect, test } from "vitest";
import { Random } from "../../../src/core/random.js";
import { mean } from "../../../src/core/statistics.js";
import { norm } from "../../../src/geometry/vector.js";
import { intrinsicOf, POINT_CONDITIONS, posesUnder } from "../../../src/sim/points/conditions.js";
import { PointWorld } from "../../../src/sim/points/point-world.js";
import { fitScene } from "../../../src/sim/points/working-camera.js";
import { samplePoses } from "../../../src/sim/scenes/thirds.js";

const NAMES = Object.keys(POINT_CONDITIONS);

function open(name, seed, camera) {
  const { conditions, wMgoal, wMstart, intrinsic } = fitScene(POINT_CONDITIONS[name], samplePoses(seed), camera);
  const world = new PointWorld(new Random(seed), conditions, wMgoal, intrinsic);
  return { world, wMgoal, frame: world.observe(wMstart, 0.05) };
}

test.each(NAMES)("%s stays as it is without a camera, and a distance changes its size but no picture", (name) => {
  const conditions = POINT_CONDITIONS[name];
  const asItIs = { conditions, intrinsic: intrinsicOf(conditions), ...posesUnder(conditions, samplePoses(1)) };
  expect(fitScene(conditions, samplePoses(1))).toEqual(asItIs);
  const [usual, near] = [open(name, 1), open(name, 1, { distance: 0.08 })];
  expect(norm(near.wMgoal.t)).toBeCloseTo(0.08, 9);
  expect(near.frame.visible).toEqual(usual.frame.visible);
  expect(Math.max(...near.frame.points.map((value, i) => Math.abs(value - usual.frame.points[i])))).toBeLessThan(1e-5);
});

test.each([
  [1280, 720, 400],
  [1080, 1920, 1500],
  [2448, 2048, 14000],
])("at %i x %i with f = %i px the target fills the picture as usual, and starts see it", (width, height, f) => {
  const intrinsic = { width, height, K: [f, 0, width / 2, 0, f, height / 2, 0, 0, 1] };
  const measure = (camera, shorterSide) => {
    const scenes = [0, 1, 2, 3, 4, 5].map((seed) => open("sparse", seed, camera));
    const spread = mean(scenes.map(({ world }) => mean(world.goalPoints.map(Math.abs)))) / shorterSide;
    return { spread, seen: mean(scenes.map(({ frame }) => mean(frame.visible))) };
  };
  const [usual, own] = [measure({}, 480 / 540), measure({ intrinsic }, Math.min(width, height) / f)];
  expect(Math.abs(Math.log(own.spread / usual.spread))).toBeLessThan(0.25);
  expect(own.seen).toBeGreaterThan(0.8);
});
