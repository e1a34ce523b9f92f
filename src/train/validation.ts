// Closed-loop validation on fixed scenes, the same for every seed and every run.
import type { Matrix } from "../compute/ops.js";
import { warn } from "../core/errors.js";
import { Random } from "../core/random.js";
import { clamp, mean, median } from "../core/statistics.js";
import { poseError, zeroTwist, type Pose, type Twist } from "../geometry/pose.js";
import type { Vec3 } from "../geometry/vector.js";
import { ARCHITECTURES } from "../policy/model.js";
import { relativeToTarget } from "../sim/bodies.js";
import { isSuccess } from "../sim/protocol.js";
import type { Teacher } from "../sim/teachers.js";
import { BatchSlot } from "./batch-slot.js";
import type { Assignment } from "./settings.js";
import { validationScenes } from "./sources/open.js";
import { VALIDATION_STEPS } from "./sources/point-source.js";
import { addLosses, noLosses, type LossSums } from "./losses.js";
import type { BatchRunner } from "./rollout.js";
import type { TrainingFrame } from "./sources/source.js";

/** Scenes in one batched graph. */
const AT_ONCE = 15;
/** The final error is the root mean square over this many steps. */
const TAIL = 10;
/** No one episode, however good or bad, moves the score by more than one at these errors. */
const SCORED_MM = { least: 0.01, most: 2000 };

/** One validation episode, for the live page to play. */
export interface EpisodeReplay {
  wMgoal: Pose;
  scenePoints: readonly Vec3[];
  goalPoints: Float32Array;
  clusterOf: Int32Array;
  centres: Int32Array;
  steps: (TrainingFrame & { velocity: Twist })[];
}

interface Outcome {
  success: boolean;
  strictSuccess: boolean;
  mm: number;
  degrees: number;
}

export interface Validated {
  outcomes: Outcome[];
  losses: LossSums;
  episode?: EpisodeReplay;
}

export interface ClosedLoop {
  /** The share of episodes that meet the published rule of success. */
  success: number;
  strictSuccess: number;
  /** Medians over all episodes. */
  mm: number;
  degrees: number;
  /** The geometric mean of the final errors in mm, failures included. It picks the best checkpoint. */
  score: number;
}

export async function validate(
  weights: Matrix,
  runner: BatchRunner,
  { settings, index, count }: Assignment,
  teacher: Teacher,
  pause: () => Promise<void>,
): Promise<Validated> {
  const architecture = ARCHITECTURES.get(settings.arch);
  const sceneOf = validationScenes(settings);
  const numbers = [...Array(architecture.training.validationScenes).keys()].filter(
    (number) => number % count === index,
  );
  const result: Validated = { outcomes: [], losses: noLosses() };
  for (let first = 0; first < numbers.length; first += AT_ONCE) {
    const steps = new Map<BatchSlot, EpisodeReplay["steps"]>();
    for (const number of numbers.slice(first, first + AT_ONCE)) {
      const episode = await sceneOf(new Random(-1, number), number, settings);
      steps.set(await new BatchSlot(episode, architecture, teacher).begin(), []);
    }
    const advance = async (slot: BatchSlot, output: Float32Array): Promise<boolean> => {
      const isValid = slot.sample.usable && output.every(Number.isFinite);
      if (slot.sample.usable && !isValid)
        warn(`The architecture "${settings.arch}" gave a NaN or infinite velocity in validation.`);
      const velocity = isValid ? slot.commandOf(output) : zeroTwist();
      steps.get(slot)!.push({ ...slot.frame, velocity });
      const next = slot.ended ? undefined : await slot.episode.advance(velocity);
      if (next) slot.observe(next);
      else {
        slot.ended = true;
        slot.sample.usable = false;
      }
      return isValid;
    };
    const slots = [...steps.keys()];
    const rollout = { weights, slots, steps: VALIDATION_STEPS, withGradient: false, advance, pause };
    addLosses(result.losses, (await runner.rollOut(rollout)).losses);
    for (const [{ episode, goal, ended }, frames] of steps) {
      const errors = frames
        .slice(-TAIL)
        .map(({ wMc, bodies }) => poseError(relativeToTarget(wMc, bodies), episode.wMgoal));
      const [mm, degrees] = (["mm", "degrees"] as const).map((unit) =>
        Math.sqrt(mean(errors.map((error) => error[unit] ** 2))),
      );
      const meets = (rule: "published" | "strict"): boolean =>
        !ended && isSuccess({ mm, degrees }, episode.wMgoal, rule);
      result.outcomes.push({ mm, degrees, success: meets("published"), strictSuccess: meets("strict") });
      const { wMgoal, scenePoints, goalPoints } = episode;
      if (index === 0)
        result.episode ??= {
          wMgoal,
          scenePoints,
          goalPoints,
          clusterOf: goal.clusterOf,
          centres: goal.centres,
          steps: frames,
        };
      await episode.dispose?.();
    }
  }
  return result;
}

export function summarise(outcomes: readonly Outcome[]): ClosedLoop {
  return {
    success: mean(outcomes.map(({ success }) => Number(success))),
    strictSuccess: mean(outcomes.map(({ strictSuccess }) => Number(strictSuccess))),
    mm: median(outcomes.map(({ mm }) => mm)),
    degrees: median(outcomes.map(({ degrees }) => degrees)),
    score: Math.exp(mean(outcomes.map(({ mm }) => Math.log(clamp(mm, SCORED_MM.least, SCORED_MM.most))))),
  };
}
