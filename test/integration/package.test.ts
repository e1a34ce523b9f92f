// The package as users get it: installed in an empty folder, with no optional part.
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { pathToFileURL } from "node:url";
import { beforeAll, describe, expect, test } from "vitest";
import { packagePath } from "../../src/core/package-path.js";
import { run } from "../support/cli.js";
import { scratchFolder } from "../support/scratch.js";

const scratch = scratchFolder();
const TIMEOUT_MS = 900_000;
const INSTALL = ["install", "--prefer-offline", "--no-audit", "--no-fund"];
// It installs what is committed.
const GIT_URL = `git+${pathToFileURL(packagePath()).href.replace(/\/$/, "")}`;

// What `npm run` adds to the environment would lead back to this repository.
const env = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^(npm_(?!config_)|npm_config_local_prefix|NODE_PATH|NODE_ENV)/.test(name),
  ),
);
env.PATH = env.PATH.split(delimiter)
  .filter((folder) => !folder.includes("node_modules"))
  .join(delimiter);

async function succeed(cwd, program, args, PATH = env.PATH) {
  const { code, stdout, stderr } = await run(program, args, { cwd, env: { ...env, PATH }, timeout: TIMEOUT_MS });
  expect(code, `${program} ${args.join(" ")}\n${stdout}\n${stderr}`).toBe(0);
  return stdout;
}

async function install(name, ...args) {
  scratch.write(`${name}/package.json`, '{ "private": true, "type": "module" }');
  await succeed(scratch.path(name), "npm", [...INSTALL, ...args]);
  return scratch.path(name);
}

const npxCns = async (folder, words, PATH) =>
  JSON.parse(await succeed(folder, "npx", ["--no", "cns", ...words.split(" "), "--json"], PATH));
const filesIn = (folder) => readdirSync(folder, { recursive: true }).sort();

/** Compiles a strict TypeScript program against the package's declarations, with no others present, and runs it. */
async function runTyped(name, text) {
  scratch.write(`${name}/use.ts`, text);
  const compilerOptions = { strict: true, module: "nodenext", target: "es2022", types: [] };
  scratch.write(`${name}/tsconfig.json`, JSON.stringify({ compilerOptions, files: ["use.ts"] }));
  await succeed(scratch.path(name), process.execPath, [packagePath("node_modules", "typescript", "bin", "tsc")]);
  return succeed(scratch.path(name), process.execPath, ["use.js"]);
}

async function expectTypedImport(name) {
  const printed = await runTyped(
    name,
    `import { Controller, Pipeline, type Image, type Twist } from "cns-servo";
    import * as features from "cns-servo/features";
    import { proceduralTexture } from "cns-servo/sim";
    const image: Image = proceduralTexture(1, 256);
    const pipeline = await Pipeline.create();
    await pipeline.setTarget(image, 0.5);
    const { velocity, status }: { velocity: Twist; status: "ok" | "lost" } = await pipeline.getControlRate(image);
    await pipeline.dispose();
    // @ts-expect-error The declarations are real, not \`any\`.
    const wrong = () => Controller.create({ checkpoint: 5 });
    console.log(status, velocity.length, Object.keys(features).length > 0);`,
  );
  expect(printed).toBe("ok 6 true\n");
}

/** A short demo, or a short training: either leaves a checkpoint and logs in the user's folder, and none in ours. */
async function expectOutputs(folder, words, PATH) {
  const outputs = (kind, pattern) =>
    (existsSync(join(folder, kind)) ? filesIn(join(folder, kind)) : []).filter((name) => pattern.test(name)).length;
  const count = () => [outputs("checkpoints", /\.safetensors$/), outputs("logs", /tfevents/)];
  const [before, installed] = [count(), filesIn(join(folder, "node_modules", "cns-servo"))];
  await npxCns(folder, words, PATH);
  expect(count().map((now, kind) => now > before[kind])).toEqual([true, true]);
  expect(filesIn(join(folder, "node_modules", "cns-servo"))).toEqual(installed);
}

const [DEMO, TRAIN] = ["demo --minutes 0.05 --episodes 1", "train --minutes 0.05"];

