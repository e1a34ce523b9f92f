import { cpSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { beforeAll, beforeEach, describe, expect, test, vi } from "vitest";
import { packagePath } from "../../src/core/package-path.js";
import { move, poseToMatrix } from "../../src/geometry/pose.js";
import { ArrivalStopPolicy, replay } from "../../src/index.js";
import { openRun } from "../../src/replay/run.js";
import { framePath } from "../../src/servo/recording/format.js";
import { DISTANCE, recordRun, SMALL_CAMERA } from "../support/recordings.js";
import { scratchFolder } from "../support/scratch.js";

const { path, write } = scratchFolder();
const warning = vi.spyOn(console, "warn").mockImplementation(() => {});
const velocitiesOf = ({ steps }) => steps.map(({ velocity }) => velocity);
let live;

beforeAll(async () => {
  const mask = { width: 240, height: 180, format: "gray", data: new Uint8Array(240 * 180).fill(255, 240 * 20) };
  const pipeline = { parameters: { ORB: { maxKeypoints: 300 } }, wideSearch: false };
  live = await recordRun(path("run"), { coveredAt: [3, 4], target: { mask }, pipeline });
});
beforeEach(() => void warning.mockClear());

/** A copy of the recording, with one of its files rewritten. */
function altered(name, file, change) {
  cpSync(path("run"), path(name), { recursive: true });
  writeFileSync(path(name, file), change(readFileSync(path(name, file), "utf8")));
  return path(name);
}

test("gives the very velocities of the run, its lost frames and its arrival, and finds the estimate right", async () => {
  const result = await replay(path("run"));
  const count = live.steps.length;
  expect(velocitiesOf(result)).toEqual(velocitiesOf(live));
  expect(result.comparison).toMatchObject({ isIdentical: true, causes: [] });
  expect(result.lost).toMatchObject([{ first: { index: 3 }, last: { index: 4 }, reason: live.steps[3].reason }]);
  expect([live.ending, result.recorded.ending, result.arrival.index]).toEqual(["arrived", "arrived", count - 1]);
  expect(result.score).toMatchObject({ frames: count - 2, withinUncertainty: count - 2, wrong: [], falseArrivals: [] });
  expect(result.score.offDeg.worst).toBeLessThan(0.5);
  expect(warning).not.toHaveBeenCalled();
});

test("a goal that was really taken elsewhere shows as wrong frames and a false arrival", async () => {
  const { score, steps } = await replay(path("run"), { goalPose: move(live.bMgoal, [0.04, 0, 0, 0, 0, 0], 1) });
  const last = { index: live.steps.length - 1 };
  expect(score.falseArrivals).toMatchObject([{ last, reason: expect.stringMatching(/is (39|40)\.\d+ mm/) }]);
  expect(score.wrong.at(-1).last).toMatchObject(last);
  expect(steps.at(-1).wrong).toMatch(/with (39|40|41) mm to go/);
  expect(score.withinUncertainty).toBeLessThan(score.frames / 2);
});

test("with other settings it names each of them, and says what the stop policy objects to", async () => {
  const stop = new ArrivalStopPolicy({ toleranceMm: 0.001 });
  const pipeline = { checkpoint: "ibvs", parameters: { orb: { maxKeypoints: 200 } } };
  const { comparison, arrival, reason } = await replay(path("run"), { pipeline, distance: 0.3, scoreOnly: true, stop });
  expect(comparison).toMatchObject({ isIdentical: false, firstDiffering: 0 });
  expect(comparison.causes).toEqual([
    "the pipeline is not given the recorded poses",
    "the distance is 0.3 m, not 0.4 m",
    expect.stringMatching(/^the policy is ibvs, not shipped \(sha256:/),
    "the pipeline has parameters: ORB: maxKeypoints 200, not 300",
  ]);
  expect([arrival, reason]).toEqual([undefined, expect.stringMatching(/the tolerance 0.001 mm/)]);
});

test("a missing frame and another version are named as causes", async () => {
  const folder = altered("gap", "recording.json", (text) => text.replace(/cns-servo \d[^"]*/, "cns-servo 0.0.1"));
  rmSync(framePath(folder, 1));
  const { comparison } = await replay(folder);
  expect(comparison.firstDiffering).toBe(2);
  expect(comparison.causes).toEqual([
    expect.stringMatching(/lacks frame 1/),
    expect.stringMatching(/not cns-servo 0.0.1/),
  ]);
  expect(warning).toHaveBeenCalledWith(expect.stringMatching(/000001.png.*left out/));
});

test("so is a pipeline that had seen frames before the run", async () => {
  await recordRun(path("warm"), { maxSteps: 2, before: (pipeline, goal) => pipeline.getControlRate(goal) });
  expect((await replay(path("warm"))).comparison.causes).toEqual([expect.stringMatching(/remembered frames/)]);
});

test("its frames as a user's folder, with a file of poses, give the same answers", async () => {
  const rows = live.steps.map(({ frame }) => [frame.seconds, ...poseToMatrix(frame.bMc)].join(" "));
  const result = await replay(path("run", "frames"), {
    goal: path("run", "goal.png"),
    mask: path("run", "mask.png"),
    distance: DISTANCE,
    intrinsic: SMALL_CAMERA,
    poses: write("poses.txt", rows.join("\n")),
    goalPose: write("goal.json", JSON.stringify(poseToMatrix(live.bMgoal))),
    pipeline: { parameters: { ORB: { maxKeypoints: 300 } }, wideSearch: false },
  });
  expect(velocitiesOf(result).flat()).toEqual(
    velocitiesOf(live)
      .flat()
      .map((value) => expect.closeTo(value, 5)),
  );
  expect(result.lost[0].first).toEqual({ index: 3, name: "000003.png", seconds: expect.closeTo(0.3) });
  expect(result.score.wrong).toEqual([]);
});

test("a signal ends it with what is done", async () => {
  const stop = new AbortController();
  const result = await replay(path("run"), { signal: stop.signal, onStep: ({ index }) => index === 1 && stop.abort() });
  expect(result).toMatchObject({ frames: 2, interrupted: true, comparison: { isIdentical: true } });
});

describe("the format", () => {
  test("version 1 opens whole", async () => {
    const stored = await openRun(packagePath("test", "fixtures", "recordings", "v1"));
    expect(stored).toMatchObject({ goal: { distance: 0.4, region: [8, 6, 80, 60] }, intrinsic: { width: 96 } });
    expect(stored.recording).toMatchObject({ dropped: 0, ending: { ending: "timeout", steps: 2 } });
    const frames = [];
    for await (const { image, bMc } of stored.frames()) frames.push([image.format, image.width, bMc.R.length]);
    expect(frames).toEqual(Array(2).fill(["rgb", 96, 9]));
  });

  test("a log that is cut at any byte gives the steps before the cut, without complaint", async () => {
    const text = readFileSync(path("run", "steps.jsonl"), "utf8");
    const folder = altered("cut", "steps.jsonl", (same) => same);
    for (let length = text.indexOf("\n") + 1; length < text.length - 1; length += 397) {
      writeFileSync(path("cut", "steps.jsonl"), text.slice(0, length) + " ".repeat(length % 2 ? 100 : 0));
      const { moments, recording } = await openRun(folder);
      const wholeLines = text.slice(0, length + 1).split("\n").length - 1;
      expect([moments.length, recording.ending]).toEqual([wholeLines, undefined]);
    }
    expect(warning).not.toHaveBeenCalled();
  });

  test.each([
    ["a later version", '"version": 1', '"version": 2', /version 2.*Update cns-servo/],
    ["a checkpoint that is gone", '"shipped"', '"/gone/best.safetensors"', /"\/gone\/best.safetensors".*--checkpoint/],
    ["a damaged header", '"follow": false', '"follow": 3', /"follow" is 3/],
  ])("%s is refused by name", async (name, from, to, message) => {
    await expect(replay(altered(name, "recording.json", (text) => text.replace(from, to)))).rejects.toThrow(message);
  });
});

test("mistakes are named with their way out", async () => {
  const frames = path("run", "frames");
  for (const name of ["trial-1", "trial-2"]) cpSync(path("run"), path("series", name), { recursive: true });
  write("unrecorded/steps.jsonl", "");
  await expect(replay(path("series"))).rejects.toThrow(/holds 2 recorded runs. Name one: .*trial-1/);
  await expect(replay(path("unrecorded"))).rejects.toThrow(/--record/);
  await expect(replay(path("nowhere"))).rejects.toThrow(/no such file/);
  await expect(replay(frames)).rejects.toThrow(/--goal/);
  await expect(replay(frames, { goal: live.goal })).rejects.toThrow(/--distance/);
  await expect(replay(path("run"), { goalPose: 999 })).rejects.toThrow(/frame 999/);
  await expect(replay(path("run"), { checkpoint: "ibvs" })).rejects.toThrow(/"checkpoint" is unknown/);
});
