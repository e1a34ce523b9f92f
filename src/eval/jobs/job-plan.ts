// Checks the options of an evaluation on jobs, and numbers its episodes.
import { CnsError } from "../../core/errors.js";
import type { Belt } from "../../sim/jobs/belt.js";
import { JOB_NAMES, jobNamesFrom, settingsOf, type JobChanges, type JobName } from "../../sim/jobs/catalogue.js";
import { completeFlaws, type Flaws } from "../../sim/jobs/flaws.js";

export interface JobsOptions {
  /** Jobs' names, or "all". */
  names: readonly string[];
  flaws?: Partial<Flaws>;
  /** For the job that has a belt. */
  belt?: Partial<Belt>;
  toleranceMm?: number;
  toleranceDeg?: number;
}

export interface JobsPlan {
  /** In the catalogue's order, each with its changes. */
  list: { name: JobName; changes: JobChanges }[];
  flaws: Flaws;
  episodesEach: number;
  /** The user's parts with their sizes, for people. */
  parts?: string;
}

const USUAL_EPISODES_EACH = 12;

export function planJobs(options: JobsOptions, episodesEach = USUAL_EPISODES_EACH, rateHz?: number): JobsPlan {
  const { belt, toleranceMm, toleranceDeg } = options;
  const list = jobNamesFrom(options.names).map((name) => {
    const given = Object.entries({ toleranceMm, toleranceDeg, belt: settingsOf(name).belt && belt });
    const changes: JobChanges = Object.fromEntries(given.filter(([, value]) => value !== undefined));
    settingsOf(name, changes);
    return { name, changes };
  });
  if (belt && !list.some(({ changes }) => changes.belt)) {
    throw new CnsError("--belt has no use without the job conveyor. Add it, or leave --belt out.");
  }
  return { list, flaws: completeFlaws({ ...options.flaws, ...(rateHz && { rateHz }) }), episodesEach };
}

/** A job's episodes have the seeds from `firstSeed` up. */
export function jobOf(plan: JobsPlan, firstSeed: number, episode: number): JobsPlan["list"][0] & { seed: number } {
  return { ...plan.list[Math.floor(episode / plan.episodesEach)], seed: firstSeed + (episode % plan.episodesEach) };
}

const joined = (pairs: [string, unknown][]): string | undefined =>
  pairs.map((pair) => pair.join("=")).join(",") || undefined;

/** What a reader must know of the plan: the jobs, and all that is not as usual. */
export function describeJobs({ list, flaws, parts }: JobsPlan): Record<string, string | number | undefined> {
  const usual = completeFlaws();
  const unusual = Object.entries(flaws).filter(([name, value]) => usual[name as keyof Flaws] !== value);
  const { toleranceMm, toleranceDeg } = list[0].changes;
  const own = list.filter(({ name }) => settingsOf(name).toleranceMm !== settingsOf("still").toleranceMm);
  const tolerances = (key: "toleranceMm" | "toleranceDeg"): string =>
    [settingsOf("still")[key], ...own.map(({ name }) => `(${name}: ${settingsOf(name)[key]})`)].join(" ");
  return {
    jobs: list.length === JOB_NAMES.length ? "all" : list.map(({ name }) => name).join(","),
    toleranceMm: toleranceMm ?? tolerances("toleranceMm"),
    toleranceDeg: toleranceDeg ?? tolerances("toleranceDeg"),
    sensor: joined(unusual.filter(([name]) => name !== "rateHz")) ?? "usual",
    belt: joined(list.flatMap(({ changes }) => Object.entries(changes.belt ?? {}))),
    parts,
  };
}
