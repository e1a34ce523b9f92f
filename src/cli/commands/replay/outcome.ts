// How a replay came out, for its live page and its report. It moves nothing, so it is never called a success.
import { basename } from "node:path";
import { describePolicy } from "../../../replay/comparison.js";
import type { ReplayResult } from "../../../replay/result.js";
import { framesIn } from "../../../replay/spans.js";
import type { TraceRecorder } from "../../../servo/trace.js";
import type { RunOutcome } from "../../../view/outcome.js";
import type { Report } from "../../../view/report.js";
import { describeFrame, describeSpan, findingsIn, rowsOf } from "./text.js";

const TERMS = {
  replay:
    "The stored frames are run through a pipeline again. Its velocities move nothing, so the path is the stored one.",
  "stated error": "How far the pipeline says that the target is from where the goal had it, with its uncertainty.",
  "true error": "The same by the poses, if the target has not moved since the goal was taken.",
  "ok but wrong":
    "The frame was not lost, but its turn misses by over 5° and half its size, or its travel is over 60° aside or under a " +
    "fifth of the way; or, at the goal, it asks for over 3° or 5% of the distance.",
};

function outcomeOfFrames({ score, steps, arrival, reason, interrupted }: ReplayResult): RunOutcome {
  const [falseArrival] = score?.falseArrivals ?? [];
  if (falseArrival)
    return { verdict: "failure", headline: "False arrival", reason: `In ${describeSpan(falseArrival)}.` };
  if (interrupted)
    return { verdict: "unfinished", headline: "Interrupted", reason: `${steps.length} frames were replayed.` };
  if (score && score.wrong.length > 0) {
    const headline = `Not lost, but wrong, in ${framesIn(score.wrong)} of ${score.frames} frames`;
    return { verdict: "failure", headline, reason: `First in ${describeSpan(score.wrong[0])}.` };
  }
  if (arrival)
    return {
      verdict: "unscored",
      headline: "The replay arrives",
      reason: `Its stop policy would end the run at ${describeFrame(arrival)}.`,
    };
  if (steps.at(-1)?.status === "lost") return { verdict: "failure", headline: "The replay ends lost", reason };
  return { verdict: "unscored", headline: "The replay does not arrive", reason };
}

const RECORDED_HEADLINES = {
  timeout: "The recorded run ran out of time",
  lost: "The recorded run lost its target",
  aborted: "The recorded run was aborted",
  stopped: "The recorded run was stopped by a fault",
  unfinished: "The recorded run has no ending",
};

/** A run that failed on the arm must not pass for an arrival at the desk, so its own ending comes first. */
export function outcomeOf(result: ReplayResult): RunOutcome {
  const { recorded, interrupted } = result;
  const now = outcomeOfFrames(result);
  if (!recorded || recorded.ending === "arrived" || interrupted || result.score?.falseArrivals.length) return now;
  const isCutShort = recorded.ending === "aborted" || recorded.ending === "unfinished";
  return {
    verdict: isCutShort && now.verdict !== "failure" ? "unfinished" : "failure",
    headline: RECORDED_HEADLINES[recorded.ending],
    reason: `${recorded.reason ?? ""} ${now.headline}. ${now.reason}`.trim(),
  };
}

export async function reportOf(result: ReplayResult, recorder: TraceRecorder): Promise<Report> {
  const { recorded, policy, steps } = result;
  const ending = outcomeOfFrames(result).headline.toLowerCase();
  const trace = await recorder.finish({ success: undefined, ending });
  // The trace counts the frames that it was given, and a recording may lack some.
  const lostSpans = trace.lostSpans?.map((span) => ({
    ...span,
    firstStep: steps[span.firstStep].index,
    lastStep: steps[span.lastStep].index,
  }));
  const recordedBy = Object.entries(recorded?.made ?? {}).map(([key, value]) => [`recording's ${key}`, String(value)]);
  return {
    title: `Replay of ${trace.name}`,
    outcome: outcomeOf(result),
    partial: result.interrupted ? `Only the first ${result.frames} frames were replayed.` : undefined,
    terms: TERMS,
    tables: [{ title: "Findings", columns: ["", ""], rows: rowsOf(findingsIn(result)) }],
    madeBy: {
      policy: `${policy.name} ${policy.weightsHash ?? ""}`.trim(),
      ...Object.fromEntries(recordedBy),
      ...(recorded?.policy && { "recording's policy": describePolicy(recorded.policy) }),
    },
    episodes: steps.length > 0 ? [{ ...trace, policy: basename(policy.name), lostSpans, reason: result.reason }] : [],
  };
}
