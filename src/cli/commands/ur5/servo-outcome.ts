// How `cns ur5 servo` ended, for its live page and its report.
import { Interrupted, messageOf } from "../../../core/errors.js";
import type { Ur5Step } from "../../../robot/episode.js";
import type { Trial } from "../../../robot/trials.js";
import type { EpisodeTrace } from "../../../servo/trace.js";
import type { RunOutcome } from "../../../view/outcome.js";
import type { Report } from "../../../view/report.js";
import { describeEnding, explainEnding, TABLE_NOTE, tableOf } from "./trial-text.js";

export interface ServoRun {
  moves: boolean;
  /** How many trials were asked for, if it is a series. */
  planned?: number;
  trials: Trial[];
  episodes: EpisodeTrace[];
  last?: Ur5Step;
  /** What ended it early: a fault, or Ctrl-C. */
  failure?: unknown;
}

const HEADLINES: Record<Trial["ending"], string> = {
  arrived: "Arrived",
  timeout: "Out of time",
  lost: "Target lost",
  aborted: "Aborted",
  stopped: "Stopped by a fault",
};

const SUCCESS =
  "The servo judged that it was at the goal, by the rule named under “stop”, and the robot's joints do not contradict it.";

const capitalised = (text: string): string => text[0].toUpperCase() + text.slice(1);

function outcomeOfFailure({ failure, last, trials }: ServoRun): RunOutcome {
  // The way to a start is no trial, so the pictures and the figures are those of the trial before.
  const isBetweenTrials = trials.length > 0 && trials.at(-1)?.ending !== "stopped";
  const when = isBetweenTrials ? `\nThis came after the end of trial ${trials.length}.` : "";
  const reason = messageOf(failure) + when;
  if (failure instanceof Interrupted) return { verdict: "unfinished", headline: "Interrupted", reason };
  const safetyStop = /(protective|safeguard|emergency) stop/.exec(reason)?.[0];
  return {
    verdict: "failure",
    headline: capitalised(safetyStop ?? (last ? HEADLINES.stopped : "Could not start")),
    reason,
  };
}

function outcomeOfDryRun(last?: Ur5Step): RunOutcome {
  const reason = "Without --enable-motion the arm stands still, so there is no score.";
  if (last?.status !== "lost") return { verdict: "unscored", headline: "Dry run: nothing moved", reason };
  const lost = `${capitalised(last.reason ?? "the target is not found")}.`;
  return { verdict: "failure", headline: "Dry run: target lost, nothing moved", reason: `${lost} ${reason}` };
}

function outcomeOfTrial(trial: Trial): RunOutcome {
  // The headline has named the ending, and a timeout's reason gives the time.
  const reason = trial.reason ? explainEnding(trial) : capitalised(describeEnding(trial));
  if (trial.contradicted) return { verdict: "unfinished", headline: "Arrived, but not at the taught pose", reason };
  return { verdict: trial.ending === "arrived" ? "success" : "failure", headline: HEADLINES[trial.ending], reason };
}

function outcomeOfSeries(trials: Trial[], planned: number): RunOutcome {
  const missed = trials.filter(({ ending, contradicted }) => ending !== "arrived" || contradicted);
  const latest = missed.at(-1);
  if (!latest) return { verdict: "success", headline: `${trials.length} of ${trials.length} trials arrived` };
  const reason = `Trial ${trials.indexOf(latest) + 1}: ${describeEnding(latest)}`;
  const headline =
    trials.length < planned
      ? `${HEADLINES[latest.ending]} in trial ${trials.length} of ${planned}`
      : `${missed.length} of ${planned} trials failed`;
  return { verdict: "failure", headline, reason };
}

export function outcomeOf(run: ServoRun): RunOutcome {
  const { moves, planned, trials, last, failure } = run;
  if (failure) return outcomeOfFailure(run);
  if (!moves) return outcomeOfDryRun(last);
  return planned ? outcomeOfSeries(trials, planned) : outcomeOfTrial(trials[0]);
}

export function reportOf(run: ServoRun): Report {
  const { moves, planned = 0, trials, episodes } = run;
  const [columns, ...rows] = tableOf(trials);
  return {
    title: "UR5 servo",
    outcome: outcomeOf(run),
    partial: trials.length < planned ? `Only ${trials.length} of the ${planned} trials were run.` : undefined,
    terms: moves ? { success: SUCCESS } : {},
    tables: moves ? [{ columns, rows, note: TABLE_NOTE }] : [],
    episodes,
  };
}
