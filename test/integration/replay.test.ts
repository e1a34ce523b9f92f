// `cns ur5 servo --record` on the emulator, and `cns replay` of what it leaves: as text, as JSON, on both pages, and as a video.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { beforeAll, expect, test } from "vitest";
import { LENS } from "../../src/cli/commands/ur5/wrist-view.js";
import { poseToMatrix } from "../../src/geometry/pose.js";
import { readRecording } from "../../src/replay/recording.js";
import { ffmpegProgram } from "../../src/robot/camera/ffmpeg.js";
import { Bench, fromHome, HOST } from "../robot/bench.js";
import { expectDrawn, expectText, screenshot, startCns, titled, useBrowser } from "../support/browser.js";
import { cns, run } from "../support/cli.js";
import { scratchFolder } from "../support/scratch.js";
import { fMc, pace, teachPoster } from "../support/ur5-rig.js";

const { root: cwd, path, write } = scratchFolder();
const openTab = useBrowser();
let view;

beforeAll(async () => void (view = await teachPoster(cwd)));

/** Resolves to the run's folder and its run.json. */
async function record(name: string, flags: string, fault?: string) {
  const bench = await Bench.start({ view, fMc, fps: 10, pace, at: fromHome(0.02, 0.01, -0.04) });
  const { dashboard, primary, rtde, camera } = bench.ports;
  const rig = `--host ${HOST} --camera emulator --ports ${[dashboard, primary, rtde, camera]} --frame-timeout 1`;
  if (fault) bench.stage.play(fault);
  const { stdout, stderr } = await cns(
    `ur5 servo ${rig} --enable-motion --record --log-dir ${name} ${flags}`.split(" "),
    { cwd },
  );
  expect(stdout, stderr).toMatch(/To replay it: cns replay /);
  const folder = join(name, readdirSync(path(name))[0]);
  return { folder, summary: JSON.parse(readFileSync(path(folder, "run.json"), "utf8")) };
}

async function replayed(words: string) {
  const { code, stdout, stderr } = await cns(`replay ${words} --json`.split(" "), { cwd });
  expect(code, stderr).toBe(0);
  return JSON.parse(stdout);
}

test("each trial, with a region and an automatic gain, replays to the last bit and arrives where it did", async () => {
  const flags = "--trials 2 --start-tilt 8 --start-roll 10 --gain auto --region 120,90,400,300 --tolerance-mm 3";
  const { folder, summary } = await record("trials", flags);
  expect(summary).toMatchObject({
    intrinsic: { K: LENS.K },
    handEye: { from: "flange" },
    made: { software: /cns-servo/ },
  });
  expect(summary.trials.map(({ ending }) => ending)).toEqual(["arrived", "arrived"]);
  for (const { recording, steps } of summary.trials) {
    const result = await replayed(join(folder, recording));
    expect(result.comparison).toMatchObject({ isIdentical: true, causes: [] });
    expect(result).toMatchObject({
      frames: steps,
      arrival: { index: steps - 1 },
      score: { wrong: [], falseArrivals: [] },
    });
    expect(result.policy.weightsHash).toBe(summary.weightsHash);
    expect(summary.weightsHash).toMatch(/^sha256:/);
  }
});

test("so does a run that follows until a protective stop, which neither page takes for an arrival", async () => {
  const { folder } = await record("follow", "--follow --gain auto --stop never", "protective-stop@1.5");
  const result = await replayed(folder);
  expect(result.comparison).toMatchObject({ isIdentical: true, causes: [] });
  expect(result).toMatchObject({ recorded: { ending: "stopped" }, unscored: expect.stringMatching(/target moved/) });

  const tab = await openTab();
  const shown = await startCns(
    `replay ${folder} --tolerance-mm 50 --tolerance-deg 20 --gui --port 0 --speed 0.3 --report follow.html`,
    cwd,
  );
  await tab.goto(shown.found);
  expect(await shown.exit, shown.said()).toBe(0);
  const report = await openTab(pathToFileURL(path("follow.html")).href);
  for (const [name, page] of Object.entries({ live: tab, report })) {
    await expectText(page, "#outcome, .outcome").toMatch(
      /✕ The recorded run was stopped by a fault.*protective stop.*The replay arrives/s,
    );
    await screenshot(page, `replay-${name}`);
  }
  await expectDrawn(tab, titled("Error at the target (mm)"));
});

test("a lost run is lost at the same frames with another front end and policy, and as a video with poses", async () => {
  const { folder } = await record("lost", "--stop never", "lost-target@0.5");
  const trial = join(folder, "trial-1");
  const { header, steps } = await readRecording(path(trial));
  const lost = [
    { first: { index: steps.findIndex(({ status }) => status === "lost") }, last: { index: steps.length - 1 } },
  ];
  const other = await replayed(`${trial} --detector AKAZE --checkpoint ibvs --report lost.html`);
  expect(other).toMatchObject({ lost, recorded: { ending: "lost", lost }, comparison: { isIdentical: false } });
  expect(other.comparison.causes.join()).toMatch(/policy is ibvs.*AKAZE/);
  const report = await openTab(pathToFileURL(path("lost.html")).href);
  await expectText(report, ".outcome").toMatch(/✕ The recorded run lost its target/);
  await screenshot(report, "replay-lost");

  await run(ffmpegProgram(), `-framerate 10 -i ${trial}/frames/%06d.png -c:v ffv1 wrist.mkv`.split(" "), { cwd });
  write("poses.json", JSON.stringify(steps.map(({ bMc }) => poseToMatrix(bMc))));
  write("goal-pose.json", JSON.stringify(poseToMatrix(header.bMgoal)));
  const own =
    "--goal ur5/goal.png --distance 0.275 --intrinsic ur5/calibration.json --poses poses.json --goal-pose goal-pose.json";
  const video = await replayed(`wrist.mkv ${own}`);
  expect(video).toMatchObject({
    kind: "video",
    frames: steps.length,
    lost,
    score: { frames: lost[0].first.index, wrong: [] },
  });
  // The paced emulator's poses and frames can be a frame apart in time, so only the start, at rest, is exact.
  const [{ error, trueError }] = video.steps;
  expect(trueError.mm).toBeCloseTo(1000 * Math.hypot(0.02, 0.01, 0.04), 1);
  expect(Math.abs(error.mm - trueError.mm)).toBeLessThan(1);
});
