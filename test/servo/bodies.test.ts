// What stands still in the picture: the scene at the goal, or something that the camera carries.
import { afterAll, describe, expect, test, vi } from "vitest";
import { Random } from "../../src/core/random.js";
import { ArrivalStopPolicy, move, Pipeline, PixelStopPolicy, poseError, servo } from "../../src/index.js";
import { createFlatWorld, SimulatedRobot } from "../../src/sim/index.js";
import { drawnImage } from "../features/scene.js";
import { flatImage, posterViews, wMgoal } from "../support/views.js";

const warning = vi.spyOn(console, "warn").mockImplementation(() => {});
const { intrinsic, goal, view } = posterViews({ effects: { noise: 1.5 } });
const other = posterViews({ seed: 5 }).goal;
const pipeline = await Pipeline.create({ intrinsic });
afterAll(() => pipeline.dispose());

/** `image` with `cover` laid over it wherever `isCovered` says. */
const covered = (image, cover, isCovered) =>
  drawnImage(image.width, image.height, (x, y) => (isCovered(x, y) ? cover : image).data[y * image.width + x]);
const onFingers = (x, y) => y > 170 && Math.abs(Math.abs(x - 200) - 100) < 65;
const withFingers = (image) => covered(image, other, onFingers);
const STILL = [0, 0, 0, 0, 0, 0];

function wouldArrive(data) {
  return [new PixelStopPolicy(), new ArrivalStopPolicy()].map(
    (stop) => [0, 3].map((seconds) => stop.shouldStop(data, seconds))[1],
  );
}

describe("one picture", () => {
  test.each([0.003, 0.01, 0.08])("fingers do not hide a step aside of %f m", async (metres) => {
    await pipeline.setTarget(withFingers(goal), 0.5);
    const { velocity, data } = await pipeline.getControlRate(withFingers(view([metres, 0, 0, 0, 0, 0])));
    expect(velocity[0] / metres).toBeCloseTo(-1, 0);
    expect(Math.abs(data.error.mm - 1000 * metres)).toBeLessThan(100 * metres);
  });

  test("fingers with the scene taken away are lost, also after frames at the goal", async () => {
    await pipeline.setTarget(withFingers(goal), 0.5);
    expect(wouldArrive((await pipeline.getControlRate(withFingers(view(STILL)))).data)).toEqual([true, true]);
    const { status, reason, data } = await pipeline.getControlRate(withFingers(flatImage(400, 300)));
    expect([status, data.error, wouldArrive(data)]).toEqual(["lost", undefined, [false, false]]);
    expect(reason).toMatch(/camera carries/);
  });

  test("one finger is not taken for another with the same print that has moved", async () => {
    const twins = drawnImage(400, 300, (x, y) => other.data[400 * y + (x % 200)]);
    await pipeline.setTarget(covered(goal, twins, onFingers), 0.5);
    // What a shadow hides of one finger is found on the other, and the rest then fits there too.
    const shadowed = covered(flatImage(400, 300), twins, (x, y) => onFingers(x, y) && x > 75);
    expect((await pipeline.getControlRate(shadowed)).status).toBe("lost");
    expect((await pipeline.getControlRate(covered(flatImage(400, 300), twins, onFingers))).status).toBe("lost");
  });

  test("a projector's dots never make an arrival", async () => {
    const random = new Random(3);
    const dots = flatImage(400, 300, 0);
    for (let dot = 0; dot < 700; dot++) {
      const at = 400 * random.index(298) + random.index(398);
      for (const offset of [0, 1, 400, 401]) dots.data[at + offset] = 150;
    }
    const lit = (image) => drawnImage(400, 300, (x, y) => 0.35 * image.data[400 * y + x] + dots.data[400 * y + x]);
    await pipeline.setTarget(lit(goal), 0.5);
    const { status, velocity, data } = await pipeline.getControlRate(lit(view([0.05, 0, 0, 0, 0, 0])));
    expect(wouldArrive(data)).toEqual([false, false]);
    expect(status === "lost" || Math.abs(velocity[0] + 0.05) < 0.01).toBe(true);
  });

  test("a camera at its goal does not chase what a hand slides through the middle", async () => {
    await pipeline.setTarget(goal, 0.5);
    for (const metres of [0.004, 0.02, 0.05]) {
      const slid = covered(view(STILL), view([metres, 0, 0, 0, 0, 0]), (x, y) => Math.abs(x - 220) < 60 && y > 110);
      const { status, velocity } = await pipeline.getControlRate(slid);
      expect(status).toBe("ok");
      expect(Math.hypot(...velocity)).toBeLessThan(0.002);
    }
  });
});

