import { existsSync, readFileSync, readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { cns } from "../support/cli.js";
import { scratchFolder } from "../support/scratch.js";

const scratch = scratchFolder();

test("the demo trains twice, writes into the user's folder, and servos with both policies", async () => {
  const args = ["demo", "--minutes", "0.05", "--episodes", "1", "--json"];
  const { code, stdout, stderr } = await cns(args, { cwd: scratch.root, timeout: 590_000 });
  expect(code, stderr).toBe(0);
  const { checkpoint, logs, report, results } = JSON.parse(stdout);
  expect(checkpoint).toMatch(/^checkpoints.*demo_long.checkpoint_best\.safetensors$/);
  expect(existsSync(scratch.path(checkpoint))).toBe(true);
  expect(logs).toHaveLength(2);
  for (const folder of logs) expect(readdirSync(scratch.path(folder)).join()).toContain("tfevents");
  expect(results.map(({ label }) => label)).toEqual(["just trained", "shipped"]);
  expect(results[0].overall.medianMm).toBeGreaterThan(0);
  expect(results[0].overall.medianMm).not.toBe(results[1].overall.medianMm);
  expect(results[1].overall.medianMm).toBeLessThan(3);
  expect(readFileSync(scratch.path(report), "utf8")).toMatch(
    /<h3>just trained<\/h3>.*<h3>shipped<\/h3>.*data:image\/webp/s,
  );
}, 600_000);

test("a folder that cannot be written, or a port without --gui, is named before any training", async () => {
  const file = scratch.write("a file", "");
  for (const [args, message] of [
    [["--out", file], file],
    [["--port", "0"], "Add --gui"],
  ] as const) {
    const { code, stderr } = await cns(["demo", ...args], { cwd: scratch.root });
    expect([code, stderr]).toEqual([2, expect.stringContaining(message)]);
  }
});
