// Recording, and training's two sources of images: the recorded and the live.
import { readdirSync } from "node:fs";
import { beforeAll, expect, test, vi } from "vitest";
import { Random } from "../../../src/core/random.js";
import { median, sum } from "../../../src/core/statistics.js";
import { record } from "../../../src/train/recording/record.js";
import { invert, move, poseError, scaleTwist, transformPoint } from "../../../src/geometry/pose.js";
import { TEACHERS } from "../../../src/sim/teachers.js";
import { readTrajectory, scenePointsOf } from "../../../src/sim/trajectory.js";
import { datasetSource, mixSources } from "../../../src/train/sources/dataset-source.js";
import { openDatasets } from "../../../src/train/sources/datasets.js";
import { imageSource } from "../../../src/train/sources/image-source.js";
import { scratchFolder } from "../../support/scratch.js";

const { path, write } = scratchFolder();
vi.spyOn(process.stderr, "write").mockImplementation(() => true);

const intrinsic = { width: 320, height: 240, K: [270, 0, 160, 0, 270, 120, 0, 0, 1] };
const OPTIONS = { env: "render", renderer: "builtin", folder: path("set"), episodes: 1, rateHz: 20, workers: 1 };
const recordWith = (more) =>
  record({ ...OPTIONS, teacher: "centred", driver: "teacher", pipeline: { intrinsic }, ...more });

/** The median distance of a frame's matches from where the true 3-D points project. */
function missPx(scenePoints, { wMc, points, visible }) {
  const misses = scenePoints.flatMap((point, i) => {
    const [x, y, z] = transformPoint(invert(wMc), point);
    return visible[i] ? 270 * Math.hypot(points[2 * i] - x / z, points[2 * i + 1] - y / z) : [];
  });
  return median(misses);
}

let trajectory;
beforeAll(async () => {
  await recordWith({});
  trajectory = await readTrajectory(path("set", "render-0-00000.safetensors"));
});

test("a recording's matches, poses, 3-D points and teacher velocities agree with each other", () => {
  const { frames, wMgoal, centre, about } = trajectory;
  expect(about).toMatchObject({ detector: "ORB", sceneSeed: "-1" });
  const seen = frames.filter(({ visible }) => sum(visible) > 10);
  expect(seen.length).toBeGreaterThan(0.8 * frames.length);
  expect(Math.max(...seen.map((frame) => missPx(scenePointsOf(trajectory), frame)))).toBeLessThan(1);
  frames.slice(0, -1).forEach(({ wMc, teacher, seconds }, i) => {
    expect(teacher).toEqual(TEACHERS.centred(wMc, wMgoal, centre).map((value) => expect.closeTo(value, 4)));
    expect(
      poseError(move(wMc, scaleTwist(teacher, 2), frames[i + 1].seconds - seconds), frames[i + 1].wMc).mm,
    ).toBeLessThan(0.01);
  });
  expect(poseError(frames.at(-1).wMc, wMgoal).mm).toBeLessThan(0.1);
});

test("run again, it adds only what is missing, and refuses another recipe", async () => {
  expect(await recordWith({})).toMatchObject({ episodes: 0, kept: 1 });
  await expect(recordWith({ teacher: "hybrid" })).rejects.toThrow(/teacher "centred", not "hybrid"/);
  expect(await recordWith({ env: "affine", driver: "ibvs", rateHz: 10 })).toMatchObject({ episodes: 1, kept: 0 });
  expect(readdirSync(path("set"))).toHaveLength(2);
});

test.each([false, true])("a replay (long: %s) keeps each match with its 3-D point, and ends", async (long) => {
  const source = datasetSource(await openDatasets([path("set", "render-0-00000.safetensors")], 0), long);
  for (let seed = 0; seed < 5; seed++) {
    const episode = await source.episode(new Random(seed));
    const { scenePoints, goalPoints, wMgoal } = episode;
    expect(missPx(scenePoints, { wMc: wMgoal, points: goalPoints, visible: scenePoints.map(() => 1) })).toBeLessThan(
      0.01,
    );
    const misses = [];
    for (let frame = await episode.begin(); frame; frame = await episode.advance())
      misses.push(missPx(scenePoints, frame));
    expect(misses.length).toBeLessThanOrEqual(long ? trajectory.frames.length : 31);
    expect(median(misses.filter(Number.isFinite))).toBeLessThan(1);
  }
});

test("a dataset is mixed in at its share, and a bad one is named at the start", async () => {
  const [base, added] = [0, 1].map((value) => ({ episode: async () => value }));
  const drawn = Array.from({ length: 1000 }, (_, seed) => mixSources(base, added, 0.2).episode(new Random(seed)));
  expect(sum(await Promise.all(drawn)) / 1000).toBeCloseTo(0.2, 1);
  write("bad/cut.safetensors", "x");
  await expect(openDatasets([path("set"), path("bad")], 0)).rejects.toThrow(/trajectory.*cut\.safetensors/);
});

test("a live episode follows the velocity it is given, and can begin again", async () => {
  const source = await imageSource({ env: "render", long: false, intrinsic });
  const episode = await source.episode(new Random(1));
  const { wMgoal, scenePoints } = episode;
  const first = await episode.begin();
  let last = first;
  for (let frame = first; frame; frame = await episode.advance(TEACHERS.centred(frame.wMc, wMgoal, [0, 0, 0])))
    last = frame;
  expect(poseError(last.wMc, wMgoal).degrees).toBeLessThan(0.03 * poseError(first.wMc, wMgoal).degrees);
  expect(missPx(scenePoints, last)).toBeLessThan(0.5);
  expect(poseError((await episode.begin()).wMc, first.wMc).mm).toBeGreaterThan(10);
  await episode.dispose();
  await source.dispose();
});
