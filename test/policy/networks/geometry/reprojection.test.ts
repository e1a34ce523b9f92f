import { beforeAll, expect, test } from "vitest";
import { openDevice } from "../../../../src/compute/device.js";
import { Random } from "../../../../src/core/random.js";
import { IDENTITY_POSE } from "../../../../src/geometry/pose.js";
import { linearise } from "../../../../src/policy/networks/geometry/reprojection.js";
import { differences, drawScene, perturb, project, toProblem, toScenePose } from "./two-views.js";

beforeAll(() => openDevice());

test.each([1, 2, 3, 4, 5])("the residual and the Jacobian are within 1e-5 of finite differences, seed %i", (seed) => {
  const random = new Random(seed);
  const scenes = [4, 9, 21].map((count) => drawScene(random, { count, angle: 0.7, noise: 0.002 }));
  const problem = toProblem(scenes);
  const { residual, jacobian } = linearise(
    problem,
    toScenePose(scenes.map(({ start }) => start)),
    problem.priorInverseDepth,
  );

  const wanted = scenes.flatMap(({ start, goalCentre, rays, points, priorInverseDepth }) =>
    rays.map((ray, i) => {
      const seenAfter = (step) => project(perturb(start, step), goalCentre, ray, priorInverseDepth[i] + step[6]);
      const noStep = Array(7).fill(0);
      return {
        residual: seenAfter(noStep).map((value, axis) => points[i][axis] - value),
        columns: differences(seenAfter, noStep, 1e-6),
      };
    }),
  );
  const within = (values) => values.map((value) => expect.closeTo(value, 5));
  expect([...residual.dataSync()]).toEqual(within(wanted.flatMap((point) => point.residual)));
  for (const axis of [0, 1]) {
    const rows = wanted.flatMap(({ columns }) => columns.map((column) => column[axis]));
    expect([...jacobian[axis].dataSync()]).toEqual(within(rows));
  }
});

test("at the goal the residual is exactly zero whatever the depths, and depth has no effect", () => {
  const scene = drawScene(new Random(1), { count: 12, angle: 0 });
  const problem = toProblem([{ ...scene, points: scene.rays.map(([x, y]) => [x, y]) }]);
  const atGoal = toScenePose([{ R: IDENTITY_POSE.R, centre: scene.goalCentre }]);
  const { residual, jacobian } = linearise(problem, atGoal, problem.priorInverseDepth);
  const byDepth = jacobian.flatMap((row) => [...row.dataSync()].filter((_, at) => at % 7 === 6));
  expect([...residual.dataSync(), ...byDepth].filter((value) => value !== 0)).toEqual([]);
});
