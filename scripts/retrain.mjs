// Trains the shipped policy from nothing: node scripts/retrain.mjs [--out FILE] [--seed N] [--compare]
// Each stage keeps its run under checkpoints/retrain-<seed>/, so after an interruption the same command goes on.
// --compare also makes what the model card sets beside it: untrained weights, and a long stage without rendered data.
import { spawnSync } from "node:child_process";
import { copyFileSync, existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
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
const dataset = join("datasets", "retrain");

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

const short = stage("short", "--batch-size 64 --init-lr 4e-3 --epochs 4 --epoch-samples 250000");

// No trained policy drives the recordings, so that the recipe needs no earlier checkpoint.
const recorded = join(dataset, "complete");
if (!existsSync(recorded)) {
  const record = (flags) =>
    cns(["record", "--renderer", "builtin", "--rate", "25", "--out", dataset, ...flags.split(" ")]);
  record("--driver teacher --episodes 24 --seed 1");
  record("--checkpoint ibvs --episodes 16 --seed 2");
  writeFileSync(recorded, "");
}

const LONG = "--long --batch-size 24 --epochs 2 --epoch-samples 200000";
const long = stage("long", LONG, ["--load", short.checkpoint, "--dataset", dataset]);
const out = given ?? join(folder, "cns-servo.safetensors");
mkdirSync(dirname(out), { recursive: true });
copyFileSync(long.checkpoint, out);
console.log(
  `${out}: ${short.samples + long.samples} samples in ${((short.seconds + long.seconds) / 60).toFixed(1)} minutes`,
);

if (values.compare) {
  const [{ saveCheckpoint }, { startRun }] = await Promise.all(
    ["policy/checkpoint", "train/run"].map((name) => import(`../dist/${name}.js`)),
  );
  await saveCheckpoint(join(folder, "untrained.safetensors"), {
    model: (await startRun({ seed: Number(values.seed) })).model,
  });
  copyFileSync(short.checkpoint, join(folder, "short.safetensors"));
  copyFileSync(stage("points", LONG, ["--load", short.checkpoint]).checkpoint, join(folder, "points-only.safetensors"));
  console.log(`Also in ${folder}: untrained, short and points-only.safetensors`);
}
