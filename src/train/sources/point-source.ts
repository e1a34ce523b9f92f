// Training episodes in the point simulator: the published curricula, and the wider ones of the solver architecture.
import type { Random } from "../../core/random.js";
import { DEFAULT_INTRINSIC, type Intrinsic } from "../../geometry/camera/camera.js";
import { angular, linear, move, poseError, type Pose, type Twist } from "../../geometry/pose.js";
import { column } from "../../geometry/rotation.js";
import { dot, scale } from "../../geometry/vector.js";
import { POINT_CONDITIONS, type PointConditions } from "../../sim/points/conditions.js";
import { PointWorld } from "../../sim/points/point-world.js";
import { resizePose, resizeScene, sizeAt } from "../../sim/points/working-camera.js";
import { isInWorkspace, PROTOCOL } from "../../sim/protocol.js";
import { sampleGoalPose, sampleStartPose } from "../../sim/scenes/poses.js";
import { TEACHERS } from "../../sim/teachers.js";
import type { EpisodeSource, TrainingEpisode, TrainingFrame } from "./source.js";

export interface Plan {
  conditions: PointConditions;
  intrinsic?: Intrinsic;
  /** The scene, with the poses below, is scaled so that the goal lies this many metres from it. */
  distance?: number;
  rateHz: number;
  steps: number;
  wMgoal: Pose;
  start(): Pose;
  /** Ends the episode within 1° and 2 mm. */
  stopsAtGoal?: boolean;
  /** A command takes effect this many frames late, at this share of its speed. */
  lagFrames?: number;
  speed?: number;
  /** In each frame, the chance that the camera is somewhere else altogether. */
  jumps?: number;
  /** Moves the camera against its command, before each frame. */
  disturb?(wMc: Pose): Pose;
}

/** A source whose episodes can be had with some of their plan replaced. */
export interface PointSource extends EpisodeSource {
  episode(random: Random, changes?: Partial<Plan>): Promise<TrainingEpisode>;
}

/** Under the table, looking up, far away, or with the scene behind it. */
function isAstray(wMc: Pose, size: number): boolean {
  const axis = column(wMc.R, 2);
  return !(isInWorkspace(wMc, size * PROTOCOL.maxRangeM) && axis[2] < 0 && dot(axis, wMc.t) < 0);
}

export function episodeOf(random: Random, plan: Plan): TrainingEpisode {
  const { rateHz, lagFrames = 0, speed = 1, jumps = 0 } = plan;
  const size = sizeAt(plan.distance, plan.wMgoal);
  const wMgoal = resizePose(plan.wMgoal, size);
  const start = (): Pose => resizePose(plan.start(), size);
  const world = new PointWorld(random, resizeScene(plan.conditions, size), wMgoal, plan.intrinsic);
  let wMc = wMgoal;
  let step = 0;
  let commands: Twist[] = [];
  const look = (): TrainingFrame => ({ ...world.observe(wMc, 1 / rateHz), wMc });
  return {
    goalPoints: world.goalPoints,
    scenePoints: world.scenePoints,
    distancePrior: world.distancePrior,
    wMgoal,
    focalPx: plan.conditions.focalPx,
    async begin() {
      wMc = start();
      step = 0;
      commands = [];
      world.rewind();
      return look();
    },
    async advance(velocity) {
      commands.push(velocity);
      if (commands.length > lagFrames) wMc = move(wMc, commands.shift()!, (PROTOCOL.gain * speed) / rateHz);
      if (random.chance(jumps)) wMc = start();
      wMc = plan.disturb?.(wMc) ?? wMc;
      const { mm, degrees } = poseError(wMc, wMgoal);
      step++;
      const over = step >= plan.steps || isAstray(wMc, size) || (plan.stopsAtGoal && mm < 2 * size && degrees < 1);
      return over ? undefined : look();
    },
  };
}

export const sourceOf = (plan: (random: Random) => Plan): PointSource => ({
  episode: async (random, changes) => episodeOf(random, { ...plan(random), ...changes }),
});

export function publishedSource(long: boolean, intrinsic?: Intrinsic): PointSource {
  return sourceOf((random) => {
    const count = 4 + random.index(509);
    const wrong = count >= 10 ? 0.1 : 0;
    const conditions: PointConditions = {
      ...POINT_CONDITIONS.sparse,
      ...(long ? { jitter: 0.0005, swapped: wrong, swapSeconds: 2 } : { jitter: 0.002, stray: wrong }),
      count: [count, count],
      noisePx: 0,
      shadowed: count >= 64 ? random.between(0, 0.8) : 0,
    };
    const start = (): Pose => sampleStartPose(random);
    return { conditions, intrinsic, rateHz: 50, steps: 200, wMgoal: sampleGoalPose(random), start, stopsAtGoal: true };
  });
}

