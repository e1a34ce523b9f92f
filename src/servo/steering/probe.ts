// A step aside and back, for when one picture cannot tell the scene from what the camera carries.
import { CnsError } from "../../core/errors.js";
import { show } from "../../core/spelling.js";
import type { Twist } from "../../geometry/pose.js";
import type { StopPolicy } from "../stop.js";

/** The step out, the rest in which a late picture shows it, and the step back. */
const PHASE_SECONDS = 0.25;
const DIRECTIONS = [1, 0, -1];
const DEFAULT_PROBE_MM = 10;

/** The longest step aside that a run may make. */
export function allowedProbeMm(given: number | undefined, stop?: StopPolicy): number {
  const probeMm = given ?? (stop?.mayProbe ? DEFAULT_PROBE_MM : 0);
  if (typeof probeMm === "number" && probeMm >= 0 && probeMm < Infinity) return probeMm;
  throw new CnsError(`servo: probeMm is ${show(probeMm)}, but must be a number of millimetres, or 0 for no probe.`);
}

export class Probe {
  readonly #mostM: number;
  #under?: { began?: number; lengthM: number };
  #isSpent: boolean;
  #last = { seconds: 0, speed: 0, travelM: 0 };

  constructor(mostMm: number) {
    this.#mostM = mostMm / 1000;
    this.#isSpent = mostMm === 0;
  }

  /** The twist while the target is lost, if it is probing. `wantedM` is the step that would decide. One a run. */
  next(seconds: number, isLost: boolean, wantedM?: number): Twist | undefined {
    if (isLost && wantedM && !this.#isSpent) {
      this.#under = { lengthM: Math.min(wantedM, this.#mostM) };
      this.#isSpent = true;
      // It begins with the next frame: on a real clock, the search that asked for it has outlasted a whole phase.
      this.#last = { seconds, speed: 0, travelM: 0 };
      return undefined;
    }
    const began = this.#under?.began ?? seconds;
    if (this.#under) this.#under.began = began;
    const periodSeconds = seconds - this.#last.seconds;
    const direction = this.#under && isLost ? DIRECTIONS[Math.floor((seconds - began) / PHASE_SECONDS)] : undefined;
    const travelM = this.#last.travelM + this.#last.speed * periodSeconds;
    // A clock that stands still would never end the step.
    if (!this.#under || direction === undefined || periodSeconds <= 0) {
      this.#under = undefined;
      this.#last = { seconds, speed: 0, travelM: 0 };
      return undefined;
    }
    // However slowly frames come, one of them does not carry the camera past the end of its step.
    const leftM = direction > 0 ? this.#under.lengthM - travelM : travelM;
    const speed = direction * Math.min(this.#under.lengthM / PHASE_SECONDS, Math.max(0, leftM) / periodSeconds);
    this.#last = { seconds, speed, travelM };
    return [speed, 0, 0, 0, 0, 0];
  }
}
