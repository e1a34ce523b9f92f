// XFeat and its LightGlue with their real weights, through onnxruntime-node.
import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { createFrontEnd } from "../../src/servo/front-end.js";
import { matchImages } from "../../src/features/matching/match-images.js";
import { move, poseError, scaleTwist } from "../../src/geometry/pose.js";
import { readImage } from "../../src/image/codec.js";
import { toGray } from "../../src/image/image.js";
import { Pipeline } from "../../src/servo/pipeline.js";
import { createFlatWorld } from "../../src/sim/scenes/flat-world.js";
import { SimulatedRobot } from "../../src/sim/simulated-robot.js";
import { gray } from "../features/learned/stand-ins.js";
import { cns } from "../support/cli.js";
import { scratchFolder } from "../support/scratch.js";
import { describeWithShared, sharedJson, sharedPath } from "../support/shared.js";

const models = sharedPath("models");
const scratch = scratchFolder();
const photo = async (name) => toGray(await readImage(sharedPath("photos", name)));
const crop = (image, left, top, width, height) =>
  gray(width, height, (x, y) => image.data[(top + y) * image.width + left + x]);
const share = (values, holds) => values.filter(holds).length / values.length;

describeWithShared("models", "photos")("learned matchers", () => {
  describe.each(["XFeat", "XFeat/LightGlue"])("%s", (detector) => {
    const match = async (a, b, options) => (await matchImages(a, b, { detector, models, ...options })).matches;

    test("matches each pair of photos", async () => {
      for (const { a, b, bHa: H } of sharedJson("photos", "pairs.json")) {
        const misses = (await match(await photo(a), await photo(b))).map(([x, y, u, v]) => {
          const [U, V, W] = [0, 3, 6].map((row) => H[row] * x + H[row + 1] * y + H[row + 2]);
          return Math.hypot(U / W - u, V / W - v);
        });
        expect(misses.length, b).toBeGreaterThan(100);
        expect(
          share(misses, (miss) => miss < 3),
          b,
        ).toBeGreaterThan(0.7);
      }
    });

    test.each([
      [641, 479, 1024],
      [641, 479, 320],
    ])("answers in the pixels of a %d×%d pair, with maxSide %d", async (width, height, maxSide) => {
      const graf = await photo("graf1.png");
      const [a, b] = [crop(graf, 100, 100, width, height), crop(graf, 109, 94, width, height)];
      const matches = await match(a, b, { refine: false, ransac: false, parameters: { XFeat: { maxSide } } });
      expect(matches.length).toBeGreaterThan(200);
      expect(
        share(matches, ([x, y, u, v]) => Math.hypot(x - 9 - u, y + 6 - v) < 3 * Math.max(1, width / maxSide)),
      ).toBeGreaterThan(0.7);
      for (const axis of [0, 1]) {
        const farthest = Math.max(...matches.map((row) => row[axis]));
        expect(farthest).toBeLessThan([width, height][axis]);
        expect(farthest).toBeGreaterThan(0.9 * [width, height][axis]);
      }
    });

    test("gives points inside a 64×64 image, or none", async () => {
      const small = crop(await photo("graf1.png"), 300, 300, 64, 64);
      for (const [x, y, u, v] of await match(small, small)) {
        expect(Math.max(x, y)).toBeLessThan(64);
        expect(Math.hypot(x - u, y - v)).toBeLessThan(0.5);
      }
      expect((await matchImages(small, small, { detector, models })).keypoints[0]).toBeGreaterThan(5);
    });

    test("finds nothing in blank, tiny or unrelated frames, and then the scene again", async () => {
      const [goal, unrelated] = [crop(await photo("graf1.png"), 200, 200, 320, 240), await photo("boat1.png")];
      const square = gray(320, 240, (x, y) => (Math.abs(x - 99) < 4 && Math.abs(y - 80) < 4 ? 0 : 200));
      const frontEnd = await createFrontEnd({ detector, models, tracking: false });
      const seen = async (frame) => (await frontEnd.locate(frame)).visible.filter(Boolean).length;
      await frontEnd.setGoal(goal);
      for (const frame of [
        gray(320, 240, () => 90),
        square,
        gray(1, 1, () => 9),
        crop(unrelated, 200, 200, 320, 240),
      ]) {
        expect(await seen(frame)).toBe(0);
      }
      expect(await seen(goal)).toBeGreaterThan(200);
      const fromSquare = await frontEnd.setGoal(square);
      expect(fromSquare.every((value) => value >= 0 && value < 320)).toBe(true);
      expect(await seen(goal)).toBe(0);
      await frontEnd.dispose();
    });
  });

  test.each([
    ["XFeat:0123", 90],
    ["LightGlue:0123", 180],
  ])("%s converges from a turn of %d° without backing away", async (detector, degrees) => {
    const intrinsic = { width: 320, height: 240, K: [270, 0, 160, 0, 270, 120, 0, 0, 1] };
    const wMgoal = { R: [1, 0, 0, 0, -1, 0, 0, 0, -1], t: [0, 0, 0.5] };
    const wMc = move(wMgoal, [0.02, 0.01, 0, 0, 0, (degrees * Math.PI) / 180], 1);
    const world = createFlatWorld({ picture: await photo("graf1.png") });
    const robot = new SimulatedRobot({ world, wMc, intrinsic, rateHz: 25 });
    const pipeline = await Pipeline.create({ detector, models, intrinsic });
    await pipeline.setTarget(robot.photograph(wMgoal), 0.5);
    let highest = 0;
    while (robot.seconds < 6) {
      const { velocity } = await pipeline.getControlRate((await robot.read()).image);
      await robot.drive(scaleTwist(velocity, 2));
      highest = Math.max(highest, robot.wMc.t[2]);
    }
    await pipeline.dispose();
    const error = poseError(robot.wMc, wMgoal);
    console.log(detector, error, `at most ${highest.toFixed(3)} m high`);
    expect(error.mm).toBeLessThan(2);
    expect(error.degrees).toBeLessThan(0.3);
    expect(highest).toBeLessThan(0.6);
  });

  test("the command explains a cut file, a model with other inputs, and a provider that is absent", async () => {
    const photos = ["graf1.png", "graf2.png"].map((name) => sharedPath("photos", name));
    const cut = scratch.write("cut.onnx", readFileSync(sharedPath("models", "xfeat.onnx")).subarray(0, 9999));
    for (const [args, pattern] of [
      [["--detector=XFeat", "--models", cut], /cannot load ".*cut\.onnx"/],
      [["--detector=EfficientLoFTR", "--models", models], /image0\[1,1,H,W\][^]*xfeat\.onnx" has input\[\?,3,\?,\?\]/],
      [["--detector=XFeat", "--models", models, "--param", "XFeat.provider=dml"], /Try the provider "cpu"/],
    ]) {
      expect(await cns(["match", ...photos, ...args])).toMatchObject({
        code: 2,
        stderr: expect.stringMatching(pattern),
      });
    }
  });
});
