// `cns record` as a cluster treats it: broken log streams, a second writer, and a kill.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { expect, test, vi } from "vitest";
import { readTrajectory } from "../../../src/sim/trajectory.js";
import { CLI, cns, run } from "../../support/cli.js";
import { scratchFolder } from "../../support/scratch.js";

const { path, write } = scratchFolder();
const camera = write("camera.json", JSON.stringify({ width: 240, height: 180, K: [210, 0, 120, 0, 210, 90, 0, 0, 1] }));
const QUICK = [..."record --env affine --driver teacher --rate 5 --workers 1 --json --intrinsic".split(" "), camera];
const trajectoriesIn = (folder) => readdirSync(folder).filter((name) => name.endsWith(".safetensors"));

test.skipIf(!existsSync("/dev/full")).each([
  ["full", "2>/dev/full >result.json"],
  ["closed", "2>&1 >result.json | true"],
])("with a %s log it goes on to its end", async (name, redirection) => {
  const command = [process.execPath, CLI, ...QUICK, "--episodes", "2", "--out", name];
  const { code } = await run("bash", ["-o", "pipefail", "-c", `"$@" ${redirection}`, "-", ...command], { cwd: path() });
  const { episodes } = JSON.parse(readFileSync(path("result.json"), "utf8"));
  expect([code, episodes, readdirSync(path(name)).length]).toEqual([0, 2, 2]);
});

test("a second writer is refused while the first lives, and resumes once that is killed", async () => {
  const folder = path("shared");
  const first = spawn(process.execPath, [CLI, ...QUICK, "--episodes", "10000", "--out", folder], { stdio: "ignore" });
  const closed = once(first, "close");
  try {
    await vi.waitUntil(() => existsSync(folder) && trajectoriesIn(folder).length > 0, { timeout: 100_000 });
    for (const words of [
      [...QUICK, "--seed", "1"],
      ["record", "--from", path("any-run")],
    ]) {
      const second = await cns([...words, "--out", folder]);
      expect(second).toMatchObject({ code: 2, stderr: expect.stringContaining(`in use: process ${first.pid}`) });
    }
  } finally {
    first.kill("SIGKILL");
    await closed;
  }
  const names = trajectoriesIn(folder);
  const third = await cns([...QUICK, "--episodes", String(names.length + 1), "--out", folder]);
  expect(JSON.parse(third.stdout)).toMatchObject({ episodes: 1, kept: names.length });
  const { about } = await readTrajectory(path("shared", names[0]));
  expect(JSON.parse(about.made).software).toMatch(/^cns-servo \d/);
});
