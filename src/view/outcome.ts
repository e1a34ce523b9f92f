// How a run ended, and the count of its episodes, as both pages say it.
import type { EpisodeOutcome } from "../servo/trace.js";

/** "unfinished" was cut short or is in doubt; "unscored" ran to its end, with nothing to judge it by. */
export type Verdict = "success" | "failure" | "unfinished" | "unscored";

/** Each verdict has a sign, so that none is told by its colour alone. */
export const SIGNS: Record<Verdict, string> = { success: "✓", failure: "✕", unfinished: "!", unscored: "○" };

export interface RunOutcome {
  verdict: Verdict;
  /** A few words in large type: "Out of time". */
  headline: string;
  /** Why, and what to try, in whole sentences. */
  reason?: string;
}

export interface Tally {
  /** How many episodes the run is to have, if that is known. */
  planned?: number;
  counts: { verdict: Verdict; ending: string; count: number }[];
}

export function verdictOf({ success }: Pick<EpisodeOutcome, "success">): Verdict {
  if (success === undefined) return "unscored";
  return success ? "success" : "failure";
}

export const hasArrived = ({ ending }: Pick<EpisodeOutcome, "ending">): boolean => ending.startsWith("arrived");

/** A simulator judges by the true pose, so an episode can succeed without arriving, and arrive without succeeding. */
function endingWithScore(episode: EpisodeOutcome): string {
  const { success, ending } = episode;
  if (success && !hasArrived(episode)) return `${ending}, scored a success`;
  return success === false && ending === "arrived" ? "arrived, scored a failure" : ending;
}

export function withEpisode(tally: Tally, episode: EpisodeOutcome): Tally {
  const verdict = verdictOf(episode);
  const ending = endingWithScore(episode);
  const known = tally.counts.find((entry) => entry.verdict === verdict && entry.ending === ending);
  const counts = known
    ? tally.counts.map((entry) => (entry === known ? { ...entry, count: entry.count + 1 } : entry))
    : [...tally.counts, { verdict, ending, count: 1 }];
  return { ...tally, counts };
}

export const countInWords = ({ verdict, count, ending }: Tally["counts"][number]): string =>
  `${SIGNS[verdict]} ${count} ${ending}`;

/** How many episodes have ended, with this verdict or with any. */
export function countIn({ counts }: Tally, verdict?: Verdict): number {
  return counts.reduce((sum, entry) => sum + (!verdict || entry.verdict === verdict ? entry.count : 0), 0);
}

/** For a run that came to its end, and has nothing to say beyond its tally. */
export function outcomeOfTally(tally: Tally): RunOutcome {
  const successes = countIn(tally, "success");
  const failures = countIn(tally, "failure");
  const scored = successes + failures;
  const { planned = 0, counts } = tally;
  if (countIn(tally) < planned)
    return { verdict: "unfinished", headline: `Ended after ${countIn(tally)} of ${planned}` };
  if (scored === 0) return { verdict: "unscored", headline: "Ended" };
  if (failures > 0) return { verdict: "failure", headline: `Finished: ${failures} of ${scored} failed` };
  const unarrived = countIn({ counts: counts.filter((entry) => !hasArrived(entry)) }, "success");
  const caveat = unarrived > 0 ? `, ${unarrived} without arriving` : "";
  return { verdict: "success", headline: `Finished: ${successes} of ${scored} succeeded${caveat}` };
}
