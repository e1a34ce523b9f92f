import { readFileSync } from "node:fs";
import { loadGraphModelSync } from "@tensorflow/tfjs-converter";
import * as tf from "@tensorflow/tfjs-core";
import { beforeAll, expect, test } from "vitest";
import { Random } from "../../src/core/random.js";
import { exportCheckpoint } from "../../src/export/export.js";
import { saveCheckpoint } from "../../src/policy/checkpoint.js";
import { randomModel } from "../../src/policy/model.js";
import { scratchFolder } from "../support/scratch.js";
import { FAULTS, SOUND_INPUTS } from "../support/step-faults.js";

const { path } = scratchFolder();
const WIDTH = 4;
const STATE = Array(3 * WIDTH).fill(0.25);
let model;

beforeAll(async () => {
  const checkpoint = path("policy.safetensors");
  await saveCheckpoint(checkpoint, { model: randomModel("cns", WIDTH, new Random(4)) });
  const { files } = await exportCheckpoint({ checkpoint, format: "tfjs", out: path("web") });
  const [weights, json] = files.map((file) => readFileSync(file));
  model = loadGraphModelSync([JSON.parse(json), new Uint8Array(weights).buffer]);
});

function step(changes) {
  const values = { ...SOUND_INPUTS, state_hidden: STATE, ...changes };
  const sizes = { points: 6, clusters: 3 };
  const inputs = JSON.parse(model.metadata.inputs).map(({ name, shape, type }) => {
    const sides = shape.map((side) => sizes[side] ?? side);
    return [name, tf.tensor(values[name], sides, type)];
  });
  const outputs = model.execute(Object.fromEntries(inputs), ["velocity", "ok", "next_hidden"]);
  const [velocity, [ok], state] = outputs.map((tensor) => [...tensor.dataSync()]);
  return { speed: Math.hypot(...velocity), ok, state };
}

test("sound inputs move", () => {
  const { ok, speed, state } = step({});
  expect([ok, speed > 0]).toEqual([1, true]);
  expect(state).not.toEqual(STATE);
});

test.each(Object.entries(FAULTS))("%s gives no motion, and leaves the state", (_, changes) => {
  expect(step(changes)).toEqual({ ok: 0, speed: 0, state: STATE });
});

test.each([NaN, Infinity])("a state with %d gives no motion, and starts again", (value) => {
  expect(step({ state_hidden: [value, ...STATE.slice(1)] })).toEqual({ ok: 0, speed: 0, state: STATE.map(() => 0) });
});
