// Plug-ins as users have them: in a folder far from the package, with no node_modules or with the wrong ones.
import { appendFileSync, existsSync, mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { packagePath } from "../../src/core/package-path.js";
import { writeImage } from "../../src/image/codec.js";
import { loadCheckpoint } from "../../src/policy/checkpoint.js";
import { proceduralTexture } from "../../src/sim/index.js";
import { cns, run } from "../support/cli.js";
import { readWithTensorBoard } from "../support/python.js";
import { scratchFolder } from "../support/scratch.js";

const { path, write } = scratchFolder();
const EXAMPLE = readFileSync(packagePath("examples", "plugin.mjs"), "utf8");
const TINY = "--hdim 4 --batch-size 4 --steps 2 --epoch-samples 16";

const command = (folder, words) => cns(words.split(" "), { cwd: path(folder) });

async function succeed(folder, words) {
  const { code, stdout, stderr } = await command(folder, `${words} --json`);
  expect(code, stderr).toBe(0);
  return { ...JSON.parse(stdout), stderr };
}

async function refusal(folder, words) {
  const { code, stderr } = await command(folder, words);
  expect(code, stderr).toBe(2);
  return stderr.split("\n").find((line) => line.startsWith("error: "));
}

/** Runs a program of the user's, in a folder where the package is installed. */
function program(folder, text) {
  mkdirSync(path(folder, "node_modules"), { recursive: true });
  symlinkSync(packagePath(), path(folder, "node_modules", "cns-servo"));
  symlinkSync(packagePath("node_modules", "@tensorflow"), path(folder, "node_modules", "@tensorflow"));
  return run(process.execPath, [write(`${folder}/main.mjs`, text)], { cwd: path(folder) });
}

const algorithm = (name, body = "return [];") => `import { registerAlgorithm } from "cns-servo/features";
registerAlgorithm({ name: "${name}", detector: () => ({ detect(image) { ${body} } }) });`;

test.each([
  ["throws.mjs", '\nthrow new Error("no licence");', /does not load: no licence \(.*throws\.mjs:2\)/],
  ["syntax.mjs", "\n\nconst a = ;", /does not load: Unexpected token.*syntax\.mjs:3\)/],
  ["empty.mjs", "export default { architectures: [] };", /registers nothing.*registerArchitecture/],
  [
    "twice.mjs",
    `${algorithm("Dots")}\nregisterAlgorithm({ name: "dots", detector() {} });`,
    /registered already.*twice\.mjs:3/,
  ],
  ["union.mjs", 'import "@tensorflow/tfjs";', /Import "@tensorflow\/tfjs-core"/],
  ["constant.mjs", 'import * as tf from "@tensorflow/tfjs-core";\ntf.scalar(1);', /constant tensors inside bind/],
  ["lacking.mjs", 'import "left-out";', /'left-out'.*Install it/],
  ["misspelt.mjs", 'import { register } from "cns-servo/features";', /does not provide an export named 'register'/],
  ["eager.mjs", 'import { train } from "cns-servo/train";\nawait train();', /must not call train as it loads/],
])("%s is refused with the reason", async (name, text, message) => {
  write(`faulty/${name}`, text);
  expect(await refusal("faulty", `features list --plugin ${name}`)).toMatch(message);
  expect(existsSync(path("faulty", "checkpoints"))).toBe(false);
});

test("a program that names itself as its plug-in is told so, and does not just end", async () => {
  const text = 'import { train } from "cns-servo/train";\nawait train({ plugins: [import.meta.url] });';
  expect((await program("itself", text)).stderr).toMatch(/cannot be its own plug-in/);
});

test("a plug-in gets the running package and its tfjs, whatever is installed beside it", async () => {
  for (const name of ["cns-servo", "@tensorflow/tfjs-core"]) {
    write(
      `copies/node_modules/${name}/package.json`,
      JSON.stringify({ name, exports: { ".": "./a.js", "./*": "./a.js" } }),
    );
    write(`copies/node_modules/${name}/a.js`, 'throw new Error("the other copy");');
  }
  write("copies/a b#c/first.mjs", `import "@tensorflow/tfjs-core";\n${algorithm("Dots")}`);
  write("copies/second.mjs", `import "./a b%23c/first.mjs";\n${algorithm("Rings")}`);
  const plugins = ["a b#c/first.mjs", "second.mjs", "./second.mjs"].flatMap((file) => ["--plugin", file]);
  const { stdout, stderr } = await cns(["features", "list", "--json", ...plugins], { cwd: path("copies") });
  expect(stderr).toBe("");
  expect(JSON.parse(stdout).algorithms.slice(-2)).toMatchObject([{ name: "Dots" }, { name: "Rings" }]);
});

describe("a feature algorithm", () => {
  const LATTICE = `return Array.from({ length: 100 }, (_, i) => ({ x: 40 + 18 * (i % 10), y: 40 + 18 * Math.floor(i / 10), size: 31, response: 1 }));`;
  write("features/lattice.mjs", algorithm("Lattice", LATTICE));
  write("features/broken.mjs", algorithm("Broken", "return image.pixels.length;"));

  test("matches pictures, and is blamed for its own failure", async () => {
    await writeImage(path("features", "a.png"), proceduralTexture(1, 256));
    const { keypoints } = await succeed("features", "match a.png a.png --plugin lattice.mjs --detector Lattice/ORB");
    expect(keypoints).toEqual([100, 100]);
    expect(await refusal("features", "match a.png a.png --plugin broken.mjs --detector Broken/ORB")).toMatch(
      /The plug-in "broken.mjs" failed: Cannot read.*broken\.mjs:2/,
    );
  });

  test("reaches the arm's vision thread from a plug-in, and is missed there with the reason from a program", async () => {
    const { stdout, stderr } = await program(
      "features",
      `${algorithm("Inline")}
      import { ThreadedPipeline } from "cns-servo/robot";
      import { proceduralTexture } from "cns-servo/sim";
      const pipeline = await ThreadedPipeline.create({ plugins: ["lattice.mjs"], detector: "Lattice/ORB", checkpoint: "ibvs" });
      await pipeline.setTarget(proceduralTexture(1, 256), 0.5);
      console.log((await pipeline.getControlRate(proceduralTexture(1, 256))).status);
      await pipeline.dispose();
      await ThreadedPipeline.create({ detector: "Inline/ORB" }).catch((error) => console.log(error.message));`,
    );
    expect(stdout, stderr).toMatch(/^ok\nThe algorithm "Inline" was registered by "main.mjs".*"plugins"/);
  });
});

