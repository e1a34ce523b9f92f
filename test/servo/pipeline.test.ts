import { readFileSync } from "node:fs";
import sharp from "sharp";
import { afterAll, beforeEach, describe, expect, test, vi } from "vitest";
import { move, poseError } from "../../src/geometry/pose.js";
import { decodeImage } from "../../src/image/codec.js";
import { CnsError, Pipeline, PixelStopPolicy, servo, SSIMStopPolicy } from "../../src/index.js";
import { SHIPPED_CHECKPOINT } from "../../src/policy/checkpoint-name.js";
import { decodeSafetensors, encodeSafetensors } from "../../src/formats/safetensors.js";
import { createFlatWorld, SimulatedRobot } from "../../src/sim/index.js";
import { scratchFolder } from "../support/scratch.js";
import { describeWithShared, sharedPath } from "../support/shared.js";
import { flatImage, posterViews, wMgoal } from "../support/views.js";

const scratch = scratchFolder();
const warning = vi.spyOn(console, "warn").mockImplementation(() => {});
const OFFSET = [0.03, -0.02, -0.04, 0, 0, 0.2];
const ZERO = [0, 0, 0, 0, 0, 0];
const { intrinsic, goal, view } = posterViews();
const current = view(OFFSET);
const blank = flatImage(goal.width, goal.height);
const pipeline = await Pipeline.create({ intrinsic });

beforeEach(() => pipeline.setTarget(goal, 0.5));
afterAll(() => pipeline.dispose());

async function firstStep(options, goalImage = goal, frame = current) {
  const own = await Pipeline.create({ intrinsic, ...options });
  try {
    await own.setTarget(goalImage, 0.5);
    return await own.getControlRate(frame);
  } finally {
    await own.dispose();
  }
}

const gap = (a, b) => Math.hypot(...a.map((value, axis) => value - b[axis]));

function expectTowardsGoal({ status, velocity }) {
  expect(status).toBe("ok");
  const along = -velocity.reduce((total, value, axis) => total + value * OFFSET[axis], 0);
  expect(along / (gap(velocity, ZERO) * gap(OFFSET, ZERO))).toBeGreaterThan(0.7);
}

test("a step points to the goal, and its data is plain and consistent", async () => {
  const rate = await pipeline.getControlRate(current);
  expectTowardsGoal(rate);
  const { goalPx, goalPoints, visible, matches, clusterOf, centres, currentImage } = rate.data;
  expect(goalPoints[0]).toBeCloseTo((goalPx[0] - intrinsic.K[2]) / intrinsic.K[0], 6);
  expect([goalPx.length / 2, clusterOf.length]).toEqual([visible.length, visible.length]);
  expect(Array.from(centres, (point) => clusterOf[point])).toEqual(Array.from(centres, (_, cluster) => cluster));
  expect(matches).toBe(visible.filter(Boolean).length);
  expect(Buffer.compare(currentImage.data, current.data)).toBe(0);
  expect(structuredClone(rate).velocity).toEqual(rate.velocity);
  expect(Object.keys(rate.timing)).toEqual(["frontEnd", "graph", "network", "total"]);
});

test.each([PixelStopPolicy, SSIMStopPolicy].map((Policy) => [Policy.name, Policy]))(
  "the loop arrives within 2 mm under %s, through a distorting lens",
  async (_, Policy) => {
    const world = createFlatWorld({ seed: 1 });
    const robot = new SimulatedRobot({
      world,
      intrinsic,
      wMc: move(wMgoal, OFFSET, 1),
      rateHz: 15,
      effects: { distortion: -0.2 },
    });
    const own = await Pipeline.create({ intrinsic: robot.intrinsic });
    await own.setTarget(robot.photograph(wMgoal), 0.5);
    const result = await servo({
      pipeline: own,
      camera: robot,
      arm: robot,
      stop: new Policy({ waitingTime: 0.4 }),
      maxSeconds: 12,
    });
    await own.dispose();
    expect(result.ending).toBe("arrived");
    expect(poseError(robot.wMc, wMgoal).mm).toBeLessThan(2);
  },
);

test("lens distortion is taken out of the points", async () => {
  const bent = posterViews({ effects: { distortion: -0.25 } });
  const frame = bent.view([0.1, 0, 0, 0, 0, 0]);
  // A sideways move of 0.1 m at 0.5 m shifts every point by 0.2.
  const spread = async (camera) => {
    const { data } = await firstStep({ intrinsic: camera, checkpoint: "ibvs" }, bent.goal, frame);
    const misses = [...data.visible.keys()]
      .filter((i) => data.visible[i])
      .map((i) => data.goalPoints[2 * i] - data.currentPoints[2 * i] - 0.2);
    return Math.hypot(...misses) / Math.sqrt(misses.length);
  };
  expect(await spread(bent.intrinsic)).toBeLessThan(0.003);
  expect(await spread(intrinsic)).toBeGreaterThan(0.006);
});

