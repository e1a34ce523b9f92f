// What `cns guide` prints: each change of state, and a summary at the end.
import type { Assessment } from "../../../estimation/assessment.js";
import type { ErrorSize, StatedError } from "../../../servo/trace.js";
import type { Box } from "../../../tracking/region.js";
import { ASSUMED_DISTANCE_M, type GuideSession, type SessionCounts } from "../../../view/guide/session.js";
import type { Advice } from "../../../view/live/state.js";
import { describeError } from "../../stated-error.js";

export interface GuideSummary extends SessionCounts {
  ending: "stopped" | "video ended";
  seconds: number;
  /** When each arrival began. */
  arrivalSeconds: number[];
  /** What the page said last. */
  last?: { state: Advice["state"]; error?: StatedError };
  tolerance: ErrorSize;
  /** The last one. It has no assessment if it was refused. */
  goal?: { distance: number; isDistanceAssumed: boolean; region?: Box; assessment?: Assessment };
}

export class Journey {
  readonly #arrivalSeconds: number[] = [];
  #beganMs = 0;

  begin(): void {
    this.#beganMs = performance.now();
  }

  /** Returns the line to print for a new state. */
  note({ state, headline, detail, error }: Advice): string {
    const seconds = this.#seconds;
    if (state === "arrived") this.#arrivalSeconds.push(seconds);
    const isMeasured = error && (state === "arrived" || state === "guiding");
    const words = isMeasured ? describeError(error) : `${headline}. ${detail}`.trim();
    return `${seconds.toFixed(1).padStart(6)} s  ${state.padEnd(7)}  ${words}`;
  }

  summary(
    ending: GuideSummary["ending"],
    { counts, advice, lesson }: GuideSession,
    tolerance: ErrorSize,
  ): GuideSummary {
    const goal = lesson && {
      distance: lesson.goal.distance ?? ASSUMED_DISTANCE_M,
      isDistanceAssumed: lesson.goal.distance === undefined,
      region: lesson.goal.region,
      assessment: lesson.assessment,
    };
    const last = advice && { state: advice.state, error: advice.error };
    return { ending, seconds: this.#seconds, arrivalSeconds: this.#arrivalSeconds, last, tolerance, goal, ...counts };
  }

  get #seconds(): number {
    return Math.round(performance.now() - this.#beganMs) / 1000;
  }
}

export function describeSummary(summary: GuideSummary): string {
  const { seconds, frames, lostFrames, arrivalSeconds, last, tolerance, saved, recordings } = summary;
  if (frames === 0) return summary.goal ? "No frame was compared with a goal." : "No goal was taken.";
  const within = `within ${tolerance.mm} mm and ${tolerance.degrees}°`;
  const times = arrivalSeconds.length === 1 ? "once," : `${arrivalSeconds.length} times, first`;
  return [
    `The target was found in ${frames - lostFrames} of ${frames} frames, over ${seconds.toFixed(1)} s.`,
    arrivalSeconds.length > 0
      ? `The camera arrived ${within}: ${times} after ${arrivalSeconds[0].toFixed(1)} s.`
      : `The camera was never known to have arrived ${within}.`,
    ...(last?.error ? [`In the last frame, the error was ${describeError(last.error)}.`] : []),
    ...saved.map((path) => `Saved goal: ${path}`),
    ...recordings.map((folder) => `Recording: ${folder}`),
  ].join("\n");
}
