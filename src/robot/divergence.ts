// Notices a run that is going wrong, which nearly always means a wrong hand-eye transform.
import { CnsError } from "../core/errors.js";
import { median } from "../core/statistics.js";
import { compose, invert, poseError, type Pose } from "../geometry/pose.js";
import { apply } from "../geometry/rotation.js";
import { DEGREE } from "../geometry/vector.js";
import type { PointData } from "../servo/stop.js";

export const HAND_EYE_ADVICE =
  "The hand-eye transform is probably wrong: it may be inverted (it must be the camera's pose in the flange or TCP " +
  "frame), belong to another mounting, or be that of a ROS camera_link and not of the optical frame. " +
  "Run `cns ur5 calibrate`.";

export interface Sighting extends PointData {
  seconds: number;
  /** Where the hand-eye transform says that the frame was taken. */
  bMc: Pose;
  /** The policy's, with gain 1. */
  velocity: readonly number[];
}

/** The errors are compared between spans of this length, and must rise this often in a row. */
const SPAN_SECONDS = 0.12;
const RISES = 4;
const LEAST_RISE = 0.005;

/** The picture is compared after each such stretch of motion: radians, plus metres over the scene's distance. */
const STRETCH = 0.04;
const MISMATCHES = 3;

/** Where a point may lie, as the scene's distance over its own. */
const INVERSE_DEPTHS = [0.2, 0.4, 0.6, 0.8, 1, 1.25, 1.5, 2, 3];

export function gaps(a: Float32Array, b: Float32Array, indices: readonly number[]): number[] {
  return indices.map((i) => Math.hypot(a[2 * i] - b[2 * i], a[2 * i + 1] - b[2 * i + 1]));
}

/** At most 64 points that all of the sightings see. */
export function seenIn(...sightings: PointData[]): number[] {
  const all = [...sightings[0].visible.keys()].filter((i) => sightings.every(({ visible }) => visible[i]));
  return all.filter((_, at) => at % Math.ceil(all.length / 64) === 0);
}

export class DivergenceWatch {
  #span: { began: number; policy: number[]; image: number[] } = { began: -Infinity, policy: [], image: [] };
  #before = { policy: Infinity, image: Infinity };
  #rises = 0;
  #anchor?: Sighting;
  #mismatches = 0;

  constructor(readonly distance: number) {}

  /** Throws when the run should end. */
  add(sighting: Sighting): void {
    if (sighting.lost) return;
    if (this.#keepsGrowing(sighting)) throw new CnsError(`The error keeps growing. ${HAND_EYE_ADVICE}`);
    if (this.#movesWrongly(sighting)) {
      throw new CnsError(`The picture does not move as the arm's motion says it should. ${HAND_EYE_ADVICE}`);
    }
  }

  /** Both errors must rise: on a good path, either of them may do so for a while. A scene that is nudged rises once. */
  #keepsGrowing(sighting: Sighting): boolean {
    const { seconds, velocity, goalPoints, currentPoints } = sighting;
    if (seconds - this.#span.began >= SPAN_SECONDS) {
      const now = { policy: median(this.#span.policy), image: median(this.#span.image) };
      const rose = now.policy > this.#before.policy + LEAST_RISE && now.image > this.#before.image + LEAST_RISE;
      [this.#rises, this.#before] = [rose ? this.#rises + 1 : 0, now];
      this.#span = { began: seconds, policy: [], image: [] };
    }
    this.#span.policy.push(Math.hypot(...velocity.map((value, axis) => (axis < 3 ? value / this.distance : value))));
    this.#span.image.push(median(gaps(goalPoints, currentPoints, seenIn(sighting))));
    return this.#rises >= RISES;
  }

  /** Catches what the errors hide: a sideways runaway while a large roll shrinks, or circling at a steady error. */
  #movesWrongly(now: Sighting): boolean {
    const before = (this.#anchor ??= now);
    const { mm, degrees } = poseError(before.bMc, now.bMc);
    if (degrees * DEGREE + mm / 1000 / this.distance < STRETCH) return false;
    this.#anchor = now;
    const common = seenIn(before, now);
    if (common.length < 4) return false;
    const { R, t } = compose(invert(now.bMc), before.bMc);
    const misses = common.map((i) => {
      const [x, y, z] = apply(R, [before.currentPoints[2 * i], before.currentPoints[2 * i + 1], 1]);
      const missAt = (inverse: number): number => {
        const depth = z + inverse * t[2];
        const [u, v] = [(x + inverse * t[0]) / depth, (y + inverse * t[1]) / depth];
        return Math.hypot(u - now.currentPoints[2 * i], v - now.currentPoints[2 * i + 1]);
      };
      return Math.min(...INVERSE_DEPTHS.map((share) => missAt(share / this.distance)));
    });
    const flow = median(gaps(before.currentPoints, now.currentPoints, common));
    this.#mismatches = median(misses) > Math.max(0.012, 0.7 * flow) ? this.#mismatches + 1 : 0;
    return this.#mismatches >= MISMATCHES;
  }
}
