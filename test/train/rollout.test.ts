import * as tf from "@tensorflow/tfjs-core";
import { describe, expect, test } from "vitest";
import { openDevice } from "../../src/compute/device.js";
import { Random } from "../../src/core/random.js";
import { ARCHITECTURES, flatWeights, randomModel } from "../../src/policy/model.js";
import { networkLaw } from "../../src/policy/network-law.js";
import { findClusters } from "../../src/graph/clusters.js";
import { TEACHERS } from "../../src/sim/teachers.js";
import { BatchSlot } from "../../src/train/batch-slot.js";
import { op, registerArchitecture } from "../../src/train/index.js";
import { BatchRunner } from "../../src/train/rollout.js";
import { variedSource } from "../../src/train/sources/point-source.js";
import { around } from "../support/stock-architecture.mjs";

const device = await openDevice();
const length = (values) => Math.hypot(...values);
const distance = (a, b) => length(a.map((value, i) => value - b[i]));

/** Two windows on the same slots. The teacher drives, so the frames do not depend on the weights. */
async function windows(runner, name, weights, slotCount) {
  const slots = [];
  for (let i = 0; i < slotCount; i++) {
    const episode = await variedSource(false).episode(new Random(slotCount, i));
    slots.push(await new BatchSlot(episode, ARCHITECTURES.get(name), TEACHERS.centred, true).begin());
  }
  const results = [];
  for (const withGradient of [false, true]) {
    const advance = (slot, output) => slot.advance(output);
    results.push(await runner.rollOut({ weights, slots, steps: 4, withGradient, advance }));
  }
  const gradient = results[1].gradient.dataSync();
  results[1].gradient.dispose();
  return { gradient, losses: results.flatMap(({ losses }) => Object.values(losses.byName)) };
}

async function compare(name, slotCounts) {
  const weights = flatWeights(randomModel(name, 6, new Random(2)));
  const runners = [true, false].map((mayCompile) => new BatchRunner(ARCHITECTURES.get(name), 6, device, mayCompile));
  for (const slotCount of slotCounts) {
    const chosen = await windows(runners[0], name, weights, slotCount);
    const eager = await windows(runners[1], name, weights, slotCount);
    expect(length(eager.gradient)).toBeGreaterThan(0);
    expect(distance(chosen.gradient, eager.gradient)).toBeLessThan(1e-5 * length(eager.gradient));
    expect(distance(chosen.losses, eager.losses)).toBeLessThan(1e-5 * length(eager.losses));
  }
  const { isCompiled } = runners[0];
  runners[0].dispose();
  return isCompiled;
}

test.each(ARCHITECTURES.names)(
  "%s compiles, and gives the gradient and the losses that it gives uncompiled",
  async (name) => {
    expect(await compare(name, [1, 6])).toBe(true);
  },
);

const counted = (x, { memory }) => op.scale(x, (memory.calls = (memory.calls ?? 0) + 1));

describe.each([
  ["our operations", true, (x) => op.square(x)],
  ["stock constants", true, (x) => op.mul(x, tf.reshape(tf.exp(tf.range(0, 4)), [1, 4]))],
  ["a tidy", true, (x) => tf.tidy(() => op.exp(op.sigmoid(x)))],
  ["stock operations", false, (x) => tf.add(tf.square(x), x)],
  ["values that it reads", false, (x) => op.mul(x, op.matrix(x.dataSync().map(Math.sign), 4))],
  ["a count of its calls", false, counted],
])("a step with %s", (title, compiles, features) => {
  const name = title.replaceAll(" ", "-");

  test(`trains ${compiles ? "compiled" : "uncompiled"}, with the right gradient`, async () => {
    registerArchitecture(name, around(op, features));
    expect(await compare(name, [3])).toBe(compiles);
  });

  test("servos as it trains, and frees all", async () => {
    const model = randomModel(name, 4, new Random(2));
    const episode = await variedSource(false).episode(new Random(7));
    const slot = await new BatchSlot(episode, ARCHITECTURES.get(name), TEACHERS.centred).begin();
    const weights = flatWeights(model);
    const wanted = [];
    const advance = async (_, output) => wanted.push([...output]) > 0;
    const eager = new BatchRunner(ARCHITECTURES.get(name), 4, device, false);
    const before = tf.memory().numTensors;
    await eager.rollOut({ weights, slots: [slot], steps: 3, withGradient: false, advance });
    const law = await networkLaw(model);
    law.setGoal(slot.goal.points, findClusters(slot.goal.points, law.clusterCount(slot.goal.clusterOf.length)));
    for (const velocity of wanted) {
      expect([...(await law.velocity(slot.sample.points, Float32Array.from(slot.sample.visible)))]).toEqual(velocity);
    }
    law.dispose();
    expect(tf.memory().numTensors).toBe(before);
  });
});

test.each([
  ["the number of rows", (x) => op.scale(x, 1 / x.shape[0])],
  ["a choice by size", (x) => (x.shape[0] > 40 ? op.square(x) : op.exp(x))],
  [
    "the members of clusters",
    (x, { graph }) => op.mul(x, op.matrix(Float32Array.from(graph.pointCluster.segmentOf), 1)),
  ],
  ["rare random numbers", (x) => (Math.random() < 0 ? op.exp(x) : x)],
])("a step that depends on %s trains uncompiled", async (title, features) => {
  const name = title.replaceAll(" ", "-");
  registerArchitecture(name, around(op, features));
  expect(await compare(name, [3])).toBe(false);
});

test("the gradient through stock operations and the state is that of central differences", async () => {
  const features = (x, { graph }) =>
    tf.tidy(() => tf.gather(tf.sin(op.segmentMax(x, graph.pointCluster)), graph.pointCluster.ids).mul(x));
  registerArchitecture("mixed", around(op, features));
  const runner = new BatchRunner(ARCHITECTURES.get("mixed"), 4, device);
  const values = flatWeights(randomModel("mixed", 4, new Random(2))).dataSync();
  const episode = await variedSource(false).episode(new Random(7));
  const slot = await new BatchSlot(episode, ARCHITECTURES.get("mixed"), TEACHERS.centred).begin();
  const runAt = async (at) => {
    const slots = [{ goal: slot.goal, sample: slot.sample }];
    const weights = op.matrix(at, at.length);
    const before = tf.memory().numTensors;
    const result = await runner.rollOut({ weights, slots, steps: 3, withGradient: true, advance: async () => true });
    return { ...result, made: tf.memory().numTensors - before };
  };
  const slopes = (await runAt(values)).gradient.dataSync();
  const lossAlong = (step) => runAt(values.map((value, i) => value + (step * slopes[i]) / length(slopes)));
  const [up, down] = [await lossAlong(1e-2), await lossAlong(-1e-2)];
  expect((up.losses.byName.miss - down.losses.byName.miss) / 2e-2 / length(slopes)).toBeCloseTo(1, 2);
  expect(down.made).toBe(1);
});
