// From the arm to the desk and back, by the commands of the manual.
import { dirname } from "node:path";
import { expect, test } from "vitest";
import { quantile } from "../../../src/core/statistics.js";
import { poseError } from "../../../src/geometry/pose.js";
import { HOME } from "../../../src/robot/emulator/emulator.js";
import { readTrajectory, scenePointsOf } from "../../../src/sim/trajectory.js";
import { Bench, fromHome, HOST } from "../../robot/bench.js";
import { cns } from "../../support/cli.js";
import { scratchFolder } from "../../support/scratch.js";
import { fMc, pace, teachPoster } from "../../support/ur5-rig.js";

const scratch = scratchFolder();

async function resultOf(line) {
  const { code, stdout, stderr } = await cns([...line.split(" "), "--json"], { cwd: scratch.root });
  expect(code, `${line}\n${stderr}`).toBe(0);
  return JSON.parse(stdout);
}

async function servoFrom(view, at, flags) {
  // Emulated time is slower than the driver's, so only a camera with no latency gives each frame its own pose.
  const bench = await Bench.start({ view, fMc, fps: 10, latencySeconds: 0, pace, at });
  const { dashboard, primary, rtde, camera } = bench.ports;
  const rig = `--host ${HOST} --camera emulator --ports ${[dashboard, primary, rtde, camera]} --frame-timeout 1`;
  const result = await resultOf(`ur5 servo ${rig} --camera-latency 0 --enable-motion ${flags}`);
  const error = poseError(bench.emulator.bMc, HOME);
  await bench.end();
  return { ...result, error };
}

test("a run on the emulated UR is replayed, converted and trained on, and the new policy arrives", async () => {
  const view = await teachPoster(scratch.root);
  const first = await servoFrom(view, fromHome(0.05, 0.03, -0.05, 0, 0.1, 0.3), "--record");
  const run = dirname(first.report);
  const replayed = await resultOf(`replay ${run}`);
  expect(replayed).toMatchObject({ recorded: { ending: "arrived" }, comparison: { isIdentical: true } });

  const { runs } = await resultOf(`record --from ${run} --out cell`);
  const trajectory = await readTrajectory(scratch.path(runs[0].file));
  // The poster lies on the table, where z is 0.
  const heightsMm = scenePointsOf(trajectory).map(([, , z]) => 1000 * Math.abs(z));
  expect(heightsMm.length).toBeGreaterThan(100);
  expect(quantile(heightsMm, 0.95)).toBeLessThan(0.05 * 275);
  expect(poseError(trajectory.wMgoal, HOME).mm).toBeLessThan(4);

  const trained = await resultOf(
    "train --load shipped --dataset cell --dataset-share 0.5 --init-lr 1e-4 --epochs 1 --epoch-samples 1024 --batch-size 8",
  );
  const second = await servoFrom(view, fromHome(-0.04, 0.02, -0.03, 0.1, 0, -0.3), `--checkpoint ${trained.lastCheckpoint}`);
  expect(second.trials.map(({ ending }) => ending)).toEqual(["arrived"]);
  expect(second.weightsHash).not.toBe(first.weightsHash);
  expect(second.error.mm).toBeLessThan(2);
}, 300_000);
