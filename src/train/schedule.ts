// How far a run has come, and the learning rate that follows from it.
import * as z from "zod";
import { updatesPerEpoch, type Settings } from "./settings.js";
import { CONDITION_FIGURES } from "./validation/summary.js";

const whole = z.int().min(0);

/** With the settings and the optimiser's moments, all that a run needs to go on. */
export const TRAINING_STATE = z.object({
  /** Batches drawn. It is also the random state: episodes are seeded by it. */
  update: whole,
  /** Batches whose gradient was not finite. */
  skipped: whole,
  seconds: z.number().min(0),
  /** How much of `--minutes` the schedule has passed. It stands still during a validation, unlike the clock. */
  timeShare: z.number().min(0).max(1).optional(),
  /** Since the validation was last at its best. */
  epochsWithoutGain: whole,
  /** Of the learning rate. */
  halvings: whole,
  /** An epoch has ended, and its validation has not. */
  validationDue: z.boolean().optional(),
  best: z
    .object({
      success: z.number(),
      strictSuccess: z.number().optional(),
      /** That the weights had been trained on in this run: 0 for those that it loaded. */
      samples: whole.optional(),
      mm: z.number(),
      degrees: z.number(),
      score: z.number(),
      conditions: z.record(z.string(), CONDITION_FIGURES).optional(),
    })
    .optional(),
});

export type TrainingState = z.output<typeof TRAINING_STATE>;

const PATIENCE_EPOCHS = 5;
const LOWEST_RATE = 1e-5;
const WARM_UP_UPDATES = 20;

export const initialState = (): TrainingState => ({
  update: 0,
  skipped: 0,
  seconds: 0,
  epochsWithoutGain: 0,
  halvings: 0,
});

const limitSeconds = ({ minutes = Infinity }: Settings): number => 60 * minutes;

const timeShareOf = (settings: Settings, { timeShare, seconds }: TrainingState): number =>
  timeShare ?? seconds / limitSeconds(settings);

/** From 0 to 1, by epochs or by time, whichever runs out first. */
export function shareDone(settings: Settings, state: TrainingState): number {
  const byEpochs = state.update / (settings.epochs * updatesPerEpoch(settings));
  return Math.min(1, Math.max(byEpochs, timeShareOf(settings, state)));
}

/**
 * Sets the clock to `seconds`, of which the last `trainedSeconds` went into an update. What is left of the schedule is
 * spread over the time that is left, so the rate takes no step after a validation, and the run still ends on time.
 */
export function noteTime(settings: Settings, state: TrainingState, seconds: number, trainedSeconds: number): void {
  const before = timeShareOf(settings, state);
  const left = limitSeconds(settings) - seconds;
  state.seconds = seconds;
  if (left === Infinity) return;
  state.timeShare = left > 0 ? before + ((1 - before) * trainedSeconds) / (trainedSeconds + left) : 1;
}

/**
 * Whether a run that the clock ends has time to validate an epoch. Shortly before its end it has not: the final
 * validation is near, and this one would take the time in which the rate comes down.
 */
export function hasTimeToValidate(
  settings: Settings,
  { seconds }: TrainingState,
  last: { epochSeconds: number; validationSeconds: number },
): boolean {
  return limitSeconds(settings) - seconds > Math.max(last.epochSeconds / 2, 3 * last.validationSeconds);
}

/** At the pace so far, validations included. */
export function secondsLeft(settings: Settings, { update, seconds }: TrainingState): number {
  const byEpochs = (seconds / update) * (settings.epochs * updatesPerEpoch(settings) - update);
  return Math.max(0, Math.min(byEpochs, limitSeconds(settings) - seconds));
}

export function learningRate(settings: Settings, state: TrainingState): number {
  const { initLr, schedule } = settings;
  const factor =
    schedule === "cosine" ? (1 + Math.cos(Math.PI * shareDone(settings, state))) / 2 : 0.5 ** state.halvings;
  // Adam's first steps move every weight by the whole rate, which would shake a loaded policy.
  const warmUp = Math.min(1, (state.update + 1) / WARM_UP_UPDATES);
  return warmUp * Math.max(initLr * factor, Math.min(initLr, LOWEST_RATE));
}

/** Notes a validation. Returns whether it is the best so far. */
export function noteValidation(state: TrainingState, result: NonNullable<TrainingState["best"]>): boolean {
  const better = !state.best || result.score < state.best.score;
  if (better) state.best = result;
  state.validationDue = false;
  state.epochsWithoutGain = better ? 0 : state.epochsWithoutGain + 1;
  if (!better && state.epochsWithoutGain % PATIENCE_EPOCHS === 0) state.halvings++;
  return better;
}
