import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { packagePath } from "../../src/core/package-path.js";
import { readIntrinsic } from "../../src/geometry/camera/intrinsic-file.js";
import { readCalibration } from "../../src/robot/calibration/calibration-file.js";
import { readHandEye } from "../../src/robot/calibration/hand-eye-file.js";
import { readViews } from "../../src/robot/calibration/views-file.js";
import { readGoal, readPhotoGoal, writeGoal, writePhotoGoal } from "../../src/robot/goal-file.js";
import { survivesMutations } from "../support/mutations.js";
import { scratchFolder } from "../support/scratch.js";

const scratch = scratchFolder();
const stored = (...name) => packagePath("test", "fixtures", "ur5", ...name);
const edited = (path, from, to) => readFileSync(path, "latin1").replace(from, to);

describe("each version of our own files", () => {
  test("a calibration is read, also as a hand-eye file and as an intrinsics file", async () => {
    const { intrinsic, handEye } = await readCalibration(stored("calibration.json"));
    expect([intrinsic.K[0], handEye.pose.t[0], handEye.from]).toEqual([
      expect.closeTo(565.83, 2),
      expect.closeTo(0.05, 3),
      "flange",
    ]);
    expect((await readHandEye(stored("calibration.json"))).pose.t).toEqual(handEye.pose.t);
    expect(await readIntrinsic(stored("calibration.json"))).toEqual(intrinsic);
  });

  test("a calibration may have the camera's latency", async () => {
    const path = scratch.write(
      "late.json",
      edited(stored("calibration.json"), '"handEye"', '"latency": { "seconds": 0.13, "camera": "usb:0" }, "handEye"'),
    );
    expect((await readCalibration(stored("calibration.json"))).latency).toBeUndefined();
    expect((await readCalibration(path)).latency).toEqual({ seconds: 0.13, camera: "usb:0" });
    expect(await readIntrinsic(path)).toEqual(await readIntrinsic(stored("calibration.json")));
  });

  test("a goal is read, and survives being written", async () => {
    const goal = await readGoal(stored("goal.json"));
    expect([goal.distance, goal.image.width, goal.bMf.t[2]]).toEqual([
      expect.closeTo(0.267, 3),
      16,
      expect.closeTo(0.321, 3),
    ]);
    await writeGoal(scratch.path("again", "cup.json"), goal);
    const again = await readGoal(scratch.path("again", "cup.json"));
    expect({ ...again, bMf: again.bMf.t }).toEqual({ ...goal, bMf: goal.bMf.t });
  });

  test("a goal keeps version 1 until it has a region or a mask, which a reader of version 1 would ignore", async () => {
    const { region, mask, ...plain } = await readGoal(stored("goal-v2.json"));
    expect([region, plain.image.format, mask.data[0], mask.data.at(-1)]).toEqual([[4, 2, 20, 18], "rgb", 255, 0]);
    const path = scratch.path("again", "part.json");
    for (const [area, version] of [
      [{}, 1],
      [{ region }, 2],
      [{ mask }, 2],
    ]) {
      await writeGoal(path, { ...plain, ...area });
      expect(JSON.parse(readFileSync(path, "utf8")).version).toBe(version);
      expect({ ...(await readGoal(path)), bMf: plain.bMf }).toEqual({ ...plain, ...area });
    }
  });

  test.each([
    ['"region"', '"regoin"', /regoin/],
    ["[4, 2, 20, 18]", "[400, 2, 20, 18]", /part.json": The region 400,2,20,18/],
    ["goal-v2.mask.png", "goal.png", /part.json": The mask is 16×/],
    ["goal-v2.mask.png", "gone.png", /gone.png.*no such file/],
  ])("a goal of version 2 with %s as %s is refused", async (from, to, message) => {
    for (const name of ["goal.png", "goal-v2.png", "goal-v2.mask.png"])
      scratch.write(`v2/${name}`, readFileSync(stored(name)));
    await expect(readGoal(scratch.write("v2/part.json", edited(stored("goal-v2.json"), from, to)))).rejects.toThrow(
      message,
    );
  });

  test("a goal that was taken by hand is read and written, with or without a distance, and no arm takes it", async () => {
    const goal = await readPhotoGoal(stored("photo-goal.json"));
    expect([goal.distance, goal.region, goal.mask.data.at(-1)]).toEqual([0.4, [4, 2, 20, 18], 0]);
    const path = scratch.path("by-hand", "part.json");
    for (const written of [goal, { image: goal.image }]) {
      await writePhotoGoal(path, written);
      expect(await readPhotoGoal(path)).toEqual(written);
    }
    await expect(readGoal(path)).rejects.toThrow(/not a goal file.*cns-goal/);
  });

  test("views are read", async () => {
    const [view] = (await readViews(stored())).views;
    expect([view.path, view.bMf.t]).toEqual([stored("goal.png"), [-0.44, -0.18, 0.32]]);
  });

  test.each([
    [readGoal, edited(stored("goal.json"), '"version": 1', '"version": 3'), /version 3.*Update/],
    [readGoal, edited(stored("goal.json"), /"distance": [\d.]+/, '"distance": 275'), /275.*metres/],
    [readGoal, readFileSync(stored("goal.json")), /goal.png.*no such file/],
    [readGoal, readFileSync(stored("calibration.json")), /not a goal file.*cns-ur5-calibration/],
    [readCalibration, edited(stored("calibration.json"), /0\.04997\d+/, "50"), /millimetres/],
  ])("a wrong file is named (%#)", async (read, content, message) => {
    await expect(read(scratch.write("wrong.json", content))).rejects.toThrow(message);
  });

  test.each([
    ["goal.json", readGoal],
    ["calibration.json", readCalibration],
  ])("mutations of %s", async (name, read) => {
    scratch.write("mutated/goal.png", readFileSync(stored("goal.png")));
    await survivesMutations(readFileSync(stored(name)), (bytes) => read(scratch.write(`mutated/${name}`, bytes)), {
      rounds: 150,
    });
  });
});
