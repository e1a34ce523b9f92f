import { getEventListeners } from "node:events";
import { expect, test } from "vitest";
import { servo } from "../../src/servo/loop.js";
import { PixelStopPolicy } from "../../src/servo/stop.js";

const never = () => new Promise(() => {});

/** A camera on a rail, 0.1 m from its goal, at 10 Hz. Its "image" is its position. */
function rail({ lostAt = () => false, limit = Infinity } = {}) {
  const state = { x: 0.1, speed: 0, frames: 0, calls: [] };
  const camera = {
    async read() {
      state.x += 0.1 * state.speed;
      return { image: { x: state.x, lost: lostAt(state.frames) }, seconds: 50 + state.frames++ / 10, ageSeconds: 0 };
    },
  };
  const arm = {
    async drive([vx]) {
      state.calls.push(vx);
      return [(state.speed = Math.max(-limit, vx)), 0, 0, 0, 0, 0];
    },
    stop: async () => void state.calls.push("stop"),
  };
  const pipeline = {
    getControlRate: async ({ x, lost }) => ({
      velocity: [-x, 0, 0, 0, 0, 0],
      status: lost ? "lost" : "ok",
      data: { goalPoints: [0, 0], currentPoints: [Math.max(x, 1e-4), 0], visible: [1], lost },
    }),
  };
  return { state, devices: { camera, arm, pipeline } };
}

test("converges at gain 2, ends on a zero twist, and leaves no listener behind", async () => {
  const { state, devices } = rail();
  const { signal } = new AbortController();
  const result = await servo({ ...devices, signal, stop: new PixelStopPolicy({ waitingTime: 0.5 }) });
  expect(result).toMatchObject({
    ending: "arrived",
    steps: state.frames,
    seconds: expect.closeTo((state.frames - 1) / 10),
  });
  expect(state.x).toBeLessThan(1e-4);
  expect([state.calls[0], ...state.calls.slice(-2)]).toEqual([-0.2, 0, "stop"]);
  expect(getEventListeners(signal, "abort")).toEqual([]);
});

test("the callback gets the twist that the arm really took, and can end the loop", async () => {
  const [{ devices }, speeds] = [rail({ limit: 0.05 }), []];
  const onStep = ({ index, twist }) => (speeds.push(twist[0]), index === 1 ? "abort" : undefined);
  expect((await servo({ ...devices, gain: () => 4, onStep })).ending).toBe("aborted");
  expect(speeds).toEqual([-0.05, -0.05]);
});

test.each([
  [{ maxSteps: 3 }, 3],
  [{ maxSeconds: 0.45 }, 6],
])("%j ends it after %i steps", async (limit, steps) => {
  expect(await servo({ ...rail().devices, ...limit })).toMatchObject({ ending: "timeout", steps });
});

test("stands still while lost, rides out a short gap and gives up on a long one", async () => {
  const { state, devices } = rail({ lostAt: (frame) => frame === 1 || frame === 2 || frame >= 4 });
  expect((await servo({ ...devices, maxLostSeconds: 0.25 })).ending).toBe("lost");
  expect(state.calls).toEqual([-0.2, 0, 0, expect.closeTo(-0.16), 0, 0, 0, 0, "stop"]);
});

test.each([
  ["a frozen camera", { camera: { read: never } }],
  ["a matcher that hangs", { pipeline: { getControlRate: never } }],
  ["a simulator that never waits", {}],
])("a signal stops the arm despite %s", async (_, fault) => {
  const { state, devices } = rail();
  expect((await servo({ ...devices, ...fault, signal: AbortSignal.timeout(5) })).ending).toBe("aborted");
  expect(state.calls.at(-1)).toBe("stop");
});

test("an error stops the arm, and is not hidden by a second one from stopping", async () => {
  const { state, devices } = rail();
  const stop = () => (state.calls.push("stop"), Promise.reject(new Error("the socket is closed")));
  const failing = servo({
    ...devices,
    arm: { ...devices.arm, stop },
    onStep: () => Promise.reject(new Error("too far")),
  });
  await expect(failing).rejects.toThrow("too far");
  expect(state.calls).toEqual([-0.2, "stop"]);
});

test.each([NaN, -2, Infinity])("a gain of %f never reaches the arm", async (gain) => {
  const { state, devices } = rail();
  await expect(servo({ ...devices, gain })).rejects.toThrow(`gain is ${gain}`);
  expect(state.calls).toEqual(["stop"]);
});
