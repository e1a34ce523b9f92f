import { beforeAll, describe, expect, test } from "vitest";
import { openDevice } from "../../../../src/compute/device.js";
import * as op from "../../../../src/compute/ops.js";
import { Tape } from "../../../../src/compute/tape.js";
import { Random } from "../../../../src/core/random.js";
import { fromQuaternion, toQuaternion } from "../../../../src/geometry/rotation.js";
import { gaussNewtonStep, startAt } from "../../../../src/policy/networks/geometry/gauss-newton.js";
import { angleBetween, differences, drawScene, minimise, toProblem, toScenePose } from "./two-views.js";

beforeAll(() => openDevice());

const PIXEL = 1 / 540;
const SEEDS = [1, 2, 3, 4, 5, 6];
const numbers = (matrix) => [...matrix.dataSync()];
const dot = (a, b) => a.reduce((sum, value, i) => sum + value * b[i], 0);
const distance = (a, b) => Math.hypot(...a.map((value, i) => value - b[i]));

function converge(scene) {
  const problem = toProblem([scene]);
  let estimate = startAt(toScenePose([scene.start]), op.zerosLike(problem.weight));
  for (let step = 0; step < 30; step++) estimate = gaussNewtonStep(problem, estimate);
  return { problem, estimate };
}

// The last step's gradient leaves out two things: the residuals' part of the Hessian, and that the damping is no part
// of the cost. So it must be nearly exact where residuals are small and weights outweigh the damping, and near else.
const REGIMES = [
  { noisePx: 0.03, weightScale: 100, percent: 1 },
  { noisePx: 1, weightScale: 1, percent: 25 },
];
const CASES = REGIMES.flatMap((regime) => SEEDS.map((seed) => ({ ...regime, seed })));

describe.each(CASES)("with $noisePx px of noise, seed $seed", ({ noisePx, weightScale, percent, seed }) => {
  const random = new Random(seed);
  const scene = drawScene(random, { count: 12, angle: 0.5, noise: noisePx * PIXEL, weightScale });

  test("the steps end within 1e-5 of the documented cost's minimum", () => {
    const { estimate } = converge(scene);
    const minimum = minimise(scene);
    expect(angleBetween(fromQuaternion(numbers(estimate.rotation)), minimum.R)).toBeLessThan(1e-5);
    expect(distance(numbers(estimate.centre), minimum.centre)).toBeLessThan(1e-5);
    expect(distance(numbers(estimate.depthChange), minimum.depthChange)).toBeLessThan(1e-5);
  });

  // The loss is a random linear function of all that the step returns to the network.
  const probe = Array.from({ length: 4 + 3 + scene.rays.length }, () => random.normal());

  test.each(["priorInverseDepth", "depthVariance", "rotationPriorWeight", "weight"])(
    `the last step's gradient by %s is within ${percent} percent of the minimum's, by finite differences`,
    (name) => {
      const { problem, estimate } = converge(scene);
      const tape = new Tape([problem[name]]);
      const loss = tape.record(() => {
        const { rotation, centre, depthChange } = gaussNewtonStep(problem, estimate);
        return op.dense(op.concat(rotation, centre, op.transpose(depthChange)), op.matrix(probe, 1));
      });
      const [gradient] = tape.gradients(loss, op.matrix([1], 1));

      const { unknowns } = minimise(scene);
      const lossAtMinimum = (logValues) => {
        const { R, centre, depthChange } = minimise({ ...scene, [name]: logValues.map(Math.exp) }, unknowns);
        const quaternion = toQuaternion(R);
        const sign = Math.sign(dot(quaternion, numbers(estimate.rotation)));
        return [dot([...quaternion.map((value) => sign * value), ...centre, ...depthChange], probe)];
      };
      // By logarithms, since the values span several powers of ten.
      const wanted = differences(lossAtMinimum, scene[name].map(Math.log), 1e-3).flat();
      const found = numbers(gradient).map((slope, i) => slope * scene[name][i]);
      expect(distance(found, wanted) / Math.hypot(...wanted)).toBeLessThan(percent / 100);
    },
  );
});

test("a batch solves each graph as it would be solved alone", () => {
  const random = new Random(7);
  const scenes = [4, 17, 6].map((count) => drawScene(random, { count, angle: 0.5, noise: PIXEL }));
  const stepOf = (batch) => {
    const problem = toProblem(batch);
    const start = startAt(toScenePose(batch.map((scene) => scene.start)), op.zerosLike(problem.weight));
    return gaussNewtonStep(problem, start);
  };
  for (const part of ["rotation", "centre", "depthChange"]) {
    const alone = scenes.flatMap((scene) => numbers(stepOf([scene])[part]));
    expect(distance(numbers(stepOf(scenes)[part]), alone)).toBeLessThan(1e-5);
  }
});
