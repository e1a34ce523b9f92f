import fc from "fast-check";
import { beforeAll, expect, test } from "vitest";
import { openDevice } from "../../../../src/compute/device.js";
import * as op from "../../../../src/compute/ops.js";
import { Segments } from "../../../../src/compute/segments.js";
import { Random } from "../../../../src/core/random.js";
import { mean } from "../../../../src/core/statistics.js";
import { apply, expRotation, multiply } from "../../../../src/geometry/rotation.js";
import { cross, DEGREE, dot, scale, subtract } from "../../../../src/geometry/vector.js";
import { rotationVector } from "../../../../src/policy/networks/geometry/pose-ops.js";
import { solveTwoViews } from "../../../../src/policy/networks/geometry/two-view.js";
import { viewMoments } from "../../../../src/policy/networks/geometry/view-moments.js";
import { angleBetween, project, toScenePose } from "./two-views.js";

beforeAll(() => openDevice("cpu"));

const COUNT = 80;

/** A scene that spans ±`halfView` of the normalised plane, seen from 20° to 40° round it. Noise is in units of that. */
function drawViews(seed, { halfView, relief, noise = 0 }) {
  const random = new Random(seed);
  const within = (limit) => random.between(-limit, limit);
  const rays = Array.from({ length: COUNT }, () => [within(halfView), within(halfView), 1]);
  const goalCentre = [0, 1, 2].map((axis) => mean(rays.map((ray) => ray[axis])));
  const heading = within(Math.PI);
  const tilt = scale([Math.cos(heading), Math.sin(heading), 0], random.between(20, 40) * DEGREE);
  const R = multiply(expRotation([0, 0, within(3)]), expRotation(tilt));
  const truth = { R, centre: [within(halfView / 2), within(halfView / 2), random.between(1.1, 1.4)] };
  const points = rays.map((ray) =>
    project(truth, goalCentre, ray, 1 + within(relief)).map((value) => value + noise * halfView * random.normal()),
  );
  return {
    rays,
    goalCentre,
    truth,
    points,
    start: { R: multiply(R, expRotation(scale(tilt, -0.4))), centre: truth.centre },
  };
}

function solveFrom({ rays, points }, start, steps) {
  const goal = op.matrix(
    rays.flatMap(([x, y]) => [x, y]),
    2,
  );
  const weight = op.matrix(Array(COUNT).fill(1 / COUNT), 1);
  const graphs = new Segments(new Int32Array(COUNT), 1);
  const moments = viewMoments(goal, op.matrix(points.flat(), 2), weight, op.matrix([COUNT], 1), graphs);
  const fit = solveTwoViews(moments, { ...toScenePose([start]), slant: op.matrix([0, 0], 2) }, steps);
  return {
    R: expRotation([...rotationVector(fit.rotation).dataSync()]),
    noiseVariance: fit.noiseVariance.dataSync()[0],
  };
}

test.each([
  ["a flat scene", { halfView: 0.3, relief: 0 }, 0.1],
  ["a deep room", { halfView: 0.3, relief: 0.3 }, 0.1],
  ["a long lens", { halfView: 0.06, relief: 0.04 }, 1],
])("exact matches of %s give the true rotation", (_, scene, degrees) => {
  const property = fc.property(fc.nat(), (seed) => {
    const views = drawViews(seed, scene);
    expect(angleBetween(solveFrom(views, views.start, 8).R, views.truth.R)).toBeLessThan(degrees * DEGREE);
  });
  fc.assert(property, { seed: 1, numRuns: 15 });
});

test("the moments give the squared distances from the epipolar lines that the points themselves give", () => {
  for (const seed of [1, 2, 3]) {
    const views = drawViews(seed, { halfView: 0.06, relief: 0.04, noise: 0.005 });
    const { rays, points, truth, goalCentre } = views;
    const t = subtract(truth.centre, apply(truth.R, goalCentre));
    const errors = rays.map((ray, i) => dot([...points[i], 1], cross(t, apply(truth.R, ray))) / truth.centre[2]);
    const squaredParallax = mean(points.map(([x, y]) => (t[0] - x * t[2]) ** 2 + (t[1] - y * t[2]) ** 2));
    const middle = [0, 1].map((axis) => mean(points.map((point) => point[axis])));
    const extent = mean(points.map(([x, y]) => (x - middle[0]) ** 2 + (y - middle[1]) ** 2));
    // The prior counts as one more match, and five are spent on the pose.
    const sum = (COUNT * mean(errors.map((error) => error ** 2))) / squaredParallax + 0.008 ** 2 * extent;
    const expected = sum / (COUNT - 4) + 1e-6 * extent;
    // The floor under the baseline lets a little of the parallax count as noise.
    const ratio = solveFrom(views, truth, 1).noiseVariance / expected;
    expect(ratio).toBeGreaterThan(0.995);
    expect(ratio).toBeLessThan(1.06);
  }
});
