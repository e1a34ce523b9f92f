import { beforeAll, beforeEach, expect, test, vi } from "vitest";
import { compose, IDENTITY_POSE, invert, move, poseError, poseToMatrix } from "../../../src/geometry/pose.js";
import { logRotation, toQuaternion } from "../../../src/geometry/rotation.js";
import { writeImage } from "../../../src/image/codec.js";
import { openRun } from "../../../src/replay/run.js";
import { scratchFolder } from "../../support/scratch.js";

const { path, write } = scratchFolder();
const warning = vi.spyOn(console, "warn").mockImplementation(() => {});
beforeEach(() => void warning.mockClear());

const EPOCH = 1305031102;
const START = move(IDENTITY_POSE, [0.3, -0.2, 0.4, 2, 0.5, 0.1], 1);
const eMc = move(IDENTITY_POSE, [0.05, 0, 0.03, 0, 0, 1.5], 1);
const poseAt = (seconds) => move(START, [0.05, 0.02, 0, 0.1, -0.2, 0.3], seconds);
const picture = (level) => ({ width: 2, height: 2, format: "gray", data: new Uint8Array(4).fill(level) });
/** Five frames at 10 Hz, whose names sort otherwise by the alphabet. */
const FRAMES = [8, 9, 10, 11, 12].map((number, i) => ({
  name: `f${number}.png`,
  seconds: i / 10,
  bMc: poseAt(i / 10),
}));

beforeAll(async () => {
  for (const [i, { name, seconds }] of FRAMES.entries()) {
    await writeImage(path("plain", name), picture(i));
    await writeImage(path("stamped", `${(EPOCH + seconds).toFixed(6)}.png`), picture(i));
  }
  await writeImage(path("plain", "mask.png"), picture(255));
});

let files = 0;
const open = (text, options, folder = "plain") =>
  openRun(path(folder), { goal: picture(2), distance: 0.3, poses: write(`poses-${files++}`, text), ...options });
const tum = ({ t, R }) => [...t, ...toQuaternion(R)];
const rows = (row, title = "", frames = FRAMES) => title + frames.map((frame) => row(frame).join(" ")).join("\n");
const csv = (header, row) => `${header}\n${FRAMES.map((frame) => row(frame).join()).join("\n")}\n`;
const logged = (count, period, from = 0) =>
  Array.from({ length: count }, (_, i) => ({ seconds: from + i * period, bMc: poseAt(from + i * period) }));
const timed = (frames, clock = 0) => rows(({ seconds, bMc }) => [clock + seconds, ...tum(bMc)], "", frames);

function expectTruePoses({ moments, goal }) {
  expect(moments).toHaveLength(FRAMES.length);
  for (const [i, { bMc }] of [...moments.entries(), [2, goal]]) {
    const { mm, degrees } = poseError(bMc, FRAMES[i].bMc);
    expect(Math.max(mm, degrees)).toBeLessThan(1e-3);
  }
  expect(warning).not.toHaveBeenCalled();
}

const wxyz = ({ t, R }) => [...t, toQuaternion(R)[3], ...toQuaternion(R).slice(0, 3)];
const matrixRows = (pose) => [0, 4, 8, 12].map((at) => poseToMatrix(pose).slice(at, at + 4));
const rosPose = ({ seconds, bMc }) => {
  const [x, y, z, qx, qy, qz, w] = tum(bMc);
  const stamp = { sec: EPOCH, nanosec: Math.round(1e9 * seconds) };
  return { header: { stamp }, pose: { position: { x, y, z }, orientation: { x: qx, y: qy, z: qz, w } } };
};

test.each([
  ["TUM", timed(FRAMES, EPOCH), 0.1],
  ["TUM with its comments", `# ground truth trajectory\n# timestamp tx ty tz qx qy qz qw\n${timed(FRAMES)}`, 0.1],
  [
    "a comment with another order",
    rows(({ seconds, bMc }) => [seconds, ...wxyz(bMc)], "# my quaternions are wxyz\n"),
    0.1,
  ],
  ["numbered rows", rows(({ seconds, bMc }) => [Math.round(10 * seconds), ...tum(bMc)]), 1 / 30],
  ["KITTI", rows(({ bMc }) => poseToMatrix(bMc).slice(0, 12)), 1 / 30],
  ["stacked matrices", FRAMES.flatMap(({ bMc }) => matrixRows(bMc).map((row) => row.join(" "))).join("\n"), 1 / 30],
  ["a JSON list of matrices", JSON.stringify(FRAMES.map(({ bMc }) => matrixRows(bMc))), 1 / 30],
  [
    "JSON by picture",
    JSON.stringify(Object.fromEntries(FRAMES.toReversed().map((f) => [f.name, matrixRows(f.bMc)]))),
    1 / 30,
  ],
  [
    "lists side by side",
    JSON.stringify({ times: FRAMES.map((f) => f.seconds), poses: FRAMES.map((f) => poseToMatrix(f.bMc)) }),
    0.1,
  ],
  ["ROS's messages", JSON.stringify(FRAMES.map(rosPose)), 0.1],
  ["this package's poses", JSON.stringify(FRAMES.map(({ seconds, bMc }) => ({ seconds, bMc }))), 0.1],
  [
    "millimetres and milliseconds",
    csv("time_ms,x_mm,y_mm,z_mm,rx,ry,rz", (f) => [
      1000 * f.seconds,
      ...f.bMc.t.map((m) => 1000 * m),
      ...logRotation(f.bMc.R),
    ]),
    0.1,
  ],
  [
    "EuRoC",
    csv(
      "#timestamp [ns],p_RS_R_x [m],p_RS_R_y [m],p_RS_R_z [m],q_RS_w [],q_RS_x [],q_RS_y [],q_RS_z [],v_RS_R_x [m s^-1],v_RS_R_y [m s^-1],v_RS_R_z [m s^-1]",
      (f) => [(EPOCH + f.seconds) * 1e9, ...wxyz(f.bMc), 0.05, 0.02, 0],
    ),
    0.1,
  ],
])("reads %s", async (_, text, period) => {
  const run = await open(text);
  expectTruePoses(run);
  expect(run.moments.map(({ name }) => name)).toEqual(FRAMES.map(({ name }) => name));
  expect(run.moments[1].seconds - run.moments[0].seconds).toBeCloseTo(period, 5);
});

