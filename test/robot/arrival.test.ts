// The arrival policy on the UR: its probe, slow searches, and the taught pose as a check on it.
import { describe, expect, test } from "vitest";
import { stopFrom } from "../../src/cli/commands/ur5/servo-settings.js";
import { describeEnding, tableOf } from "../../src/cli/commands/ur5/trial-text.js";
import { compose, invert, poseError, poseFromMatrix } from "../../src/geometry/pose.js";
import { HOME } from "../../src/robot/emulator/emulator.js";
import { runTrials } from "../../src/robot/trials.js";
import { ArrivalStopPolicy } from "../../src/servo/arrival.js";
import { Bench, DISTANCE, exactRate, fromHome, poseViewIn, sturdyView } from "./bench.js";

const PROBE_M = 0.004;
const poseIn = ({ data }) => poseFromMatrix(new Float64Array(data.slice().buffer));

function statedRate(bMc, bMgoal = HOME) {
  const rate = exactRate(bMc, bMgoal);
  const error = { ...poseError(bMc, bMgoal), uncertaintyMm: 0.1, uncertaintyDeg: 0.1 };
  return { ...rate, data: { ...rate.data, error } };
}

/** Lost until the camera has been `neededMm` from the goal. As in the estimator, every third lost frame is slow. */
function undecided(bench, neededMm, searchSeconds) {
  let lostFrames = 0;
  let isFound = false;
  const getControlRate = async (image) => {
    await bench.wait(!isFound && lostFrames++ % 3 === 0 ? searchSeconds : 0.02);
    isFound ||= poseError(poseIn(image), HOME).mm > neededMm;
    const rate = isFound ? statedRate(poseIn(image)) : exactRate(fromHome(9, 0, 0));
    return isFound ? rate : { ...rate, data: { ...rate.data, probeM: PROBE_M } };
  };
  return { pipeline: { getControlRate }, stop: new ArrivalStopPolicy() };
}

test.each([0.02, 0.2, 0.4])("with searches of %f s, a probe decides within the lost limit", async (seconds) => {
  const bench = await Bench.start();
  expect((await bench.servo({}, undecided(bench, 2, seconds))).ending).toBe("arrived");
  expect(bench.excursion.mm).toBeLessThan(10);
  expect(poseError(bench.emulator.bMc, HOME).mm).toBeLessThan(1);
});

test("a probe that decides nothing keeps the limits, and the run ends as lost", async () => {
  const bench = await Bench.start();
  const { ending, seconds } = await bench.servo({ limits: { maxSpeed: 0.005 } }, undecided(bench, 99, 0.02));
  expect([ending, seconds, bench.speed]).toEqual(["lost", expect.closeTo(1, 1), 0]);
  expect(Math.max(...bench.track.map(({ speed }) => speed))).toBeCloseTo(0.005, 4);
});

describe.each([false, true])("a run whose first picture is the goal (follow: %s)", (follow) => {
  function showing(bench, bMcOf) {
    const getControlRate = async (image) => {
      await bench.wait(0.02);
      return statedRate(bMcOf(image));
    };
    return { pipeline: { getControlRate }, stop: new ArrivalStopPolicy(), follow };
  }

  test("does not arrive if the camera froze there, although its frames differ", async () => {
    const bench = await Bench.start({ view: sturdyView, at: fromHome(0.05, 0, 0) });
    const frozenAtGoal = showing(bench, () => HOME);
    expect((await bench.servo({}, frozenAtGoal)).error).toMatch(/frozen/);
    expect(bench.excursion.mm).toBeLessThan(10);
  });

  test.each([0.06, 0.3])("steps aside and arrives, if the camera works and is %f s late", async (latencySeconds) => {
    const bench = await Bench.start({ view: sturdyView, latencySeconds });
    const working = showing(bench, (image) => poseIn(poseViewIn(image)));
    const camera = await bench.camera({ latencySeconds });
    expect((await bench.servo({}, { ...working, camera })).ending).toBe("arrived");
    expect(bench.excursion.mm).toBeGreaterThan(0.25);
    expect(bench.excursion.mm).toBeLessThan(2);
    expect(poseError(bench.emulator.bMc, HOME).mm).toBeLessThan(0.5);
  });
});

