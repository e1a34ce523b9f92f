// The exported file alone drives the camera, with no front end, estimator or Controller to protect it.
import { afterAll, beforeAll, expect, test } from "vitest";
import { exportCheckpoint } from "../../src/export/export.js";
import { DEFAULT_ARCHITECTURE } from "../../src/policy/default-architecture.js";
import { ARCHITECTURES } from "../../src/policy/model.js";
import { POINT_CONDITIONS } from "../../src/sim/points/conditions.js";
import { onnxController } from "../support/onnx-controller.mjs";
import { pointLoop } from "../support/point-loop.js";
import { scratchFolder } from "../support/scratch.js";

const EPISODES = 6;
/** 0.5% of the distance, as in a strict success. */
const STRICT_MM = 3.5;

const scratch = scratchFolder();
let controller;
beforeAll(async () => {
  const { out } = await exportCheckpoint({ checkpoint: "shipped", format: "onnx", out: scratch.path("policy.onnx") });
  controller = await onnxController(out, ARCHITECTURES.get(DEFAULT_ARCHITECTURE).clusterCount);
});
afterAll(() => controller.dispose());

test.each(["carried", "moved", "hand", "narrow"])(
  "the ONNX file reaches the goal in the condition %s",
  async (name) => {
    let successes = 0;
    for (let seed = 0; seed < EPISODES; seed++) {
      const steps = await pointLoop(controller, { ...POINT_CONDITIONS[name], count: [60, 90] }, seed, { rateHz: 15 });
      if (steps.at(-1).mm < STRICT_MM) successes++;
    }
    expect(successes).toBeGreaterThanOrEqual(EPISODES - 1);
  },
);
