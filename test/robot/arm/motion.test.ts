import { describe, expect, onTestFinished, test } from "vitest";
import { Random } from "../../../src/core/random.js";
import { compose, invert, poseError } from "../../../src/geometry/pose.js";
import { column, turnBetween } from "../../../src/geometry/rotation.js";
import { DEGREE, norm } from "../../../src/geometry/vector.js";
import { Controller } from "../../../src/policy/controller.js";
import { HOME } from "../../../src/robot/emulator/emulator.js";
import { cameraTwist, poseFromVector, singularityDistances } from "../../../src/robot/arm/kinematics.js";
import { checkLimits, DEFAULT_LIMITS } from "../../../src/robot/arm/limits.js";
import { DEFAULT_SPREAD } from "../../../src/robot/arm/orbit.js";
import { runTrials } from "../../../src/robot/trials.js";
import { CYCLE_SECONDS } from "../../../src/robot/ur/script.js";
import { PixelStopPolicy } from "../../../src/servo/stop.js";
import { Bench, DISTANCE, exactRate, FAR, fromHome } from "../bench.js";

const OPEN = { workspace: { min: [-2, -2, -2], max: [2, 2, 2] }, maxTiltDeg: 180 };
const degrees = (...angles) => angles.map((angle) => angle * DEGREE);
const accelerations = ({ track }) =>
  track
    .slice(1)
    .map(
      ({ velocity }, i) =>
        Math.hypot(...[0, 1, 2].map((axis) => velocity[axis] - track[i].velocity[axis])) / CYCLE_SECONDS,
    );

describe("the camera's twist", () => {
  const fMe = poseFromVector([0, 0, 0.15, 0, 0.4, 0.3]);

  test.each([
    ["flange", "ur5", undefined],
    ["tcp", "ur5", undefined],
    ["flange", "ur5e", undefined],
    ["flange", "ur5", [3, 10, 0, 0]],
  ])(
    "a pure turn keeps the camera's centre put, with a 0.15 m tool and hand-eye from the %s (%s %j)",
    async (from, model, version) => {
      const bench = await Bench.start({ model, fMe, version });
      const { fMc } = bench.emulator;
      const arm = await bench.connect({ handEye: { from, pose: from === "tcp" ? compose(invert(fMe), fMc) : fMc } });
      await bench.drive(arm, [0, 0, 0, 0.2, -0.15, 0.3], 1.2);
      await arm.stop();
      expect(bench.excursion.degrees).toBeGreaterThan(24);
      expect(bench.excursion.mm).toBeLessThan(0.3);
    },
  );

  test("a twist far over the limits is slowed as a whole: speed, turn rate and acceleration hold, and so does its direction", async () => {
    const random = new Random(3);
    for (const size of [1, 1e3, 1e300]) {
      const bench = await Bench.start();
      const arm = await bench.connect();
      const direction = Array.from({ length: 6 }, (_, axis) => random.normal() * (axis < 3 ? 1 : 4));
      await bench.drive(
        arm,
        direction.map((value) => value * size),
        0.6,
      );
      for (const { velocity, bMe, speed, turnRate } of bench.track.filter(({ speed }) => speed > 0)) {
        const twist = cameraTwist(bMe, arm.eMc, velocity);
        const cosine =
          twist.reduce((total, value, i) => total + value * direction[i], 0) /
          Math.hypot(...twist) /
          Math.hypot(...direction);
        expect(cosine).toBeGreaterThan(0.9999);
        expect(Math.max(speed / 0.1, Math.hypot(...twist.slice(0, 3)) / 0.1, turnRate / 0.6)).toBeLessThan(1.005);
      }
      expect(bench.excursion.mm).toBeGreaterThan(10);
      expect(Math.max(...accelerations(bench))).toBeLessThan(1.001 * DEFAULT_LIMITS.maxAcceleration);
      await arm.dispose();
    }
  });

  test("a velocity that is not renewed: the arm brakes within 200 ms", async () => {
    const bench = await Bench.start();
    const arm = await bench.connect();
    await bench.drive(arm, [0.1, 0, 0, 0, 0, 0], 0.4);
    await bench.expectBraking(() => arm.drive([0.1, 0, 0, 0, 0, 0]), { scriptEnds: false });
  });

  test("the script itself refuses a velocity over the limit, or NaN", async () => {
    for (const bad of [0.5, NaN]) {
      const bench = await Bench.start();
      const arm = await bench.connect();
      await arm.engage();
      const write = bench.box.writeInput.bind(bench.box);
      bench.box.writeInput = (name, value) => write(name, name === "input_double_register_25" ? bad : value);
      await bench.wait(0.2);
      expect([bench.excursion.mm, bench.box.programName]).toEqual([0, undefined]);
      expect(arm.link.failed.reason.message).toMatch(/above the limit/);
    }
  });
});