describe("frames that do not show the goal", () => {
  const only = (keep) => ({
    ...current,
    data: current.data.map((level, i) => (keep(i % 400, Math.floor(i / 400)) ? level : 128)),
  });

  test.each([
    ["a flat grey frame", () => blank],
    ["an unrelated picture", () => posterViews({ seed: 2 }).goal],
    ["a speck of the scene", () => only((x, y) => Math.hypot(x - 200, y - 150) < 5)],
    ["one line of the scene", () => only((_, y) => Math.abs(y - 150) < 2)],
  ])("%s gives lost and zero, and the next good frame recovers", async (_, make) => {
    expectTowardsGoal(await pipeline.getControlRate(current));
    const { status, velocity, reason, data } = await pipeline.getControlRate(make());
    expect([status, velocity, data.lost, typeof reason]).toEqual(["lost", ZERO, true, "string"]);
    expectTowardsGoal(await pipeline.getControlRate(current));
  });
});

describe("mistakes", () => {
  test.each([
    ["a blank goal", [blank, 0.5], /0 keypoints in the goal image.*blank/],
    ["a distance of 0", [goal, 0], /distance.* 0\b/i],
    ["a distance of NaN", [goal, NaN], /distance.*NaN/i],
    ["no distance", [goal], /distance.*undefined/i],
    ["a goal of another size", [flatImage(1280, 720), 0.5], /1280×720, but the intrinsics are for 400×300/],
    [
      "a mask of another size",
      [goal, 0.5, { mask: flatImage(10, 10) }],
      /mask is 10×10, but the goal image is 400×300/,
    ],
    ["a black mask", [goal, 0.5, { mask: flatImage(400, 300, 0) }], /all black/],
    ["a mask outside its braces", [goal, 0.5, blank], /"width" is unknown. Choose from mask/],
    ["a path for an image", ["goal.png", 0.5], /as readImage gives, but is "goal.png"/],
    ["an image not awaited", [Promise.resolve(goal), 0.5], /await/],
    ["the wrong format", [{ ...goal, format: "rgb" }, 0.5], /120000 bytes, but 400×300 in "rgb" takes 360000/],
    ["float pixels", [{ ...goal, data: new Float32Array(120000) }, 0.5], /Uint8Array.*Float32Array/],
  ])("%s is named, and the previous goal stays", async (_, args, message) => {
    const failing = pipeline.setTarget(...args);
    await expect(failing).rejects.toThrow(CnsError);
    await expect(failing).rejects.toThrow(message);
    expectTowardsGoal(await pipeline.getControlRate(current));
  });

  test("a distance of 275 warns about the unit", async () => {
    await pipeline.setTarget(goal, 275);
    expect(warning).toHaveBeenLastCalledWith(expect.stringMatching(/275.*(millimetres|mm)/));
  });

  test("a frame of another size gives both sizes", async () => {
    await expect(pipeline.getControlRate(flatImage(1280, 720))).rejects.toThrow(/1280×720.*400×300/);
    await expect(firstStep({ intrinsic: undefined }, goal, flatImage(300, 400))).rejects.toThrow(/300×400.*400×300/);
  });

  test("a step before any goal says what to call", async () => {
    const own = await Pipeline.create({ checkpoint: "ibvs" });
    await expect(own.getControlRate(current)).rejects.toThrow("call setTarget before getControlRate");
    await own.dispose();
  });

  test("an unknown detector lists the known ones", () =>
    expect(Pipeline.create({ detector: "ORBB" })).rejects.toThrow(/ORBB.*SIFT/));

  test("a checkpoint from another version, cut short, or lacking a tensor names the file and the cause", async () => {
    const whole = readFileSync(SHIPPED_CHECKPOINT);
    const { tensors, metadata } = decodeSafetensors(whole, "shipped");
    const [[missing], ...others] = tensors;
    for (const [bytes, cause] of [
      [encodeSafetensors(tensors, { ...metadata, version: "99" }), "version 99"],
      [whole.subarray(0, whole.length >> 1), "cut short"],
      [encodeSafetensors(new Map(others), metadata), `lacks the tensor "${missing}"`],
    ]) {
      const checkpoint = scratch.write("bad.safetensors", bytes);
      await expect(Pipeline.create({ checkpoint })).rejects.toThrow(new RegExp(`bad.safetensors".*${cause}`));
    }
  });
});

