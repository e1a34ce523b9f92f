// Which journals belong to a run: those of the same content, and those that a release wrote for it.
import { cpSync, existsSync, readFileSync } from "node:fs";
import { afterEach, expect, test, vi } from "vitest";
import { packagePath } from "../../src/core/package-path.js";
import { openBench } from "../../src/eval/benches/bench.js";
import { evaluate, merge } from "../../src/eval/evaluate.js";
import { makePlan } from "../../src/eval/plan.js";
import { FIRST_SHIPPED_CHECKPOINT } from "../../src/policy/checkpoint-name.js";
import { scratchFolder } from "../support/scratch.js";

vi.mock("../../src/policy/checkpoint-name.js", async (original) =>
  (await import("../support/shipped.js")).withOtherShipped(await original()),
);

const { root, path, write } = scratchFolder();
const warn = vi.spyOn(console, "warn").mockImplementation(() => {});
vi.spyOn(process.stderr, "write").mockImplementation(() => true);
afterEach(() => process.chdir(packagePath()));

const fixture = (...parts) => packagePath("test", "fixtures", ...parts);
const released = (name, to = name) => write(to, readFileSync(fixture("sim", "released-journals", name)));
const run = (options, more) => evaluate(options, { workers: 1, ...more }, async (done) => done);

const intrinsic = { width: 160, height: 120, K: [135, 0, 80, 0, 135, 60, 0, 0, 1] };
const POINTS = { env: "points", condition: "sparse", checkpoints: ["shipped"], episodes: 2, rateHz: 10, pipeline: {} };
const RENDER = {
  env: "render",
  scenes: fixture("sim", "scenes-v1.json"),
  objects: fixture("sim", "scans"),
  photos: fixture("features", "object.png"),
  renderer: "builtin",
  rateHz: 4,
  checkpoints: ["ibvs"],
  pipeline: { intrinsic, parameters: { ORB: { maxKeypoints: 100 } } },
};
const JOB = { env: "jobs", jobs: { names: ["absent"] }, episodes: 1, checkpoints: ["ibvs"], pipeline: {} };

test("a photo of the same size but other content is another run, and a moved one is the same", async () => {
  // The second shard of one episode is empty, so nothing is drawn.
  const begin = (photos, journal) =>
    run({ ...RENDER, photos }, { journal: path(journal), shard: { index: 2, count: 2 } });
  const first = await begin(write("a/photo.pgm", "P2 1 1 255 10\n"), "a.jsonl");
  expect(first.settings).toMatchObject({ scans: "YcbChipsCan" });
  const moved = await begin(write("b/renamed.pgm", "P2 1 1 255 10\n"), "a.jsonl");
  expect(moved.fingerprint).toBe(first.fingerprint);
  const changed = write("a/photo.pgm", "P2 1 1 255 11\n");
  await expect(begin(changed, "a.jsonl")).rejects.toThrow(/another run \(other content in its photos\)/);
  await begin(changed, "b.jsonl");
  await expect(merge([path("a.jsonl"), path("b.jsonl")])).rejects.toThrow(/other content in its photos/);
});

test("a checkpoint that is replaced after the planning is not run", async () => {
  const checkpoint = write("policy", readFileSync(FIRST_SHIPPED_CHECKPOINT));
  const plan = await makePlan({ ...POINTS, checkpoints: [checkpoint] });
  cpSync(fixture("policies", "cns-v1.safetensors"), checkpoint);
  await expect(openBench(plan)).rejects.toThrow(/changed while it was being read/);
});

test.each([
  ["render.jsonl", RENDER],
  ["render-unit.jsonl", { ...RENDER, objectUnit: "m" }],
  ["job.jsonl", JOB],
])("the released journal %s resumes, and no other run takes it", async (name, options) => {
  const journal = released(name);
  const { results, settings } = await run(options, { journal });
  expect(results[0].overall.episodes).toBe(1);
  expect(settings.scans).toBeUndefined();
  expect(readFileSync(journal, "utf8").match(/"episode":/g)).toHaveLength(1);
  await expect(run({ ...options, seed: 1 }, { journal })).rejects.toThrow(/another run/);
});

test("a released journal of the shipped policy goes on with the weights of then, and says so", async () => {
  process.chdir(root);
  const journal = released("points.jsonl", "logs/eval/11352b0e26438e7a-all.jsonl");
  const resumed = await run(POINTS);
  expect(existsSync(journal)).toBe(false);
  expect(resumed.settings.shipped).toBe("solver-0.1.0.safetensors");
  expect(warn.mock.calls.join()).toMatch(/shipped then/);

  const shard = { index: 2, count: 2 };
  await run({ ...POINTS, checkpoints: [FIRST_SHIPPED_CHECKPOINT] }, { shard, journal: path("then.jsonl") });
  const merged = await merge([released("points.jsonl"), path("then.jsonl")]);
  expect(merged.results[0].overall.medianMm).toBe(resumed.results[0].overall.medianMm);
  await run(POINTS, { shard, journal: path("now.jsonl") });
  await expect(merge([path("points.jsonl"), path("now.jsonl")])).rejects.toThrow(/a checkpoint .* has changed/);
});
