// What a run takes over, says of itself, and leaves behind. A tiny network on one validation scene keeps these quick.
import { cpSync, existsSync, readdirSync, rmSync } from "node:fs";
import { basename, dirname } from "node:path";
import { afterEach, expect, test, vi } from "vitest";
import { packagePath } from "../../src/core/package-path.js";
import { loadCheckpoint } from "../../src/policy/checkpoint.js";
import { ARCHITECTURES, weightsHash } from "../../src/policy/model.js";
import { encodeTrajectory } from "../../src/sim/trajectory.js";
import { startRun } from "../../src/train/run.js";
import { readScalars } from "../../src/train/tensorboard/event-writer.js";
import { train } from "../../src/train/train.js";
import { Learner } from "../../src/train/workers/learner.js";
import { scratchFolder } from "../support/scratch.js";
import { madeUpTrajectory } from "../support/trajectories.js";

const { path, write } = scratchFolder();
ARCHITECTURES.get("solver").training.validationScenes = 1;
ARCHITECTURES.get("cns").training.validationScenes = 1;
const TINY = { batchSize: 2, steps: 2, epochSamples: 8, epochs: 1, workers: 1 };
const SOLVER = { ...TINY, arch: "solver", hdim: 4 };
const placed = (name) => ({ checkpointDir: path(name, "checkpoints"), logDir: path(name, "logs") });
const WIDE = { width: 1280, height: 720, K: [400, 0, 640, 0, 400, 360, 0, 0, 1] };
const saveTrajectory = (name, seed) => write(name, encodeTrajectory(madeUpTrajectory(seed, { count: 30, frames: 12 })));

afterEach(() => vi.restoreAllMocks());

test("loading keeps the camera and the distance and says so, until they are replaced or dropped", async () => {
  const { checkpoint: load } = await train({ ...SOLVER, ...placed("camera"), intrinsic: WIDE, distance: 0.25 });
  const stderr = vi.spyOn(process.stderr, "write");
  const long = await train({ ...TINY, ...placed("camera"), load, long: true });
  expect(stderr.mock.calls.join()).toMatch(
    /Keeping the camera \(1280×720, f = 400 px\) and working distance \(0.25 m\)/,
  );
  const { settings } = (await loadCheckpoint(long.lastCheckpoint)).training;
  expect(settings).toMatchObject({ intrinsic: WIDE, distance: 0.25 });
  expect((await startRun({ load, distance: 2 })).settings).toMatchObject({ intrinsic: WIDE, distance: 2 });
  const widened = await startRun({ load, anyCamera: true });
  expect([widened.settings.intrinsic, widened.settings.distance, widened.notice]).toEqual(Array(3).fill(undefined));
  await expect(startRun({ load, anyCamera: true, intrinsic: WIDE })).rejects.toThrow(/Leave one of them out/);
  await expect(train({ resume: long.lastCheckpoint, anyCamera: true })).rejects.toThrow(/trains for one camera/);
});

test("loaded weights are validated first and stay best, and each checkpoint says what made it", async () => {
  const load = packagePath("checkpoints", "solver-0.1.0.safetensors");
  const weights = weightsHash((await loadCheckpoint(load)).model);
  const seen = [];
  const onValidation = ({ epoch, isBest }) => seen.push([epoch, isBest]);
  const result = await train({
    ...TINY,
    ...placed("loaded"),
    load,
    initLr: 1,
    seed: 7,
    epochSamples: 40,
    onValidation,
  });
  expect(seen.flat()).toEqual([0, true, 1, false]);
  expect(result.best.samples).toBe(0);
  const [best, last] = await Promise.all([result.checkpoint, result.lastCheckpoint].map(loadCheckpoint));
  expect([best, last].map(({ model }) => weightsHash(model) === weights)).toEqual([true, false]);
  for (const { training } of [best, last]) {
    expect(training).toMatchObject({
      run: basename(result.logs),
      made: { software: expect.stringMatching(/^cns-servo \d/) },
      settings: { seed: 7 },
      inputs: { loaded: { weights } },
    });
  }
});

