// The exports in the runtimes that they are for: Python's onnx, onnxruntime, OpenVINO and safetensors, and tfjs in Chromium.
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { createRequire } from "node:module";
import { chromium } from "playwright-core";
import { beforeAll, describe, expect, test } from "vitest";
import { packagePath } from "../../src/core/package-path.js";
import { Random } from "../../src/core/random.js";
import { sum } from "../../src/core/statistics.js";
import { move, scaleTwist } from "../../src/geometry/pose.js";
import { loadCheckpoint, saveCheckpoint } from "../../src/policy/checkpoint.js";
import { Controller } from "../../src/policy/controller.js";
import { exportCheckpoint } from "../../src/export/export.js";
import { randomModel } from "../../src/policy/model.js";
import { op, registerArchitecture } from "../../src/train/index.js";
import { POINT_CONDITIONS } from "../../src/sim/points/conditions.js";
import { PointWorld } from "../../src/sim/points/point-world.js";
import { sampleGoalPose, sampleStartPose } from "../../src/sim/scenes/poses.js";
import { cns, run } from "../support/cli.js";
import { pythonJson } from "../support/python.js";
import { scratchFolder } from "../support/scratch.js";
import { describeWithShared, sharedPath } from "../support/shared.js";
import { FAULTS, NEGATIVE_INDICES, SOUND_INPUTS } from "../support/step-faults.js";
import { around, exportable } from "../support/stock-architecture.mjs";

process.env.ORT_DISABLE_TELEMETRY = "1";
/**
 * Other seeds can exceed 1e-4 between any two runtimes. Four points barely determine the shipped policy's pose, so it
 * amplifies rounding. With more, about one episode in forty has a frame in which two hypotheses nearly tie.
 */
const SEED = Number(process.env.CNS_SEED ?? 1);
const LOST_STEP = 40;
const RUNTIMES = ["onnxruntime", "OpenVINO"];

/** 100 steps in closed loop. Every ten steps a third of the clusters is hidden anew, and once all but two points. */
async function recordEpisode(controller, count, leastOkSteps = 50) {
  const random = new Random(SEED, count);
  const conditions = {
    ...POINT_CONDITIONS[count < 16 ? "sparse" : "usual"],
    count: [count, count],
    ignoreFieldOfView: true,
  };
  const world = new PointWorld(random, conditions, sampleGoalPose(random));
  await controller.setTarget(world.goalPoints, world.distancePrior);
  const [clusterOf, centres] = [[...controller.clusterOf], [...controller.centres]];
  const frames = [];
  for (let step = 0, wMc = sampleStartPose(random, 1, 60); step < 100; step++) {
    const frame = world.observe(wMc, 0.02);
    const phase = Math.floor(step / 10);
    const isHidden = (i) => (count < 16 ? phase % 2 && i === phase % 3 : (clusterOf[i] + phase) % 3 === 0);
    const visible = [...frame.visible].map((seen, i) => (isHidden(i) || (step === LOST_STEP && i > 1) ? 0 : seen));
    const points = [...frame.points].map((value, i) => (visible[i >> 1] ? value : NaN));
    const { velocity, status } = await controller.step(points, visible);
    frames.push({ points, visible, velocity, ok: status === "ok" });
    wMc = move(wMc, scaleTwist(velocity, 2), 0.02);
  }
  expect(frames.filter(({ ok }) => ok).length).toBeGreaterThan(leastOkSteps);
  return { goal: [...world.goalPoints], distance: world.distancePrior, clusterOf, centres, frames };
}

function expectAgreement(label, { goal, frames }, steps) {
  const gaps = steps.flatMap(({ velocity }, i) => velocity.map((value, k) => Math.abs(value - frames[i].velocity[k])));
  console.log(`${label}, ${goal.length / 2} points: within ${Math.max(...gaps).toExponential(1)}`);
  expect(steps.map(({ ok }) => ok)).toEqual(frames.map(({ ok }) => ok));
  expect.soft(Math.max(...gaps), label).toBeLessThan(1e-4);
}

