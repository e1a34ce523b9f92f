import { expect, test } from "vitest";
import { FIRST_SHIPPED_CHECKPOINT } from "../../src/policy/checkpoint-name.js";
import { flatWeights } from "../../src/policy/model.js";
import { startRun } from "../../src/train/run.js";
import { summarise } from "../../src/train/validation/summary.js";
import { WorkerPool } from "../../src/train/workers/worker-pool.js";

async function validated(options, workers = 1) {
  const { settings, model } = await startRun(options);
  const pool = await WorkerPool.open(settings, "cpu", workers);
  const weights = flatWeights(model);
  const { outcomes } = await pool.validate(weights);
  weights.dispose();
  await pool.dispose();
  return summarise(outcomes, settings);
}

test("untrained, first-release and shipped weights come in that order, and the conditions show why", async () => {
  const untrained = await validated({});
  const first = await validated({ load: FIRST_SHIPPED_CHECKPOINT });
  const shipped = await validated({ load: "shipped" }, 2);
  expect(untrained.score / first.score).toBeGreaterThan(1.5);
  expect(first.score / shipped.score).toBeGreaterThan(2);
  expect(first.strictSuccess - untrained.strictSuccess).toBeGreaterThan(0.1);
  expect(shipped.strictSuccess - first.strictSuccess).toBeGreaterThan(0.1);
  expect(shipped.conditions.carried.strictSuccess - first.conditions.carried.strictSuccess).toBeGreaterThan(0.7);
});

test("errors are those of the run's camera and working distance", async () => {
  const load = FIRST_SHIPPED_CHECKPOINT;
  const fine = { width: 2560, height: 1920, K: [2160, 0, 1280, 0, 2160, 960, 0, 0, 1] };
  const usualMm = async (camera) => (await validated({ load, ...camera })).conditions.usual.mm;
  const far = await usualMm({ distance: 2 });
  expect(far / (await usualMm({ distance: 0.1 }))).toBeCloseTo(20, 0);
  expect(far / (await usualMm({ distance: 2, intrinsic: fine }))).toBeGreaterThan(2.5);
});

test("a run on images validates on them too", async () => {
  const intrinsic = { width: 320, height: 240, K: [270, 0, 160, 0, 270, 120, 0, 0, 1] };
  const { conditions, scores, score } = await validated({ load: FIRST_SHIPPED_CHECKPOINT, env: "affine", intrinsic });
  expect(conditions.affine.success).toBeGreaterThan(0.5);
  expect(score).toBeCloseTo(Math.sqrt(scores.points * scores.images), 6);
});
