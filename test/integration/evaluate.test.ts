import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { createServer } from "node:net";
import { beforeAll, expect, test, vi } from "vitest";
import { packagePath } from "../../src/core/package-path.js";
import { evaluate, merge } from "../../src/eval/evaluate.js";
import { encodeImage } from "../../src/image/codec.js";
import { grayImage } from "../sim/render/renderer-laws.js";
import { CLI, cns } from "../support/cli.js";
import { survivesMutations } from "../support/mutations.js";
import { scratchFolder } from "../support/scratch.js";

const { root, path, write } = scratchFolder();
vi.spyOn(console, "warn").mockImplementation(() => {});
vi.spyOn(process.stderr, "write").mockImplementation(() => true);

const FIXTURE = packagePath("test", "fixtures", "sim", "journal-v1.jsonl");
const POINTS = { env: "points", condition: "sparse", checkpoints: ["ibvs"], episodes: 7, rateHz: 10 };
const intrinsic = { width: 320, height: 240, K: [270, 0, 160, 0, 270, 120, 0, 0, 1] };
const IMAGES = { checkpoints: ["ibvs"], rateHz: 10, renderer: "builtin", pipeline: { intrinsic } };

let runs = 0;
const run = (options, more = {}) =>
  evaluate(options, { workers: 1, journal: path(`run-${runs++}.jsonl`), ...more }, async (done) => done);
/** All but the times. */
const figures = ({ results }) => JSON.parse(JSON.stringify(results, (key, value) => (key === "medianMs" ? 0 : value)));

let whole;
beforeAll(async () => void (whole = await run(POINTS)));

test("shards merge to the figures of one run, counted from 1 or from 0", async () => {
  for (const index of [0, 1, 2])
    await run(POINTS, { shard: { index, count: 3 }, journal: path("shards", `${index}.jsonl`) });
  const last = await run(POINTS, { shard: { index: 3, count: 3 } });
  expect(last.results[0].overall.episodes).toBe(2);
  const [first, second] = [path("shards", "1.jsonl"), path("shards", "2.jsonl")];
  expect(figures(await merge([path("shards")]))).toEqual(figures(whole));
  expect(figures(await merge([second, ...last.journals, first, first]))).toEqual(figures(whole));
  await expect(merge([first, second])).rejects.toThrow(/hold 5 of 7 episodes.*scene 2/);
  const other = await run({ ...POINTS, seed: 1 });
  expect(figures(other)).not.toEqual(figures(whole));
  await expect(merge([first, ...other.journals])).rejects.toThrow(/another run \(seed 1, not 0\)/);
});

test("a journal cut in mid-line is resumed, and what it held is not run again", async () => {
  const text = readFileSync(whole.journals[0], "utf8");
  const journal = write("cut.jsonl", text.slice(0, text.length / 2));
  expect(figures(await run(POINTS, { journal }))).toEqual(figures(whole));
  expect(readFileSync(journal, "utf8").match(/"episode":0,/g)).toHaveLength(1);
  expect(await (await merge([journal])).traces()).toHaveLength(7);
});

test("another run's journal, or any other file, is never overwritten", async () => {
  await expect(run({ ...POINTS, episodes: 8 }, { journal: whole.journals[0] })).rejects.toThrow(/episodes 7, not 8/);
  await expect(run(POINTS, { journal: write("notes.txt", "mine") })).rejects.toThrow(/not an evaluation's journal/);
  expect(readFileSync(path("notes.txt"), "utf8")).toBe("mine");
});

test("a journal of version 1 reads, and survives mutations", async () => {
  const { results } = await merge([FIXTURE]);
  expect(results).toMatchObject([{ checkpoint: "ibvs", overall: { episodes: 1, successes: 1, medianMm: 0.25 } }]);
  await survivesMutations(readFileSync(FIXTURE), (bytes) => merge([write("mutant.jsonl", bytes)]));
});

test("in each image environment the baseline arrives, and an episode does not depend on what ran before", async () => {
  const flat = await run({ ...IMAGES, env: "affine", episodes: 1, checkpoints: ["ibvs", "IBVS"] });
  expect(flat.results[0]).toMatchObject({ overall: { strictSuccesses: 1 }, endings: { arrived: 1 } });
  expect(figures(flat)[1]).toEqual(figures(flat)[0]);
  const both = await run({ ...IMAGES, env: "render", episodes: 2 });
  expect(both.results[0].overall.strictSuccesses).toBe(2);
  const second = await run({ ...IMAGES, env: "render", episodes: 2 }, { shard: { index: 2, count: 2 } });
  expect(figures(second)[0].thirds[1]).toEqual(figures(both)[0].thirds[1]);
});

test("a blank photo is a failed episode, not a failed run", async () => {
  const photos = write("blank.png", await encodeImage(grayImage(8, 8, () => 120)));
  const { results } = await run({ ...IMAGES, env: "affine", episodes: 1, photos, effects: { noise: 0 } });
  expect(results[0]).toMatchObject({ failures: [0], endings: { "unusable goal": 1 } });
});

test("the command resumes after a kill, in two workers, writes a report, and leaves no journal", async () => {
  const options = { ...POINTS, episodes: 24 };
  const words =
    "eval --env points --condition sparse --checkpoint ibvs --episodes 24 --rate 10 --workers 2 --json".split(" ");
  const child = spawn(process.execPath, [CLI, ...words], { cwd: root, stdio: "ignore" });
  const exited = once(child, "exit");
  const journals = () => (existsSync(path("logs", "eval")) ? readdirSync(path("logs", "eval")) : []);
  const begun = () =>
    journals().some((name) => name.endsWith("l") && readFileSync(path("logs", "eval", name), "utf8").includes("trace"));
  await vi.waitUntil(() => begun() || child.exitCode !== null, { timeout: 120_000, interval: 2 });
  child.kill("SIGKILL");
  await exited;
  const left = journals().length;
  const { code, stdout, stderr } = await cns([...words, "--report", "report.html"], { cwd: root });
  expect([code, /Resuming from/.test(stderr)]).toEqual([0, left > 0]);
  expect(figures(JSON.parse(stdout))).toEqual(figures(await run(options)));
  expect(readFileSync(path("report.html"), "utf8")).toContain("scene 23");
  expect(journals()).toEqual([]);
});

test("mistakes give one message and exit 2", async () => {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  write("cut.safetensors", "x");
  const cases = [
    ["--shard 3/2", /--shard is "3\/2"/],
    ["--env points --detector SIFT", /--detector has no use with --env points/],
    [`--env points --gui --port ${server.address().port}`, /port \d+ of 127.0.0.1: it is in use/],
    ["--env points --workers 2 --checkpoint cut.safetensors", /cut\.safetensors/],
    ["--env points --report cut.safetensors", /--report "cut.safetensors" exists and is not an HTML file/],
  ];
  for (const [words, message] of cases) {
    const { code, stdout, stderr } = await cns(["eval", ...words.split(" ")], { cwd: root });
    expect([code, stdout, stderr]).toEqual([2, "", expect.stringMatching(message)]);
    expect(stderr).not.toMatch(/\n\s+at /);
  }
  server.close();
  await expect(run({ ...POINTS, condition: "hrash" })).rejects.toThrow(/Did you mean "harsh"/);
  const scenes = packagePath("test", "fixtures", "sim", "scenes-v1.json");
  await expect(run({ ...IMAGES, env: "render", scenes, episodes: 2 })).rejects.toThrow(/has 1 scenes/);
});
