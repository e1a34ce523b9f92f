// `cns train` as a cluster treats it: broken log streams, a second writer, and a kill.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { CLI, cns, run } from "../support/cli.js";
import { scratchFolder } from "../support/scratch.js";

const { path } = scratchFolder();
const TINY = "--arch cns --hdim 4 --batch-size 2 --epoch-samples 32 --workers 2 --json".split(" ");

describe.skipIf(!existsSync("/dev/full"))("with", () => {
  test.each([
    ["2>/dev/full", "2>/dev/full >result.json"],
    ["2>&1 | head -1", "2>&1 >result.json | head -1"],
  ])("%s a run goes on to its end, and saves", async (_, redirection) => {
    const command = [process.execPath, CLI, "train", ...TINY, "--epochs", "3"];
    const { code } = await run("bash", ["-o", "pipefail", "-c", `"$@" ${redirection}`, "-", ...command], {
      cwd: path(),
    });
    const { ending, samples, lastCheckpoint } = JSON.parse(readFileSync(path("result.json"), "utf8"));
    expect([code, ending, samples, existsSync(path(lastCheckpoint))]).toEqual([0, "complete", 96, true]);
  });
});

test("a second process is refused while the first lives, and resumes once that is killed", async () => {
  const places = ["--checkpoint-dir", path("shared"), "--log-dir", path("logs")];
  const first = spawn(process.execPath, [CLI, "train", ...TINY, "--epochs", "100000", ...places]);
  const closed = once(first, "close");
  try {
    await new Promise((resolve) => first.stderr.on("data", (text) => /epoch 2:/.test(text) && resolve()));
    const second = await cns(["train", "--resume", ...places]);
    expect(second).toMatchObject({ code: 2, stderr: expect.stringContaining(`in use: process ${first.pid}`) });
  } finally {
    first.kill("SIGKILL");
    await closed;
  }
  const third = await cns(["train", "--resume", "--minutes", "1e-5", "--workers", "1", "--json", ...places]);
  expect(JSON.parse(third.stdout).ending).toBe("complete");
  expect(readdirSync(path("shared"))).toHaveLength(1);
});
