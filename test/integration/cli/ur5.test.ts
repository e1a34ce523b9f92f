// The built command in a process of its own, against an emulator in this one.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import { text } from "node:stream/consumers";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { LENS } from "../../../src/cli/commands/ur5/wrist-view.js";
import { compose, invert } from "../../../src/geometry/pose.js";
import { writeCalibration } from "../../../src/robot/calibration/calibration-file.js";
import { ViewsWriter } from "../../../src/robot/calibration/views-file.js";
import { readGoal } from "../../../src/robot/goal-file.js";
import { CLI, cns } from "../../support/cli.js";
import { scratchFolder } from "../../support/scratch.js";
import { fMc, pace, teachPoster } from "../../support/ur5-rig.js";
import { Bench, fromHome, HOST } from "../../robot/bench.js";

const scratch = scratchFolder();
const START = fromHome(0.03, 0.02, -0.15);
let view;

beforeAll(async () => void (view = await teachPoster(scratch.root)));

const start = (options) => Bench.start({ view, fMc, fps: 10, pace, ...options });
const rig = ({ ports }) => [
  "--host",
  HOST,
  "--camera",
  "emulator",
  "--ports",
  [ports.dashboard, ports.primary, ports.rtde, ports.camera].join(),
];
const ur5 = (...words) => cns(["ur5", ...words], { cwd: scratch.root });

describe.skipIf(process.platform === "win32")(
  "a signal at full speed: the arm brakes within 200 ms and the script ends",
  () => {
    test.each(["SIGINT", "SIGKILL", "SIGSTOP"])("%s", async (signal) => {
      const bench = await start({ at: START });
      // The long delay stretches the time for which each answer is followed, so that a starved matcher does not brake first.
      const patient = ["--frame-timeout", "1", "--matcher-delay", "0.3", "--gain", "4", "--log-dir", signal];
      const words = [CLI, "ur5", "servo", ...rig(bench), "--enable-motion", "--checkpoint", "ibvs", ...patient];
      const child = spawn(process.execPath, words, { cwd: scratch.root, stdio: ["ignore", "ignore", "pipe"] });
      onTestFinished(() => void child.kill("SIGKILL"));
      const [exit, stderr] = [once(child, "exit"), text(child.stderr)];
      const strike = () => {
        child.kill(signal);
        bench.expected = false;
      };
      const endedEarly = stderr.then((said) =>
        bench.expected === false ? new Promise(() => undefined) : expect.fail(said),
      );
      await Promise.race([bench.expectBraking(strike, { fromSpeed: 0.06 }), endedEarly]);
      expect(bench.safetyStops).toEqual([]);
      if (signal === "SIGKILL") return;

      // A process that wakes from its hang finds the script gone, and does not start it again.
      child.kill("SIGCONT");
      bench.expected = true;
      expect([(await exit)[0], bench.programs, bench.speed]).toEqual([signal === "SIGINT" ? 130 : 2, 1, 0]);
      expect(await stderr).toMatch(signal === "SIGINT" ? /Interrupted/ : /heard nothing/);
      const [folder] = readdirSync(scratch.path(signal));
      expect(readdirSync(scratch.path(signal, folder))).toEqual(["report.html", "run.json", "steps.jsonl"]);
    });
  },
);

