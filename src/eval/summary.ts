// From episodes to figures, and from figures to the cells of a table.
import { median, quantile } from "../core/statistics.js";
import { THIRDS } from "../sim/scenes/thirds.js";
import { STAGES, type Outcome, type StageMs } from "../sim/protocol.js";

export interface EpisodeResult extends Outcome {
  episode: number;
  /** An index into the run's checkpoints. */
  policy: number;
  /** An index into `THIRDS`. */
  third: number;
}

export type Interval = [low: number, high: number];

/** A figure over no episodes is NaN, which JSON writes as null. */
export interface Figures {
  episodes: number;
  successes: number;
  successInterval: Interval;
  strictSuccesses: number;
  strictInterval: Interval;
  /** The errors are over all episodes, so a policy gains nothing by failing the hard ones. */
  medianMm: number;
  p90Mm: number;
  medianDegrees: number;
  /** Steps and path are over the successes. */
  medianSteps: number;
  medianPathRatio: number;
  medianMs: StageMs;
}

export interface PolicyResult {
  checkpoint: string;
  overall: Figures;
  thirds: (Figures & { name: string })[];
  /** How many episodes ended in each way. */
  endings: Record<string, number>;
  /** The numbers of the episodes that failed. */
  failures: number[];
}

/** 95% of a normal distribution lies within this many deviations. */
export const Z_95 = 1.959964;

/** The 95% Wilson score interval, which stays sound at 0 and at 100%. */
export function wilsonInterval(successes: number, trials: number): Interval {
  if (trials === 0) return [0, 1];
  const z = Z_95;
  const spread = z * Math.sqrt((successes * (trials - successes)) / trials + (z * z) / 4);
  const bound = (sign: number): number => (successes + (z * z) / 2 + sign * spread) / (trials + z * z);
  return [successes === 0 ? 0 : bound(-1), successes === trials ? 1 : bound(1)];
}

/** How often each name occurs. */
export function countOf(names: readonly string[]): Record<string, number> {
  const counts: Record<string, number> = {};
  for (const name of names) counts[name] = (counts[name] ?? 0) + 1;
  return counts;
}

function figuresOf(results: readonly EpisodeResult[]): Figures {
  const won = results.filter(({ success }) => success);
  const strictSuccesses = results.filter(({ strictSuccess }) => strictSuccess).length;
  const errorsMm = results.map(({ mm }) => mm);
  const medianMs = STAGES.map((stage) => [stage, median(results.map(({ ms }) => ms[stage]))]);
  return {
    episodes: results.length,
    successes: won.length,
    successInterval: wilsonInterval(won.length, results.length),
    strictSuccesses,
    strictInterval: wilsonInterval(strictSuccesses, results.length),
    medianMm: median(errorsMm),
    p90Mm: quantile(errorsMm, 0.9),
    medianDegrees: median(results.map(({ degrees }) => degrees)),
    medianSteps: median(won.map(({ steps }) => steps)),
    medianPathRatio: median(won.map(({ pathRatio }) => pathRatio)),
    medianMs: Object.fromEntries(medianMs) as StageMs,
  };
}

/** Does not depend on the order of the results. */
export function summarise(checkpoints: readonly string[], all: readonly EpisodeResult[]): PolicyResult[] {
  return checkpoints.map((checkpoint, index) => {
    const results = all.filter(({ policy }) => policy === index).sort((a, b) => a.episode - b.episode);
    return {
      checkpoint,
      overall: figuresOf(results),
      thirds: THIRDS.map((name, i) => ({ name, ...figuresOf(results.filter(({ third }) => third === i)) })),
      endings: countOf(results.map(({ ending }) => ending)),
      failures: results.filter(({ success }) => !success).map(({ episode }) => episode),
    };
  });
}

export interface Table {
  title: string;
  columns: string[];
  rows: string[][];
  /** Says what the columns mean. */
  note?: string;
}

export const cell = (value: number): string => (Number.isFinite(value) ? String(Number(value.toPrecision(3))) : "–");

export function rateCell(count: number, total: number, [low, high]: Interval): string {
  return `${count}/${total} (${Math.floor(100 * low)}–${Math.ceil(100 * high)}%)`;
}

export function countsCell(counts: Record<string, number>): string {
  return Object.entries(counts)
    .map(([name, count]) => `${count} ${name}`)
    .join(", ");
}

function cellsOf(figures: Figures): string[] {
  const { episodes, medianMm, p90Mm, medianDegrees, medianSteps, medianPathRatio } = figures;
  return [
    rateCell(figures.successes, episodes, figures.successInterval),
    rateCell(figures.strictSuccesses, episodes, figures.strictInterval),
    ...[medianMm, p90Mm, medianDegrees, medianSteps, medianPathRatio].map(cell),
  ];
}

/** `labels` are the policies' short names. */
export function tablesOf(results: readonly PolicyResult[], labels: readonly string[]): Table[] {
  const accuracy = results.flatMap(({ overall, thirds }, i) =>
    [{ ...overall, name: "all" }, ...thirds]
      .filter(({ episodes }) => episodes > 0)
      .map((figures) => [labels[i], figures.name, ...cellsOf(figures)]),
  );
  const times = results.map(({ overall, endings }, i) => [
    labels[i],
    ...STAGES.map((stage) => cell(overall.medianMs[stage])),
    countsCell(endings),
  ]);
  return [
    {
      title: "Accuracy, with 95% confidence intervals",
      columns: ["policy", "rotation", "success", "strict", "median mm", "90% mm", "median °", "steps", "path"],
      rows: accuracy,
    },
    {
      title: "Median milliseconds a step, and how episodes ended",
      columns: ["policy", "simulator", "front end", "graph", "network", "endings"],
      rows: times,
    },
  ];
}
