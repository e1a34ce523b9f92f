// Sums a validation up: its figures for each condition, and the score that picks the best checkpoint.
import * as z from "zod";
import { clamp, mean, median, sum } from "../../core/statistics.js";
import type { Settings } from "../settings.js";
import { geometricMean, type Outcome } from "./outcome.js";
import type { Suite } from "./scenes.js";

/** No one episode, however good or bad, moves the score by more than one at these errors. */
const SCORED_MM = { least: 0.01, most: 2000 };
/** Those limits are for goals about this far away, and grow and shrink with the working distance. */
const USUAL_DISTANCE_M = 0.7;
/** A recording cannot show that the loop converges, so it never outweighs the episodes that do. */
const MOST_HELD_OUT_WEIGHT = 0.5;

/** Successes are shares of the episodes, and errors are medians. Held-out recordings have no successes. */
export const CONDITION_FIGURES = z.object({
  episodes: z.int(),
  success: z.number().optional(),
  strictSuccess: z.number().optional(),
  mm: z.number(),
  degrees: z.number(),
});
export type ConditionFigures = z.output<typeof CONDITION_FIGURES>;

export interface ClosedLoop {
  /** The share of episodes that meet the published rule of success. */
  success: number;
  /** The share that end within 0.5° and 0.5% of the distance. */
  strictSuccess: number;
  /** Medians over all episodes in which the policy drives. */
  mm: number;
  degrees: number;
  /** The geometric mean of the errors in mm, failures included. It picks the best checkpoint. */
  score: number;
}

export interface Summary extends ClosedLoop {
  conditions: Record<string, ConditionFigures>;
  /** The score of each part of the validation. */
  scores: Partial<Record<Suite, number>>;
}

/** In the order in which they first come. */
export function groupOutcomes<K extends "suite" | "condition">(
  outcomes: readonly Outcome[],
  key: K,
): [Outcome[K], Outcome[]][] {
  const names = new Set(outcomes.map((outcome) => outcome[key]));
  return [...names].map((name) => [name, outcomes.filter((outcome) => outcome[key] === name)]);
}

const isDriven = ({ suite }: Outcome): boolean => suite !== "held_out";

const errorsOf = (outcomes: readonly Outcome[]): Pick<ClosedLoop, "mm" | "degrees"> => ({
  mm: median(outcomes.map(({ mm }) => mm)),
  degrees: median(outcomes.map(({ degrees }) => degrees)),
});

const successesOf = (outcomes: readonly Outcome[]): Pick<ClosedLoop, "success" | "strictSuccess"> => ({
  success: mean(outcomes.map(({ success }) => Number(success))),
  strictSuccess: mean(outcomes.map(({ strictSuccess }) => Number(strictSuccess))),
});

export function figuresOf(outcomes: readonly Outcome[]): ConditionFigures {
  return { episodes: outcomes.length, ...(isDriven(outcomes[0]) && successesOf(outcomes)), ...errorsOf(outcomes) };
}

type Weighing = Pick<Settings, "distance" | "datasetShare">;

function scoreOf(outcomes: readonly Outcome[], { distance = USUAL_DISTANCE_M }: Weighing): number {
  const size = distance / USUAL_DISTANCE_M;
  return geometricMean(outcomes.map(({ mm }) => clamp(mm, size * SCORED_MM.least, size * SCORED_MM.most)));
}

/** Recordings count by their share of the training. Points and images share the rest equally. */
function jointScore({ points, images, held_out: heldOut }: Summary["scores"], { datasetShare }: Weighing): number {
  const driven = images === undefined ? points! : geometricMean([points!, images]);
  if (heldOut === undefined) return driven;
  const weight = Math.min(datasetShare, MOST_HELD_OUT_WEIGHT);
  return driven ** (1 - weight) * heldOut ** weight;
}

export function summarise(outcomes: readonly Outcome[], weighing: Weighing): Summary {
  const driven = outcomes.filter(isDriven);
  const bySuite = groupOutcomes(outcomes, "suite").map(([suite, group]) => [suite, scoreOf(group, weighing)]);
  const byCondition = groupOutcomes(outcomes, "condition").map(([name, group]) => [name, figuresOf(group)]);
  const scores = Object.fromEntries(bySuite);
  const score = jointScore(scores, weighing);
  return { ...successesOf(driven), ...errorsOf(driven), score, scores, conditions: Object.fromEntries(byCondition) };
}

const percent = (share: number): string => `${Math.round(100 * share)}%`;

/** "99% success, 84% strict, 0.412 mm, 0.0351°, score 0.520". */
export function describeFigures(figures: Omit<ClosedLoop, "strictSuccess"> & Partial<ClosedLoop>): string {
  const { success, strictSuccess, mm, degrees, score } = figures;
  const strict = strictSuccess === undefined ? "" : `${percent(strictSuccess)} strict, `;
  const [length, angle, scored] = [mm, degrees, score].map((value) => Number(value.toPrecision(3)));
  return `${percent(success)} success, ${strict}${length} mm, ${angle}°, score ${scored}`;
}

/** What a validation consists of, without which its figures invite a wrong comparison. */
export function describeScenes({ conditions }: Summary): string {
  const episodes = sum(Object.values(conditions).map((figures) => figures.episodes));
  const names = Object.keys(conditions).join(", ");
  return `Validation episodes: ${episodes}, in ${names}. Compare only runs that share these, the camera and the distance.`;
}
