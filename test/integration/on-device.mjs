// Measures one device in a process of its own, and prints JSON. Usage: node on-device.mjs DEVICE parity|training|stock FOLDER
import { readFileSync } from "node:fs";
import { join } from "node:path";
import * as tf from "@tensorflow/tfjs-core";
import { openDevice } from "../../dist/compute/device.js";
import * as op from "../../dist/compute/ops.js";
import { plainBackend } from "../../dist/compute/stock/kernels.js";
import { Tape } from "../../dist/compute/tape.js";
import { Random } from "../../dist/core/random.js";
import { Controller } from "../../dist/index.js";
import { loadCheckpoint } from "../../dist/policy/checkpoint.js";
import { ARCHITECTURES, flatWeights, randomModel } from "../../dist/policy/model.js";
import { registerArchitecture } from "../../dist/train/index.js";
import { Learner } from "../../dist/train/workers/learner.js";
import { BatchRunner } from "../../dist/train/rollout.js";
import { completeSettings } from "../../dist/train/settings.js";
import { train } from "../../dist/train/train.js";
import { checkStockCase, STOCK_CASES } from "../compute/stock-cases.mjs";
import { around } from "../support/stock-architecture.mjs";

const [deviceName, task, argument] = process.argv.slice(2);
const device = await openDevice(deviceName);
const lengthOf = (values) => Math.sqrt(values.reduce((sum, value) => sum + value * value, 0));

/** The largest differences from the authors' outputs: absolute for velocities, relative for gradient norms. */
async function parity(folder) {
  const checkpoint = join(folder, "cns_state_dict.pth");
  const controller = await Controller.create({ checkpoint, device: deviceName });
  const { model } = await loadCheckpoint(checkpoint);
  const [velocities, gradients] = [[], []];
  for (const { target, distance, clusterOf, centres, steps, gradientNorms } of JSON.parse(
    readFileSync(join(folder, "network.json"), "utf8"),
  )) {
    await controller.setTarget(target, distance, { clusterOf });
    for (const { points, visible, velocity: wanted } of steps) {
      const { velocity } = await controller.step(points, visible);
      velocities.push(...velocity.map((value, axis) => Math.abs(value - wanted[axis])));
    }
    if (deviceName === "webgpu" && clusterOf.length > 16) continue; // a software adapter would take minutes
    const zeros = (count) => new Float32Array(count);
    const unused = {
      pose: zeros(5),
      scale: zeros(2),
      inlier: zeros(clusterOf.length),
      squaredError: zeros(clusterOf.length),
      logDepth: zeros(clusterOf.length),
    };
    const samples = steps.map((step) => ({ ...step, ...unused, usable: true }));
    const slot = { goal: { points: target, clusterOf, centres }, sample: samples.shift() };
    const advance = async () => Boolean((slot.sample = samples.shift() ?? slot.sample));
    const runner = new BatchRunner(ARCHITECTURES.get("cns"), model.width, device);
    const rollout = { weights: flatWeights(model), slots: [slot], steps: steps.length, withGradient: true, advance };
    const gradient = await (await runner.rollOut(rollout)).gradient.data();
    const floor = 1e-4 * lengthOf(gradient); // some gradients are zero but for rounding
    let at = 0;
    for (const [name, { data }] of model.tensors) {
      const ours = lengthOf(gradient.subarray(at, (at += data.length)));
      gradients.push(Math.abs(ours - gradientNorms[name]) / Math.max(floor, gradientNorms[name]));
    }
  }
  await controller.dispose();
  const counts = { steps: velocities.length / 6, gradientCases: gradients.length / model.tensors.size };
  return { ...counts, velocity: Math.max(...velocities), gradient: Math.max(...gradients) };
}

// Stock operations beside ours, with far more weights than a batch has numbers.
const mixed = around(op, (x, { weights }) =>
  tf.mul(tf.sin(x), tf.add(tf.slice(tf.relu(weights.get("large")), [0, 0], [1, 4]), 1)),
);
registerArchitecture("mixed", { ...mixed, weights: () => ({ ...mixed.weights(), large: { shape: [300, 300] } }) });

registerArchitecture("small", around(op, op.square));

/** Counts the numbers that go to the current backend or come from it. */
function countTraffic() {
  const backend = tf.backend();
  const { write, read, readSync } = backend;
  const traffic = { numbers: 0 };
  const counted = (values) => {
    traffic.numbers += values.length;
    return values;
  };
  backend.write = (values, ...rest) => write.call(backend, values && counted(values), ...rest);
  backend.read = async (id) => counted(await read.call(backend, id));
  backend.readSync = (id) => counted(readSync.call(backend, id));
  return traffic;
}

/** How far a batch's gradient is from the CPU's, and what three updates of the trainer leave. */
async function training(folder) {
  const results = {};
  const traffic = countTraffic();
  for (const arch of ARCHITECTURES.names) {
    const optimiser = arch === "small" ? "soap" : "adamw";
    const options = { arch, optimiser, hdim: 8, batchSize: 2, steps: deviceName === "webgpu" ? 1 : 3 };
    const model = randomModel(arch, options.hdim, new Random(1));
    const gradientOn = async (name) => {
      const learner = await Learner.open({ settings: completeSettings(options), device: name, index: 0, count: 1 });
      const share = { update: 0, resetEpisodes: true, slots: [0, 1] };
      return (await learner.gradient(flatWeights(model), share)).gradient.data();
    };
    const [ours, wanted] = [await gradientOn(deviceName), await gradientOn("cpu")];

    const stop = new AbortController();
    const counts = [];
    const onProgress = () => counts.push({ ...traffic, tensors: tf.memory().numTensors }) === 3 && stop.abort();
    const folders = { checkpointDir: folder, logDir: folder, name: arch };
    const run = await train({ ...options, ...folders, device: deviceName, signal: stop.signal, onProgress });
    results[arch] = {
      gradient: lengthOf(ours.map((value, i) => value - wanted[i])) / lengthOf(wanted),
      ...{ device: run.device, samples: run.samples, skipped: run.skippedSteps, checkpoint: run.lastCheckpoint },
      leakedTensors: counts[2].tensors - counts[1].tensors,
      numbersMoved: counts[2].numbers - counts[1].numbers,
    };
  }
  return { architectures: results, tf32: process.env.NVIDIA_TF32_OVERRIDE };
}

/** The cases of stock operations whose value or gradient is off, or that leak. */
async function stock() {
  const failed = {};
  for (const name of Object.keys(STOCK_CASES)) {
    const errors = await checkStockCase(name, { op, Tape, device, plainBackend });
    if (!(errors.value < 1e-4 && errors.gradient < 5e-3 && errors.leaked === 0)) failed[name] = errors;
  }
  return { cases: Object.keys(STOCK_CASES).length, failed };
}

const result = await { parity, training, stock }[task](argument);
console.log(JSON.stringify({ backend: tf.getBackend(), ...result }));