describe("where one picture cannot decide", () => {
  async function run(taught, disturb, options = {}) {
    const robot = new SimulatedRobot({
      world: createFlatWorld({ seed: 1 }),
      intrinsic,
      wMc: wMgoal,
      rateHz: 20,
      format: "gray",
    });
    await pipeline.setTarget(taught, 0.5);
    const camera = { read: () => robot.read().then((frame) => ({ ...frame, image: disturb(frame.image) })) };
    let farthestMm = 0;
    const onStep = () => void (farthestMm = Math.max(farthestMm, poseError(robot.wMc, wMgoal).mm));
    const stop = new ArrivalStopPolicy({ toleranceMm: 2, toleranceDeg: 2 });
    const result = await servo({
      pipeline,
      camera,
      arm: robot,
      stop,
      gain: "auto",
      maxLostSeconds: 1,
      maxSeconds: 4,
      onStep,
      ...options,
    });
    return { ...result, farthestMm, mm: poseError(robot.wMc, wMgoal).mm };
  }
  const upperHalfHidden = (image) => covered(image, flatImage(400, 300), (_, y) => y < 150);

  test("a step of a few millimetres shows that it is the scene, and the camera returns", async () => {
    const { ending, farthestMm, mm } = await run(goal, upperHalfHidden);
    expect(ending).toBe("arrived");
    expect(farthestMm).toBeGreaterThan(3);
    expect(farthestMm).toBeLessThan(12);
    expect(mm).toBeLessThan(2);
  });

  test("or that it is carried: the camera returns, and is lost", async () => {
    const { ending, farthestMm, mm } = await run(withFingers(goal), () => withFingers(flatImage(400, 300)));
    expect(ending).toBe("lost");
    expect(farthestMm).toBeGreaterThan(3);
    expect(farthestMm).toBeLessThan(10.01);
    expect(mm).toBeLessThan(0.5);
  });

  test.each([{ probeMm: 0 }, { stop: new PixelStopPolicy() }])("with %o it does not move", async (options) => {
    expect(await run(goal, upperHalfHidden, { ...options, maxLostSeconds: 0.2 })).toMatchObject({
      ending: "lost",
      farthestMm: 0,
    });
  });
});

describe("shapes", () => {
  /** A bright shape on a plain bench, seen after the camera has moved by `twist`. `depthIn` is positive inside it, in metres. */
  function shapeView(depthIn, twist = STILL) {
    const { R, t } = move(wMgoal, twist, 1);
    const [focal, , cx, , , cy] = intrinsic.K;
    return drawnImage(400, 300, (u, v) => {
      const ray = [0, 3, 6].map((row) => (R[row] * (u - cx)) / focal + (R[row + 1] * (v - cy)) / focal + R[row + 2]);
      const far = -t[2] / ray[2];
      return 130 + 60 * Math.tanh((1.2 * focal * depthIn(t[0] + far * ray[0], t[1] + far * ray[1])) / far);
    });
  }
  const lid = (x, y) => Math.min(0.15 - Math.hypot(x, y), Math.abs(Math.hypot(x, y) - 0.08) - 0.012);
  const region = [85, 35, 230, 230];

  test("a round lid's roll is said to be open and held still, and the rest is measured", async () => {
    await pipeline.setTarget(shapeView(lid), 0.5, { region });
    expect(warning).toHaveBeenCalledWith(expect.stringMatching(/does not show the roll/));
    expect(pipeline.assessment).toMatchObject({
      openAxes: ["the roll"],
      warnings: expect.arrayContaining([expect.stringMatching(/symmetric.*roll/)]),
    });
    const { velocity, data } = await pipeline.getControlRate(shapeView(lid, [0.05, 0, -0.1, 0, 0, 0]));
    expect(data.openAxes).toEqual(["the roll"]);
    expect(Math.abs(velocity[5])).toBeLessThan(0.01);
    expect(data.error.mm).toBeCloseTo(112, -1);
  });

  test("a bar that runs out of the picture never arrives, since its place along itself is unknown", async () => {
    const bars = (_, y) => Math.min(0.12 - Math.abs(y), Math.abs(y - 0.03) - 0.02);
    await pipeline.setTarget(shapeView(bars), 0.5);
    const { data } = await pipeline.getControlRate(shapeView(bars, [0.02, 0, 0, 0, 0, 0]));
    expect(pipeline.assessment.openAxes).toContain("the shift along x");
    expect(wouldArrive(data)).toEqual([false, false]);
  });

  test("a small target is warned of, with the axis in doubt, and a rich one is not", async () => {
    await pipeline.setTarget(goal, 0.5, {
      mask: drawnImage(400, 300, (x, y) => (Math.hypot(x - 200, y - 150) < 40 ? 255 : 0)),
    });
    expect(pipeline.assessment.warnings).toEqual([
      expect.stringMatching(/too small.*the (tilt about [xy]|distance) is in doubt/),
    ]);
    await pipeline.setTarget(goal, 0.5);
    expect(pipeline.assessment.warnings).toEqual([]);
  });
});

test.each([
  [[10, 10, 100], /give \[x, y, width, height\]/],
  [{ x: 1, y: 1, width: 50, height: 50 }, /give \[x, y, width, height\]/],
  [[500, 10, 100, 100], /covers under 16×16 pixels of the 400×300/],
  [[0.2, 0.2, 0.5, 0.5], /in pixels/],
])("the region %j is refused", (region, message) =>
  expect(pipeline.setTarget(goal, 0.5, { region })).rejects.toThrow(message),
);

test.each([
  { R: [1, 0, 0], t: [0, 0, 0] },
  { R: [2, 0, 0, 0, 2, 0, 0, 0, 2], t: [0, 0, 0] },
  { ...wMgoal, t: [0, NaN, 0] },
])("the pose %j is refused", (bMc) => expect(pipeline.getControlRate(goal, { bMc })).rejects.toThrow("bMc is no pose"));
