// Who moves the camera while a job is recorded: the teacher, with an unsteady hand, or a policy.
import type { Random } from "../../core/random.js";
import { angular, compose, invert, linear, scaleTwist, transformPoint, zeroTwist } from "../../geometry/pose.js";
import type { Twist } from "../../geometry/pose.js";
import { add, cross, norm, scale, subtract, type Vec3 } from "../../geometry/vector.js";
import type { Controller } from "../../policy/controller.js";
import type { JobBodies } from "../../sim/jobs/job-bodies.js";
import { PART_BODY } from "../../sim/jobs/layout.js";
import type { Job } from "../../sim/jobs/open-job.js";
import { PROTOCOL } from "../../sim/protocol.js";
import type { Teacher } from "../../sim/teachers.js";
import type { LabelledFrame } from "./match-stream.js";

/** Takes the pipeline's matches, while it still looks for any. Gives the arm's command, or none to end the episode. */
export type Driver = (tracked?: LabelledFrame) => Promise<Twist | undefined>;

/** Around the protocol's gain, but rather above it, since each frame has its price. */
const GAINS = [PROTOCOL.gain, 2 * PROTOCOL.gain] as const;
/**
 * On the teacher's own path the last motion foretells the next velocity, and a policy with memory would learn that in
 * place of looking. So each axis strays by this share of what is left, and keeps its course for about this long.
 */
const STRAY = { share: 0.25, seconds: 0.3 };
/** What is left, as a share of the distance, is then below any front end's noise. */
const ARRIVED = 2e-4;

export function teacherDriver(job: Job, bodies: JobBodies, teacher: Teacher, random: Random): Driver {
  const { robot, world } = job;
  const centre = world.bodies[PART_BODY].wMtaught!.t;
  const gain = random.logBetween(...GAINS);
  const kept = Math.exp(-1 / job.flaws.rateHz / STRAY.seconds);
  let stray = zeroTwist().map(() => random.normal()) as Twist;
  let body = bodies.wantedAt(0);
  return async (tracked) => {
    // Among copies, it goes to the one that the pipeline holds.
    body = tracked?.leader ?? body;
    const wMc = compose(invert(bodies.motionsAt(robot.seconds)[body]), robot.wMc);
    const exact = teacher(wMc, world.wMgoal, centre);
    const left = Math.hypot(norm(linear(exact)) / world.layout.distanceM, norm(angular(exact)));
    if (left < ARRIVED) return undefined;
    stray = stray.map((value) => kept * value + Math.sqrt(1 - kept ** 2) * random.normal()) as Twist;
    // It strays about the part, which so stays in view.
    const size = STRAY.share * Math.min(left, 1);
    const turn = scale(angular(stray), size);
    const partAt: Vec3 = transformPoint(invert(wMc), centre);
    const travel = add(scale(linear(stray), (size * norm(subtract(centre, wMc.t))) / 2), cross(partAt, turn));
    return scaleTwist([...add(linear(exact), travel), ...add(angular(exact), turn)], gain);
  };
}

export async function policyDriver(
  controller: Controller,
  goalPoints: Float32Array,
  distanceM: number,
): Promise<Driver> {
  await controller.setTarget(goalPoints, distanceM);
  return async (tracked) => {
    if (!tracked) return undefined;
    const { velocity } = await controller.step(tracked.points, tracked.visible);
    return scaleTwist(velocity, PROTOCOL.gain);
  };
}
