import { readdirSync, readFileSync, rmSync } from "node:fs";
import { beforeAll, expect, test, vi } from "vitest";
import { Random } from "../../../src/core/random.js";
import { median, quantile } from "../../../src/core/statistics.js";
import { IDENTITY_POSE, poseError } from "../../../src/geometry/pose.js";
import { relativeToTarget } from "../../../src/sim/bodies.js";
import { TEACHERS } from "../../../src/sim/teachers.js";
import { readTrajectory, scenePointsOf } from "../../../src/sim/trajectory.js";
import { longestLead } from "../../../src/train/recording/match-stream.js";
import { record } from "../../../src/train/recording/record.js";
import { datasetSource } from "../../../src/train/sources/dataset-source.js";
import { openDatasets } from "../../../src/train/sources/datasets.js";
import { scratchFolder } from "../../support/scratch.js";
import { expectTrueLabels, isCarried, matchesOf } from "../../train/recording/job-laws.js";

const { path } = scratchFolder();
vi.spyOn(process.stderr, "write").mockImplementation(() => true);

const FOCAL_PX = 300;
const intrinsic = { width: 320, height: 240, K: [FOCAL_PX, 0, 160, 0, FOCAL_PX, 120, 0, 0, 1] };
const pipeline = { intrinsic, wideSearch: false, parameters: { ORB: { maxKeypoints: 400 } } };
const OPTIONS = { env: "render", jobs: ["gripper", "moved"], folder: path("set"), episodes: 1, rateHz: 6, workers: 1 };
const recordWith = (more) => record({ ...OPTIONS, teacher: "centred", driver: "teacher", pipeline, ...more });

const NAMES = ["gripper", "moved"].flatMap((job) => [`${job}-0-00000-detected`, `${job}-0-00000-tracked`]);
const fileOf = (name) => path("set", `${name}.safetensors`);

async function read(name) {
  const trajectory = await readTrajectory(fileOf(name));
  return { ...trajectory, scenePoints: scenePointsOf(trajectory) };
}

beforeAll(() => recordWith({}));

test.each(NAMES)("in %s, the labels are true and the teacher aims at the target", async (name) => {
  const trajectory = await read(name);
  const { frames, wMgoal, centre } = trajectory;
  expectTrueLabels(trajectory, frames, FOCAL_PX);
  for (const { wMc, bodies, teacher } of frames) {
    const wanted = TEACHERS.centred(relativeToTarget(wMc, bodies), wMgoal, centre);
    expect(teacher).toEqual(wanted.map((value) => expect.closeTo(value, 4)));
  }
});

test("the pipeline's target is the moved part, and the camera ends at its goal", async () => {
  const { frames, wMgoal } = await read("moved-0-00000-tracked");
  const { wMc, bodies } = frames.at(-1);
  expect(poseError(bodies.wMtaught[0], IDENTITY_POSE).degrees).toBeGreaterThan(5);
  expect(poseError(relativeToTarget(wMc, bodies), wMgoal).mm).toBeLessThan(3);
});

test("the detector's matches on fingers stand still in the picture, while the target's move", async () => {
  const trajectory = await read("gripper-0-00000-detected");
  const [first] = trajectory.frames;
  const matches = matchesOf(trajectory, first, FOCAL_PX);
  const movesOf = (isWanted) => matches.filter(({ body }) => isWanted(body)).map(({ movedPx }) => movedPx);
  const carried = movesOf((body) => isCarried(trajectory, first, body));
  expect(carried.length).toBeGreaterThan(50);
  expect(quantile(carried, 0.9)).toBeLessThan(1);
  expect(median(movesOf((body) => body === 0))).toBeGreaterThan(10);
});

test.each(NAMES)("whichever keypoints a replay of %s takes, its target stays the largest body", async (name) => {
  const source = datasetSource(await openDatasets([fileOf(name)], 0), true);
  const sizes = new Set();
  for (let seed = 0; seed < 10; seed++) {
    const episode = await source.episode(new Random(seed));
    const frames = [];
    for (let frame = await episode.begin(); frame; frame = await episode.advance()) frames.push(frame);
    expectTrueLabels(episode, frames, FOCAL_PX);
    sizes.add(episode.scenePoints.length);
  }
  expect(sizes.size).toBeGreaterThan(1);
});

test("run again, it completes an episode that lacks one of its files, and refuses another recipe", async () => {
  const before = readFileSync(fileOf("gripper-0-00000-tracked"));
  rmSync(fileOf("gripper-0-00000-tracked"));
  expect(await recordWith({})).toMatchObject({ episodes: 1, kept: 1, leftOut: 0 });
  expect(readFileSync(fileOf("gripper-0-00000-tracked")).equals(before)).toBe(true);
  expect(readdirSync(path("set"))).toHaveLength(NAMES.length);
  await expect(recordWith({ jobs: ["moved"], effects: { noise: 9 } })).rejects.toThrow(/moved-0-00000.*sensor/);
  await expect(recordWith({ jobs: ["griper"] })).rejects.toThrow(/"griper" is unknown.*gripper/);
});

test("of frames whose largest body changes or is in doubt, the longest steady run is kept", () => {
  const frames = [undefined, undefined, undefined, undefined, 2, 2, 0, 0, 0, undefined, 0].map((leader, at) => ({
    leader,
    at,
  }));
  expect(longestLead(frames).map(({ at }) => at)).toEqual([6, 7, 8]);
  expect(longestLead(frames.slice(0, 4))).toEqual([]);
});