test("the wrist's poses become the camera's by the hand-eye transform, and are refused without one", async () => {
  const text = JSON.stringify(FRAMES.map(({ bMc }) => ({ tcp_pose: poseToMatrix(compose(bMc, invert(eMc))) })));
  expectTruePoses(await open(text, { handEye: { pose: eMc, from: "tcp" } }));
  await expect(open(text)).rejects.toThrow(/the wrist's pose.*--hand-eye/);
  await expect(open(text, { handEye: { pose: eMc, from: "flange" } })).rejects.toThrow(/tcp's pose.*from the flange/);
});

test("a long log is interpolated at the frames' own times, or at those that are given", async () => {
  const log = timed(logged(2500, 0.007, -1), EPOCH);
  expect(log.length).toBeGreaterThan(200_000);
  expectTruePoses(await open(log, {}, "stamped"));
  expectTruePoses(await open(timed(logged(90, 0.007, -0.1), 50), { fps: 10, posesStart: 50 }));
});

test("a frame in a gap of the log gets no pose, with a warning", async () => {
  const log = logged(90, 0.007, -0.1).filter(({ seconds }) => Math.abs(seconds - 0.3) > 0.05);
  const { moments } = await open(timed(log), { fps: 10, posesStart: 0 });
  expect(moments.map(({ bMc }) => bMc !== undefined)).toEqual([true, true, true, false, true]);
  expect(warning).toHaveBeenCalledWith(expect.stringMatching(/no pose for 1 of the 5/));
});

test("a goal that lies among the frames and has no pose is no frame", async () => {
  const { moments, goal } = await open(timed(FRAMES.slice(1)), { goal: path("plain", "f8.png") });
  expect([moments[0].name, moments.length, goal.bMc]).toEqual(["f9.png", 4, undefined]);
});

test("millimetres that are not called so bring a warning", async () => {
  await open(rows(({ bMc }) => [...bMc.t.map((m) => 1000 * m), ...logRotation(bMc.R)]));
  expect(warning).toHaveBeenCalledWith(expect.stringMatching(/Is it in millimetres/));
});

test.each([
  ["another count", timed(FRAMES.slice(1)), {}, /4 poses for 5 frames/],
  [
    "another clock",
    timed(logged(90, 0.007), 500),
    { fps: 10 },
    /from 500 to .*do not fit the 5 frames from 0 to 0.4 s/,
  ],
  ["one each, at another rate", timed(logged(5, 0.2)), { fps: 10 }, /do not fit/],
  ["times that go back", timed(FRAMES.toReversed()), {}, /back in time at pose 2/],
  ["only a header", "time,x,y,z,qx,qy,qz,qw\n", {}, /a header, but no rows/],
  ["a quaternion of unknown order", rows(({ bMc }) => tum(bMc)), {}, /xyzw or wxyz/],
  ["a short row", `${timed(FRAMES)}\n0.5 1 2 3 0 0`, {}, /8 numbers in its first row, but 6 in row 6/],
  ["inverted poses", JSON.stringify(FRAMES.map(({ bMc }) => ({ T_cam_world: poseToMatrix(bMc) }))), {}, /inverted/],
  [
    "another picture",
    csv("file,x,y,z,qx,qy,qz,qw", (f) => [`x${f.name}`, ...tum(f.bMc)]),
    {},
    /"xf8.png", which is not/,
  ],
  [
    "a ledger's negatives",
    csv("file,x,y,z,rx,ry,rz", (f) => [f.name, "(1.5)", "(2)", 3, "(0.1)", 0, 1]),
    {},
    /"\(1.5\)"/,
  ],
  ["Python's NaN", '[\n{\n"time": NaN\n},\n{\n"time": 1\n}\n]', {}, /line 3.*NaN/],
  ["no poses at all", '{ "width": 640 }', {}, /is no pose/],
])("refuses %s", async (_, text, options, message) => {
  await expect(open(text, options)).rejects.toThrow(message);
});
