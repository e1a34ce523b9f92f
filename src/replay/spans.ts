// Runs of frames of which the same thing is said.
import { kindOf } from "../servo/lost-spans.js";
import type { Moment } from "./footage/footage.js";

/** A frame, with its time since the first one. */
export type FrameMark = Pick<Moment, "index" | "seconds" | "name">;

export interface Span {
  first: FrameMark;
  last: FrameMark;
  frames: number;
  /** As it was said of the first. */
  reason: string;
}

export const markOf = ({ index, seconds, name }: FrameMark): FrameMark => ({ index, seconds, ...(name && { name }) });

/** A span ends where nothing is said, and where the reason is of another kind. */
export function spansOf<Step extends FrameMark>(
  steps: readonly Step[],
  reasonOf: (step: Step) => string | undefined,
): Span[] {
  const spans: Span[] = [];
  let open: Span | undefined;
  for (const step of steps) {
    const reason = reasonOf(step);
    if (reason === undefined) open = undefined;
    else if (open && kindOf(open.reason) === kindOf(reason)) {
      open.last = markOf(step);
      open.frames++;
    } else {
      open = { first: markOf(step), last: markOf(step), frames: 1, reason };
      spans.push(open);
    }
  }
  return spans;
}

export const framesIn = (spans: readonly Span[]): number => spans.reduce((total, { frames }) => total + frames, 0);
