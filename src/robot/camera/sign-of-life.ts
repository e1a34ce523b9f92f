// A camera that froze at the goal shows a perfect arrival wherever the arm is, and fresh noise makes its frames look
// new. So a run whose picture has never moved steps aside before it may arrive. If the picture still stands, the arm's
// own watch finds it frozen.
import { scaleTwist, type Twist } from "../../geometry/pose.js";
import type { StepData } from "../../servo/control-rate.js";
import type { Arm, Course } from "../../servo/devices.js";
import type { ServoOptions } from "../../servo/loop.js";
import { addTwists } from "../../servo/steering/arm-lag.js";
import { allowedProbeMm } from "../../servo/steering/probe.js";
import type { StopPolicy } from "../../servo/stop.js";
import { hasChanged, SIDEWAYS, type Seen } from "../picture-motion.js";

/** In shares of the distance. A working camera shows the step after a fifth of its length, and it then ends. */
const STEP = { length: 0.005, perSecond: 0.01 };
/** The arm is further out than the late picture shows, so it gets this long to come back. */
const RETURN_SECONDS = 1;
const UNPROVEN = "the picture has not moved since the start, so the camera may be frozen";

class SignOfLife implements StopPolicy {
  readonly mayProbe = true;
  passedOn = { stopSeconds: 0, isHeldBack: true };
  isStepping = false;
  #first?: Seen;
  /** Known once the picture has moved. */
  #trustedFromSeconds?: number;

  constructor(readonly stop: StopPolicy) {}

  get reason(): string | undefined {
    return this.isStepping ? UNPROVEN : this.stop.reason;
  }

  reset(): void {
    this.stop.reset();
  }

  shouldStop(data: StepData, seconds: number): boolean {
    const wouldStop = this.stop.shouldStop(data, seconds);
    if (this.#trustedFromSeconds === undefined && !data.lost) {
      this.#first ??= data;
      const hasMoved = hasChanged(this.#first, data);
      if (hasMoved) this.#trustedFromSeconds = seconds + (this.isStepping ? RETURN_SECONDS : 0);
      this.isStepping = !hasMoved && (this.isStepping || wouldStop);
    }
    const isTrusted = seconds >= (this.#trustedFromSeconds ?? Infinity);
    const { stopSeconds = seconds, isHeldBack = false } = this.stop.passedOn ?? {};
    this.passedOn = { stopSeconds, isHeldBack: isHeldBack || !isTrusted };
    return wouldStop && isTrusted;
  }
}

/** The options of one run, unchanged if they do not allow so long a step. The arm must watch for a still picture. */
export function withSignOfLife(loop: ServoOptions, distanceM: number): ServoOptions {
  const { arm, stop, probeMm } = loop;
  if (!stop || allowedProbeMm(probeMm, stop) < 1000 * STEP.length * distanceM) return loop;
  const sign = new SignOfLife(stop);
  const gap = scaleTwist(SIDEWAYS, STEP.length * distanceM);
  const velocity = scaleTwist(SIDEWAYS, STEP.perSecond * distanceM);
  const stepping: Arm = {
    drive(twist: Twist, course?: Course) {
      if (!course || !sign.isStepping) return arm.drive(twist, course);
      return arm.drive(addTwists(velocity, course.feedForward), { ...course, gap });
    },
    stop: () => arm.stop(),
    get standstill() {
      return arm.standstill;
    },
  };
  return { ...loop, arm: stepping, stop: sign };
}