describe("without --enable-motion", () => {
  test("servo shows what it would send, logs it, and moves nothing", async () => {
    const bench = await start({ at: START });
    const { code, stdout, stderr } = await ur5(
      "servo",
      ...rig(bench),
      "--checkpoint",
      "ibvs",
      "--max-seconds",
      "0.2",
      "--frame-timeout",
      "1",
      "--json",
    );
    expect([code, stderr]).toEqual([0, expect.stringMatching(/would send speedl.*motion is not enabled/)]);
    const { wouldSend, report } = JSON.parse(stdout);
    expect(wouldSend.speedl[2] / Math.hypot(...wouldSend.speedl.slice(0, 3))).toBeLessThan(-0.9);
    const [head, step] = readFileSync(scratch.path(report, "..", "steps.jsonl"), "utf8")
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line));
    expect([head, step.status]).toEqual([{ format: "cns-ur5-run", version: 1 }, "ok"]);
    expect([bench.programs, bench.box.registers.size, bench.excursion.mm]).toEqual([0, 0, 0]);
  });

  test("servo says where it takes the camera to sit, and ages frames by the calibration's latency unless told", async () => {
    const latency = { seconds: 1.7, camera: "usb:0" };
    await writeCalibration(scratch.path("late.json"), { intrinsic: LENS, fMc, latency });
    const bench = await start({ at: START });
    const flags = "--calibration late.json --checkpoint ibvs --max-seconds 0.1 --frame-timeout 1".split(" ");
    const ageMs = (stderr) => Number(/frame (\d+) ms old/.exec(stderr)[1]);
    const { stderr } = await ur5("servo", ...rig(bench), ...flags);
    expect(stderr).toMatch(
      /camera sits at x 50.0, y -?0.0, z 30.0 mm and looks along \+z[^]*measured with the camera usb:0/,
    );
    expect(ageMs(stderr)).toBeGreaterThanOrEqual(1700);
    expect(ageMs((await ur5("servo", ...rig(bench), ...flags, "--camera-latency", "2")).stderr)).toBeGreaterThanOrEqual(
      2000,
    );
  });

  test("teach saves the picture, the distance and the pose", async () => {
    const bench = await start({ at: START, fps: 30 });
    const { code, stderr } = await ur5("teach", ...rig(bench), "--distance", "0.42", "--out", "new/cup.json");
    expect([code, stderr]).toEqual([0, ""]);
    const { image, distance, bMf } = await readGoal(scratch.path("new", "cup.json"));
    expect([image.width, distance, bMf.t]).toEqual([
      640,
      0.42,
      bench.box.arm.bMf.t.map((value) => expect.closeTo(value, 9)),
    ]);
    expect([bench.programs, bench.excursion.mm]).toEqual([0, 0]);
  });
});

test("calibrate refuses saved views that share one orientation, and writes nothing", async () => {
  const writer = new ViewsWriter(scratch.path("level"));
  for (const bMc of [-2, -1, 1, 2].map((i) => fromHome(0.01 * i, 0.005 * i * i, 0))) {
    await writer.add({ image: view(bMc, "board"), bMf: compose(bMc, invert(fMc)) });
  }
  const { code, stderr } = await ur5("calibrate", "--from", "level", "--out", "level/result.json");
  expect([code, stderr]).toEqual([
    2,
    expect.stringMatching(/view 4: \d+ corners\nerror: The poses share one orientation.*Tilt/),
  ]);
  expect(readdirSync(writer.folder)).not.toContain("result.json");
});

test.each([
  [["servo"], /--host; there is no default/, false],
  [["teach", "--distance", "275"], /275.*metres/],
  [["teach", "--distance", "0.3"], /goal.json" exists.*--overwrite/],
  [["servo", "--enable-motion", "--max-speed", "100"], /is 100.*m\/s/],
  [["servo", "--enable-motion", "--workspace=1,2,3"], /XMIN,YMIN/],
])("cns ur5 %j is a mistake: %s", async (words, message, withRig = true) => {
  const bench = await start();
  const { code, stderr } = await ur5(...words, ...rig(bench).slice(withRig ? 0 : 2));
  expect([code, stderr, bench.programs]).toEqual([2, expect.stringMatching(message), 0]);
});

test("cns ur is the same command, in its help and in its mistakes", async () => {
  expect((await cns(["ur", "servo", "--help"])).stdout).toContain("--enable-motion");
  const { code, stderr } = await cns(["ur", "servo", "--enable-moton"]);
  expect([code, stderr]).toEqual([
    2,
    expect.stringMatching(/Did you mean --enable-motion\? See `cns ur servo --help`/),
  ]);
});
