import * as tf from "@tensorflow/tfjs-core";
import { readdirSync, readFileSync } from "node:fs";
import { describe, expect, test, vi } from "vitest";
import { Random } from "../../../src/core/random.js";
import { decodeCheckpoint, encodeCheckpoint } from "../../../src/policy/checkpoint.js";
import { randomModel } from "../../../src/policy/model.js";
import { exportCheckpoint } from "../../../src/export/export.js";
import { Controller, invert, move } from "../../../src/index.js";
import { layers, op, project, TEACHERS, train } from "../../../src/train/index.js";
import { registerArchitecture, registerEnvironment, registerTeacher } from "../../../src/train/index.js";
import { lossScalars } from "../../../src/train/losses.js";
import { scratchFolder } from "../../support/scratch.js";
import { SQUARE_SCENE } from "../../support/user-scene.js";

const { path } = scratchFolder();
const TINY = { batchSize: 2, steps: 2, epochSamples: 4, epochs: 1, workers: 1 };
const PLACES = { checkpointDir: path("checkpoints"), logDir: path("logs") };
vi.spyOn(process.stderr, "write").mockReturnValue(true);

/** A linear map of the mean flow, with no state. `change` spoils a step's output. */
const linearArchitecture = (change = () => ({}), more = {}) => ({
  training: { validationScenes: 1, short: { env: "square" } },
  weights: () => layers.linearWeights("out", 2, 6),
  bind: (weights) => (graph) => (frame) => {
    const velocity = layers.linear(weights, "out")(op.segmentSum(op.sub(frame.points, graph.goal), graph.pointGraph));
    const losses = ({ teacher }) => ({ imitation: op.squaredNorm(op.sub(velocity, teacher)) });
    return { velocity, losses, ...change(velocity, frame) };
  },
  ...more,
});
registerEnvironment("square", { scene: () => SQUARE_SCENE });
registerArchitecture("linear", linearArchitecture());

let count = 0;
/** Registers the thing under a new name, and trains with it. */
function trainWith(key, thing, options = {}) {
  const name = `faulty${count++}`;
  ({ arch: registerArchitecture, teacher: registerTeacher, env: registerEnvironment })[key](name, thing);
  return train({ ...TINY, ...PLACES, arch: "linear", [key]: name, ...options });
}

test("an architecture with no state trains, logs its loss by name, steers and exports", async () => {
  const { checkpoint, logs } = await train({ ...TINY, ...PLACES, arch: "linear" });
  const events = readFileSync(`${logs}/${readdirSync(logs)[0]}`, "latin1");
  expect(events.match(/\w+\/\w+_loss/g).sort()).toEqual([
    "train/imitation_loss",
    "train/total_loss",
    "valid/imitation_loss",
    "valid/total_loss",
  ]);
  const controller = await Controller.create({ checkpoint });
  await controller.setTarget(project(SQUARE_SCENE.scenePoints, SQUARE_SCENE.wMgoal).points, 0.5);
  const { points, visible } = project(SQUARE_SCENE.scenePoints, SQUARE_SCENE.start());
  const first = await controller.step(points, visible);
  expect(first.status).toBe("ok");
  expect((await controller.step(points, visible)).velocity).toEqual(first.velocity);
  await controller.dispose();
  const { largestDifference } = await exportCheckpoint({ checkpoint, format: "onnx", out: path("linear.onnx") });
  expect(largestDifference).toBeLessThan(1e-5);
});

