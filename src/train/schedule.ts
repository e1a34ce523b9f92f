// How far a run has come, and the learning rate that follows from it.
import * as z from "zod";
import { updatesPerEpoch, type Settings } from "./settings.js";

const whole = z.int().min(0);

/** With the settings and the optimiser's moments, all that a run needs to go on. */
export const STANDING = z.object({
  /** Batches drawn. It is also the random state: episodes are seeded by it. */
  update: whole,
  /** Batches whose gradient was not finite. */
  skipped: whole,
  seconds: z.number().min(0),
  epochsWithoutGain: whole,
  halvings: whole,
  /** An epoch has ended, and its validation has not. */
  validationDue: z.boolean().optional(),
  best: z.object({ success: z.number(), mm: z.number(), degrees: z.number(), score: z.number() }).optional(),
});

export type Standing = z.output<typeof STANDING>;

const PATIENCE_EPOCHS = 5;
const LOWEST_RATE = 1e-5;
const WARM_UP_UPDATES = 20;

export const freshStanding = (): Standing => ({ update: 0, skipped: 0, seconds: 0, epochsWithoutGain: 0, halvings: 0 });

/** From 0 to 1, by epochs or by time, whichever runs out first. */
export function shareDone(settings: Settings, { update, seconds }: Standing): number {
  const byEpochs = update / (settings.epochs * updatesPerEpoch(settings));
  return Math.min(1, Math.max(byEpochs, seconds / (60 * (settings.minutes ?? Infinity))));
}

export function learningRate(settings: Settings, standing: Standing): number {
  const { initLr, schedule } = settings;
  const factor =
    schedule === "cosine" ? (1 + Math.cos(Math.PI * shareDone(settings, standing))) / 2 : 0.5 ** standing.halvings;
  // Adam's first steps move every weight by the whole rate, which would shake a loaded policy.
  const warmUp = Math.min(1, (standing.update + 1) / WARM_UP_UPDATES);
  return warmUp * Math.max(initLr * factor, Math.min(initLr, LOWEST_RATE));
}

/** Notes a validation. Returns whether it is the best so far. */
export function noteValidation(standing: Standing, result: NonNullable<Standing["best"]>): boolean {
  const better = !standing.best || result.score < standing.best.score;
  if (better) standing.best = result;
  standing.validationDue = false;
  standing.epochsWithoutGain = better ? 0 : standing.epochsWithoutGain + 1;
  if (!better && standing.epochsWithoutGain % PATIENCE_EPOCHS === 0) standing.halvings++;
  return better;
}
