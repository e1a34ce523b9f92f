// The trials of `cns ur5 servo` in words and as a table.
import { median } from "../../../core/statistics.js";
import type { Trial } from "../../../robot/trials.js";
import { describeError } from "../../stated-error.js";

export const TABLE_NOTE =
  "The errors are against the taught pose, by the robot's joints: at the camera, and at the target's middle, as in the " +
  "curves. The stated error is the servo's own at the target, with its uncertainty.";

function endingOf({ ending, contradicted, interrupted }: Trial): string {
  if (contradicted) return "arrived, contradicted";
  return interrupted ? "interrupted" : ending;
}

export function tableOf(trials: readonly Trial[]): string[][] {
  const row = (name: string, ending: string, pick: (of: (trial: Trial) => number) => number): string[] => [
    name,
    ending,
    pick(({ start }) => start.mm).toFixed(0),
    pick(({ start }) => start.degrees).toFixed(0),
    pick(({ seconds }) => seconds).toFixed(1),
    pick(({ error }) => error.mm).toFixed(3),
    pick(({ error }) => error.degrees).toFixed(3),
    trials.every(({ errorAtTarget }) => errorAtTarget) ? pick(({ errorAtTarget }) => errorAtTarget!.mm).toFixed(3) : "",
  ];
  const arrivals = trials.filter(({ ending }) => ending === "arrived").length;
  const contradictions = trials.filter(({ contradicted }) => contradicted).length;
  const overall = [
    row("median", `${arrivals} of ${trials.length} arrived`, (of) => median(trials.map(of))),
    row("worst", contradictions ? `${contradictions} contradicted` : "", (of) => Math.max(...trials.map(of))),
  ];
  return [
    ["trial", "ending", "start mm", "start °", "seconds", "error mm", "error °", "at target mm", "stated error"],
    ...trials.map((trial, i) => [
      ...row(String(i + 1), endingOf(trial), (of) => of(trial)),
      trial.stated ? describeError(trial.stated) : "none",
    ]),
    ...(trials.length > 1 ? overall.map((cells) => [...cells, ""]) : []),
  ];
}

/** Why a trial ended, and the last error. A fault's own message is left to whoever reports the fault. */
export function explainEnding({ ending, reason, stated, seconds, contradicted, errorAtTarget }: Trial): string {
  const when = stated && stated.seconds < seconds ? `, at ${stated.seconds.toFixed(1)} s,` : "";
  return [
    ending !== "stopped" && reason,
    stated
      ? `The last error${when} was ${describeError(stated)}.`
      : "No error is known, since the target was never held.",
    contradicted &&
      `By the taught pose it is ${errorAtTarget!.mm.toFixed(2)} mm and ${errorAtTarget!.degrees.toFixed(3)}°: ` +
        "unless the target was moved since teaching, this arrival is false.",
  ]
    .filter(Boolean)
    .join(" ");
}

/** As in "lost after 3.7 s.", followed by why. */
export const describeEnding = (trial: Trial): string =>
  `${trial.ending} after ${trial.seconds.toFixed(1)} s. ${explainEnding(trial)}`;
