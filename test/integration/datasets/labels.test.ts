// Trajectories made of stored runs, held against the truth of the simulator that the runs took place in.
import { existsSync, readdirSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { compose, invert, poseToMatrix } from "../../../src/geometry/pose.js";
import { expRotation } from "../../../src/geometry/rotation.js";
import { writeImage } from "../../../src/image/codec.js";
import { openRun } from "../../../src/replay/run.js";
import { readTrajectory } from "../../../src/sim/trajectory.js";
import { cns } from "../../support/cli.js";
import { labelErrors, recordJob } from "../../support/job-labels.js";
import { scratchFolder } from "../../support/scratch.js";

const { path, write } = scratchFolder();
const record = (line) => cns(["record", ...line.split(" "), "--json"], { cwd: path() });
const jobs = {};
let moments;

async function expectTrue({ file }, job) {
  const trajectory = await readTrajectory(path(file));
  const errors = labelErrors(trajectory, job);
  expect(errors.points).toBeGreaterThan(50);
  expect(errors.carried).toBeLessThan(0.03 * errors.points);
  expect(errors.median).toBeLessThan(0.03);
  expect(errors.p90).toBeLessThan(0.06);
  expect(errors.worstMm).toBeLessThan(10);
  expect(errors.worstDegrees).toBeLessThan(1.2);
  expect(errors.last.mm).toBeLessThan(2);
  return trajectory;
}

beforeAll(async () => {
  for (const name of ["conveyor", "gripper", "moved", "still"]) {
    jobs[name] = await recordJob(name, 0, path(name === "still" ? "still" : `runs/${name}`), name === "conveyor" ? 1.5 : 4);
  }
  const run = await openRun(path("still"));
  moments = run.moments;
  write("camera.json", JSON.stringify(run.intrinsic));
  await writeImage(path("goal.png"), run.goal.image);
  for await (const { image, index } of run.frames()) await writeImage(write(`frames/${index}.png`, ""), image);
});

test("recorded runs give true labels, one on a belt is left out, and a second call adds nothing", async () => {
  const { stdout, stderr } = await record("--from runs --out cell");
  const { runs, refusals } = JSON.parse(stdout);
  expect(refusals).toEqual([{ source: "runs/conveyor", reason: expect.stringMatching(/the target moves\./) }]);
  expect(stderr).toContain(refusals[0].reason);
  await expectTrue(runs[0], jobs.gripper);
  const { about } = await expectTrue(runs[1], jobs.moved);
  expect(JSON.parse(about.made).command).toBe("cns record --from runs --out cell --json");
  expect(about).toMatchObject({ source: "runs/moved", weightsHash: expect.stringMatching(/^sha256:/) });
  expect(JSON.parse((await record("--from runs/moved --out cell")).stdout)).toMatchObject({ episodes: 0, kept: 1 });
});

test("training on a run itself names the command that converts it", async () => {
  const { code, stderr } = await cns(["train", "--dataset", "runs", "--no-save"], { cwd: path() });
  expect([code, stderr]).toEqual([2, expect.stringContaining('cns record --from "runs"')]);
});

function recordFrames(name, change) {
  const rows = moments.map(({ seconds, bMc }) => [seconds, ...poseToMatrix(change(bMc))].join(" "));
  write(`${name}.txt`, rows.join("\n"));
  return record(`--from frames --goal goal.png --distance 0.5 --intrinsic camera.json --poses ${name}.txt --out ${name}`);
}

test("so do a user's own frames and poses", async () => {
  const { stdout, stderr, code } = await recordFrames("own", (bMc) => bMc);
  expect(code, stderr).toBe(0);
  await expectTrue(JSON.parse(stdout).runs[0], jobs.still);
});

test.each([
  ["inverted", invert, /are inverted/],
  ["remounted", (bMc) => compose(bMc, { R: expRotation([0.2, 0, 0]), t: [0, 0.05, 0] }), /hand-eye/],
  ["frozen", () => moments[0].bMc, /travels only/],
])("%s poses are refused with the reason", async (name, change, reason) => {
  const { code, stderr } = await recordFrames(name, change);
  expect([code, stderr]).toEqual([2, expect.stringMatching(reason)]);
  expect(existsSync(path(name)) ? readdirSync(path(name)) : []).toEqual([]);
});
