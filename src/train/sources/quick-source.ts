// Episodes in the published scenes that teach much for their cost: few points, long strides, and starts near the goal.
import type { Random } from "../../core/random.js";
import type { Intrinsic } from "../../geometry/camera/camera.js";
import { move, type Pose } from "../../geometry/pose.js";
import { POINT_CONDITIONS, type PointConditions } from "../../sim/points/conditions.js";
import { sampleGoalPose, sampleStartPose } from "../../sim/scenes/poses.js";
import { TEACHERS } from "../../sim/teachers.js";
import { sourceOf, type PointSource } from "./point-source.js";

/** Even in the logarithm. A sample costs in proportion to its points, and what small scenes teach holds in large ones. */
const POINTS = { least: 4, most: 128 };
/** Among fewer points, a wrong match cannot be told from the right ones. */
const LEAST_POINTS_WITH_FAULTS = 10;
/** Each is drawn from zero up to this. A small scene averages out less noise, so it gets less than a real camera has. */
const MOST = { noisePx: 0.6, wrong: 0.2, missing: 0.4 };
/** A step covers an eighth to a half of the way, so that no frame is much like the one before. */
const RATE_HZ = { least: 4, most: 16 };
const EPISODE_STEPS = 12;
/** Of the starts. They teach the last millimetres, which a poor policy never reaches from afar. */
const NEAR_SHARE = 0.5;
/** A near start lies between this share of the way to a far one and all of it, evenly in the logarithm. */
const NEAREST = 0.01;

function drawConditions(random: Random): PointConditions {
  const count = Math.floor(random.logBetween(POINTS.least, POINTS.most + 1));
  const hasFaults = count >= LEAST_POINTS_WITH_FAULTS;
  const wrong = hasFaults ? random.between(0, MOST.wrong) : 0;
  return {
    ...POINT_CONDITIONS.usual,
    count: [count, count],
    noisePx: random.between(0, MOST.noisePx),
    stray: wrong / 2,
    swapped: wrong / 2,
    missing: hasFaults ? random.between(0, MOST.missing) : 0,
  };
}

function drawStart(random: Random, wMgoal: Pose): Pose {
  const wMfar = sampleStartPose(random);
  if (!random.chance(NEAR_SHARE)) return wMfar;
  return move(wMgoal, TEACHERS.centred(wMgoal, wMfar, [0, 0, 0]), random.logBetween(NEAREST, 1));
}

/** The short and the long curriculum get the same episodes. */
export function quickSource(_long: boolean, intrinsic?: Intrinsic): PointSource {
  return sourceOf((random) => {
    const wMgoal = sampleGoalPose(random);
    return {
      conditions: drawConditions(random),
      intrinsic,
      rateHz: random.logBetween(RATE_HZ.least, RATE_HZ.most),
      steps: EPISODE_STEPS,
      wMgoal,
      start: () => drawStart(random, wMgoal),
    };
  });
}