/** Few points are the hard case and cost the least, so they come most often. */
function drawCount(random: Random, long: boolean): number {
  const kind = random.unit();
  if (kind < 0.5) return Math.floor(random.logBetween(4, 17));
  return Math.floor(
    kind < 0.96 ? random.logBetween(17, 200) : random.logBetween(200, kind < 0.995 || long ? 600 : 3000),
  );
}

export function drawConditions(random: Random, count: number, { K, width }: Intrinsic): PointConditions {
  const sometimes = (probability: number, most: number): number =>
    random.chance(probability) ? random.between(0, most) : 0;
  const wrong = count < 8 ? 0 : sometimes(count < 17 ? 0.25 : 0.75, count < 32 ? 0.25 : 0.45);
  const strayShare = random.unit();
  const halfViewM = (0.7 * width) / 2 / K[0];
  const radiusM = halfViewM * (random.chance(0.5) ? random.between(0.35, 0.6) : random.logBetween(0.2, 1.4));
  // A tracker's points are precise, unequally so, and err the same way from frame to frame.
  const tracked = random.chance(0.3);
  const noisePx = tracked ? random.logBetween(0.015, 0.5) : random.between(0.2, 1.3);
  return {
    count: [count, count],
    radiusM,
    heightM: random.chance(0.15) ? 0 : Math.min(0.35, radiusM * (random.chance(0.8) ? random.between(0.1, 0.7) : 1.2)),
    table: random.chance(0.2),
    noisePx,
    offsetPx: sometimes(tracked ? 0.9 : 0.15, 1.5 * noisePx),
    noiseSpread: sometimes(tracked ? 0.9 : 0.1, 1),
    stray: wrong * strayShare,
    swapped: wrong * (1 - strayShare),
    swapSeconds: random.chance(0.5) ? 2 : Infinity,
    missing: count < 12 ? 0 : sometimes(count < 17 ? 0.2 : 0.8, count < 40 ? 0.4 : 0.65),
    shadowed: count < 40 ? 0 : sometimes(0.3, 0.8),
    prior: random.chance(0.4) ? 1 : random.logBetween(0.45, 1.8),
  };
}

/** A start from anywhere, or part of the way to the goal, with the error's size even in the logarithm. */
function drawStart(random: Random, wMgoal: Pose): Pose {
  const far = sampleStartPose(random, 1, 27);
  if (random.chance(0.75)) return far;
  const back = TEACHERS.centred(wMgoal, far, [0, 0, 0]);
  const share = random.logBetween(0.001, 0.5);
  return move(wMgoal, [...scale(linear(back), share), ...scale(angular(back), share)], 1);
}

/** Many cameras, scenes, priors and frame rates. `intrinsic` fixes the camera. */
export function variedSource(long: boolean, given?: Intrinsic): PointSource {
  return sourceOf((random) => {
    const focalPx = random.chance(0.5) ? random.between(500, 620) : random.logBetween(300, 1200);
    const intrinsic = given ?? { ...DEFAULT_INTRINSIC, K: [focalPx, 0, 320, 0, focalPx, 240, 0, 0, 1] };
    const wMgoal = sampleGoalPose(random, 1, random.chance(0.85) ? 70 : 50);
    const rateHz = random.chance(long ? 0.3 : 0.15) ? 50 : random.logBetween(10, 50);
    // Episodes of a step or two teach the first pose, which sequences would show too seldom.
    const steps = long ? 3 * rateHz : random.chance(0.6) ? 1 + random.index(3) : random.between(0.3, 1.5) * rateHz;
    return {
      conditions: drawConditions(random, drawCount(random, long), intrinsic),
      intrinsic,
      rateHz,
      steps,
      wMgoal,
      start: () => drawStart(random, wMgoal),
      lagFrames: random.chance(0.2) ? Math.round(random.between(0, 0.12) * rateHz) : 0,
      speed: random.chance(0.15) ? random.between(0, 1) : 1,
      jumps: random.chance(0.2) ? 0.03 : 0,
    };
  });
}
