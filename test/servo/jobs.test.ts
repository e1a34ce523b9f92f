// One quick case of each kind of fault, in closed loop.
import { describe, expect, test } from "vitest";
import { PixelStopPolicy } from "../../src/index.js";
import { runJob, withoutPoses } from "../support/jobs.js";

const NEARBY = { startFactor: [1.1, 1.2], startElevationDeg: [70, 85], swingDeg: 15 };

function expectArrival({ ending, reason, mm, degrees }) {
  expect({ ending, reason }).toEqual({ ending: "arrived", reason: undefined });
  expect(Math.max(mm, degrees)).toBeLessThan(1);
}

test.each([
  ["from a low angle", "steep", 1],
  ["at a quarter of its size", "close", 1],
  ["among copies", "tray", 4],
  ["in other light, after it has moved", "light", 1],
  ["with no print on it", "metal", 1],
])("the part is found %s, and reached promptly within the stated uncertainty", async (_, name, seed) => {
  const run = await runJob(name, seed);
  expectArrival(run);
  expect(run.seconds - run.floorSeconds).toBeLessThan(1.3);
  // From afar, another copy may be nearer than the one that is held.
  const near = run.steps.filter(({ stated }) => stated.mm < 30);
  const covered = near.filter(({ stated, truth }) => Math.abs(stated.degrees - truth.degrees) <= stated.uncertaintyDeg);
  expect(covered.length).toBeGreaterThan(0.8 * near.length);
});

describe("with fingers in view", () => {
  test("it arrives, and has taken them and hardly any of the part for carried", async () => {
    const run = await runJob("gripper", 4);
    expectArrival(run);
    const { bodies, goalPx } = run.steps.at(-1);
    const roles = [...bodies.keys()].map((node) => run.world.goalPointAt(goalPx[2 * node], goalPx[2 * node + 1])?.role);
    const shareCarried = (role) =>
      roles.filter((own, node) => own === role && bodies[node] === 2).length /
      roles.filter((own) => own === role).length;
    expect(shareCarried("carried")).toBeGreaterThan(0.6);
    expect(shareCarried("target")).toBeLessThan(0.1); // patches that the fingers reach into;
  });

  test("the plain loop arrives too", async () => {
    const adapt = (job) => ({ ...withoutPoses(job), stop: new PixelStopPolicy({ waitingTime: 0.2 }) });
    expectArrival(await runJob("gripper", 4, { changes: NEARBY, adapt }));
  });
});

test("another object in the part's place is lost, with the reason and with no motion", async () => {
  const { ending, reason, travelMm } = await runJob("absent", 1);
  expect([ending, travelMm]).toEqual(["lost", 0]);
  expect(reason).toMatch(/not the part|not found/);
});

test("the print around a thin tool that is gone is no arrival", async () => {
  const teach = ({ goal, region: [x, y, width, height] }) => ({
    goal,
    region: [x - 0.15 * width, y - 0.15 * height, 1.3 * width, 1.3 * height],
  });
  const changes = { benches: ["printed"], absent: true };
  const { ending, reason } = await runJob("tool", 3, { changes, teach, adapt: () => ({ maxSeconds: 4 }) });
  expect(ending).not.toBe("arrived");
  expect(reason).toMatch(/bench/);
});

test("an arm that is held back some millimetres short never arrives, and the reason gives the error", async () => {
  const adapt = (job) => ({
    maxSeconds: 2,
    gain: 4,
    arm: {
      drive: (twist) => job.robot.drive(job.error().mm < 5 ? [0, 0, 0, 0, 0, 0] : twist),
      stop: () => job.robot.stop(),
    },
  });
  const { ending, reason, mm } = await runJob("still", 4, { changes: NEARBY, adapt });
  expect(mm).toBeGreaterThan(2);
  expect(ending).toBe("timeout");
  const [statedMm, uncertaintyMm] = /the error is ([\d.]+) ± ([\d.]+) mm.*holds the arm back/
    .exec(reason)
    .slice(1)
    .map(Number);
  expect(statedMm).toBeGreaterThan(1);
  expect(Math.abs(statedMm - mm)).toBeLessThan(uncertaintyMm);
});

test("a part on a belt that starts, turns it and stops is followed, and not blindly while it is hidden", async () => {
  const belt = { speedMps: 0.05, turnDegPerS: 6, startSeconds: 0.6, stopSeconds: 4.6 };
  const isHidden = (seconds) => seconds > 3.2 && seconds < 3.35;
  const adapt = ({ robot }) => ({
    follow: true,
    stop: undefined,
    maxSeconds: 6,
    maxLostSeconds: 1,
    camera: {
      async read() {
        const frame = await robot.read();
        return isHidden(frame.seconds)
          ? { ...frame, image: { ...frame.image, data: frame.image.data.map(() => 90) } }
          : frame;
      },
    },
  });
  const { steps } = await runJob("conveyor", 2, { changes: { ...NEARBY, belt }, adapt });
  const worstMm = (from, to) =>
    Math.max(...steps.filter(({ seconds }) => seconds > from && seconds < to).map(({ truth }) => truth.mm));
  expect(worstMm(2.9, 3.2)).toBeLessThan(1);
  expect(worstMm(4.3, 4.6)).toBeLessThan(1);
  expect(worstMm(5.7, 6)).toBeLessThan(1);
  const lost = steps.filter(({ status }) => status === "lost");
  expect(lost.map(({ seconds }) => isHidden(seconds))).toEqual(lost.map(() => true));
  expect(lost.length).toBeGreaterThan(1);
  expect(lost.flatMap(({ twist }) => twist).every((value) => value === 0)).toBe(true);
});

test("the classical baseline arrives on the same estimate", async () => {
  expectArrival(await runJob("moved", 2, { changes: { ...NEARBY, moved: false }, pipeline: { checkpoint: "ibvs" } }));
});
