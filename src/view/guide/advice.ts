// What a person is told at each step. The policy says which way; the estimator alone says how far, and whether arrived.
import { ArrivalStopPolicy } from "../../servo/arrival.js";
import type { ControlRate } from "../../servo/control-rate.js";
import type { ErrorSize, StatedError } from "../../servo/trace.js";
import type { Advice } from "../live/state.js";
import { Instructor } from "./instructor.js";
import { MOVE_WORDS } from "./moves.js";

export interface AdviserOptions {
  tolerance: ErrorSize;
  goalDistanceM: number;
  /** After a longer gap between frames, nothing that went before counts. */
  frameTimeoutSeconds: number;
  /** For a goal that has just been taken: what to say until the camera leaves it, since that is no arrival yet. */
  invitation?: Advice;
}

/** A hand that only passes through the goal has not arrived. */
const REST_SECONDS = 0.4;
/** Of the room that the uncertainty leaves in the tolerance: where the moves end, and where they begin again. */
const NEAR_SHARE = { entering: 0.5, leaving: 0.8 };
/** However uncertain the error, the room is this share of the tolerance: no hand can be led more finely. */
const LEAST_ROOM = 0.4;

const TOO_UNCERTAIN =
  "The picture cannot show the place as exactly as the tolerance asks. Take a closer goal with more detail, or widen the tolerance.";

/** The library's reasons are clauses. */
const asSentence = (clause: string): string => clause.replace(/^./, (c) => c.toUpperCase()).replace(/\.?$/, ".");

export class Adviser {
  readonly #options: AdviserOptions;
  readonly #instructor: Instructor;
  readonly #arrival: ArrivalStopPolicy;
  #hasArrived = false;
  #isNear = false;
  #invitation?: Advice;
  #seconds = -Infinity;

  constructor(options: AdviserOptions) {
    const { tolerance, goalDistanceM, invitation } = options;
    this.#options = options;
    this.#instructor = new Instructor(tolerance, goalDistanceM);
    this.#arrival = new ArrivalStopPolicy({
      toleranceMm: tolerance.mm,
      toleranceDeg: tolerance.degrees,
      waitingTime: REST_SECONDS,
    });
    this.#invitation = invitation;
  }

  next(rate: ControlRate, seconds: number): Advice {
    const { error, doubt } = rate.data;
    if (!error || seconds - this.#seconds > this.#options.frameTimeoutSeconds) this.#forget();
    this.#seconds = seconds;
    if (!error) {
      this.#invitation = undefined;
      return { state: "lost", headline: "Lost", detail: asSentence(rate.reason ?? "the target is not found") };
    }
    const isWithin = this.#isWithin(error);
    const hasSettled = this.#arrival.shouldStop(rate.data, seconds);
    // A hand never rests as an arm does. So an arrival lasts while each frame is known to be within the tolerance.
    this.#hasArrived = hasSettled || (this.#hasArrived && isWithin && !doubt);
    this.#isNear = this.#isWithinShare(error, this.#isNear ? NEAR_SHARE.leaving : NEAR_SHARE.entering);
    if (!isWithin && !this.#isNear) this.#invitation = undefined;
    if (this.#hasArrived || this.#isNear) {
      this.#instructor.reset();
      return { ...this.#atGoal(doubt ?? (isWithin ? undefined : TOO_UNCERTAIN)), error };
    }
    const move = this.#instructor.next(rate, seconds);
    return { state: "guiding", ...MOVE_WORDS[move], move, error, caution: doubt && asSentence(doubt) };
  }

  #atGoal(doubt?: string): Advice {
    if (doubt) return { state: "doubt", headline: "Near, but not sure", detail: asSentence(doubt) };
    if (this.#invitation) return this.#invitation;
    if (!this.#hasArrived) return { state: "guiding", headline: "Hold still", detail: "The camera is almost there." };
    return { state: "arrived", headline: "Arrived", detail: "The camera sees the target as the goal does." };
  }

  #forget(): void {
    this.#arrival.reset();
    this.#instructor.reset();
    this.#hasArrived = false;
    this.#isNear = false;
  }

  #isWithin({ mm, degrees, uncertaintyMm, uncertaintyDeg }: StatedError): boolean {
    const { tolerance } = this.#options;
    return mm + uncertaintyMm <= tolerance.mm && degrees + uncertaintyDeg <= tolerance.degrees;
  }

  #isWithinShare({ mm, degrees, uncertaintyMm, uncertaintyDeg }: StatedError, share: number): boolean {
    const { tolerance } = this.#options;
    const room = (allowed: number, uncertainty: number): number =>
      Math.max(allowed - uncertainty, LEAST_ROOM * allowed);
    return (
      mm <= share * room(tolerance.mm, uncertaintyMm) && degrees <= share * room(tolerance.degrees, uncertaintyDeg)
    );
  }
}
