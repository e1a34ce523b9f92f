// From the policy's velocity to one move at a time. A person who made a tilt and its travel one after the other would
// lose sight of the part. So the velocity is taken about the part: a turn is a swing around it, and the travel is what
// then remains, u = v + ω × c, where c is the part's middle in the camera's frame.
import { mean } from "../../core/statistics.js";
import { angular, linear } from "../../geometry/pose.js";
import { add, cross, DEGREE, scale, type Vec3 } from "../../geometry/vector.js";
import type { ControlRate, StepData } from "../../servo/control-rate.js";
import type { ErrorSize } from "../../servo/trace.js";
import { MOVES_BY_AXIS, type Move } from "./moves.js";

/** Takes a hand's tremor out of the velocity, and is short beside a person's reaction. */
const SMOOTHING_SECONDS = 0.15;
/** An instruction stands until another is this many times as pressing: the more so while it is still being read. */
const STEADY = { factor: 2, readingFactor: 5, readingSeconds: 0.8 };
/** A sideways gap of this share of the distance counts double, and more beyond: the part must stay in view. */
const ASIDE_SHARE = 0.08;

/** Of the visible points in the normalised plane: their middle, and their root-mean-square distance from it. */
function spreadOf(points: Float32Array, visible: Uint8Array): { x: number; y: number; radius: number } {
  const seen = [...visible.keys()].filter((node) => visible[node]);
  const x = mean(seen.map((node) => points[2 * node]));
  const y = mean(seen.map((node) => points[2 * node + 1]));
  const squares = seen.map((node) => (points[2 * node] - x) ** 2 + (points[2 * node + 1] - y) ** 2);
  return { x, y, radius: Math.sqrt(mean(squares)) };
}

function middleOfPart({ goalPoints, currentPoints, visible }: StepData, goalDistanceM: number): Vec3 {
  const now = spreadOf(currentPoints, visible);
  const depthM = (goalDistanceM * spreadOf(goalPoints, visible).radius) / now.radius;
  return scale([now.x, now.y, 1], depthM);
}

export class Instructor {
  /** What is left along each axis, in tolerances. */
  #gaps?: { amounts: number[]; seconds: number };
  #told?: { axis: number; isPositive: boolean; seconds: number };

  constructor(
    readonly tolerance: ErrorSize,
    readonly goalDistanceM: number,
  ) {}

  reset(): void {
    this.#gaps = undefined;
    this.#told = undefined;
  }

  /** For a step that is not lost. */
  next(rate: ControlRate, seconds: number): Move {
    const amounts = this.#smoothed(this.#amountsOf(rate), seconds);
    const sizes = amounts.map(Math.abs);
    const axis = sizes.indexOf(Math.max(...sizes));
    let told = this.#told;
    const hasOvershot = told && amounts[told.axis] > 0 !== told.isPositive;
    const isBeingRead = told && seconds - told.seconds < STEADY.readingSeconds;
    const isOutdone = told && sizes[axis] > (isBeingRead ? STEADY.readingFactor : STEADY.factor) * sizes[told.axis];
    if (!told || hasOvershot || isOutdone) told = { axis, isPositive: amounts[axis] > 0, seconds };
    this.#told = told;
    return MOVES_BY_AXIS[told.axis][Number(told.isPositive)];
  }

  #amountsOf({ velocity, data }: ControlRate): number[] {
    const middle = middleOfPart(data, this.goalDistanceM);
    const turnRad = angular(velocity);
    const travelM = add(linear(velocity), cross(turnRad, middle));
    const urgency = (gapM: number, axis: number): number => (axis < 2 ? 1 + (gapM / middle[2] / ASIDE_SHARE) ** 2 : 1);
    return [
      ...travelM.map((gapM, axis) => (urgency(gapM, axis) * 1000 * gapM) / this.tolerance.mm),
      ...turnRad.map((gapRad) => gapRad / DEGREE / this.tolerance.degrees),
    ];
  }

  #smoothed(newest: number[], seconds: number): number[] {
    const before = this.#gaps ?? { amounts: newest, seconds };
    const kept = Math.exp((before.seconds - seconds) / SMOOTHING_SECONDS);
    const amounts = newest.map((amount, axis) => kept * before.amounts[axis] + (1 - kept) * amount);
    this.#gaps = { amounts, seconds };
    return amounts;
  }
}