/** Runs in the page, with nothing but tfjs. */
async function replayInPage({ backend, episode }) {
  const { tf } = globalThis;
  if (!(await tf.setBackend(backend))) throw new Error(`no backend ${backend}`);
  const model = await tf.loadGraphModel("/policy/model.json");
  const sizes = { points: episode.clusterOf.length, clusters: episode.centres.length };
  const fixed = {
    goal: tf.tensor(episode.goal, [sizes.points, 2]),
    cluster_of: tf.tensor1d(episode.clusterOf, "int32"),
    centres: tf.tensor1d(episode.centres, "int32"),
    distance: tf.tensor1d([episode.distance]),
  };
  const ports = JSON.parse(model.metadata.inputs).filter(({ name }) => name.startsWith("state_"));
  const outputs = ["velocity", "ok", ...ports.map(({ name }) => name.replace("state_", "next_"))];
  let state = ports.map(({ shape }) => tf.zeros(shape.map((side) => sizes[side] ?? side)));
  const steps = [];
  for (const { points, visible } of episode.frames) {
    const frame = { points: tf.tensor(points, [sizes.points, 2]), visible: tf.tensor1d(visible) };
    const named = Object.fromEntries(ports.map(({ name }, i) => [name, state[i]]));
    const [velocity, ok, ...next] = model.execute({ ...fixed, ...frame, ...named }, outputs);
    steps.push({ velocity: [...(await velocity.data())], ok: (await ok.data())[0] === 1 });
    tf.dispose([frame, state, velocity, ok]);
    state = next;
  }
  return steps;
}

/** Serves the stock bundles of tfjs and the model's folder, and lends a page that has loaded the bundles. */
async function withPage(folder, work) {
  const stock = (file) => createRequire(import.meta.url).resolve(`@tensorflow/${file}`);
  const bundles = ["core", "converter", "backend-cpu", "backend-webgl", "backend-wasm"];
  const files = {
    ...Object.fromEntries(bundles.map((name) => [`/${name}.js`, stock(`tfjs-${name}/dist/tf-${name}.min.js`)])),
    "/tfjs-backend-wasm-simd.wasm": stock("tfjs-backend-wasm/dist/tfjs-backend-wasm-simd.wasm"),
    "/policy/model.json": `${folder}/model.json`,
    "/policy/weights.bin": `${folder}/weights.bin`,
  };
  const html = `<!doctype html>${bundles.map((name) => `<script src="/${name}.js"></script>`).join("")}`;
  const server = createServer(({ url }, response) => response.end(files[url] ? readFileSync(files[url]) : html));
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  const executablePath = process.env.CNS_CHROMIUM ?? "/usr/bin/chromium";
  const browser = await chromium.launch({ executablePath, args: ["--enable-unsafe-swiftshader"] });
  try {
    const page = await browser.newPage();
    await page.goto(`http://127.0.0.1:${server.address().port}/`);
    await work(page);
  } finally {
    await browser.close();
    server.close();
  }
}

