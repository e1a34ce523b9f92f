// What `cns train` says to trajectories that users write themselves, and to those of earlier releases.
import { existsSync } from "node:fs";
import { expect, test } from "vitest";
import { packagePath } from "../../../src/core/package-path.js";
import { decodeSafetensors, encodeSafetensors } from "../../../src/formats/safetensors.js";
import { invert } from "../../../src/geometry/pose.js";
import { encodeTrajectory } from "../../../src/sim/trajectory.js";
import { cns } from "../../support/cli.js";
import { scratchFolder } from "../../support/scratch.js";
import { madeUpTrajectory, withPoints, withPoses } from "../../support/trajectories.js";

const { path, write } = scratchFolder();
const TINY = "--arch cns --hdim 4 --batch-size 2 --epochs 1 --epoch-samples 32 --workers 1 --dataset-share 1 --json";
const POSITIONS = ["goalPositions", "centre", "wMgoal"];
const truth = madeUpTrajectory(2, { count: 60, frames: 20, gain: 4 });

function written(name, trajectory, without) {
  const { tensors, metadata } = decodeSafetensors(encodeTrajectory(trajectory), name);
  for (const tensor of without) tensors.delete(tensor);
  return write(`${name}.safetensors`, encodeSafetensors(tensors, metadata));
}

const trainOn = (files, folder) =>
  cns(["train", ...TINY.split(" "), "--checkpoint-dir", folder, ...files.flatMap((file) => ["--dataset", file])], { cwd: path() });

test("it trains on those with no teacher, with no positions, and of each released version", async () => {
  const released = ["trajectory-v1", "trajectory-v2", "recording-released"].map((name) =>
    packagePath("test", "fixtures", "sim", `${name}.safetensors`),
  );
  const own = [written("no-teacher", truth, ["teacher"]), written("no-positions", truth, ["teacher", ...POSITIONS])];
  const { code, stdout, stderr } = await trainOn([...own, ...released], "sound");
  expect(code, stderr).toBe(0);
  expect(JSON.parse(stdout).ending).toBe("complete");
});

const MISTAKES = { pixels: withPoints(truth, (value) => 320 + 600 * value), inverted: withPoses(truth, invert) };

test.each(Object.keys(MISTAKES).flatMap((mistake) => [[mistake, []], [mistake, POSITIONS]]))(
  "it names the mistake (%s, without %j) before it writes anything",
  async (mistake, without) => {
    const { code, stderr } = await trainOn([written("mine", MISTAKES[mistake], without)], "refused");
    expect([code, stderr]).toEqual([2, expect.stringMatching(new RegExp(`mine\\.safetensors.*${mistake}`))]);
    expect(existsSync(path("refused"))).toBe(false);
  },
);
