// Ends a run that is steered and gets no closer, as one that circles does. It needs no poses of the arm.
import { CnsError } from "../../core/errors.js";
import { angular, linear, type Twist } from "../../geometry/pose.js";
import { norm } from "../../geometry/vector.js";
import { pictureError } from "../../robot/picture-motion.js";
import type { ControlRate } from "../../servo/control-rate.js";

/** An error has fallen once it is below this share of its best. */
const FALLEN = 0.95;
/** An error that leaps by this factor between frames belongs to a target that was nudged, and starts the count anew. */
const LEAP = 1.5;
/**
 * It must do so within this time, or else within this share of the way that is left, or else within this travel.
 * Ways are in radians, plus metres over the scene's distance. The least travel is more than noise commands.
 */
const PATIENCE = { seconds: 1.5, wayShare: 0.5, travel: 0.05 };

export class ProgressWatch {
  /** The policy's error and the picture's. On a good path either may rise for a while, but not both. */
  #best = [Infinity, Infinity];
  #last = [Infinity, Infinity];
  #steered = { seconds: 0, travel: 0 };

  constructor(
    readonly distanceM: number,
    readonly advice: string,
  ) {}

  /** `sent` is the camera's twist that was in force for the `seconds` before this frame. Throws to end the run. */
  add({ velocity, data }: ControlRate, sent: Readonly<Twist>, seconds: number): void {
    if (data.lost) return;
    const errors = [this.#lengthOf(velocity), pictureError(data)];
    const hasLeapt = errors.every((error, i) => error > LEAP * this.#last[i]);
    const isNewBest = errors.map((error, i) => hasLeapt || error < FALLEN * this.#best[i]);
    this.#last = errors;
    if (isNewBest.includes(true)) {
      this.#best = errors.map((error, i) => (isNewBest[i] ? error : this.#best[i]));
      this.#steered = { seconds: 0, travel: 0 };
      return;
    }
    const speed = this.#lengthOf(sent);
    if (speed > 0) this.#steered.seconds += seconds;
    this.#steered.travel += speed * seconds;
    const mostTravel = Math.max(PATIENCE.travel, PATIENCE.wayShare * errors[0]);
    if (this.#steered.seconds >= PATIENCE.seconds && this.#steered.travel >= mostTravel) {
      throw new CnsError(`The arm is steered, but gets no closer. ${this.advice}`);
    }
  }

  #lengthOf(twist: Readonly<Twist>): number {
    return Math.hypot(norm(linear(twist)) / this.distanceM, norm(angular(twist)));
  }
}
