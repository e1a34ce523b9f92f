// Notices a frozen camera while the arm follows a moving target. A well-followed part stands still in the picture too,
// and from a frozen picture the estimator reads a target that goes wherever the arm goes. But a real part ignores a
// change in the camera's motion: so when the picture stands still, the camera is nudged aside, and the picture must show it.
import { clamp } from "../../core/statistics.js";
import { scaleTwist, type Pose } from "../../geometry/pose.js";
import type { Ur5Arm } from "../arm/arm.js";
import type { Nudge } from "../follower.js";
import { distanceIn, hasChanged, pictureError, separation, SIDEWAYS, type Seen } from "../picture-motion.js";

/** It is in doubt once it has stood for this long, while the camera has moved by this share of the distance. */
const DOUBT = { seconds: 0.3, travel: 0.004 };
/** In shares of the distance. The nudge turns back as soon as the picture shows it, mostly at under half of the most. */
const NUDGE = { perSecond: 0.015, most: 0.006 };
/** A frame that is exposed this long after the nudge began must show it, even if the latency is understated by 0.1 s. */
const ANSWER_SECONDS = 0.3;
/** This far from the goal, in focal lengths, the arm is already being steered to change its motion, and needs no nudge. */
const FAR = 0.03;
/** Below this speed factor the arm trails a target by a steady distance, however it is steered. */
const FULL_SPEED = 0.9;

export class FollowedPictureWatch {
  /** Holds until the picture changes. So a false alarm passes by itself: the arm brakes, and the part moves on. */
  frozen = false;
  /** The frame since which the picture has stood still. */
  #anchor?: { seen: Seen; seconds: number; bMc: Pose };
  /** The nudge's last turn: when it came, where, and whether it went out or back from there. */
  #turn = { seconds: 0, share: 0, isOut: false };
  #distanceM: number;

  constructor(
    readonly arm: Ur5Arm,
    readonly priorM: number,
  ) {
    this.#distanceM = priorM;
  }

  readonly nudge: Nudge = (seconds) => {
    const share = this.#shareAt(seconds);
    const isMoving = this.#turn.isOut ? share < NUDGE.most : share > 0;
    const step = scaleTwist(SIDEWAYS, this.#distanceM);
    return { offset: scaleTwist(step, share), velocity: scaleTwist(step, isMoving ? this.#rate : 0) };
  };

  /** `seconds` is when the frame was exposed. */
  add(seen: Seen, seconds: number): void {
    // While the target is lost the arm stands, so no nudge is made.
    if (seen.lost) return this.#head(false);
    const bMc = this.arm.bMcAt(seconds);
    this.#distanceM = distanceIn(seen, this.priorM);
    if (!this.#anchor || hasChanged(this.#anchor.seen, seen)) {
      this.#anchor = { seen, seconds, bMc };
      this.frozen = false;
      return this.#head(false);
    }
    const hasMoved = separation(this.#anchor.bMc, bMc, this.#distanceM) >= DOUBT.travel;
    if (!hasMoved || seconds - this.#anchor.seconds < DOUBT.seconds) return;
    this.#head(true);
    const isFar = pictureError(seen) > FAR && this.arm.link.state.speedFactor > FULL_SPEED;
    this.frozen ||= isFar || seconds - this.#turn.seconds >= ANSWER_SECONDS;
  }

  get #rate(): number {
    return this.#turn.isOut ? NUDGE.perSecond : -NUDGE.perSecond;
  }

  #shareAt(seconds: number): number {
    return clamp(this.#turn.share + this.#rate * (seconds - this.#turn.seconds), 0, NUDGE.most);
  }

  #head(isOut: boolean): void {
    if (isOut === this.#turn.isOut) return;
    const seconds = this.arm.link.clock();
    this.#turn = { seconds, share: this.#shareAt(seconds), isOut };
  }
}
