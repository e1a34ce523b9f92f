// Turns episode traces into what the report draws: failures first, rounded, and within a size budget.
import { quantile } from "../../core/statistics.js";
import { poseError, type Pose } from "../../geometry/pose.js";
import type { Vec3 } from "../../geometry/vector.js";
import type { LostSpan } from "../../servo/lost-spans.js";
import { thin, type EpisodeTrace, type TraceStep } from "../../servo/trace.js";
import { CHART_TITLES, rounded, type Chart, type Series } from "../drawing.js";
import { verdictOf, type Verdict } from "../outcome.js";

type Column = (number | null)[];
type ErrorKind = "mm" | "degrees" | "pixels";

export interface EpisodeData {
  /** The policy's place among the report's. */
  policy: number;
  verdict: Verdict;
  /** For the filter. */
  words: { name: string; policy: string; group: string; ending: string };
  seconds: number[];
  errors: Record<ErrorKind, Column>;
  /** What the servo stated, and the range that it vouched for. */
  stated?: Record<"mm" | "degrees", Pick<Series, "y" | "band">>;
  /** With seconds from the episode's start, and pictures as indices like those of `images`. */
  lostSpans: (Omit<LostSpan, "image"> & { image?: number })[];
  lostCount: number;
  matches: Column;
  /** A column for each of the six axes. */
  velocity: Column[];
  positions: Vec3[];
  poses: { goal?: Pose; start?: Pose; final?: Pose };
  /** Indices into the report's `images` and `scenes`. An image is -1 if it did not fit the budget. */
  images: { goal?: number; start?: number; final?: number };
  scene: number;
}

export interface ReportData {
  overview: Chart[];
  episodes: EpisodeData[];
  images: string[];
  scenes: Vec3[][];
}

// With these a report of 450 episodes stays under 12 MB, which e-mail takes.
const IMAGE_BUDGET_BYTES = 6_000_000;
const STEP_BUDGET = 32_000;
const MIN_STEPS = 16;

export function errorsAt({ wMgoal }: EpisodeTrace, step: TraceStep | undefined): Record<ErrorKind, number> {
  const pose = wMgoal && step?.wMc ? poseError(step.wMc, wMgoal) : { mm: NaN, degrees: NaN };
  const { mm, degrees } = step?.error ?? pose;
  return { mm, degrees, pixels: step?.errorPx ?? NaN };
}

export function finalErrors(episode: EpisodeTrace): Record<ErrorKind, number> {
  return { ...errorsAt(episode, episode.steps.at(-1)), ...episode.finalError };
}

export function failuresFirst(episodes: readonly EpisodeTrace[]): EpisodeTrace[] {
  const rank = (episode: EpisodeTrace): number => ["failure", "unscored", "success"].indexOf(verdictOf(episode));
  return episodes
    .map((episode) => ({ episode, mm: finalErrors(episode).mm || 0 }))
    .sort((a, b) => rank(a.episode) - rank(b.episode) || b.mm - a.mm)
    .map(({ episode }) => episode);
}

const isScored = ({ success }: EpisodeTrace): boolean => success !== undefined;
const elapsed = ({ steps }: EpisodeTrace, step: TraceStep): number => step.seconds - steps[0].seconds;
const roundPoint = (point: Vec3): Vec3 => point.map((metres) => Number(Number(metres).toFixed(3))) as unknown as Vec3;
const roundPose = (pose?: Pose): Pose | undefined =>
  pose && { R: pose.R.map((value) => Number(Number(value).toFixed(4))), t: roundPoint(pose.t) };

/** The median and the quartiles over time. An episode that has ended keeps its last value. */
function spreadOverTime(episodes: EpisodeTrace[], kind: ErrorKind, times: number[]): Omit<Series, "label"> {
  const curves = episodes.map((episode) => {
    let at = 0;
    return times.map((time) => {
      while (at + 1 < episode.steps.length && elapsed(episode, episode.steps[at + 1]) <= time + 1e-9) at++;
      return errorsAt(episode, episode.steps[at])[kind];
    });
  });
  const values = times.map((_, i) => curves.map((curve) => curve[i]).filter(Number.isFinite));
  const [low, y, high] = [0.25, 0.5, 0.75].map((share) => values.map((all) => rounded(quantile(all, share))));
  return { x: times, y, band: { low, high } };
}

/** The share of the episodes that end within each error. */
function shareWithin(episodes: EpisodeTrace[], kind: ErrorKind): Omit<Series, "label"> {
  // A logarithmic axis has no place for zero.
  const errors = episodes.flatMap((episode) => rounded(Math.max(1e-4, finalErrors(episode)[kind])) ?? []);
  const shares = new Map(errors.sort((a, b) => a - b).map((error, i) => [error, (100 * (i + 1)) / episodes.length]));
  if (errors.length === 0) return { x: [], y: [] };
  // It rises from zero, just before the least error.
  return { x: [0.9 * errors[0], ...shares.keys()], y: [0, ...shares.values()].map((share) => rounded(share)) };
}

