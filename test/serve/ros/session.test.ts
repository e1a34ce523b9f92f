// The node's side of the loop, without ROS: a simulated camera, on an arm that obeys more or less.
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { assumedIntrinsic } from "../../../src/geometry/camera/camera.js";
import { IDENTITY_POSE, move, poseError, zeroTwist } from "../../../src/geometry/pose.js";
import { toQuaternion } from "../../../src/geometry/rotation.js";
import { RosSession } from "../../../src/serve/ros/session.js";
import { WatchedArm } from "../../../src/serve/ros/watched-arm.js";
import { createFlatWorld } from "../../../src/sim/scenes/flat-world.js";
import { SimulatedRobot } from "../../../src/sim/simulated-robot.js";
import { wMgoal } from "../../support/views.js";
import { cameraInfo, PARAMETERS } from "./requests.js";

const PERIOD_SECONDS = 0.05;
const START = [0.04, -0.03, -0.03, 0.05, 0.08, 0.2];
const intrinsic = assumedIntrinsic(400, 300);
const info = cameraInfo(intrinsic);
const robot = new SimulatedRobot({ world: createFlatWorld({ seed: 1 }), wMc: wMgoal, intrinsic });
const session = new RosSession();

function imageAt(wMc) {
  const { width, height, data } = robot.photograph(wMc);
  return { width, height, data, encoding: "mono8", step: width, isBigEndian: false };
}

beforeAll(() => session.setGoal({ parameters: PARAMETERS, info, image: imageAt(wMgoal) }));
afterAll(() => session.dispose());

async function run({
  obey = (twist) => twist,
  lateSteps = 0,
  hasPoses = false,
  posesUntil = Infinity,
  parameters = {},
  start = START,
  isFrozenAtGoal = false,
}) {
  await session.start({ parameters: { ...PARAMETERS, max_seconds: 20, ...parameters }, info, hasPoses });
  const underWay = Array.from({ length: lateSteps }, zeroTwist);
  const wMstart = move(wMgoal, start, 1);
  let wMc = wMstart;
  let furthestMm = 0;
  try {
    for (let seconds = 0, heldSeconds = 0; ; seconds += PERIOD_SECONDS) {
      const poses = hasPoses && seconds < posesUntil ? [[seconds, ...wMc.t, ...toQuaternion(wMc.R)]] : [];
      const times = { seconds, ageSeconds: 0, pictureSeconds: seconds };
      const command = await session.step({ info, image: imageAt(isFrozenAtGoal ? wMgoal : wMc), ...times, poses });
      heldSeconds = command.state === "holding" ? heldSeconds + PERIOD_SECONDS : 0;
      if (heldSeconds > 1 || !["servoing", "holding"].includes(command.state)) {
        return { ...command, seconds, furthestMm, ...poseError(wMc, wMgoal) };
      }
      underWay.push(command.twist);
      wMc = move(wMc, obey(underWay.shift()), PERIOD_SECONDS);
      furthestMm = Math.max(furthestMm, poseError(wMc, wMstart).mm);
    }
  } finally {
    await session.stop({ ending: "aborted" });
  }
}

test.each([
  ["is 0.25 s late", { lateSteps: 5 }],
  [
    "scales twists as Servo does when they are unitless",
    { obey: (twist) => twist.map((v, i) => v * (i < 3 ? 0.4 : 0.8)) },
  ],
])("no watch ends the run of an arm that %s", async (_, arm) => {
  const { state, mm, degrees } = await run(arm);
  expect(state).toBe("arrived");
  expect(Math.max(mm, degrees)).toBeLessThan(1);
});

describe.each([false, true])("a run whose first picture is the goal (poses: %s)", (hasPoses) => {
  test("does not arrive if the camera froze there, although its frames differ by noise", async () => {
    const { state, reason, furthestMm } = await run({ hasPoses, isFrozenAtGoal: true });
    expect([state, reason]).toEqual(["holding", expect.stringMatching(/frozen/)]);
    expect(furthestMm).toBeLessThan(10);
  });

  test.each([0, 3])("steps aside and arrives, if the camera works and is %i frames late", async (lateSteps) => {
    const { state, mm, furthestMm } = await run({ hasPoses, lateSteps, start: zeroTwist() });
    expect(state).toBe("arrived");
    expect(mm).toBeLessThan(0.5);
    expect(furthestMm).toBeGreaterThan(0.4);
    expect(furthestMm).toBeLessThan(3);
  });
});

test("without leave to probe, a run that begins at the goal stays there", async () => {
  const { state, furthestMm } = await run({ start: zeroTwist(), parameters: { probe_mm: 0 } });
  expect(state).toBe("arrived");
  expect(furthestMm).toBeLessThan(0.2);
});

test("an arm that does not move is no longer commanded", async () => {
  expect(await run({ obey: zeroTwist })).toMatchObject({
    state: "holding",
    twist: zeroTwist(),
    reason: expect.stringMatching(/Servo/),
  });
});

test.each([
  ["new", (seconds) => seconds],
  ["repeated", () => 0],
])("answers that came too late to be sent do not make a %s picture look frozen", async (_, firstSeen) => {
  const image = imageAt(move(wMgoal, START, 1));
  await session.start({ parameters: PARAMETERS, info, hasPoses: false });
  const commands = [];
  for (const seconds of [0, 0.5, 1, 1.5]) {
    const times = { seconds, ageSeconds: 0, pictureSeconds: firstSeen(seconds), answeredSeconds: seconds };
    commands.push(await session.step({ info, image, ...times, poses: [] }));
  }
  await session.stop({ ending: "aborted" });
  expect(commands.at(-1)).toMatchObject({ state: "servoing", sinceSeconds: 1.5 });
});

test("a run that goes the wrong way ends, however slow it is", async () => {
  const slow = { max_speed: 0.01, max_turn_rate: 0.05 };
  await expect(run({ obey: (twist) => twist.map((v) => -v), parameters: slow })).rejects.toThrow(/no closer.*hand-eye/);
});

test("poses that stop coming hold the arm", async () => {
  const { state, reason, twist } = await run({ hasPoses: true, posesUntil: 0.3 });
  expect([state, twist]).toEqual(["holding", zeroTwist()]);
  expect(reason).toMatch(/pose_topic/);
});

test("the time limit ends the run with zeros", async () => {
  const { state, twist } = await run({ parameters: { max_seconds: 0.2 } });
  expect([state, twist]).toEqual(["timeout", zeroTwist()]);
});

test("a probe may move the arm only until the target has been held", async () => {
  const arm = new WatchedArm({ ...PARAMETERS, eMc: IDENTITY_POSE }, 0.5);
  const aside = [0.01, 0, 0, 0, 0, 0];
  expect(await arm.drive(aside)).toEqual(aside);
  await arm.drive(aside, { gap: aside, feedForward: zeroTwist() });
  expect(await arm.drive(aside)).toEqual(zeroTwist());
});