describe("position limits", () => {
  test.each([{}, { maxSpeed: 0.25, maxAcceleration: 1.5 }, { maxSpeed: 0.25, maxAcceleration: 0.2 }])(
    "the tool stops at the workspace's floor, and the run ends naming it (%j)",
    async (speeds) => {
      const bench = await Bench.start({ at: fromHome(0, 0, -0.15) });
      const arm = await bench.connect({ limits: { ...speeds, workspace: { min: [-1, -1, 0.15], max: [1, 1, 1] } } });
      await expect(bench.drive(arm, [0, 0, 1, 0, 0, 0], 10)).rejects.toThrow(/held by the lowest z of the workspace/);
      const lowest = Math.min(...bench.track.map(({ bMe }) => bMe.t[2]));
      expect(lowest).toBeGreaterThan(0.15 - 1e-5);
      expect(lowest).toBeLessThan(0.151);
    },
  );

  test("by default it goes at most 8 cm down", async () => {
    const bench = await Bench.start();
    await expect(bench.drive(await bench.connect(), [0, 0, 1, 0, 0, 0], 10)).rejects.toThrow(/workspace/);
    expect(bench.excursion.mm).toBeCloseTo(80, 0);
  });

  test("from outside the workspace it may only come back", async () => {
    const bench = await Bench.start();
    const arm = await bench.connect({ limits: { workspace: { min: [-1, -1, 0.4], max: [1, 1, 1] } } });
    await bench.drive(arm, [0, 0, 0.1, 0, 0, 0], 0.4);
    expect([bench.excursion.mm, arm.standstill]).toEqual([0, expect.stringMatching(/lowest z/)]);
    await bench.drive(arm, [0, 0, -0.1, 0, 0, 0], 0.6);
    expect(bench.emulator.bMc.t[2] - HOME.t[2]).toBeGreaterThan(0.04);
  });

  test("the tilt stops at its limit", async () => {
    const bench = await Bench.start();
    await expect(
      bench.drive(await bench.connect({ limits: { maxTiltDeg: 20 } }), [0, 0, 0, 1, 0.5, 0], 10),
    ).rejects.toThrow(/tilt limit/);
    const tilt = Math.max(...bench.track.map(({ bMc }) => norm(turnBetween(column(bMc.R, 2), [0, 0, -1])) / DEGREE));
    expect(tilt).toBeGreaterThan(19.5);
    expect(tilt).toBeLessThan(20.01);
  });

  test.each([
    ["elbow", degrees(0, -40, 45, -95, -90, 0), [-0.1, 0, 0, 0, 0, 0]],
    ["wrist", degrees(0, -90, 90, -90, -30, 0), [0, 0, 0, -0.6, 0, 0]],
    ["shoulder", degrees(0, -130, 100, -60, -90, 0), [0.1, 0, 0, 0, 0, 0]],
  ])("it slows and stops short of the %s singularity, with no joint over its speed", async (name, q, inBase) => {
    const bench = await Bench.start({ q });
    const arm = await bench.connect({ limits: OPEN });
    const twist = cameraTwist(bench.box.arm.bMe, arm.eMc, inBase);
    await expect(bench.drive(arm, twist, 10)).rejects.toThrow(`${name} singularity`);
    const closest = Math.min(...bench.track.map(({ q }) => singularityDistances(bench.box.arm.model, q)[name]));
    expect(closest).toBeCloseTo(0.12, 2);
    expect(Math.max(...bench.track.flatMap(({ qd }) => qd.map(Math.abs)))).toBeLessThan(1.02);
    expect(bench.safetyStops).toEqual([]);
  });

  test("it stops short of a joint's end", async () => {
    const bench = await Bench.start({
      q: degrees(0, -90, 90, -90, -90, 320),
      fMc: poseFromVector([0, 0, 0.05, 0, 0, 0]),
    });
    await expect(bench.drive(await bench.connect(), [0, 0, 0, 0, 0, 0.6], 10)).rejects.toThrow(/wrist 3 joint's range/);
    expect(bench.box.arm.q[5] / DEGREE).toBeCloseTo(350, 0);
  });

  test("started on a singularity, it stands and says so", async () => {
    const bench = await Bench.start({ q: [0, 0, 0, 0, 0, 0] });
    await expect(bench.drive(await bench.connect(), [0.02, 0.02, 0.02, 0.1, 0.1, 0.1], 6)).rejects.toThrow(
      /singularity/,
    );
    expect([bench.excursion.mm, bench.safetyStops]).toEqual([0, []]);
  });

  test.each([
    [{ maxSpeed: 100 }, /maxSpeed is 100.*m\/s/],
    [{ maxTurnRate: NaN }, /maxTurnRate is NaN/],
    [{ maxAcceleration: 0 }, /maxAcceleration is 0/],
    [{ speed: 0.01 }, /"speed" is unknown/],
    [{ workspace: { min: [-500, 0, 0], max: [1, 1, 1] } }, /x minimum is -500.*metres/],
    [{ workspace: { min: [0, 0, 1], max: [1, 1, 0] } }, /z maximum is 0/],
  ])("the limits %j are refused", (limits, message) => expect(() => checkLimits(limits)).toThrow(message));
});

describe("servoing", () => {
  test.each([0.02, 0.3])(
    "with a matcher of %f s a frame it is smooth, never halts or overshoots, and arrives",
    async (seconds) => {
      const bench = await Bench.start({ at: fromHome(0.06, 0.09, -0.08, 0.28, -0.15, 0.8) });
      bench.matcherSeconds = seconds;
      expect((await bench.servo()).ending).toBe("arrived");
      const { mm, degrees } = poseError(bench.emulator.bMc, HOME);
      expect(mm).toBeLessThan(0.2);
      expect(degrees).toBeLessThan(0.05);
      const left = ({ bMc }) => poseError(bMc, HOME).mm;
      const path = bench.track.slice(bench.track.findIndex(({ speed }) => speed > 0)).filter((now) => left(now) > 1);
      const peak = path.findIndex(({ speed }) => speed > 0.98 * Math.max(...path.map(({ speed }) => speed)));
      // One rise and one fall: after its peak, the speed never climbs back by more than 3 mm/s.
      let slowest = Infinity;
      for (const { speed } of path.slice(peak))
        expect(speed - (slowest = Math.min(slowest, speed))).toBeLessThan(0.003);
      expect(slowest).toBeGreaterThan(0);
      expect(path.every((now, i) => i === 0 || left(now) <= left(path[i - 1]) + 1e-3)).toBe(true);
      expect(Math.max(...accelerations(bench))).toBeLessThan(1.001 * DEFAULT_LIMITS.maxAcceleration);
    },
  );

  test.each([
    ["a latency of 250 ms where 60 is assumed", { latencySeconds: 0.25 }],
    ["the speed slider at 30%", {}, "slow-slider"],
    ["a camera of 10 frames a second", { fps: 10 }],
  ])("it arrives with %s", async (_, options, fault) => {
    const bench = await Bench.start({ at: fromHome(0.03, 0.05, -0.04, 0.15, -0.1, 0.4), ...options });
    if (fault) bench.stage.play(fault);
    expect((await bench.servo()).ending).toBe("arrived");
    expect(poseError(bench.emulator.bMc, HOME).mm).toBeLessThan(0.5);
  });

  test.each([
    ["the shipped policy", 1.5],
    ["a policy that overstates the way five times", 4],
  ])("with a matcher of 0.3 s a frame, %s arrives on a path under %f times the straight one", async (name, detour) => {
    const start = fromHome(0.03, 0.05, -0.04, 0.15, -0.1, 0.4);
    const bench = await Bench.start({ at: start, fps: 15 });
    bench.matcherSeconds = 0.3;
    const controller = await Controller.create();
    onTestFinished(() => controller.dispose());
    await controller.setTarget(exactRate(HOME).data.goalPoints, DISTANCE);
    const getControlRate = async (image) => {
      const rate = await bench.pipeline.getControlRate(image);
      if (name !== "the shipped policy") return { ...rate, velocity: rate.velocity.map((value) => 5 * value) };
      return { ...rate, velocity: (await controller.step(rate.data.currentPoints, rate.data.visible)).velocity };
    };
    const stop = new PixelStopPolicy();
    expect((await bench.servo({}, { pipeline: { getControlRate }, stop, maxSeconds: 40 })).ending).toBe("arrived");
    expect(poseError(bench.emulator.bMc, HOME).mm).toBeLessThan(0.5);
    const pathMm = bench.track.slice(1).reduce((total, { bMc }, i) => total + poseError(bMc, bench.track[i].bMc).mm, 0);
    expect(pathMm).toBeLessThan(detour * poseError(start, HOME).mm);
  });

  test("the time limit stops the arm", async () => {
    const bench = await Bench.start({ at: FAR });
    expect((await bench.servo({}, { maxSeconds: 0.5 })).ending).toBe("timeout");
    expect(bench.speed).toBe(0);
    expect(bench.excursion.mm).toBeGreaterThan(30);
    expect(bench.excursion.mm).toBeLessThan(60);
  });

  async function trialsOn(bench, trials) {
    const image = { width: 16, height: 8, format: "gray", data: new Uint8Array(128) };
    const goal = { image, distance: DISTANCE, bMf: compose(HOME, invert(bench.emulator.fMc)) };
    const [arm, camera] = [await bench.connect({ bMfAtGoal: goal.bMf }), await bench.camera()];
    const options = {
      arm,
      camera,
      goal,
      pipeline: bench.pipeline,
      policy: "exact",
      stop: new PixelStopPolicy({ waitingTime: 0.7 }),
    };
    const results = [];
    for await (const [trial] of runTrials({ ...options, trials: { seed: 1, spread: DEFAULT_SPREAD, ...trials } })) {
      results.push({ ...trial, truth: poseError(bench.emulator.bMc, HOME) });
    }
    return results;
  }

  test("trials start from different poses, and report the true error", async () => {
    const results = await trialsOn(await Bench.start(), { count: 3 });
    expect(results.map(({ ending }) => ending)).toEqual(["arrived", "arrived", "arrived"]);
    expect(new Set(results.map(({ start }) => Math.round(start.mm))).size).toBe(3);
    for (const { start, error, truth } of results) {
      expect(start.mm).toBeGreaterThan(30);
      expect(error.mm).toBeCloseTo(truth.mm, 2);
    }
  });

  test("trials end at a lost target, and do not begin without it or far from the taught pose", async () => {
    const bench = await Bench.start();
    bench.stage.play("lost-target@0.3");
    expect(await trialsOn(bench, { count: 3 })).toMatchObject([
      { ending: "lost", reason: expect.stringMatching(/^Lost for .*too few matches/) },
    ]);
    const far = await Bench.start({ at: fromHome(0, 0.3, -0.15) });
    await expect(trialsOn(far, { count: 1 })).rejects.toThrow(/335 mm from the taught pose/);
    const blind = await Bench.start({ at: fromHome(0, 0, 0, 0, 1.1) });
    await expect(trialsOn(blind, { count: 1 })).rejects.toThrow(/target is not in view/);
    expect([far.programs, blind.programs]).toEqual([0, 0]);
  });
});