test("a checkpoint names its plug-in, and a damaged or absent one is refused with the reason", () => {
  const bytes = encodeCheckpoint({ model: randomModel("linear", 1, new Random(0)) });
  const { plugin, model } = decodeCheckpoint(bytes, "a");
  expect(plugin).toMatchObject({ kind: "architecture", name: "linear", file: expect.stringMatching(/register/) });
  const reading = (change) => () =>
    decodeCheckpoint(encodeCheckpoint({ model, plugin: { ...plugin, ...change } }), "a");
  expect(reading({ name: "other", isPlugin: true, file: "x.mjs" })).toThrow(/"other".*Add --plugin "x.mjs"/);
  expect(reading({ digest: 5 })).toThrow(/damaged: its plug-in's details/);
});

test("the released tags keep their meaning beside named losses", () => {
  const tags = (byName) => lossScalars("t", { byName, samples: 2 });
  const published = { "t/dir_loss": 1, "t/norm_loss": 2 };
  expect(tags({ direction: 2, norm: 4 })).toEqual({ ...published, "t/total_loss": 3 });
  expect(tags({ direction: 2, norm: 4, auxiliary: 6 })).toEqual({ ...published, "t/aux_loss": 3, "t/total_loss": 6 });
  expect(tags({ direction: 2, norm: 4, depth: 6, pose: 8 })).toEqual({
    ...published,
    "t/depth_loss": 3,
    "t/pose_loss": 4,
    "t/aux_loss": 7,
    "t/total_loss": 10,
  });
});

test("the chosen teacher makes the labels", async () => {
  const lossUnder = async (factor) => {
    const onProgress = vi.fn();
    await trainWith("teacher", () => [0, 0, 0, 0, 0, factor], { onProgress, save: false });
    return onProgress.mock.calls[0][0].loss;
  };
  // The untrained network's answer is small beside these.
  expect((await lossUnder(200)) / (await lossUnder(100))).toBeCloseTo(4, 1);
});

test.each([
  [() => registerArchitecture("cns", linearArchitecture()), /architecture "cns" exists already/],
  [() => registerTeacher("centred", TEACHERS.straight), /teacher "centred" exists already/],
  [() => registerEnvironment("render", { scene() {} }), /environment "render" exists already/],
  [() => registerEnvironment("jobs", { scene() {} }), /environment "jobs" exists already/],
  [() => registerArchitecture(linearArchitecture()), /name is an object/],
  [() => registerTeacher("../up", TEACHERS.straight), /name is "..\/up"/],
  [() => registerTeacher("a", {}), /must be a function/],
  [() => registerEnvironment("a", {}), /"scene" is missing/],
  [() => registerArchitecture("a", { weights() {} }), /"bind" is missing/],
  [() => registerArchitecture("a", linearArchitecture(undefined, { trainig: {} })), /Did you mean "training"/],
  [() => registerArchitecture("a", linearArchitecture(undefined, { weights: () => ({}) })), /has no weights/],
  [
    () => registerArchitecture("a", linearArchitecture(undefined, { weights: () => ({ w: { shape: [2, 2, 2] } }) })),
    /"w.shape" is \[2, 2, 2\]/,
  ],
  [
    () => registerArchitecture("a", linearArchitecture(undefined, { state: () => [{ name: "h", per: "node" }] })),
    /"0.per" is "node"/,
  ],
])("a faulty registration is refused: %#", (register, message) => expect(register).toThrow(message));

describe("a run ends with the reason", () => {
  const loss = (make) => (velocity) => ({ losses: () => make(op.squaredNorm(velocity)) });
  test.each([
    [(velocity) => ({ velocity: op.slice(velocity, 0, 3) }), /\[2, 3\] as its velocity.*\[2, 6\]/],
    [(velocity) => ({ state: [velocity] }), /a list of 1 as its state.*the 0 parts/],
    [() => ({ losses: undefined }), /Return \{ velocity, state, losses/],
    [(_, frame) => frame.depth.shape, /"faulty\d+" failed: Cannot read.*register\.test\.ts:\d+/],
    [loss((size) => size), /no named losses/],
    [loss(() => ({ mean: tf.scalar(1) })), /tensor \[\] as the loss "mean".*\[2, 1\]/],
    [loss((size) => ({ total: size })), /names a loss "total"/],
    [loss((size) => ({ [`turn${count++}`]: size })), /same ones in every step/],
    [loss((size) => ({ size, root: op.sqrt(op.negate(size)) })), /loss "root".*the rate is not the cause/],
  ])("for a faulty architecture: %#", async (change, message) => {
    await expect(trainWith("arch", linearArchitecture(change), { epochSamples: 400 })).rejects.toThrow(message);
  });

  test("for a layer whose weights are not listed", async () => {
    const misnamed = linearArchitecture(undefined, { weights: () => layers.linearWeights("uot", 2, 6) });
    await expect(trainWith("arch", misnamed)).rejects.toThrow(/no weight "out.weight".*Did you mean "uot.weight"/);
  });

  test.each([
    [() => [1, 2, 3], /gives \[1, 2, 3\], but must give six/],
    [() => [0, 0, 0, 0, 0, NaN], /NaN\], but must give six finite/],
    [async () => [0, 0, 0, 0, 0, 0], /a Promise/],
  ])("for a faulty teacher: %#", (teacher, message) => expect(trainWith("teacher", teacher)).rejects.toThrow(message));

  const { scenePoints, wMgoal } = SQUARE_SCENE;
  const seen = (change) => (wMc) => ({ ...project(scenePoints, wMc), ...change(project(scenePoints, wMc).points) });
  test.each([
    [{ scenePoints: scenePoints.slice(0, 2) }, /"scenePoints" is a list of 2/],
    [{ wMgoal: { ...wMgoal, R: wMgoal.R.map((value) => 2 * value) } }, /as wMgoal, which must be a pose/],
    [{ wMgoal: { ...wMgoal, R: [1, 0, 0, 0, 1, 0, 0, 0, 1] } }, /behind or beside its goal camera/],
    [
      { wMgoal: { ...wMgoal, t: [3, 0, 0.5] }, scenePoints: scenePoints.map(([x, y]) => [x + 3, y, 0]) },
      /origin in the middle/,
    ],
    [{ goalPoints: scenePoints.flatMap(() => [320, 240]) }, /not in pixels/],
    [{ start: () => move(wMgoal, [0, 0, 1, 0, 0, 0], 1) }, /a start at z = -0.5/],
    [{ start: () => Promise.reject(new Error("no arm")) }, /"faulty\d+" failed: no arm/],
    [{ move: () => undefined }, /undefined as the result of move/],
    [{ observe: seen(() => ({ visible: [1] })) }, /points: 12 numbers, visible: 6 flags/],
    [{ observe: seen((points) => ({ points: points.fill(NaN) })) }, /NaN for point 0/],
    [{ observe: seen((points) => ({ points: points.map((value) => 320 + 540 * value) })) }, /in pixels/],
    [{ observe: seen(() => ({ bodies: { bodyOf: [0, 0, 0, 0, 0, 1], wMtaught: [wMgoal] } })) }, /must give bodies as/],
    [{ observe: (wMc) => project(scenePoints, invert(wMc)) }, /no frame.*had three visible points/],
  ])("for a faulty environment: %#", async (change, message) => {
    const scene = () => ({ ...SQUARE_SCENE, ...change });
    await expect(trainWith("env", { scene }, { epochSamples: 400 })).rejects.toThrow(message);
  });

  test.each([
    [{ checkpointdir: "a" }, /Did you mean "checkpointDir"/],
    [{ save: "no" }, /"save" is "no"/],
    [{ plugins: "mine.mjs" }, /must be a list of paths/],
    [{ plugins: [path("absent.mjs")] }, /Cannot read the plug-in.*no such file/],
    [{ intrinsic: { width: 640, height: 480 } }, /"K" is missing/],
    [{ arch: "liner" }, /Did you mean "linear".*--plugin/],
    [{ teacher: "centered" }, /Did you mean "centred"/],
    [{ env: "square", photos: "a" }, /--photos has no use with --env square/],
  ])("for faulty options: %#", (options, message) =>
    expect(train({ ...PLACES, ...TINY, ...options })).rejects.toThrow(message),
  );
});

test("every scene that a run opens is disposed of, those of its validation too", async () => {
  const purposes = [];
  let open = 0;
  const scene = (_, { purpose }) => {
    purposes.push(purpose);
    open++;
    return { ...SQUARE_SCENE, dispose: () => void open-- };
  };
  await trainWith("env", { scene }, { long: true });
  expect([purposes, open]).toEqual([["long", "long", "validation"], 0]);
});