test("without intrinsics it assumes the default field of view, and warns", async () => {
  expect((await firstStep({ intrinsic: undefined })).velocity).toEqual(
    (await pipeline.getControlRate(current)).velocity,
  );
  expect(warning).toHaveBeenCalledWith(expect.stringMatching(/No camera intrinsics.*400×300/));
});

test.each([
  ["0 and 1", "gray", (inside) => [Number(inside)]],
  ["a JPEG's near-black", "gray", (inside) => [inside ? 250 : 4]],
  ["transparency", "rgba", (inside) => [0, 0, 255, inside ? 255 : 0]],
])("a mask made of %s confines the keypoints", async (_, format, pixel) => {
  const data = Uint8Array.from(Array.from(goal.data, (_, i) => pixel(i % 400 < 200)).flat());
  await pipeline.setTarget(goal, 0.5, { mask: { ...goal, format, data } });
  const rate = await pipeline.getControlRate(current);
  expect(Math.max(...rate.data.goalPx.filter((_, i) => i % 2 === 0))).toBeLessThan(201);
  expect(rate.status).toBe("ok");
});

describe("one picture in many forms", () => {
  const source = () => sharp(current.data, { raw: { width: 400, height: 300, channels: 1 } });

  test.each([
    ["8-bit RGB", () => source().png(), 0],
    ["16-bit grey", () => source().toColourspace("grey16").png(), 0],
    ["RGBA", () => source().ensureAlpha().png(), 0],
    ["a palette", () => source().png({ palette: true, dither: 0, effort: 1 }), 0.02],
    ["JPEG turned by EXIF", () => source().rotate(270).withMetadata({ orientation: 6 }).jpeg({ quality: 95 }), 0.02],
  ])("%s gives the same velocity", async (_, encode, tolerance) => {
    const { velocity } = await pipeline.getControlRate(current);
    await pipeline.setTarget(goal, 0.5);
    const other = await pipeline.getControlRate(await decodeImage(await encode().toBuffer(), "x"));
    expect(gap(other.velocity, velocity)).toBeLessThanOrEqual(tolerance);
  });
});

describe("callers", () => {
  const frames = [1, 0.8, 0.6].map((share) => view(OFFSET.map((value) => share * value)));

  test("who reuse one buffer and never wait get what patient callers get", async () => {
    const patient = [];
    for (const frame of frames) patient.push((await pipeline.getControlRate(frame)).velocity);

    const reused = { ...goal, data: Buffer.from(goal.data) };
    const pending = [pipeline.setTarget(reused, 0.5)];
    for (const frame of frames) {
      reused.data.set(frame.data);
      pending.push(pipeline.getControlRate(reused));
    }
    reused.data.fill(0);
    const [, ...rates] = await Promise.all(pending);
    expect(rates.map(({ velocity }) => velocity)).toEqual(patient);
  });

  test("keep their results, whatever comes after", async () => {
    const { data } = await pipeline.getControlRate(frames[0]);
    const digest = () => JSON.stringify({ ...data, goalImage: 0, currentImage: 0 });
    const before = digest();
    await pipeline.getControlRate(frames[1]);
    await pipeline.setTarget(frames[2], 0.5);
    expect(digest()).toBe(before);
  });

  test("can run two pipelines side by side", async () => {
    const alone = await pipeline.getControlRate(current);
    await pipeline.setTarget(goal, 0.5);
    const [, together] = await Promise.all([firstStep({}, frames[2], goal), pipeline.getControlRate(current)]);
    expect(together.velocity).toEqual(alone.velocity);
  });

  test("see calls made before dispose finish, and later ones refused; their viewer stays theirs", async () => {
    const viewer = { reset: vi.fn(), showFrame: vi.fn(), dispose: vi.fn() };
    const own = await Pipeline.create({ intrinsic, viewer });
    const [, rate] = await Promise.all([
      own.setTarget(goal, 0.5),
      own.getControlRate(current),
      own.dispose(),
      own.dispose(),
    ]);
    expectTowardsGoal(rate);
    await expect(own.getControlRate(current)).rejects.toThrow("getControlRate was called after dispose");
    await expect(own.setTarget(goal, 0.5)).rejects.toThrow("setTarget was called after dispose");
    expect(Object.values(viewer).map((method) => method.mock.calls.length)).toEqual([1, 1, 0]);
  });
});

describeWithShared("reference/cns.pth", "reference/cns_state_dict.pth")("the published checkpoints", () => {
  test("both steer to the goal, alike", async () => {
    const rates = [];
    for (const name of ["cns.pth", "cns_state_dict.pth"])
      rates.push(await firstStep({ checkpoint: sharedPath("reference", name) }));
    expectTowardsGoal(rates[0]);
    expect(rates[1].velocity).toEqual(rates[0].velocity);
  });
});
