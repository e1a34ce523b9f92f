// A camera that froze at the goal shows a perfect arrival wherever the arm is, and fresh noise makes its frames look
// new. So a run whose picture has never moved steps aside before it may arrive. If the picture still stands, the arm's
// own watch finds it frozen.
import { scaleTwist, type Twist } from "../../geometry/pose.js";
import type { StepData } from "../../servo/control-rate.js";
import type { Arm, Course } from "../../servo/devices.js";
import type { ServoOptions } from "../../servo/loop.js";
import { addTwists } from "../../servo/steering/arm-lag.js";
import { allowedProbeMm } from "../../servo/steering/probe.js";
import { withVeto, type Veto } from "../../servo/veto.js";
import { hasChanged, SIDEWAYS, type Seen } from "../picture-motion.js";

/** In shares of the distance. A working camera shows the step after a fifth of its length, and it then ends. */
const STEP = { length: 0.005, perSecond: 0.01 };
/** The arm is further out than the late picture shows, so it gets this long to come back. */
const RETURN_SECONDS = 1;
const UNPROVEN = "the picture has not moved since the start, so the camera may be frozen";

class SignOfLife implements Veto {
  isStepping = false;
  #first?: Seen;
  /** Known once the picture has moved. */
  #trustedFromSeconds?: number;

  reason(): string | undefined {
    return this.isStepping ? UNPROVEN : undefined;
  }

  holdsBack(data: StepData, seconds: number, wouldStop: boolean): boolean {
    if (this.#trustedFromSeconds === undefined && !data.lost) {
      this.#first ??= data;
      const hasMoved = hasChanged(this.#first, data);
      if (hasMoved) this.#trustedFromSeconds = seconds + (this.isStepping ? RETURN_SECONDS : 0);
      this.isStepping = !hasMoved && (this.isStepping || wouldStop);
    }
    return seconds < (this.#trustedFromSeconds ?? Infinity);
  }
}

/** The options of one run, unchanged if they do not allow so long a step. The arm must watch for a still picture. */
export function withSignOfLife(loop: ServoOptions, distanceM: number): ServoOptions {
  const { arm, stop, probeMm } = loop;
  if (!stop || allowedProbeMm(probeMm, stop) < 1000 * STEP.length * distanceM) return loop;
  const sign = new SignOfLife();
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
  return { ...loop, arm: stepping, stop: withVeto(stop, sign) };
}