test("without motion there is no probe, not even one that would be sent", async () => {
  const bench = await Bench.start();
  const sent = [];
  const onStep = ({ twist }) => sent.push(Math.hypot(...twist));
  await bench.servo({ enableMotion: false }, { ...undecided(bench, 2, 0.02), maxSeconds: 0.3, onStep });
  expect([Math.max(...sent), bench.programs]).toEqual([0, 0]);
});

test("frames bring the camera's pose, and a search of 0.4 s on the way only pauses the arm", async () => {
  const bench = await Bench.start({ at: fromHome(0.04, 0, 0) });
  const misses = [];
  const getControlRate = async (image, { bMc }) => {
    misses.push(poseError(bMc, poseIn(image)).mm);
    await bench.wait(misses.length === 6 ? 0.4 : 0.02);
    return statedRate(poseIn(image));
  };
  const result = await bench.servo({}, { pipeline: { getControlRate }, stop: new ArrivalStopPolicy(), gain: "auto" });
  expect(result.ending).toBe("arrived");
  expect(Math.max(...misses)).toBeLessThan(1);
  expect(Math.min(...bench.track.map(({ bMc }) => bMc.t[0] - HOME.t[0]))).toBeGreaterThan(-0.001);
});

test("the time limit gives the policy's reason", async () => {
  const bench = await Bench.start();
  const getControlRate = (image) => bench.wait(0.02).then(() => statedRate(poseIn(image)));
  const stop = new ArrivalStopPolicy({ toleranceMm: 0.05 });
  const { reason } = await bench.servo({}, { pipeline: { getControlRate }, stop, maxSeconds: 0.2 });
  expect(reason).toMatch(/0.00 ± 0.10 mm.*widen the tolerance/);
});

test.each([
  [0, false],
  [5, true],
])("an arrival %i mm from the taught pose is contradicted: %s", async (mm, contradicted) => {
  const bench = await Bench.start();
  const image = { width: 16, height: 8, format: "gray", data: new Uint8Array(128) };
  const goal = { image, distance: DISTANCE, bMf: compose(HOME, invert(bench.emulator.fMc)) };
  const getControlRate = (frame) => bench.wait(0.02).then(() => statedRate(poseIn(frame), fromHome(mm / 1000, 0, 0)));
  const rig = { arm: await bench.connect(), camera: await bench.camera(), goal, policy: "exact", gain: "auto" };
  const trials = { count: 1, seed: 0, spread: { tiltDeg: 5, rollDeg: 0 } };
  const pipeline = { ...bench.pipeline, getControlRate };
  const { value } = await runTrials({ ...rig, pipeline, stop: new ArrivalStopPolicy(), trials }).next();
  const [trial, trace] = value;
  expect([trial.ending, trial.contradicted, trace.success]).toEqual(["arrived", contradicted, !contradicted]);
  expect(describeEnding(trial)).toMatch(/last error was 0.\d+ ± 0.10 mm/);
  expect(/this arrival is false/.test(describeEnding(trial))).toBe(contradicted);
  expect(tableOf([trial])[1][1]).toBe(contradicted ? "arrived, contradicted" : "arrived");
});

test.each([
  [{}, "ArrivalStopPolicy"],
  [{ "tolerance-mm": 2 }, "ArrivalStopPolicy"],
  [{ threshold: 0.02 }, "PixelStopPolicy"],
  [{ "waiting-time": 0 }, "PixelStopPolicy"],
  [{ stop: "ssim", threshold: 0.2 }, "SSIMStopPolicy"],
])("the flags %j choose %s", (flags, name) => {
  expect(stopFrom(flags).stop.constructor.name).toBe(name);
});

test.each([
  { "tolerance-mm": 2, threshold: 0.02 },
  { "tolerance-deg": 2, stop: "ssim" },
  { "waiting-time": 1, stop: "arrival" },
  { threshold: 1, stop: "never" },
])("the flags %j conflict", (flags) => {
  expect(() => stopFrom(flags)).toThrow(/is for --stop .*Leave one of them out/);
});
