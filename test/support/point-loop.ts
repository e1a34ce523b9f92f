import { Random } from "../../src/core/random.js";
import { move, poseError } from "../../src/geometry/pose.js";
import { relativeToTarget } from "../../src/sim/bodies.js";
import { aimLens, partWay } from "../../src/sim/points/conditions.js";
import { PointWorld } from "../../src/sim/points/point-world.js";
import { sampleGoalPose, sampleStartPose } from "../../src/sim/scenes/poses.js";

/** Servos in the point world at gain 2. `start(wMgoal)` replaces the random start. Gives the error after each step. */
export async function pointLoop(controller, conditions, seed, { seconds = 6, rateHz = 25, start, intrinsic } = {}) {
  const random = new Random(77, seed);
  const wMgoal = aimLens(sampleGoalPose(random), conditions);
  let wMc = start?.(wMgoal) ?? partWay(wMgoal, aimLens(sampleStartPose(random), conditions), conditions.reach);
  const world = new PointWorld(random, conditions, wMgoal, intrinsic);
  await controller.setTarget(world.goalPoints, world.distancePrior);
  const steps = [];
  while (steps.length < seconds * rateHz) {
    const { points, visible, bodies } = world.observe(wMc, 1 / rateHz);
    const { velocity } = await controller.step(points, visible);
    wMc = move(wMc, velocity, 2 / rateHz);
    steps.push({ ...poseError(relativeToTarget(wMc, bodies), wMgoal), wMc, velocity });
  }
  return steps;
}