describe("the example", () => {
  // Every thread and process that loads it leaves a mark.
  write("example/mine.mjs", `${EXAMPLE}\nimport "./helper.mjs";`);
  write("example/helper.mjs", 'import { appendFileSync } from "node:fs";\nappendFileSync("loads", "x");');
  const loads = () => readFileSync(path("example", "loads"), "utf8").length;
  const PLUGIN = "--plugin mine.mjs";
  let trained;

  test("trains on two workers as on one, and the real TensorBoard reads its losses by name", async () => {
    const alone = await succeed("example", `train ${PLUGIN} --arch votes ${TINY} --epochs 1 --workers 1`);
    trained = await succeed("example", `train ${PLUGIN} --arch votes ${TINY} --epochs 1 --workers 2`);
    expect(loads()).toBe(3);
    expect(trained.best.score / alone.best.score).toBeCloseTo(1, 3);
    const { scalars, hparams } = await readWithTensorBoard(path("example", trained.logs));
    const [imitation, jerk, total] = ["imitation", "jerk", "total"].map((name) => scalars[`train/${name}_loss`][0][1]);
    expect(imitation + jerk).toBeCloseTo(total, 5);
    expect(hparams).toMatchObject({ arch: "votes", teacher: "gentle", env: "docking", initLr: 1e-2 });
  });

  test("has checkpoints that name it, and that never load it", async () => {
    const { checkpoint } = trained;
    const before = loads();
    for (const words of [
      "train --resume --epochs 2",
      `export ${checkpoint} --out a.onnx`,
      `eval --env points --workers 2 --checkpoint ${checkpoint}`,
    ]) {
      expect(await refusal("example", words)).toMatch(/needs the architecture "votes".*Add --plugin "mine.mjs"/);
    }
    expect(loads()).toBe(before);
  });

  test("gives a shipped architecture a teacher and an environment, which only resuming needs again", async () => {
    const flags = `--arch cns ${TINY} --teacher gentle --env docking --epochs 1 --workers 1`;
    const { checkpoint } = await succeed("example", `train ${PLUGIN} ${flags} --checkpoint-dir published`);
    expect((await loadCheckpoint(path("example", checkpoint))).model.architecture).toBe("cns");
    expect(await refusal("example", "train --resume --epochs 2 --checkpoint-dir published")).toMatch(
      /needs the environment "docking".*Add --plugin "mine.mjs"/,
    );
  });

  test("records with its teacher in two processes", async () => {
    const flags = "--env affine --teacher gentle --driver teacher --episodes 2 --rate 4 --workers 2";
    expect((await succeed("example", `record ${PLUGIN} ${flags}`)).episodes).toBe(2);
  });

  test("once changed, even in a file that it imports, is warned of, and adds to no journal or recording", async () => {
    const evaluation = `eval ${PLUGIN} --env docking --checkpoint ${trained.checkpoint} --episodes 2 --rate 5 --out a.jsonl`;
    expect((await succeed("example", `${evaluation} --workers 2`)).stderr).not.toMatch(/warning/);
    appendFileSync(path("example", "helper.mjs"), "\n// changed");
    expect(await refusal("example", evaluation)).toMatch(/is of another run.*plug-ins/);
    const recording = `record ${PLUGIN} --env affine --teacher gentle --driver teacher --episodes 3 --rate 4`;
    expect(await refusal("example", recording)).toMatch(/other content in its plug-ins/);
    const resumed = await succeed(
      "example",
      `train ${PLUGIN} --resume ${trained.lastCheckpoint} --epochs 2 --workers 1`,
    );
    expect(resumed.samples).toBe(32);
    expect(resumed.stderr.match(/made with another version of "mine.mjs"/g)).toHaveLength(1);
  });

  test("imported by a program trains on one worker, and on several once it is named as a plug-in", async () => {
    write("program/mine.mjs", EXAMPLE);
    const { stdout, stderr } = await program(
      "program",
      `import "./mine.mjs";
      import { appendFileSync } from "node:fs";
      import { train } from "cns-servo/train";
      const options = { arch: "votes", hdim: 4, batchSize: 4, steps: 2, epochSamples: 8, epochs: 1 };
      const attempt = (more) => train({ ...options, ...more }).then(({ workers }) => workers, ({ message }) => message);
      console.log(await attempt({}));
      console.log(await attempt({ workers: 2 }));
      console.log(await attempt({ workers: 2, plugins: [new URL("mine.mjs", import.meta.url)] }));
      appendFileSync("mine.mjs", "// changed");
      console.log(await attempt({ workers: 2, plugins: ["mine.mjs"] }));`,
    );
    expect(stdout.trim().split("\n"), stderr).toEqual([
      "1",
      expect.stringMatching(/registered by "mine.mjs", which is not loaded as a plug-in/),
      "2",
      expect.stringMatching(/has changed since this program loaded it/),
    ]);
    expect(stderr).toMatch(/Going on with one worker/);
  });
});
