// Compares each two policies on the episodes that both have run.
import type { JobResult } from "../jobs/job-summary.js";
import type { Result } from "../journal/journal.js";
import type { EpisodeResult, Interval } from "../summary.js";
import { ALPHA, holmAdjusted, mcNemarP, signedRankTest } from "./paired-tests.js";

interface Finding {
  /** The chance of so large a difference between two policies that are equally good. */
  p: number;
  /** The same, allowing for all the tests of this evaluation. */
  adjustedP: number;
  /** Null unless the difference is more than noise. */
  better: "first" | "second" | null;
}

export interface CountTest extends Finding {
  measure: "success" | "strictSuccess" | "falseArrival";
  /** The episodes in which this happened to one of the two alone. */
  onlyFirst: number;
  onlySecond: number;
}

export interface ErrorTest extends Finding {
  measure: "mm" | "degrees";
  /** The episodes in which both have an error, and the errors differ. */
  episodes: number;
  /** The first policy's error over the second's, in a typical one of them. */
  ratio: number;
  /** At 95%. Null under six episodes. */
  ratioInterval: Interval | null;
}

export type PairedTest = CountTest | ErrorTest;

export interface PairTests {
  /** Indices into the results. */
  first: number;
  second: number;
  /** How many both have run. */
  episodes: number;
  tests: PairedTest[];
}

type Pair = [first: Result, second: Result];
/** `better` is still only the side that is ahead. */
type Unadjusted = Omit<CountTest, "adjustedP"> | Omit<ErrorTest, "adjustedP">;

const HAPPENED: Record<CountTest["measure"], (result: Result) => boolean> = {
  success: (result) => result.success,
  strictSuccess: (result) => (result as EpisodeResult).strictSuccess,
  falseArrival: (result) => (result as JobResult).arrival === "false",
};

/** In millimetres or degrees. Smaller errors are rounding and count as equal, which also keeps ratios finite. */
const SMALLEST_ERROR = 1e-5;

function countTest(measure: CountTest["measure"], pairs: readonly Pair[]): Unadjusted {
  const happened = HAPPENED[measure];
  const onlyFirst = pairs.filter(([first, second]) => happened(first) && !happened(second)).length;
  const onlySecond = pairs.filter(([first, second]) => !happened(first) && happened(second)).length;
  const isFirstAhead = measure === "falseArrival" ? onlyFirst < onlySecond : onlyFirst > onlySecond;
  const better = isFirstAhead ? "first" : "second";
  return { measure, onlyFirst, onlySecond, p: mcNemarP(onlyFirst, onlySecond), better };
}

/** On logarithms, since errors span orders of magnitude. Failures count, so failing the hard episodes gains nothing. */
function errorTest(measure: ErrorTest["measure"], pairs: readonly Pair[]): Unadjusted {
  const logError = (result: Result): number => Math.log(Math.max(result[measure] ?? NaN, SMALLEST_ERROR));
  const logRatios = pairs
    .map(([first, second]) => logError(first) - logError(second))
    .filter((value) => Number.isFinite(value) && value !== 0);
  const { p, shift, interval, isPositive } = signedRankTest(logRatios);
  return {
    measure,
    episodes: logRatios.length,
    ratio: Math.exp(shift),
    ratioInterval: interval ? [Math.exp(interval[0]), Math.exp(interval[1])] : null,
    p,
    better: isPositive ? "second" : "first",
  };
}

function sharedEpisodes(results: readonly Result[], first: number, second: number): Pair[] {
  const others = new Map(results.filter(({ policy }) => policy === second).map((result) => [result.episode, result]));
  return results
    .filter(({ policy, episode }) => policy === first && others.has(episode))
    .map((result) => [result, others.get(result.episode)!]);
}

/** Does not depend on the order of the results. */
export function comparePolicies(policyCount: number, results: readonly Result[], ofJobs: boolean): PairTests[] {
  const policies = [...Array(policyCount).keys()];
  const compared = policies.flatMap((first) =>
    policies.slice(first + 1).map((second) => {
      const pairs = sharedEpisodes(results, first, second);
      const counts = [countTest("success", pairs), countTest(ofJobs ? "falseArrival" : "strictSuccess", pairs)];
      const tests = [...counts, errorTest("mm", pairs), errorTest("degrees", pairs)];
      return { first, second, episodes: pairs.length, tests };
    }),
  );
  const family = compared.flatMap(({ tests }) => tests);
  const adjusted = holmAdjusted(family.map(({ p }) => p));
  const judged = (test: Unadjusted): PairedTest => {
    const adjustedP = adjusted[family.indexOf(test)];
    return { ...test, adjustedP, better: adjustedP <= ALPHA ? test.better : null };
  };
  return compared.map((pair) => ({ ...pair, tests: pair.tests.map(judged) }));
}
