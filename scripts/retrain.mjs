// Trains the shipped policy from nothing: node scripts/retrain.mjs [--out FILE] [--seed N] [--compare]
// Each stage keeps its run under checkpoints/retrain-<seed>/, so after an interruption the same command goes on.
// --compare also makes what the model card sets beside it, which takes three times as long in all.
import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";

const { values } = parseArgs({
  options: { out: { type: "string" }, seed: { type: "string", default: "0" }, compare: { type: "boolean" } },
});
const given = values.out && resolve(values.out);
process.chdir(fileURLToPath(new URL("..", import.meta.url)));
await import("./ready.mjs");

const folder = join("checkpoints", `retrain-${values.seed}`);
const dataset = join("datasets", "retrain-jobs");

function cns(args) {
  console.error(`\ncns ${args.join(" ")}`);
  const options = { stdio: ["inherit", "pipe", "inherit"], encoding: "utf8" };
  const { status, stdout } = spawnSync(process.execPath, [join("dist", "cli", "main.js"), ...args, "--json"], options);
  if (status !== 0) process.exit(status ?? 1);
  return JSON.parse(stdout);
}

function stage(name, flags, more = []) {
  const record = join(folder, `${name}.json`);
  if (existsSync(record)) return JSON.parse(readFileSync(record, "utf8"));
  const saved = (run) => run.endsWith(`_${name}`) && existsSync(join(folder, run, "checkpoint_last.safetensors"));
  const begun = existsSync(folder) && readdirSync(folder).some(saved);
  const fresh = [...flags.split(" "), ...more, "--schedule", "cosine", "--seed", values.seed];
  const result = cns(["train", "--name", name, "--checkpoint-dir", folder, ...(begun ? ["--resume"] : fresh)]);
  writeFileSync(record, JSON.stringify(result));
  return result;
}

const SHORT = "--epochs 2 --epoch-samples 500000";
const LONG = "--long --epochs 2 --epoch-samples 800000";

/** The teacher drives, so that the recipe needs no earlier checkpoint. Gives the seconds that it took. */
function recordJobs() {
  const record = join(dataset, "complete");
  if (!existsSync(record)) {
    const began = performance.now();
    const flags = "--job all --episodes 4 --rate 10 --driver teacher --param ORB.maxKeypoints=600";
    cns(["record", ...flags.split(" "), "--out", dataset]);
    writeFileSync(record, String((performance.now() - began) / 1000));
  }
  return Number(readFileSync(record, "utf8"));
}

/** The rate falls to nothing at the end of a stage, so its last weights are taken and not those of a lucky validation. */
function bothStages(prefix, flags = []) {
  const short = stage(`${prefix}short`, SHORT, flags);
  const long = stage(`${prefix}long`, LONG, [...flags, "--load", short.lastCheckpoint, ...RENDERED]);
  return { short, long };
}

const RENDERED = ["--dataset", dataset, "--dataset-share", "0.05", "--hold-out", "0"];
const recordingSeconds = recordJobs();
const { short, long } = bothStages("");
const out = given ?? join(folder, "cns-servo.safetensors");
mkdirSync(dirname(out), { recursive: true });
cns(["export", long.lastCheckpoint, "--out", out, "--force"]);
const minutes = (recordingSeconds + short.seconds + long.seconds) / 60;
console.log(`${out}: ${short.samples + long.samples} samples in ${minutes.toFixed(1)} minutes`);

if (values.compare) {
  const plugin = join("scripts", "ablations.mjs");
  const { ABLATIONS } = await import("./ablations.mjs");
  const { loadCheckpoint, saveCheckpoint } = await import("../dist/policy/checkpoint.js");
  const { startRun } = await import("../dist/train/run.js");
  const save = (name, model) => saveCheckpoint(join(folder, `${name}.safetensors`), { model });

  /** With the part's weights at zero it is a checkpoint of the default architecture, and needs no plug-in. */
  async function saveWithout(removed, name, path) {
    const { model } = await loadCheckpoint(path);
    for (const [key, { data }] of model.tensors) if (removed.test(key)) data.fill(0);
    await save(name, { ...model, architecture: long.architecture });
  }

  await save("untrained", (await startRun({ seed: Number(values.seed) })).model);
  await save("short", (await loadCheckpoint(short.lastCheckpoint)).model);
  for (const [name, removed] of Object.entries(ABLATIONS)) {
    await saveWithout(removed, `zeroed-${name}`, long.lastCheckpoint);
    const retrained = bothStages(`${name}-`, ["--plugin", plugin, "--arch", name]).long;
    await saveWithout(removed, name, retrained.lastCheckpoint);
  }
  console.log(`The checkpoints to compare with are in ${folder}`);
}
