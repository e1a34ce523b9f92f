import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { packagePath } from "../../../src/core/package-path.js";
import { loadCheckpoint } from "../../../src/policy/checkpoint.js";
import { CLI, cns } from "../../support/cli.js";
import { scratchFolder } from "../../support/scratch.js";

const { path } = scratchFolder();
const fixture = (name) => packagePath("test", "fixtures", "policies", name);
const TINY = "--arch cns --hdim 4 --batch-size 2 --workers 1".split(" ");

test("the authors' two commands work as typed", async () => {
  const flags = "--epochs=50 --weight-decay=1e-4 --device=cuda:0 --gui --save --minutes=0.001 --json".split(" ");
  const short = await cns(["train", "--batch-size=64", "--init-lr=1e-3", ...flags], { cwd: path() });
  const { checkpoint, logs, device } = JSON.parse(short.stdout);
  expect(checkpoint).toMatch(/^checkpoints.[\d_-]{19}_CNS.checkpoint_best\.safetensors$/);
  expect(readdirSync(path(logs))).toHaveLength(1);
  if (device === "cpu") expect(short.stderr.match(/warning:.*tfjs-node-gpu/g)).toHaveLength(1);
  const long = await cns(["train", "--batch-size=16", "--init-lr=1e-4", `--load=${checkpoint}`, "--long", ...flags], {
    cwd: path(),
  });
  const { training } = await loadCheckpoint(path(JSON.parse(long.stdout).checkpoint));
  expect(training.settings).toMatchObject({ long: true, batchSize: 16, initLr: 1e-4, load: checkpoint });
});

test.each([
  [["--batch-size", "0"], /--batch-size is 0/],
  [["--init-lr=-1"], /--init-lr is -1/],
  [["--early-stop", "soon"], /--early-stop is "soon"/],
  [["--load", fixture("cns-v1.safetensors"), "--hdim", "64"], /--hdim is 64.*has the width 4/],
  [["--name", "../up"], /--name is "..\/up"/],
  [["--load", fixture("cns-v1.safetensors/x")], /part of the path is not a folder/],
  [["--load", "shipped", "--arch", "cns"], /has the architecture consensus/],
  [["--resume"], /no run to resume/],
])("%j is refused before any work", async (flags, message) => {
  const places = ["--checkpoint-dir", path("refused"), "--log-dir", path("refused")];
  const { code, stderr } = await cns(["train", ...flags, ...places]);
  expect([code, existsSync(path("refused"))]).toEqual([2, false]);
  expect(stderr).toMatch(message);
});

test.skipIf(process.platform === "win32")("Ctrl-C saves, and --resume goes on from there", async () => {
  const places = ["--checkpoint-dir", path("stopped"), "--log-dir", path("logs"), "--json"];
  const child = spawn(process.execPath, [CLI, "train", ...TINY, "--epoch-samples", "160", ...places]);
  const printed = once(child.stdout, "data");
  child.stderr.on("data", (text) => /epoch 1:/.test(text) && child.kill("SIGINT"));
  expect((await once(child, "close"))[0]).toBe(130);
  const stopped = JSON.parse(await printed);
  expect(stopped.ending).toBe("interrupted");
  const { stdout } = await cns([
    "train",
    "--resume",
    stopped.lastCheckpoint,
    "--minutes",
    "1e-5",
    "--workers",
    "1",
    ...places,
  ]);
  expect(JSON.parse(stdout)).toMatchObject({ ending: "complete", samples: stopped.samples + 16 });
});

test("a run saved in format 1 can be resumed", async () => {
  const flags = ["--epochs", "2", "--no-save", "--workers", "1", "--log-dir", path("logs"), "--json"];
  const { stdout } = await cns(["train", "--resume", fixture("cns-v1.safetensors"), ...flags]);
  expect(JSON.parse(stdout)).toMatchObject({ ending: "complete", architecture: "cns", samples: 64 });
});
