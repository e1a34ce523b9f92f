// Where and why an episode lost its target: runs of lost steps, in bounded memory.
import type { Image } from "../image/image.js";
import { thumbnail } from "../image/thumbnail.js";

export interface LostSpan {
  /** Steps count from 0, and both ends are lost. */
  firstStep: number;
  lastStep: number;
  fromSeconds: number;
  toSeconds: number;
  /** The first of each kind. */
  reasons: string[];
  /** Its first frame, as a data URL. */
  image?: string;
}

export const MAX_LOST_SPANS = 12;
const MAX_REASONS = 3;

/** "only 3 matches" and "only 5 matches" are one kind of reason. */
export const kindOf = (reason: string): string => reason.replace(/[\d.]+/g, "");

export class LostSpans {
  readonly #kept: { span: LostSpan; frame?: Image }[] = [];

  add(step: number, seconds: number, reason: string, image?: Image): void {
    const span = this.#kept.at(-1)?.span;
    if (span?.lastStep !== step - 1) return this.#begin(step, seconds, reason, image);
    span.lastStep = step;
    span.toSeconds = seconds;
    const isNew = span.reasons.every((known) => kindOf(known) !== kindOf(reason));
    if (isNew && span.reasons.length < MAX_REASONS) span.reasons.push(reason);
  }

  finish(): Promise<LostSpan[]> {
    return Promise.all(
      this.#kept.map(async ({ span, frame }) => ({ ...span, image: frame && (await thumbnail(frame)) })),
    );
  }

  /** The newest span always stays, since it may be the one that ends the run. The shortest makes room. */
  #begin(step: number, seconds: number, reason: string, image?: Image): void {
    if (this.#kept.length === MAX_LOST_SPANS) {
      const lengths = this.#kept.map(({ span }) => span.lastStep - span.firstStep);
      this.#kept.splice(lengths.lastIndexOf(Math.min(...lengths)), 1);
    }
    const span = { firstStep: step, lastStep: step, fromSeconds: seconds, toSeconds: seconds, reasons: [reason] };
    this.#kept.push({ span, frame: image && { ...image, data: new Uint8Array(image.data) } });
  }
}
