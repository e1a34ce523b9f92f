import * as tf from "@tensorflow/tfjs-core";
import { copyFileSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { Worker } from "node:worker_threads";
import { afterEach, describe, expect, test, vi } from "vitest";
import { openDevice } from "../../src/compute/device.js";
import * as op from "../../src/compute/ops.js";
import { Random } from "../../src/core/random.js";
import { mean } from "../../src/core/statistics.js";
import { loadCheckpoint } from "../../src/policy/checkpoint.js";
import { flatWeights, randomModel } from "../../src/policy/model.js";
import { Learner } from "../../src/train/workers/learner.js";
import { Optimiser } from "../../src/train/optimisers/optimiser.js";
import { startRun } from "../../src/train/run.js";
import { initialState, learningRate, noteValidation } from "../../src/train/schedule.js";
import { completeSettings } from "../../src/train/settings.js";
import { WorkerPool } from "../../src/train/workers/worker-pool.js";
import { train } from "../../src/train/train.js";
import { scratchFolder } from "../support/scratch.js";

const { path } = scratchFolder();
const TINY = { arch: "cns", hdim: 4, batchSize: 4, steps: 3, epochSamples: 24 };
const PLACES = { checkpointDir: path("checkpoints"), logDir: path("logs"), workers: 1 };
const length = (values) => Math.sqrt(values.reduce((sum, value) => sum + value * value, 0));

afterEach(() => vi.restoreAllMocks());

async function gradients(options, workers, updates = 2) {
  const { settings, model } = await startRun(options);
  const pool = await WorkerPool.open(settings, "cpu", workers);
  const results = [];
  const weights = flatWeights(model);
  for (let update = 0; update < updates; update++) {
    const { gradient, losses } = await pool.gradient(weights, { update, resetEpisodes: false });
    results.push({ gradient: gradient.dataSync(), losses });
    gradient.dispose();
  }
  weights.dispose();
  await pool.dispose();
  return results;
}

describe("gradients", () => {
  test.each(["consensus", "cns"])("of %s on three workers are those of one, within 1e-4", async (arch) => {
    const options = { arch, hdim: 8, batchSize: 7 };
    const [alone, shared] = [await gradients(options, 1), await gradients(options, 3)];
    alone.forEach(({ gradient, losses }, update) => {
      expect(length(gradient)).toBeGreaterThan(0);
      expect(length(gradient.map((value, i) => value - shared[update].gradient[i]))).toBeLessThan(
        1e-4 * length(gradient),
      );
      expect(shared[update].losses.samples).toBe(losses.samples);
    });
  });

  test("depend on the seed, reach every weight tensor, and leave no tensors behind", async () => {
    const [[first], count] = [await gradients({ seed: 1 }, 1, 1), tf.memory().numTensors];
    expect((await gradients({ seed: 1 }, 1, 1))[0]).toEqual(first);
    expect((await gradients({ seed: 2 }, 1, 1))[0].gradient).not.toEqual(first.gradient);
    expect(tf.memory().numTensors).toBe(count);
    let at = 0;
    for (const [name, { data }] of (await startRun({})).model.tensors) {
      const size = length(first.gradient.subarray(at, (at += data.length)));
      // A softmax does not see a common shift.
      if (name !== "clusters.gate.bias") expect(size, name).toBeGreaterThan(0);
    }
  });
});

test("AdamW follows its formula, decays only matrices, and refuses NaN", async () => {
  const model = randomModel("cns", 1, new Random(1));
  const decays = [...model.tensors.values()].flatMap(({ shape, data }) => [...data].map(() => shape.length - 1));
  const optimiser = new Optimiser("adamw", await openDevice(), { model });
  const before = optimiser.weights.dataSync();
  const update = (gradient) => optimiser.update(op.matrix(gradient, gradient.length), 1, 0.1, 0.5);
  expect(await update(before.map(() => NaN))).toBeNaN();
  expect(await optimiser.model()).toEqual(model);
  const gradient = before.map((_, i) => (i % 2 ? 300 : -0.2));
  expect((await update(gradient)) / length(gradient)).toBeCloseTo(1, 5);
  optimiser.weights
    .dataSync()
    .forEach((value, i) =>
      expect(value).toBeCloseTo(before[i] * (1 - 0.05 * decays[i]) - 0.1 * Math.sign(gradient[i]), 4),
    );
  expect(length((await optimiser.moments()).get("mean")) / 0.1).toBeCloseTo(10, 3);
});

test("the rate halves after five epochs without gain, down to 1e-5", () => {
  const [settings, state] = [completeSettings({ initLr: 5e-5 }), { ...initialState(), update: 100 }];
  const rates = Array.from({ length: 16 }, () => (noteValidation(state, { score: 1 }), learningRate(settings, state)));
  expect([rates[4], rates[5], rates[10], rates[15]]).toEqual([5e-5, 2.5e-5, 1.25e-5, 1e-5]);
});

describe("a run", () => {
  test.each([
    ["solver", { batchSize: 16, steps: 4, epochSamples: 5120 }, 0.7],
    // On the published episodes, a hundred updates lower the loss for only one seed in four.
    [
      "cns",
      { init: "scaled", env: "quick-points", hdim: 16, batchSize: 8, steps: 4, epochSamples: 3200, initLr: 5e-3 },
      0.9,
    ],
  ])("of %s lowers the loss", async (arch, options, share) => {
    const losses = [];
    const stop = new AbortController();
    const onProgress = ({ loss, samples }) => (losses.push(loss), samples >= options.epochSamples && stop.abort());
    await train({ ...PLACES, ...options, arch, save: false, onProgress, signal: stop.signal });
    expect(mean(losses.slice(-25))).toBeLessThan(share * mean(losses.slice(0, 10)));
  });

  test("that is resumed ends with the very weights and optimiser of an unbroken one", async () => {
    const whole = await train({ ...TINY, ...PLACES, epochs: 2, name: "whole" });
    const half = await train({ ...TINY, ...PLACES, epochs: 1, name: "broken" });
    await expect(train({ ...PLACES, resume: true })).rejects.toThrow(/is complete/);
    await expect(train({ ...PLACES, resume: true, epochs: 2, batchSize: 5 })).rejects.toThrow(
      /--batch-size is 5.*has 4/,
    );
    await expect(train({ ...PLACES, resume: half.checkpoint })).rejects.toThrow(/no optimiser state/);
    const resumed = await train({ ...PLACES, resume: true, epochs: 2 });
    expect(resumed.lastCheckpoint).toBe(half.lastCheckpoint);
    const [a, b] = await Promise.all([whole, resumed].map(({ lastCheckpoint }) => loadCheckpoint(lastCheckpoint)));
    expect([b.model, b.optimiser, resumed.best]).toEqual([a.model, a.optimiser, whole.best]);
    expect(readdirSync(dirname(resumed.checkpoint))).toEqual([
      "checkpoint_best.safetensors",
      "checkpoint_last.safetensors",
    ]);
  });

  test("that is stopped before its last validation makes it up when resumed, and keeps its log folder", async () => {
    const stop = new AbortController();
    const onProgress = ({ samples }) => samples === 24 && stop.abort();
    const stopped = await train({ ...TINY, ...PLACES, epochs: 1, onProgress, signal: stop.signal });
    expect(stopped).toMatchObject({ ending: "interrupted", best: undefined, checkpoint: stopped.lastCheckpoint });
    expect((await startRun({ load: dirname(stopped.checkpoint) })).model.width).toBe(4);
    const resumed = await train({ resume: stopped.lastCheckpoint, workers: 1 });
    expect(resumed).toMatchObject({ ending: "complete", samples: 24, logs: stopped.logs });
    expect(resumed.best.score).toBeGreaterThan(0);
  });

  test("resumed from a renamed copy leaves the checkpoints beside it alone", async () => {
    const { lastCheckpoint } = await train({ ...TINY, ...PLACES, epochs: 1 });
    const [copy, before] = [join(dirname(lastCheckpoint), "copy.safetensors"), readFileSync(lastCheckpoint)];
    copyFileSync(lastCheckpoint, copy);
    expect((await train({ ...PLACES, resume: copy, epochs: 2 })).lastCheckpoint).not.toBe(lastCheckpoint);
    expect(readFileSync(lastCheckpoint).equals(before)).toBe(true);
  });

  test("skips a NaN step, reports it, and saves finite weights", async () => {
    const real = Learner.prototype.gradient;
    vi.spyOn(Learner.prototype, "gradient").mockImplementation(async function (weights, share) {
      const result = await real.call(this, weights, share);
      return share.update === 1 ? { ...result, gradient: op.scale(result.gradient, NaN) } : result;
    });
    const stderr = vi.spyOn(process.stderr, "write");
    const result = await train({ ...TINY, ...PLACES, epochs: 1 });
    expect(result.skippedSteps).toBe(1);
    expect(stderr.mock.calls.join()).toMatch(/step 2 gave a NaN/);
    const { model, optimiser } = await loadCheckpoint(result.lastCheckpoint);
    expect([...optimiser.get("square"), ...model.tensors.values().next().value.data].every(Number.isFinite)).toBe(true);
  });

  test("whose worker dies ends with the reason, and its last checkpoint is whole", async () => {
    const post = vi.spyOn(Worker.prototype, "postMessage");
    const onValidation = () => void post.mock.contexts[0].terminate();
    const checkpointDir = path("dying");
    await expect(train({ ...TINY, ...PLACES, checkpointDir, workers: 2, onValidation })).rejects.toThrow(
      /worker 2 died: it exited/,
    );
    const { training } = await loadCheckpoint(
      path("dying", readdirSync(checkpointDir)[0], "checkpoint_last.safetensors"),
    );
    expect(training.standing.update).toBe(2);
  });

  test("stops early when validation stops improving", async () => {
    const result = await train({ ...TINY, ...PLACES, initLr: 1e-30, earlyStop: 1 });
    expect(result).toMatchObject({ ending: "early stop", samples: 48 });
  });
});
