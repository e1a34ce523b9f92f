// Runs the policy through validation scenes, and measures each episode.
import type { Matrix } from "../../compute/ops.js";
import { warn } from "../../core/errors.js";
import { zeroTwist } from "../../geometry/pose.js";
import { ARCHITECTURES } from "../../policy/model.js";
import type { Teacher } from "../../sim/teachers.js";
import { BatchSlot } from "../batch-slot.js";
import type { EpisodeReplay } from "../events.js";
import { addLosses, noLosses, type LossSums } from "../losses.js";
import type { BatchRunner } from "../rollout.js";
import type { Assignment } from "../settings.js";
import { VALIDATION } from "../sources/source.js";
import { measureDriven, measureWatched, type Outcome, type Step } from "./outcome.js";
import { SUITES, type Scene, type Suite } from "./scenes.js";

/** Scenes in one batched graph. */
const AT_ONCE = 15;

export interface Validated {
  /** In the order of the scenes. */
  outcomes: Outcome[];
  losses: Record<Suite, LossSums>;
  episode?: EpisodeReplay;
}

export interface Validator {
  assignment: Assignment;
  scenes: readonly Scene[];
  runner: BatchRunner;
  teacher: Teacher;
  pause(): Promise<void>;
}

const nothingValidated = (): Validated => ({
  outcomes: [],
  losses: { points: noLosses(), images: noLosses(), held_out: noLosses() },
});

/** Joins the workers' shares. */
export function joinValidated(parts: readonly Validated[]): Validated {
  const { losses } = nothingValidated();
  for (const part of parts) for (const suite of SUITES) addLosses(losses[suite], part.losses[suite]);
  const outcomes = parts.flatMap((part) => part.outcomes).sort((a, b) => a.number - b.number);
  return { outcomes, losses, episode: parts[0].episode };
}

/** Runs the slots' episodes to their ends, and notes the steps of each. */
async function play(
  weights: Matrix,
  played: Map<BatchSlot, Step[]>,
  { assignment, runner, pause }: Validator,
): Promise<LossSums> {
  const slots = [...played.keys()];
  const advance = async (slot: BatchSlot, output: Float32Array): Promise<boolean> => {
    const { usable, teacherVelocity } = slot.sample;
    const isValid = usable && output.every(Number.isFinite);
    if (usable && !isValid)
      warn(`The architecture "${assignment.settings.arch}" gave a NaN or infinite velocity in validation.`);
    const velocity = isValid ? slot.commandOf(output) : zeroTwist();
    played.get(slot)!.push({ ...slot.frame, velocity, wanted: usable ? teacherVelocity : undefined });
    const next = slot.ended ? undefined : await slot.episode.advance(velocity);
    if (next) slot.observe(next);
    else {
      slot.ended = true;
      slot.sample.usable = false;
    }
    return isValid;
  };
  const isOver = (): boolean => slots.every(({ ended, episode }) => ended && episode.recorded);
  const rollout = { weights, slots, steps: VALIDATION.steps, withGradient: false, advance, pause, isOver };
  return (await runner.rollOut(rollout)).losses;
}

function replayOf({ episode, goal }: BatchSlot, steps: Step[]): EpisodeReplay {
  const { wMgoal, scenePoints, goalPoints } = episode;
  return { wMgoal, scenePoints, goalPoints, clusterOf: goal.clusterOf, centres: goal.centres, steps };
}

/** Validates this worker's share of the scenes. */
export async function validate(weights: Matrix, validator: Validator): Promise<Validated> {
  const { assignment, scenes, teacher } = validator;
  const architecture = ARCHITECTURES.get(assignment.settings.arch);
  const own = [...scenes.keys()].filter((number) => number % assignment.count === assignment.index);
  const result = nothingValidated();
  for (const suite of SUITES) {
    const waiting = own.filter((number) => scenes[number].suite === suite);
    while (waiting.length > 0) {
      const numbers = waiting.splice(0, AT_ONCE);
      const played = new Map<BatchSlot, Step[]>();
      try {
        for (const number of numbers) {
          const slot = new BatchSlot(await scenes[number].open(), architecture, teacher);
          played.set(slot, []);
          await slot.begin();
        }
        addLosses(result.losses[suite], await play(weights, played, validator));
      } finally {
        for (const { episode } of played.keys()) await episode.dispose?.();
      }
      [...played].forEach(([slot, steps], i) => {
        const number = numbers[i];
        const measured = slot.episode.recorded ? measureWatched(steps) : measureDriven(slot, steps);
        if (measured) result.outcomes.push({ number, suite, condition: scenes[number].condition, ...measured });
        if (number === 0) result.episode = replayOf(slot, steps);
      });
    }
  }
  return result;
}
