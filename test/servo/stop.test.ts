import { describe, expect, test } from "vitest";
import { Random } from "../../src/core/random.js";
import { PixelStopPolicy, SSIMStopPolicy } from "../../src/servo/stop.js";

const RATE_HZ = 8;

/** Twenty points, each `errorOf(i)` away from its goal. */
const points = (errorOf, seen = () => 1) => ({
  goalPoints: new Float32Array(40),
  currentPoints: Float32Array.from({ length: 40 }, (_, i) => (i % 2 ? 0.6 : 0.8) * errorOf(i >> 1)),
  visible: Uint8Array.from({ length: 20 }, (_, i) => seen(i)),
});

/** When it stops, in seconds, or undefined if it does not within 20. */
function stopTime(policy, dataAt) {
  policy.reset();
  for (let seconds = 0; seconds < 20; seconds += 1 / RATE_HZ) {
    if (policy.shouldStop(dataAt(seconds), 1000 + seconds)) return seconds;
  }
}

describe("PixelStopPolicy", () => {
  const policy = new PixelStopPolicy({ waitingTime: 2, threshold: 0.01 });

  test.each([
    ["no error at all", () => 0, 2.125],
    ["a steady small error", () => 0.005, 2.125],
    ["a steady error above the threshold", () => 0.011, undefined],
    ["a new best after 1 s", (t) => (t < 1 ? 0.005 : 0.004), 3.125],
    ["a gain of under a tenth", (t) => (t < 1 ? 0.005 : 0.0046), 2.125],
    ["a jolt above the threshold", (t) => (t === 1 ? 0.02 : 0.005), 3.25],
    ["a second well above the best", (t) => (t >= 1 && t < 2 ? 0.008 : 0.005), 3.125],
    ["an error that keeps falling", (t) => 0.009 * 0.8 ** t, undefined],
  ])("with %s", (_, errorAt, seconds) => expect(stopTime(policy, (t) => points(() => errorAt(t)))).toBe(seconds));

  test("never stops while lost or blind", () => {
    expect(stopTime(policy, () => ({ ...points(() => 0), lost: true }))).toBeUndefined();
    expect(
      stopTime(policy, () =>
        points(
          () => 0,
          () => 0,
        ),
      ),
    ).toBeUndefined();
  });

  test("leaves out the worst tenth and the hidden points", () => {
    policy.shouldStop(
      points(
        (i) => (i === 0 || i >= 10 ? 1 : 0.002),
        (i) => i < 10,
      ),
      0,
    );
    expect(policy.error).toBeCloseTo(0.002, 8);
  });

  test("points that have just appeared count for little", () => {
    stopTime(policy, () =>
      points(
        () => 0.02,
        (i) => i < 10,
      ),
    );
    policy.shouldStop(
      points((i) => (i < 10 ? 0.002 : 0.013)),
      0,
    );
    expect(policy.error).toBeCloseTo((10 * 0.002 + 0.013) / 11, 6);
  });

  test("mistakes are named", () => {
    expect(() => new PixelStopPolicy({ waiting_time: 2 })).toThrow(/PixelStopPolicy.*Did you mean "waitingTime"/);
    expect(() => new PixelStopPolicy({ threshold: 0 })).toThrow(/"threshold" is 0, but must be above 0/);
    expect(() => policy.shouldStop(points(() => 0))).toThrow(/time in seconds/);
    expect(() => policy.shouldStop({ velocity: [], data: {} }, 0)).toThrow(/`data`/);
  });
});

describe("SSIMStopPolicy", () => {
  const noise = (seed) => {
    const random = new Random(seed);
    return { width: 16, height: 16, format: "gray", data: Uint8Array.from({ length: 256 }, () => random.index(256)) };
  };

  test.each([
    ["stops on the goal itself", 1, 0.625],
    ["never stops on another picture", 2, undefined],
  ])("%s", (_, seed, seconds) => {
    const data = { goalImage: noise(1), currentImage: noise(seed) };
    expect(stopTime(new SSIMStopPolicy({ waitingTime: 0.5 }), () => data)).toBe(seconds);
  });
});
