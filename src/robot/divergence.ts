// Notices a run that is going wrong, which nearly always means a wrong hand-eye transform.
import { CnsError } from "../core/errors.js";
import { median } from "../core/statistics.js";
import {
  angular,
  compose,
  invert,
  linear,
  move,
  poseError,
  zeroTwist,
  type Pose,
  type Twist,
} from "../geometry/pose.js";
import { apply } from "../geometry/rotation.js";
import { add, cross, DEGREE, norm } from "../geometry/vector.js";
import { distanceIn, gaps, pictureError, seenIn, type Seen } from "./picture-motion.js";

export const HAND_EYE_ADVICE =
  "The hand-eye transform is probably wrong: it may be inverted (it must be the camera's pose in the flange or TCP " +
  "frame), belong to another mounting, or be that of a ROS camera_link and not of the optical frame. " +
  "Run `cns ur5 calibrate`.";

export interface Sighting extends Seen {
  seconds: number;
  /** Where the hand-eye transform says that the frame was taken. */
  bMc: Pose;
  /** The policy's, with gain 1. */
  velocity: readonly number[];
  /** What keeps the arm from going where it is steered, if anything. */
  heldBack?: string;
}

/** The errors are compared between spans of this length, and must rise this often in a row. */
const SPAN_SECONDS = 0.12;
const RISES = 4;
const LEAST_RISE = 0.005;

/** The picture is compared after each such stretch of motion: radians, plus metres over the scene's distance. */
const STRETCH = 0.04;
const MISMATCHES = 3;
/** A mismatch is over this many focal lengths, and over this share of how far the nodes have moved. */
const MISS = { least: 0.012, flowShare: 0.7 };

/** Where a point may lie, as the scene's distance over its own. */
const INVERSE_DEPTHS = [0.2, 0.4, 0.6, 0.8, 1, 1.25, 1.5, 2, 3];

/** A target that sets off gains on the arm until its motion is estimated and the arm has sped up. */
const RISES_WHEN_FOLLOWING = 9;
/** A target is out of reach once it has seemed this many times faster than the arm may go, for this long. */
const TOO_FAST = { factor: 1.2, seconds: 0.4 };

/** How far the nodes are from where the arm's motion and the target's own put them, each at its likeliest depth. */
function missOf(before: Sighting, now: Sighting, nodes: number[], own: Twist, distance: number): number {
  const { R, t } = compose(invert(now.bMc), move(before.bMc, own, now.seconds - before.seconds));
  const misses = nodes.map((i) => {
    const [x, y, z] = apply(R, [before.currentPoints[2 * i], before.currentPoints[2 * i + 1], 1]);
    const missAt = (inverse: number): number => {
      const depth = z + inverse * t[2];
      const u = (x + inverse * t[0]) / depth;
      const v = (y + inverse * t[1]) / depth;
      return Math.hypot(u - now.currentPoints[2 * i], v - now.currentPoints[2 * i + 1]);
    };
    return Math.min(...INVERSE_DEPTHS.map((share) => missAt(share / distance)));
  });
  return median(misses);
}

export class DivergenceWatch {
  #span: { began: number; policy: number[]; image: number[] } = { began: -Infinity, policy: [], image: [] };
  #before = { policy: Infinity, image: Infinity };
  #rises = 0;
  #anchor?: Sighting;
  #mismatches = 0;
  /** The target's own motion with which the picture last moved as it should. */
  #fittingMotion = zeroTwist();
  #tooFastSince?: number;

  /** `following` is given if the target may move, with the arm's speed limit in m/s. `advice` replaces that for a UR. */
  constructor(
    readonly distance: number,
    readonly following?: { maxSpeed: number },
    readonly advice?: string,
  ) {}

  /** Throws when the run should end. */
  add(sighting: Sighting): void {
    if (sighting.lost) return;
    const otherwise = this.following
      ? "Or the target is faster than the arm may go: see --max-speed and the speed slider."
      : "If the target moves by itself, add --follow.";
    const isLeftBehind = this.following && sighting.heldBack;
    const advice = isLeftBehind
      ? `The arm could not keep up: ${sighting.heldBack}.`
      : (this.advice ?? `${HAND_EYE_ADVICE} ${otherwise}`);
    if (this.#keepsGrowing(sighting)) throw new CnsError(`The error keeps growing. ${advice}`);
    if (this.#isTooFast(sighting)) throw new CnsError(`The target seems to outrun the arm. ${advice}`);
    if (this.#movesWrongly(sighting)) {
      throw new CnsError(`The picture does not move as the arm's motion says it should. ${advice}`);
    }
  }

  /** Both errors must rise: on a good path, either of them may do so for a while. A scene that is nudged rises once. */
  #keepsGrowing(sighting: Sighting): boolean {
    const { seconds, velocity } = sighting;
    if (seconds - this.#span.began >= SPAN_SECONDS) {
      const now = { policy: median(this.#span.policy), image: median(this.#span.image) };
      const rose = now.policy > this.#before.policy + LEAST_RISE && now.image > this.#before.image + LEAST_RISE;
      [this.#rises, this.#before] = [rose ? this.#rises + 1 : 0, now];
      this.#span = { began: seconds, policy: [], image: [] };
    }
    this.#span.policy.push(Math.hypot(...velocity.map((value, axis) => (axis < 3 ? value / this.distance : value))));
    this.#span.image.push(pictureError(sighting));
    return this.#rises >= (this.following ? RISES_WHEN_FOLLOWING : RISES);
  }

  /** With a wrong transform the arm's own motion is taken for the target's, and following that soon doubles it. */
  #isTooFast(sighting: Sighting): boolean {
    const { seconds, targetTwist } = sighting;
    if (!this.following || !targetTwist) return false;
    // A turn about the camera and one about the target are hard to tell apart, so the lower of the two speeds counts.
    const atTarget = add(linear(targetTwist), cross(angular(targetTwist), [0, 0, distanceIn(sighting, this.distance)]));
    const speed = Math.min(norm(linear(targetTwist)), norm(atTarget));
    this.#tooFastSince =
      speed > TOO_FAST.factor * this.following.maxSpeed ? (this.#tooFastSince ?? seconds) : undefined;
    return seconds - (this.#tooFastSince ?? Infinity) >= TOO_FAST.seconds;
  }

  /** Catches what the errors hide: a sideways runaway while a large roll shrinks, or circling at a steady error. */
  #movesWrongly(now: Sighting): boolean {
    const before = (this.#anchor ??= now);
    const distance = distanceIn(now, this.distance);
    const { mm, degrees } = poseError(before.bMc, now.bMc);
    if (degrees * DEGREE + mm / 1000 / distance < STRETCH) return false;
    this.#anchor = now;
    const common = seenIn(before, now);
    if (common.length < 4) return false;
    const flow = median(gaps(before.currentPoints, now.currentPoints, common));
    // A newer estimate of the target's motion would have taken the mismatch in, and one just after a jump is too fast.
    const motions = [(this.following && before.targetTwist) || zeroTwist(), this.#fittingMotion];
    const fitting = motions.find(
      (own) => !(missOf(before, now, common, own, distance) > Math.max(MISS.least, MISS.flowShare * flow)),
    );
    this.#fittingMotion = fitting ?? this.#fittingMotion;
    this.#mismatches = fitting ? 0 : this.#mismatches + 1;
    return this.#mismatches >= MISMATCHES;
  }
}
