// Where the camera was at each moment of the last seconds.
import { move, type Pose } from "../../geometry/pose.js";
import { motionBetween } from "../../servo/steering/arm-lag.js";

/** No frame is older than this. */
const KEPT_SECONDS = 2;
/** The arm's motion is taken to be steady for this long beside a sample. */
const STEADY_SECONDS = 0.05;

export class PoseTrack {
  readonly #samples: { seconds: number; bMc: Pose }[] = [];

  /** A sample that is no newer than the last is dropped. */
  add(seconds: number, bMc: Pose): void {
    if (seconds <= (this.#samples.at(-1)?.seconds ?? -Infinity)) return;
    this.#samples.push({ seconds, bMc });
    while (this.#samples.length > 2 && this.#samples[1].seconds < seconds - KEPT_SECONDS) this.#samples.shift();
  }

  covers(seconds: number): boolean {
    return this.#samples.some((sample) => Math.abs(sample.seconds - seconds) <= STEADY_SECONDS);
  }

  /** Between samples, and a little beyond the last, the motion is a straight one. It needs a sample. */
  at(seconds: number): Pose {
    const next = this.#samples.findIndex((sample) => sample.seconds >= seconds);
    if (next === 0 || this.#samples.length === 1) return this.#samples[0].bMc;
    const before = this.#samples.at(next - 1)!;
    const after = this.#samples.at(next)!;
    const elapsed = Math.min(seconds, after.seconds + STEADY_SECONDS) - before.seconds;
    return move(before.bMc, motionBetween(before.bMc, after.bMc), elapsed / (after.seconds - before.seconds));
  }
}
