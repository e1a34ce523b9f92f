// Stands between the servo loop and the arm. A velocity from the loop says where the goal lay when the frame was
// taken; the follower turns it into a pose in the base frame and steers there in every robot cycle. So latency causes
// no overshoot, and a slow matcher gives smooth motion. For a moving target, that pose moves on with it.
import { CnsError } from "../core/errors.js";
import { angular, compose, invert, linear, move, zeroTwist, type Pose, type Twist } from "../geometry/pose.js";
import { apply } from "../geometry/rotation.js";
import { add, cross } from "../geometry/vector.js";
import type { Arm, Camera, Course, Frame } from "../servo/devices.js";
import { addTwists } from "../servo/steering/arm-lag.js";
import { SafeGain } from "../servo/steering/safe-gain.js";
import type { Steering, Ur5Arm } from "./arm/arm.js";
import { factorWithin, isZero } from "./arm/ramp.js";
import type { LiveCamera } from "./camera/live-camera.js";
import { separation } from "./picture-motion.js";

/** The loop asks for a zero velocity when it is lost, and when it has arrived. */
export const STANDING = "the velocity is zero";

const MATCHER_PATIENCE_SECONDS = 10;

/** An answer is followed for half again as long as the slowest recent one took, within these bounds. */
const LEASE_SECONDS = { least: 0.15, most: 1.5 };
const REMEMBERED_STEPS = 60;
/** A probe has no pose to end at, so a slow search must not prolong it. One of its phases lasts as long. */
const PROBE_LEASE_SECONDS = 0.25;

/** A small step that is laid over the course: where it has got to in the camera's frame, and how fast it goes. */
export type Nudge = (seconds: number) => { offset: Twist; velocity: Twist };

export interface FollowerOptions {
  /** The highest gain, in 1/s. */
  gain: number;
  /** From the goal to the scene, in metres. */
  distance: number;
  /** Given if the target may move. Every frame then comes with a pose. */
  nudge?: Nudge;
  /** Aborted once the arm has been given another command. */
  superseded: AbortSignal;
}

/** What one frame said. */
interface Aim {
  exposedAt: number;
  bMseen: Pose;
  bMtarget: Pose;
  feedForward: Twist;
}

/** Where the target's own motion has taken a pose by some time. */
function carriedOn({ exposedAt, bMseen, feedForward }: Aim, bMthen: Pose, seconds: number): Pose {
  if (isZero(feedForward)) return bMthen;
  return compose(move(bMseen, feedForward, seconds - exposedAt), compose(invert(bMseen), bMthen));
}

/** The twist of a frame a, for a frame c that is fixed to it. */
function twistIn(aMc: Pose, twist: Twist): Twist {
  const cRa = invert(aMc).R;
  return [...apply(cRa, add(linear(twist), cross(angular(twist), aMc.t))), ...apply(cRa, angular(twist))];
}

export class Follower implements Camera, Arm {
  /** Where the camera was when the last frame was taken. */
  bMseen: Pose;
  readonly #durations: number[] = [];
  readonly #safeGain = new SafeGain();
  #readAt = 0;
  #exposedAt = 0;
  #before?: Aim;

  constructor(
    readonly arm: Ur5Arm,
    readonly camera: LiveCamera,
    readonly options: FollowerOptions,
  ) {
    this.bMseen = arm.bMc;
  }

  async read(): Promise<Frame> {
    const { arm, camera } = this;
    const { link } = arm;
    const follows = this.options.nudge !== undefined;
    let frame = await camera.read();
    // Without its pose a frame says nothing of the target's motion. The arm pauses until the robot's samples catch up.
    while (follows && !link.hasStateAt(frame.seconds) && !link.failed.aborted && !this.options.superseded.aborted) {
      frame = await camera.read();
    }
    const bMc = !camera.recorded && link.hasStateAt(frame.seconds) ? arm.bMcBetweenSamples(frame.seconds) : undefined;
    this.bMseen = follows && bMc ? bMc : arm.bMcAt(frame.seconds);
    this.#exposedAt = frame.seconds;
    this.#readAt = link.clock();
    return { ...frame, bMc };
  }

  /** With no course, the twist is a probe or zero. */
  async drive(twist: Twist, course?: Course): Promise<Twist> {
    const { arm } = this;
    arm.refuseUnlessFinite(twist);
    if (this.options.superseded.aborted) return zeroTwist();
    const now = arm.link.clock();
    this.#durations.push(now - this.#readAt);
    if (this.#durations.length > REMEMBERED_STEPS) this.#durations.shift();
    const longest = course ? LEASE_SECONDS.most : PROBE_LEASE_SECONDS;
    const lease = Math.min(longest, Math.max(LEASE_SECONDS.least, 1.5 * Math.max(...this.#durations)));
    const stands = isZero(twist);
    const steering: Steering = course && !stands ? this.#steeringFor(course, now) : () => twist;
    return arm.steer((bMc) => {
      const waited = arm.link.clock() - now;
      if (waited > MATCHER_PATIENCE_SECONDS) {
        throw new CnsError(`The matcher gave no answer for ${MATCHER_PATIENCE_SECONDS} s. Choose a faster --detector.`);
      }
      if (stands) return STANDING;
      return waited > lease ? "the matcher is late" : steering(bMc);
    });
  }

  /** That the loop itself has asked for zero is no news. */
  get standstill(): string | undefined {
    return this.arm.standstill === STANDING ? undefined : this.arm.standstill;
  }

  stop(): Promise<void> {
    return this.arm.brake();
  }

  #steeringFor({ gap, feedForward }: Course, now: number): Steering {
    const { arm, bMseen } = this;
    const { nudge } = this.options;
    // More than half a turn would wrap around, and be followed the other way.
    const bMtarget = move(bMseen, gap, factorWithin(gap, 1, 3));
    const aim = { exposedAt: this.#exposedAt, bMseen, bMtarget, feedForward };
    if (arm.link.motionEnabled) this.#compareWithLast(aim);
    const delay = now - this.#exposedAt + (now - this.#readAt) / 2;
    const gain = Math.min(this.options.gain, this.#safeGain.at(delay));
    if (!nudge) return (bMc) => arm.approach(bMc, bMtarget, gain);
    return (bMc) => {
      const seconds = arm.link.clock();
      const { offset, velocity } = nudge(seconds);
      const closing = arm.approach(bMc, move(carriedOn(aim, bMtarget, seconds), offset, 1), gain);
      const keepingUp = twistIn(compose(invert(carriedOn(aim, bMseen, seconds)), bMc), feedForward);
      return addTwists(addTwists(closing, keepingUp), velocity);
    };
  }

  /** How far the aim and the camera have moved since the last frame, leaving out the target's own motion. */
  #compareWithLast(aim: Aim): void {
    const before = this.#before ?? aim;
    const moved = (pose: "bMtarget" | "bMseen"): number =>
      separation(carriedOn(before, before[pose], aim.exposedAt), aim[pose], this.options.distance);
    this.#safeGain.add(moved("bMtarget"), moved("bMseen"));
    this.#before = aim;
  }
}
