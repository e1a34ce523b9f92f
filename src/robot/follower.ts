// Stands between the servo loop and the arm. A velocity from the loop says where the goal lay when the frame was
// taken; the follower turns it into a pose in the base frame and steers there in every robot cycle. So latency causes
// no overshoot, and a slow matcher gives smooth motion.
import { CnsError } from "../core/errors.js";
import { move, scaleTwist, type Pose, type Twist } from "../geometry/pose.js";
import type { Arm, Camera, Frame } from "../servo/devices.js";
import type { Ur5Arm } from "./arm.js";
import { factorWithin, isZero } from "./ramp.js";

/** The loop asks for a zero velocity when it is lost, and when it has arrived. */
export const STANDING = "the velocity is zero";

const MATCHER_PATIENCE_SECONDS = 10;

/** An answer is followed for half again as long as the slowest recent one took, within these bounds. */
const LEASE_SECONDS = { least: 0.15, most: 1.5 };
const REMEMBERED_STEPS = 60;

export class Follower implements Camera, Arm {
  /** Where the camera was when the last frame was taken. */
  bMseen: Pose;
  readonly #durations: number[] = [];
  #readAt = 0;

  constructor(
    readonly arm: Ur5Arm,
    readonly camera: Camera,
    /** The loop's gain, in 1/s. */
    readonly gain: number,
  ) {
    this.bMseen = arm.bMc;
  }

  async read(): Promise<Frame> {
    const frame = await this.camera.read();
    [this.bMseen, this.#readAt] = [this.arm.bMcAt(frame.seconds), this.arm.link.clock()];
    return frame;
  }

  async drive(twist: Twist): Promise<Twist> {
    const { arm, gain } = this;
    arm.refuseUnlessFinite(twist);
    const now = arm.link.clock();
    if (this.#durations.push(now - this.#readAt) > REMEMBERED_STEPS) this.#durations.shift();
    const lease = Math.min(LEASE_SECONDS.most, Math.max(LEASE_SECONDS.least, 1.5 * Math.max(...this.#durations)));
    // More than half a turn would wrap around, and be followed the other way.
    const gap = scaleTwist(twist, 1 / gain);
    const bMtarget = move(this.bMseen, gap, factorWithin(gap, 1, 3));
    const stands = isZero(twist);
    return arm.steer((bMc) => {
      const waited = arm.link.clock() - now;
      if (waited > MATCHER_PATIENCE_SECONDS) {
        throw new CnsError(`The matcher gave no answer for ${MATCHER_PATIENCE_SECONDS} s. Choose a faster --detector.`);
      }
      if (stands) return STANDING;
      return waited > lease ? "the matcher is late" : arm.approach(bMc, bMtarget, gain);
    });
  }

  stop(): Promise<void> {
    return this.arm.stop();
  }
}
