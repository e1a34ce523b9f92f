import { afterEach, expect, test, vi } from "vitest";
import { packagePath } from "../../../src/core/package-path.js";
import { invert } from "../../../src/geometry/pose.js";
import { readDataset } from "../../../src/sim/dataset/read-dataset.js";
import { encodeTrajectory } from "../../../src/sim/trajectory.js";
import { scratchFolder } from "../../support/scratch.js";
import { madeUpTrajectory, withFrames, withPoints, withPoses } from "../../support/trajectories.js";

const scratch = scratchFolder();
const sound = madeUpTrajectory(1, { count: 30, frames: 10 });
const simulated = (trajectory, sensor = {}) => ({
  ...trajectory,
  about: { sceneSeed: "-1", sensor: JSON.stringify(sensor) },
});
const misled = madeUpTrajectory(1, { count: 30, frames: 10, wrong: 1 });

async function count(paths) {
  const files = [];
  for await (const { file } of readDataset(paths)) files.push(file);
  return files.length;
}

function read(folder, trajectories) {
  trajectories.forEach((trajectory, i) => scratch.write(`${folder}/${i}.safetensors`, encodeTrajectory(trajectory)));
  return count([scratch.path(folder)]);
}

afterEach(() => vi.restoreAllMocks());
const warnings = () => vi.spyOn(console, "warn").mockImplementation(() => undefined);

test("the released files pass", async () => {
  warnings();
  const names = ["trajectory-v1", "trajectory-v2", "recording-released"];
  for (const name of names)
    expect(await count([packagePath("test", "fixtures", "sim", `${name}.safetensors`)])).toBe(1);
});

test("one file with a mistake is named among sound ones, whoever made it", async () => {
  const trajectories = [sound, sound, sound, sound, simulated(withPoses(sound, invert))];
  await expect(read("one", trajectories)).rejects.toThrow(/one.4\.safetensors" fails the check.*inverted/);
});

test("a simulator's front end may be misled in a few episodes, but not in many", async () => {
  const warned = warnings();
  expect(await read("few", [sound, sound, sound, simulated(misled)])).toBe(4);
  expect(warned).toHaveBeenCalledWith(expect.stringMatching(/1 of the 4 trajectories teach nothing.*3\.safetensors/));
  await expect(read("many", [sound, simulated(misled)])).rejects.toThrow(/1\.safetensors" fails the check/);
  await expect(read("own", [sound, sound, sound, misled])).rejects.toThrow(/3\.safetensors" fails the check/);
});

test("a wrong calibration is refused, unless the recording was asked for one", async () => {
  const shifted = withPoints(sound, (value) => value + 0.05);
  await expect(read("wrong", [simulated(shifted, { calibrationError: 0 })])).rejects.toThrow(/wrong intrinsics/);
  const warned = warnings();
  expect(await read("asked", [simulated(shifted, { calibrationError: 0.05 })])).toBe(1);
  expect(warned).toHaveBeenCalledWith(expect.stringContaining("calibrationError"));
});

test("a hand-written trajectory in which nothing is visible is refused", async () => {
  const blind = withFrames(sound, ({ visible }) => ({ visible: visible.map(() => 0) }));
  await expect(read("blind", [blind])).rejects.toThrow(/Check "visible"/);
});