describe("from npm pack's file, with install scripts off, on Node 24", { timeout: TIMEOUT_MS }, () => {
  let folder, PATH;

  beforeAll(async () => {
    // dist/ is built, and other tests are using it.
    const packed = await succeed(packagePath(), "npm", [
      "pack",
      "--ignore-scripts",
      "--pack-destination",
      scratch.root,
    ]);
    folder = await install("packed", "--ignore-scripts", scratch.path(packed.trim().split("\n").at(-1)));
    const node24 = await install("node24", "node@24");
    PATH = join(node24, "node_modules", "node", "bin") + delimiter + env.PATH;
  }, TIMEOUT_MS);

  test("doctor finds Node 24, a working pipeline and no optional package", async () => {
    const { ok, parts } = await npxCns(folder, "doctor", PATH);
    expect([ok, parts[0].detail]).toEqual([true, expect.stringMatching(/^v24\./)]);
    const optional = [
      "gl",
      "onnxruntime-node",
      "webgpu",
      "@tensorflow/tfjs-node-gpu",
      "@tensorflow/tfjs-backend-webgpu",
    ];
    expect(optional.filter((name) => existsSync(join(folder, "node_modules", name)))).toEqual([]);
  });

  test("the demo runs", () => expectOutputs(folder, DEMO, PATH));
  test("training runs", () => expectOutputs(folder, TRAIN, PATH));
  test("a typed import compiles and runs", () => expectTypedImport("packed"));

  test("a typed program registers its own parts, trains and evaluates", async () => {
    const printed = await runTyped(
      "packed",
      `import { evaluate } from "cns-servo/eval";
      import { layers, op, registerArchitecture, registerEnvironment, registerTeacher, train } from "cns-servo/train";
      import { sampleGoalPose, TEACHERS, type Vec3 } from "cns-servo/train";
      registerTeacher("mine", (wMc, wMgoal, centre) => TEACHERS.hybrid(wMc, wMgoal, centre));
      registerEnvironment("mine", {
        scene(random) {
          const scenePoints = Array.from({ length: 6 }, (): Vec3 => [random.normal() / 20, random.normal() / 20, 0]);
          return { scenePoints, wMgoal: sampleGoalPose(random), start: () => sampleGoalPose(random) };
        },
      });
      registerArchitecture("mine", {
        training: { short: { teacher: "mine", env: "mine" }, validationScenes: 1 },
        weights: () => layers.linearWeights("out", 2, 6),
        bind: (weights) => ({ goal, pointGraph }) => ({ points }) => {
          const velocity = layers.linear(weights, "out")(op.segmentSum(op.sub(points, goal), pointGraph));
          return { velocity, losses: ({ teacher }) => ({ direction: layers.directionLoss(velocity, teacher) }) };
        },
      });
      const { checkpoint, samples } = await train({ arch: "mine", epochs: 1, epochSamples: 256, workers: 1 });
      const { results } = await evaluate({ env: "mine", checkpoint, episodes: 1, rateHz: 5, workers: 1 });
      const strictSuccesses: number = results[0].overall.strictSuccesses;
      // @ts-expect-error A median over no episodes is null.
      const median: number = results[0].overall.medianMm;
      // @ts-expect-error The options are typed.
      const wrong = () => train({ epochs: "1" });
      console.log(samples, results[0].overall.episodes);`,
    );
    expect(printed).toBe("256 1\n");
  });

  test("the example plug-in, copied elsewhere, trains on two workers, resumes, evaluates, exports and servos", async () => {
    const example = readFileSync(join(folder, "node_modules", "cns-servo", "examples", "plugin.mjs"));
    const plugin = scratch.write("elsewhere/mine.mjs", example);
    const cns = (words) => npxCns(folder, `${words} --plugin ${plugin}`, PATH);
    const begun = await cns("train --arch votes --workers 2 --epochs 1 --init-lr 5e-3 --name votes");
    const { checkpoint, workers, samples, best } = await cns("train --resume --name votes --workers 2 --epochs 4");
    expect([workers, samples]).toEqual([2, 4 * begun.samples]);
    expect(best.score).toBeLessThan(begun.best.score);

    const untrained = await cns("train --arch votes --workers 1 --epochs 1 --epoch-samples 1 --init-lr 1e-9");
    const policies = `--checkpoint ${untrained.checkpoint} --checkpoint ${checkpoint}`;
    const { results } = await cns(`eval --env docking ${policies} --episodes 12 --rate 10 --workers 2`);
    const [before, after] = results.map(({ overall }) => overall);
    expect(before.successes).toBeLessThan(3);
    expect(after.successes).toBe(12);
    expect(after.medianMm).toBeLessThan(15);

    expect((await cns(`export ${checkpoint} --out votes.onnx`)).largestDifference).toBeLessThan(1e-4);

    // Through pictures, which it has never seen, from 177 mm and 37° away.
    scratch.write(
      "packed/servo.mjs",
      `import { Pipeline, PixelStopPolicy, poseError, servo } from "cns-servo";
      import { createFlatWorld, SimulatedRobot } from "cns-servo/sim";
      const [plugin, checkpoint] = process.argv.slice(2);
      const wMgoal = { R: [1, 0, 0, 0, -1, 0, 0, 0, -1], t: [0, 0, 0.5] };
      const wMc = { R: [0.8, 0.6, 0, 0.6, -0.8, 0, 0, 0, -1], t: [0.08, -0.05, 0.65] };
      const robot = new SimulatedRobot({ world: createFlatWorld({ seed: 1 }), wMc, rateHz: 10 });
      const pipeline = await Pipeline.create({ plugins: [plugin], checkpoint, intrinsic: robot.intrinsic });
      await pipeline.setTarget(robot.photograph(wMgoal), 0.5);
      await servo({ pipeline, camera: robot, arm: robot, stop: new PixelStopPolicy(), maxSeconds: 6 });
      await pipeline.dispose();
      console.log(poseError(robot.wMc, wMgoal).mm);`,
    );
    expect(Number(await succeed(folder, "node", ["servo.mjs", plugin, checkpoint], PATH))).toBeLessThan(25);
  });
});

describe.skipIf(!existsSync(packagePath(".git")))("from a git URL", { timeout: TIMEOUT_MS }, () => {
  test("it arrives built: a typed import, the demo and training work", async () => {
    const folder = await install("git", GIT_URL);
    await expectTypedImport("git");
    for (const words of [DEMO, TRAIN]) await expectOutputs(folder, words);
  });

  test("with install scripts off, the first command builds it", async () => {
    const folder = await install("git-no-scripts", "--ignore-scripts", GIT_URL);
    expect((await npxCns(folder, "doctor")).ok).toBe(true);
    await expectTypedImport("git-no-scripts");
  });
});
