import { describe, expect, test } from "vitest";
import { Random } from "../../../src/core/random.js";
import { median, quantile } from "../../../src/core/statistics.js";
import { compose, IDENTITY_POSE, invert, move, poseError, transformPoint } from "../../../src/geometry/pose.js";
import { expRotation, IDENTITY } from "../../../src/geometry/rotation.js";
import { DEGREE, norm, scale, subtract } from "../../../src/geometry/vector.js";
import { findMisfit } from "../../../src/sim/dataset/reprojection.js";
import { triangulate } from "../../../src/sim/dataset/triangulation/triangulate.js";
import { scenePointsOf } from "../../../src/sim/trajectory.js";
import { madeUpTrajectory, withFrames } from "../../support/trajectories.js";

const SEEDS = process.env.SEEDS ? Array.from({ length: Number(process.env.SEEDS) }, (_, i) => i + 1) : [1];
const run = (seed, options) => madeUpTrajectory(seed, { count: 80, frames: 30, gain: 3, ...options });
function solve({ goalPoints, frames }) {
  const { trajectory, nodes } = triangulate(goalPoints, frames);
  return { ...trajectory, nodes };
}
const offBy = (degrees, mm) => ({
  R: expRotation(scale([0.6, 0.48, -0.64], degrees * DEGREE)),
  t: scale([0.6, -0.64, 0.48], mm / 1000),
});
const withHandEye = (truth, cMwrong) => withFrames(truth, ({ wMc }) => ({ wMc: compose(wMc, cMwrong) }));
const ROLLED = { R: expRotation([0.2, 0, 2]), t: [0.1, 0.1, -0.1] };
const shifted = (x) => ({ R: IDENTITY, t: [x, 0, 0] });

/** In the goal camera's frame, which is all that training sees. */
function errorsOf(found, truth) {
  const inGoal = (trajectory) => scenePointsOf(trajectory).map((at) => transformPoint(invert(trajectory.wMgoal), at));
  const truePoints = inGoal(truth);
  const shares = inGoal(found).map((at, i) => norm(subtract(at, truePoints[found.nodes[i]])) / norm(at));
  const poses = found.frames.map(({ seconds, wMc }) => {
    const same = truth.frames.find((frame) => frame.seconds === seconds);
    return poseError(compose(invert(found.wMgoal), wMc), compose(invert(truth.wMgoal), same.wMc));
  });
  return { depth: median(shares), worstDepth: quantile(shares, 0.95), lastPose: poses.at(-1), firstPose: poses[0] };
}

function expectTrue(found, truth, { leastNodes = 56, slack = 1 } = {}) {
  const { depth, worstDepth, firstPose, lastPose } = errorsOf(found, truth);
  expect(found.nodes.length).toBeGreaterThanOrEqual(leastNodes);
  expect(depth).toBeLessThan(slack * 0.02);
  expect(worstDepth).toBeLessThan(slack * 0.04);
  expect(firstPose.degrees).toBeLessThan(slack * 1);
  expect(lastPose.degrees).toBeLessThan(0.3);
  expect(lastPose.mm).toBeLessThan(3);
  expect(findMisfit(found)).toBeUndefined();
}

describe.each(SEEDS)("seed %i", (seed) => {
  test("finds the points and the goal's pose in the world", () => {
    const truth = run(seed);
    const found = solve(truth);
    expectTrue(found, truth);
    expect(poseError(found.wMgoal, truth.wMgoal).mm).toBeLessThan(3);
  });

  test.each([{ wrong: 0.5 }, { reliefM: 0 }, { reliefM: 0.3 }, { gain: 0.7, noisePx: 0.15 }])(
    "is not misled by %o",
    (options) => {
      const truth = run(seed, options);
      expectTrue(solve(truth), truth);
    },
  );

  test("leaves out what the camera carries, though it is most of the matches", () => {
    const truth = run(seed, { count: 120, carried: 70 });
    const found = solve(truth);
    expect(Math.min(...found.nodes)).toBeGreaterThanOrEqual(70);
    expectTrue(found, truth, { leastNodes: 40 });
  });

  test("leaves out points that are only seen from one place", () => {
    const truth = run(seed, { gain: 8 });
    const found = solve(
      withFrames(truth, ({ visible }, t) => ({
        visible: visible.map((flag, node) => (node < 20 && t < 15 ? 0 : flag)),
      })),
    );
    expect(Math.min(...found.nodes)).toBeGreaterThanOrEqual(20);
    expectTrue(found, truth, { leastNodes: 45 });
  });

  test("mends a hand-eye transform, a clock and poses that are a little off", () => {
    const truth = run(seed, { gain: 2, frames: 50 });
    const random = new Random(seed);
    const shaken = (wMc) =>
      move(
        wMc,
        [1, 2, 3, 4, 5, 6].map(() => random.normal()),
        1e-4,
      );
    const late = withFrames(truth, (_, t) => ({ wMc: shaken(truth.frames[Math.max(0, t - 1)].wMc) }));
    const found = solve(withHandEye({ ...late, frames: late.frames.slice(1) }, offBy(1.5, 3)));
    // On a way that shrinks exponentially, a late clock looks much like a longer way.
    expectTrue(found, truth, { slack: 2 });
  });

  test("finds the goal where a moved part now has it", () => {
    const wMtaught = { R: expRotation([0, 0, 1]), t: [0.05, -0.03, 0] };
    const truth = run(seed, { motion: () => wMtaught });
    expect(poseError(solve(truth).wMgoal, compose(wMtaught, truth.wMgoal)).mm).toBeLessThan(3);
  });

  const REFUSED = {
    "a camera that stands still": [() => run(seed, { gain: 0 }), /travels only 0\.0 mm/],
    "a start next to the goal": [
      () => run(seed, { wMstart: (wMgoal) => compose(wMgoal, offBy(10, 12)) }),
      /travels only/,
    ],
    "a belt": [() => run(seed, { motion: (seconds) => shifted(0.03 * seconds) }), /the target moves\./],
    "a part that is pushed": [
      () => run(seed, { motion: (seconds) => (seconds > 0.7 ? shifted(0.04) : IDENTITY_POSE) }),
      /st(ood|ands?) still/,
    ],
    "a hand-eye transform that is 10° off": [() => withHandEye(run(seed), offBy(10, 0)), /hand-eye/],
    "one that is 50 mm off, in a run that turns enough to show it": [
      () => withHandEye(run(seed, { wMstart: (wMgoal) => compose(wMgoal, ROLLED) }), offBy(0, 50)),
      /hand-eye/,
    ],
    "one that is turned about the optical axis": [
      () => withHandEye(run(seed), { R: expRotation([0, 0, 10 * DEGREE]), t: [0, 0, 0] }),
      /hand-eye/,
    ],
    "the flange's poses": [() => withHandEye(run(seed), offBy(90, 100)), /hand-eye/],
    "a frozen picture": [
      () => withFrames(run(seed), () => ({ points: run(seed, { frames: 0 }).goalPoints })),
      /no rigid thing moves/,
    ],
    "no matches": [
      () => withFrames(run(seed), ({ visible }) => ({ visible: visible.map(() => 0) })),
      /found in 0 of 30/,
    ],
    "a clock that stands still": [() => withFrames(run(seed), () => ({ seconds: 7 })), /frame 1 is no later/],
  };
  test.each(Object.keys(REFUSED))("refuses %s", (name) => {
    const [make, reason] = REFUSED[name];
    expect(() => solve(make())).toThrow(reason);
  });
});