test("a resumed run hands on its curves, and refuses a dataset that has changed", async () => {
  for (const seed of [0, 1]) saveTrajectory(`set/${seed}.safetensors`, seed);
  const progress = [];
  const onProgress = (step) => progress.push(step);
  const { lastCheckpoint: resume, best } = await train({
    ...SOLVER,
    ...placed("set-run"),
    datasets: [path("set")],
    onProgress,
  });
  expect(progress.at(-1)).toMatchObject({ epoch: 1, epochs: 1, secondsLeft: 0 });
  expect(best.conditions["held-out-set"].mm).toBeGreaterThan(0);
  const onHistory = vi.fn();
  await train({ resume, epochs: 2, workers: 1, onHistory });
  const [[history]] = onHistory.mock.calls;
  expect(history.progress).toMatchObject(
    progress.map(({ samples, loss }) => ({ samples, loss: expect.closeTo(loss, 3) })),
  );
  expect(history.validations).toMatchObject([{ samples: 8, score: expect.closeTo(best.score, 2) }]);
  const [record] = (await loadCheckpoint(resume)).training.inputs.datasets;
  expect(record).toMatchObject({ content: expect.stringMatching(/^sha256:/), trajectories: 2, heldOut: { length: 1 } });
  saveTrajectory("set/1.safetensors", 2);
  await expect(train({ resume, epochs: 3, workers: 1 })).rejects.toThrow(/dataset ".*set" has changed/);
});

test("a run of the first release goes on with its own validation and x axis", async () => {
  const resume = path("released", "run", "checkpoint_last.safetensors");
  cpSync(packagePath("test", "fixtures", "policies", "cns-v1.safetensors"), resume);
  const { logs } = await train({ resume, epochs: 2, workers: 1, logDir: path("released", "logs") });
  const { settings, standing } = (await loadCheckpoint(resume)).training;
  expect(settings).toMatchObject({ runVersion: 1, holdOut: 0 });
  expect([...readScalars(logs).keys()].at(-1)).toBe(standing.update);
});

test("a run that is being written cannot be resumed, and can once it has ended", async () => {
  const where = placed("held");
  let second;
  const real = Learner.prototype.gradient;
  vi.spyOn(Learner.prototype, "gradient").mockImplementation(async function (weights, share) {
    if (share.update === 2) second = await train({ ...where, resume: true }).catch((error) => error);
    return real.call(this, weights, share);
  });
  await train({ ...SOLVER, ...where, epochs: 2 });
  expect(second.message).toMatch(/is in use/);
  expect(await train({ ...where, resume: true, epochs: 3, workers: 1 })).toMatchObject({ samples: 24 });
});

test("a run that fails before its first save leaves no folder but that of its curves", async () => {
  const real = Learner.prototype.gradient;
  for (const failsAt of [0, 1]) {
    const where = placed(`failed-${failsAt}`);
    vi.spyOn(Learner.prototype, "gradient").mockImplementation(async function (weights, share) {
      if (share.update === failsAt) throw new Error("out of memory");
      return real.call(this, weights, share);
    });
    await expect(train({ ...SOLVER, ...where })).rejects.toThrow("out of memory");
    expect([readdirSync(where.checkpointDir).length, readdirSync(where.logDir).length]).toEqual([0, failsAt]);
  }
});

test("a log that cannot be written ends neither a run nor its resumption", async () => {
  const where = placed("no-log");
  const warning = vi.spyOn(console, "warn").mockImplementation(() => {});
  const onProgress = () => rmSync(where.logDir, { recursive: true, force: true });
  const { lastCheckpoint } = await train({ ...SOLVER, ...where, onProgress });
  write("no-log/logs", "a file in the folder's place");
  const { checkpoint, samples } = await train({ resume: dirname(lastCheckpoint), epochs: 2, workers: 1 });
  expect([existsSync(checkpoint), samples]).toEqual([true, 16]);
  expect(warning.mock.calls.filter(([text]) => /without TensorBoard/.test(text))).toHaveLength(2);
});
