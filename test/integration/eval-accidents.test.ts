// What befalls a command on a cluster: broken streams, a closed terminal, signals, and a second copy of itself.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readFileSync } from "node:fs";
import { expect, test, vi } from "vitest";
import { packagePath } from "../../src/core/package-path.js";
import { CLI, cns, run } from "../support/cli.js";
import { pythonJson } from "../support/python.js";
import { scratchFolder } from "../support/scratch.js";

const { path, write } = scratchFolder();
const words = (name, episodes, workers = 2) => [
  ..."eval --env points --condition sparse --checkpoint ibvs --json".split(" "),
  ...["--episodes", String(episodes), "--workers", String(workers), "--out", path(name)],
];
const episodesIn = (name) =>
  existsSync(path(name)) ? readFileSync(path(name), "utf8").split('"trace"').length - 1 : 0;
const inShell = (redirection, args) =>
  run("bash", ["-o", "pipefail", "-c", `"$@" ${redirection}`, "-", process.execPath, ...args]);

test.each(["2>/dev/full", "2>&1 | true", "2>&-"])("%s ends no work", async (redirection) => {
  const name = `${Buffer.from(redirection).toString("hex")}.jsonl`;
  expect(await inShell(redirection, [CLI, ...words(name, 4)])).toMatchObject({ code: 0 });
  expect(episodesIn(name)).toBe(4);
});

test("nor does it end the library's", async () => {
  const options = { env: "points", checkpoint: "ibvs", episodes: 2, workers: 1, out: path("library.jsonl") };
  const script = `
    import { evaluate } from ${JSON.stringify(packagePath("dist", "eval", "index.js"))};
    await evaluate(${JSON.stringify(options)});
    setTimeout(() => console.log("went on"), 50);`;
  expect(await inShell("2>/dev/full", [write("library.mjs", script)])).toMatchObject({ code: 0, stdout: "went on\n" });
});

test("a result onto a full disk is a plain failure, and the report is still written", async () => {
  const { code, stderr } = await inShell(">/dev/full", [CLI, ...words("full.jsonl", 1), "--report", path("full.html")]);
  expect([code, existsSync(path("full.html"))]).toEqual([1, true]);
  expect(stderr).toContain("error: Cannot write to standard output: the disk is full.");
  expect(stderr).not.toMatch(/\n\s+at /);
});

test("a closed terminal ends neither the command nor its workers", async () => {
  const command = [process.execPath, CLI, ...words("terminal.jsonl", 100)];
  const { atClose, code } = await pythonJson("in_closing_terminal.py", path("terminal.jsonl"), '"trace"', ...command);
  expect(atClose).toBeLessThan(100);
  expect([code, episodesIn("terminal.jsonl")]).toEqual([0, 100]);
});

test.each([
  ["SIGINT", 1],
  ["SIGTERM", 2],
])("a second run is refused, and %s to all of %d workers' processes leaves a report", async (signal, workers) => {
  const args = [...words(signal, 100_000, workers), "--report", path(`${signal}.html`)];
  const child = spawn(process.execPath, [CLI, ...args], { detached: true, stdio: ["ignore", "pipe", "ignore"] });
  const closed = once(child, "close");
  const printed = child.stdout.toArray();
  try {
    await vi.waitUntil(() => episodesIn(signal) > 0, { timeout: 120_000 });
    expect(await cns(args)).toMatchObject({ code: 2, stderr: expect.stringContaining(`in use: process ${child.pid}`) });
  } finally {
    process.kill(-child.pid, signal);
  }
  expect(await closed).toEqual([130, null]);
  const done = episodesIn(signal);
  expect(JSON.parse(Buffer.concat(await printed)).partial).toEqual({ done, planned: 100_000 });
  expect(readFileSync(path(`${signal}.html`), "utf8")).toContain(`Interrupted after ${done} of`);
});
