// Validation scenes in the point simulator, through the run's camera and at its working distance.
import { Random } from "../../core/random.js";
import { POINT_CONDITIONS, type PointConditionName, type PointConditions } from "../../sim/points/conditions.js";
import { fitScene } from "../../sim/points/working-camera.js";
import { sampleGoalPose, sampleStartPose } from "../../sim/scenes/poses.js";
import type { Settings } from "../settings.js";
import { episodeOf, type Plan, type PointSource } from "./point-source.js";
import { VALIDATION, type TrainingEpisode, type ValidationScene } from "./source.js";

/** The scenes from the training's own ranges, as a share of those in named conditions. */
const MIXED_SHARE = 0.2;

/** The arm does as it is told, so that the error at the end is the policy's. */
const UNDISTURBED: Partial<Plan> = { lagFrames: 0, speed: 1, jumps: 0, disturb: undefined, stopsAtGoal: false };
const PACE = { rateHz: VALIDATION.rateHz, steps: Infinity };

function namedEpisode(random: Random, named: PointConditions, settings: Settings): TrainingEpisode {
  const drawn = { wMgoal: sampleGoalPose(random), wMstart: sampleStartPose(random) };
  // The first runs kept the target's size whatever the lens, and must be scored as they were.
  const isFirst = settings.runVersion === 1;
  const { wMstart, ...scene } = fitScene(named, drawn, isFirst ? {} : { intrinsic: settings.intrinsic });
  if (isFirst && settings.intrinsic && !named.focalPx) scene.intrinsic = settings.intrinsic;
  return episodeOf(random, { ...scene, ...PACE, distance: settings.distance, start: () => wMstart });
}

/** From far starts, in each of the conditions in turn. */
export function namedScenes(
  names: readonly PointConditionName[],
  settings: Settings,
  count: number,
): ValidationScene[] {
  return Array.from({ length: count }, (_, number) => {
    const condition = names[number % names.length];
    return { condition, open: () => namedEpisode(new Random(-1, number), POINT_CONDITIONS[condition], settings) };
  });
}

/** Drawn as for training, where several hardships meet in one scene, and some are harder than any named condition. */
export function mixedScenes(source: PointSource, { distance, runVersion }: Settings, count: number): ValidationScene[] {
  return Array.from({ length: runVersion === 1 ? 0 : Math.round(MIXED_SHARE * count) }, (_, number) => ({
    condition: "mixed",
    open: () => source.episode(new Random(-2, number), { ...UNDISTURBED, ...PACE, distance }),
  }));
}
