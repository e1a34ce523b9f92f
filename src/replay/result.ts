// What a replay finds. All of it is plain data, and `cns replay --json` prints it.
import type { Provenance } from "../core/provenance.js";
import type { Twist } from "../geometry/pose.js";
import type { PolicyIdentity } from "../policy/controller.js";
import type { RecordedEnding } from "../servo/recording/format.js";
import type { StatedError } from "../servo/trace.js";
import type { Comparison } from "./comparison.js";
import type { Recording } from "./recording.js";
import type { StoredRun } from "./run.js";
import { type FrameVerdict, type Score, scoreOf } from "./score.js";
import { type FrameMark, markOf, type Span, spansOf } from "./spans.js";

export interface ReplayedStep extends FrameMark, Partial<FrameVerdict> {
  status: "ok" | "lost";
  /** Why it is lost. */
  reason?: string;
  /** With gain 1: the displacement that remains. */
  velocity: Twist;
  matches: number;
  /** As the pipeline states it. */
  error?: StatedError;
  doubt?: string;
  /** The stop policy would end the run here. */
  arrives: boolean;
  /** Why it would not, if it says. */
  stopReason?: string;
}

/** The run as it happened. */
export interface RecordedSummary {
  /** "unfinished" if its writer was killed, or is still at work. */
  ending: RecordedEnding["ending"] | "unfinished";
  reason?: string;
  steps: number;
  /** How many of their frames the recording lacks, and where and why as far as it could note that. */
  dropped: number;
  drops: Span[];
  lost: Span[];
  /** Where the arm stood still or was slowed, though it was asked to move. */
  standstills: Span[];
  policy?: PolicyIdentity;
  made: Record<string, unknown>;
}

export interface ReplayResult {
  source: string;
  kind: StoredRun["kind"];
  made: Provenance;
  policy: PolicyIdentity;
  detector: string;
  /** The stop policy's name. */
  stop: string;
  frames: number;
  seconds: number;
  /** The signal ended it before the last frame. */
  interrupted: boolean;
  lost: Span[];
  /** Frames that were "ok", but could not have counted as an arrival. */
  doubts: Span[];
  /** Where the stop policy first ends the run. The replay goes on to the last frame all the same. */
  arrival?: FrameMark;
  /** Why it never does. */
  reason?: string;
  /** The frame with the least stated error. */
  nearest?: FrameMark & { error: StatedError; stopReason?: string };
  score?: Score;
  /** Why there is no score. */
  unscored?: string;
  /** For a recording. */
  recorded?: RecordedSummary;
  comparison?: Comparison;
  steps: ReplayedStep[];
}

const whyLost = ({ status, reason }: Pick<ReplayedStep, "status" | "reason">): string | undefined =>
  status === "lost" ? (reason ?? "no reason is given") : undefined;

export function summaryOf({ header, steps, ending, dropped }: Recording): RecordedSummary {
  const marked = steps.map((step) => ({ ...step, seconds: step.seconds - steps[0].seconds }));
  return {
    ending: ending?.ending ?? "unfinished",
    reason: ending ? ending.reason : "The recording has no ending: its program was killed, or is still running.",
    steps: dropped + steps.filter((step) => !step.dropped).length,
    dropped,
    drops: spansOf(marked, (step) => step.dropped),
    lost: spansOf(marked, whyLost),
    standstills: spansOf(marked, ({ standstill }) => standstill),
    policy: header.policy,
    made: header.made,
  };
}

export function whyUnscored({ moments, goal, follow, kind }: StoredRun): string | undefined {
  if (moments.every(({ bMc }) => !bMc)) return "The frames come with no poses. Give them with --poses.";
  if (follow) return "The target moved, so the camera's poses do not tell where it was.";
  if (goal.bMc) return undefined;
  return `The pose of the goal is not known. Give it with --goal-pose${kind === "recording" ? ", or record with bMgoal" : ""}.`;
}

function whyNoArrival(last?: ReplayedStep): string {
  if (!last) return "No frame was replayed.";
  if (last.status === "lost") return `At the last frame it is lost: ${whyLost(last)}.`;
  return `At the last frame ${last.stopReason ?? last.doubt ?? "the error has not yet rested below the threshold for the waiting time"}.`;
}

type Findings = Pick<ReplayResult, "lost" | "doubts" | "arrival" | "reason" | "nearest" | "score" | "unscored">;

export function findingsOf(run: StoredRun, steps: readonly ReplayedStep[]): Findings {
  const arrival = steps.find(({ arrives }) => arrives);
  const stated = steps.filter(({ error }) => error);
  const nearest = stated.reduce((best, step) => (step.error!.mm < best.error!.mm ? step : best), stated[0]);
  const unscored = whyUnscored(run);
  return {
    lost: spansOf(steps, whyLost),
    doubts: spansOf(steps, ({ doubt }) => doubt),
    ...(arrival ? { arrival: markOf(arrival) } : { reason: whyNoArrival(steps.at(-1)) }),
    nearest: nearest && { ...markOf(nearest), error: nearest.error!, stopReason: nearest.stopReason },
    ...(unscored ? { unscored } : { score: scoreOf(steps) }),
  };
}
