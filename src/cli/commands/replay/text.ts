// A replay's findings in words, for the terminal and for the report.
import { type Comparison, describePolicy } from "../../../replay/comparison.js";
import type { RecordedSummary, ReplayResult } from "../../../replay/result.js";
import type { Score, Spread } from "../../../replay/score.js";
import { type FrameMark, framesIn, type Span } from "../../../replay/spans.js";
import { formatTable } from "../../command.js";
import { describeError } from "../../stated-error.js";

/** A topic, and its lines. */
export type Finding = [topic: string, ...lines: string[]];

/** Of more spans than this, the longest are shown. */
const SHOWN_SPANS = 8;
const KINDS = { recording: "a recorded run", folder: "a folder", video: "a video" };

const count = (number: number, noun = "frame"): string => `${number} ${noun}${number === 1 ? "" : "s"}`;

export const describeFrame = ({ index, name, seconds }: FrameMark): string =>
  `frame ${name ?? index} (${seconds.toFixed(2)} s)`;

export function describeSpan({ first, last, frames, reason }: Span): string {
  if (frames === 1) return `${describeFrame(first)}: ${reason}`;
  const times = `${first.seconds.toFixed(2)} to ${last.seconds.toFixed(2)} s`;
  return `frames ${first.name ?? first.index} to ${last.name ?? last.index} (${times}): ${reason}`;
}

function listSpans(spans: readonly Span[]): string[] {
  const longest = new Set(spans.toSorted((a, b) => b.frames - a.frames).slice(0, SHOWN_SPANS));
  const lines = spans.filter((span) => longest.has(span)).map(describeSpan);
  const more = spans.length - longest.size;
  return more > 0 ? [...lines, `and ${count(more, "shorter span")}, which --json lists`] : lines;
}

const ifAny = (topic: string, spans: readonly Span[]): Finding[] =>
  spans.length > 0 ? [[topic, ...listSpans(spans)]] : [];

function share(topic: string, spans: readonly Span[], total: number): Finding {
  return [topic, `${framesIn(spans)} of ${count(total)}`, ...listSpans(spans)];
}

function describeEnding({ ending, reason, steps }: RecordedSummary): string {
  return `${ending} after ${count(steps, "step")}${reason ? `. ${reason}` : ""}`;
}

function ofRecording(recorded: RecordedSummary, { isIdentical }: Comparison): Finding[] {
  const { dropped, drops, steps } = recorded;
  const lacks: Finding = ["dropped", `${dropped} of ${count(steps)}`, ...listSpans(drops)];
  return [
    ["recorded run", describeEnding(recorded)],
    ...(dropped > 0 ? [lacks] : []),
    ...ifAny("arm held", recorded.standstills),
    ...(isIdentical && dropped === 0 ? [] : ifAny("lost then", recorded.lost)),
  ];
}

function describeComparison(comparison: Comparison, frames: number): string[] {
  const { isIdentical, differing, firstDiffering, largest, causes } = comparison;
  if (isIdentical)
    return [`identical to the recorded ones in all ${count(frames)}`, ...causes.map((cause) => `although ${cause}`)];
  const most = `${largest.mm.toPrecision(3)} mm and ${largest.degrees.toPrecision(3)}°`;
  const unknown = "no cause is known: the recording's files were changed, or this is another build of the same version";
  return [
    `differ from the recorded ones in ${differing} of ${count(frames)}, from frame ${firstDiffering} on, by up to ${most}`,
    ...(causes.length > 0 ? causes : [unknown]),
  ];
}

function ofArrival({ arrival, reason, nearest, steps, stop }: ReplayResult): Finding {
  if (arrival) return ["arrival", `at ${describeFrame(arrival)}, by ${stop}`];
  const lines = [`none, by ${stop}. ${reason}`];
  if (nearest && nearest.index !== steps.at(-1)?.index) {
    lines.push(`nearest at ${describeFrame(nearest)}: ${nearest.stopReason ?? describeError(nearest.error)}`);
  }
  return ["arrival", ...lines];
}

function ofScore({ frames, offMm, offDeg, withinUncertainty, wrong, falseArrivals }: Score): Finding[] {
  if (!offMm || !offDeg) return [["score", 'none: no frame with a pose was "ok"']];
  const at = (key: keyof Spread): string => `${offMm[key].toFixed(2)} mm and ${offDeg[key].toFixed(3)}°`;
  const percent = Math.floor((100 * withinUncertainty) / frames);
  const suspicion =
    "So many suggest a fault of the poses: their direction, their unit, the goal's, or a target that moved.";
  const wrongFrames = share("ok but wrong", wrong, frames);
  if (2 * framesIn(wrong) > frames) wrongFrames.push(suspicion);
  return [
    ["stated error", `off the true one by ${at("median")} at the median, and by ${at("worst")} at worst`],
    [
      "uncertainty",
      `held in ${withinUncertainty} of ${count(frames)} (${percent}%); the poses' own errors count against it`,
    ],
    wrongFrames,
    ["false arrival", ...(falseArrivals.length > 0 ? listSpans(falseArrivals) : ["none"])],
  ];
}

export function findingsIn(result: ReplayResult): Finding[] {
  const { source, kind, frames, seconds, policy, detector, recorded, comparison, score, interrupted } = result;
  const velocities: Finding[] = comparison ? [["velocities", ...describeComparison(comparison, frames)]] : [];
  const scores: Finding[] = score ? ofScore(score) : [["score", `none. ${result.unscored}`]];
  return [
    [
      "source",
      `${source}: ${KINDS[kind]}, ${count(frames)} in ${seconds.toFixed(2)} s${interrupted ? " until Ctrl-C" : ""}`,
    ],
    ...(recorded && comparison ? ofRecording(recorded, comparison) : []),
    ["replayed with", `${describePolicy(policy)} and ${detector}`],
    ...velocities,
    share("lost", result.lost, frames),
    ...ifAny("in doubt", result.doubts),
    ofArrival(result),
    ...scores,
  ];
}

/** A row for each line, with the topic on the first. */
export function rowsOf(findings: readonly Finding[]): string[][] {
  return findings.flatMap(([topic, ...lines]) => lines.map((line, at) => [at === 0 ? topic : "", line]));
}

export const describeReplay = (result: ReplayResult): string => formatTable(rowsOf(findingsIn(result)));