function exportsOf(checkpoint, architecture) {
  const scratch = scratchFolder();
  const episodes = [];
  async function exported(format, name) {
    const { code, stderr } = await cns(["export", checkpoint, "--format", format, "--out", scratch.path(name)]);
    expect(code, stderr).toBe(0);
    return scratch.path(name);
  }
  let onnxFile;
  beforeAll(async () => {
    const controller = await Controller.create({ checkpoint });
    for (const count of [4, 100, 2000]) episodes.push(await recordEpisode(controller, count));
    await controller.dispose();
    onnxFile = await exported("onnx", "policy.onnx");
  });

  test.each(RUNTIMES)(
    "onnx passes the checker, and %s stays within 1e-4 of Controller for 100 steps",
    async (runtime) => {
      const played = scratch.write("e.json", JSON.stringify(episodes));
      const result = await pythonJson("check_export.py", onnxFile, runtime, played);
      expect(result.domains).toEqual([""]);
      expect(result.metadata).toMatchObject({
        architecture,
        version: "1",
        clustering: expect.stringMatching(/k-means/),
      });
      result.episodes.forEach(({ steps, clusterOf, fastestMs }, i) => {
        expectAgreement(`${runtime}, ${architecture}, ${fastestMs.toFixed(2)} ms`, episodes[i], steps);
        if (clusterOf.length > 16) expect(clusterOf).toEqual(episodes[i].clusterOf); // the example clusters as we do
      });
    },
  );

  test.each(RUNTIMES)("in %s, an input that is not as described gives no motion", async (runtime) => {
    const faults = Object.entries({ ...FAULTS, ...NEGATIVE_INDICES, "NaN as the state": { state: NaN } });
    const cases = Object.fromEntries(faults.map(([name, changes]) => [name, { ...SOUND_INPUTS, ...changes }]));
    const asText = (_, value) => (typeof value === "number" ? String(value) : value);
    const text = JSON.stringify({ ...cases, sound: SOUND_INPUTS }, asText);
    const result = await pythonJson("check_export.py", onnxFile, runtime, scratch.write("none.json", "[]"), text);
    const { sound, ...spoilt } = result.cases;
    expect([sound.ok, sound.speed > 0.01]).toEqual([true, true]);
    expect(spoilt).toEqual(Object.fromEntries(faults.map(([name]) => [name, { ok: false, speed: 0 }])));
  });

  test("the Python example stops by itself, at the goal", async () => {
    const script = packagePath("examples", "onnx_servo.py");
    const { code, stdout, stderr } = await run(process.env.CNS_PYTHON ?? "python3", [script, onnxFile]);
    expect(code, stdout + stderr).toBe(0);
    expect(stdout).toMatch(/^settled after/m);
    const [first, last] = [...stdout.matchAll(/([\d.]+) mm, ([\d.]+) degrees/g)].map((row) => row.slice(1).map(Number));
    expect(first[0]).toBeGreaterThan(200);
    expect(last[0]).toBeLessThan(3);
    expect(last[1]).toBeLessThan(0.3);
  });

  test("the Python example limits its speed, and leaves the arm at rest however it ends", async () => {
    const rigs = await pythonJson("drive_onnx_example.py", onnxFile);
    expect(rigs).toMatchObject({
      Sound: { ending: "settled" },
      Covered: { ending: "lost", seconds: 0.5 }, // the first frame without matches
      Unplugged: { ending: "raised" },
      Blocked: { ending: "timeout" },
      Fingers: { ending: "timeout" },
    });
    const shareOfLimit = (twist) =>
      Math.max(Math.hypot(...twist.slice(0, 3)) / 0.1, Math.hypot(...twist.slice(3)) / 0.6);
    expect(Math.max(...rigs.Sound.twists.map(shareOfLimit))).toBeCloseTo(1, 5);
    for (const { twists } of Object.values(rigs)) expect(twists.at(-1)).toEqual([0, 0, 0, 0, 0, 0]);
  });

  test("stock tf.loadGraphModel runs the tfjs export in Chromium", { timeout: 600_000 }, async () => {
    await withPage(await exported("tfjs", "policy"), async (page) => {
      const start = (episode, steps) => ({ ...episode, frames: episode.frames.slice(0, steps) });
      const runs = [
        ["wasm", episodes[0]],
        ["wasm", episodes[1]],
        ["wasm", start(episodes[2], 2)],
        ["cpu", start(episodes[1], 3)],
        ["webgl", start(episodes[1], 3)],
      ];
      for (const [backend, episode] of runs) {
        expectAgreement(
          `tfjs on ${backend}, ${architecture}`,
          episode,
          await page.evaluate(replayInPage, { backend, episode }),
        );
      }
    });
  });

  test("Python's safetensors opens the weights", async () => {
    const { metadata, sums } = await pythonJson("check_export.py", await exported("safetensors", "w.safetensors"));
    const { tensors } = (await loadCheckpoint(checkpoint)).model;
    expect(metadata.architecture).toBe(architecture);
    expect(sums).toEqual(
      Object.fromEntries([...tensors].map(([name, { data }]) => [name, expect.closeTo(sum(data), 6)])),
    );
  });
}

describe("the shipped policy", () => exportsOf(process.env.CNS_CHECKPOINT ?? "shipped", "consensus"));
describeWithShared("reference/cns.pth")("the authors' weights", () =>
  exportsOf(sharedPath("reference", "cns.pth"), "cns"),
);

// The published architecture is here too, for where the authors' weights are absent.
describe.each(["stock", "cns"])("the architecture %s with random weights", (architecture) => {
  const scratch = scratchFolder();
  const episodes = [];
  beforeAll(async () => {
    if (architecture === "stock") registerArchitecture("stock", around(op, exportable));
    const checkpoint = scratch.path("random.safetensors");
    await saveCheckpoint(checkpoint, { model: randomModel(architecture, 4, new Random(1)) });
    await exportCheckpoint({ checkpoint, format: "onnx", out: scratch.path("random.onnx") });
    const controller = await Controller.create({ checkpoint });
    // Random weights soon turn the camera away from the points.
    for (const count of [4, 100]) episodes.push(await recordEpisode(controller, count, 20));
    await controller.dispose();
  });

  test.each(RUNTIMES)("passes onnx's checker, and stays within 1e-4 of Controller in %s", async (runtime) => {
    const played = scratch.write("e.json", JSON.stringify(episodes));
    const result = await pythonJson("check_export.py", scratch.path("random.onnx"), runtime, played);
    result.episodes.forEach(({ steps }, i) =>
      expectAgreement(`${runtime}, random ${architecture}`, episodes[i], steps),
    );
  });
});
