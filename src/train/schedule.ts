// How far a run has come, and the learning rate that follows from it.
import * as z from "zod";
import { updatesPerEpoch, type Settings } from "./settings.js";

const whole = z.int().min(0);

/** With the settings and the optimiser's moments, all that a run needs to go on. */
export const TRAINING_STATE = z.object({
  /** Batches drawn. It is also the random state: episodes are seeded by it. */
  update: whole,
  /** Batches whose gradient was not finite. */
  skipped: whole,
  seconds: z.number().min(0),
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
      samples: whole.optional(),
      mm: z.number(),
      degrees: z.number(),
      score: z.number(),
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

/** From 0 to 1, by epochs or by time, whichever runs out first. */
export function shareDone(settings: Settings, { update, seconds }: TrainingState): number {
  const byEpochs = update / (settings.epochs * updatesPerEpoch(settings));
  return Math.min(1, Math.max(byEpochs, seconds / (60 * (settings.minutes ?? Infinity))));
}

/** At the pace so far, validations included. */
export function secondsLeft(settings: Settings, { update, seconds }: TrainingState): number {
  const byEpochs = (seconds / update) * (settings.epochs * updatesPerEpoch(settings) - update);
  return Math.max(0, Math.min(byEpochs, 60 * (settings.minutes ?? Infinity) - seconds));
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