function overviewCharts(byPolicy: Map<string, EpisodeTrace[]>): Chart[] {
  const all = [...byPolicy.values()].flat().filter(({ steps }) => steps.length > 0);
  if (all.length < 2) return [];
  const durations = all.map((episode) => elapsed(episode, episode.steps[episode.steps.length - 1]));
  // The few episodes that run out of steps would squeeze all others into a corner.
  const span = quantile(durations, 0.9) || 1;
  const times = Array.from({ length: 61 }, (_, i) => Number(((span * i) / 60).toPrecision(4)));
  const each = (make: (episodes: EpisodeTrace[]) => Omit<Series, "label">): Series[] =>
    [...byPolicy].map(([label, episodes]) => ({ label, ...make(episodes) }));
  const kinds: ErrorKind[] = all.some((episode) => finalErrors(episode).mm >= 0) ? ["mm", "degrees"] : ["pixels"];
  return [
    ...kinds.map((kind) => ({
      title: `${CHART_TITLES[kind]}, median and quartiles`,
      xLabel: "seconds",
      logY: true,
      series: each((episodes) => spreadOverTime(episodes, kind, times)),
    })),
    ...(all.some(isScored) ? kinds : []).map((kind) => ({
      title: "Episodes that end within an error (%)",
      xLabel: CHART_TITLES[kind].toLowerCase(),
      logX: true,
      stepped: true,
      rangeY: [0, 100] as Chart["rangeY"],
      series: each((episodes) => shareWithin(episodes.filter(isScored), kind)),
    })),
  ];
}

/** A logarithmic axis has no place for zero. */
const LEAST_SHOWN = 1e-3;

function statedErrors(steps: readonly TraceStep[]): EpisodeData["stated"] {
  if (!steps.some(({ stated }) => stated)) return undefined;
  const curve = (
    kind: "mm" | "degrees",
    uncertainty: "uncertaintyMm" | "uncertaintyDeg",
  ): Pick<Series, "y" | "band"> => {
    const [low, y, high] = [-1, 0, 1].map((side) =>
      steps.map(({ stated }) => rounded(stated && Math.max(LEAST_SHOWN, stated[kind] + side * stated[uncertainty]))),
    );
    return { y, band: { low, high } };
  };
  return { mm: curve("mm", "uncertaintyMm"), degrees: curve("degrees", "uncertaintyDeg") };
}

/** Stores each distinct text once, since policies share goals, starts and scenes. */
class Pool {
  readonly #indices = new Map<string, number>();

  constructor(private bytesLeft = Infinity) {}

  get texts(): string[] {
    return [...this.#indices.keys()];
  }

  /** Its index, or -1 once the budget is spent. */
  add(text: string): number {
    if (!this.#indices.has(text) && (this.bytesLeft -= text.length) >= 0) this.#indices.set(text, this.#indices.size);
    return this.#indices.get(text) ?? -1;
  }
}

/** `ordered` are the episodes as the page lists them; the first ones have first call on the budget. */
export function reportData(ordered: EpisodeTrace[], byPolicy: Map<string, EpisodeTrace[]>): ReportData {
  const [images, scenes] = [new Pool(IMAGE_BUDGET_BYTES), new Pool()];
  const policies = [...byPolicy.keys()];
  const stepLimit = Math.max(MIN_STEPS, Math.floor(STEP_BUDGET / ordered.length));
  const episodes = ordered.map((episode): EpisodeData => {
    const steps = thin(episode.steps, stepLimit);
    const errors = steps.map((step) => errorsAt(episode, step));
    const column = (kind: ErrorKind): Column => errors.map((error) => rounded(error[kind]));
    const poses = steps.flatMap((step) => step.wMc ?? []);
    return {
      policy: policies.indexOf(episode.policy),
      verdict: verdictOf(episode),
      words: { name: episode.name, policy: episode.policy, group: episode.group ?? "", ending: episode.ending },
      seconds: steps.map((step) => Number(elapsed(episode, step).toFixed(3))),
      errors: { mm: column("mm"), degrees: column("degrees"), pixels: column("pixels") },
      stated: statedErrors(steps),
      lostSpans: (episode.lostSpans ?? []).map(({ fromSeconds, toSeconds, image, ...span }) => ({
        ...span,
        fromSeconds: fromSeconds - episode.steps[0].seconds,
        toSeconds: toSeconds - episode.steps[0].seconds,
        image: image === undefined ? undefined : images.add(image),
      })),
      lostCount: episode.lostCount,
      matches: steps.map((step) => step.matches),
      velocity: [0, 1, 2, 3, 4, 5].map((axis) => steps.map((step) => rounded(step.velocity[axis]))),
      positions: poses.map((wMc) => roundPoint(wMc.t)),
      poses: { goal: roundPose(episode.wMgoal), start: roundPose(poses[0]), final: roundPose(poses.at(-1)) },
      images: Object.fromEntries(Object.entries(episode.images).map(([moment, url]) => [moment, images.add(url)])),
      scene: scenes.add(JSON.stringify((episode.scenePoints ?? []).map(roundPoint))),
    };
  });
  return {
    overview: overviewCharts(byPolicy),
    episodes,
    images: images.texts,
    scenes: scenes.texts.map((text) => JSON.parse(text) as Vec3[]),
  };
}
