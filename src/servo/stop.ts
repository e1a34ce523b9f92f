// When to end an episode. Front ends differ in how small an error they can reach, so there is no fixed target:
// a policy stops once the error is small and has stopped falling.
import * as z from "zod";
import { CnsError } from "../core/errors.js";
import { check, strictObject } from "../core/schema.js";
import { show } from "../core/spelling.js";
import { quantile } from "../core/statistics.js";
import { ssim } from "../image/ssim.js";
import type { StepData } from "./control-rate.js";

export interface StopPolicy<Data = StepData> {
  /** Call it before each episode. */
  reset(): void;
  /** Call it at every step, with the time in seconds on any steady clock. */
  shouldStop(data: Data, seconds: number): boolean;
  /** Why the last step was no arrival, and what to try. */
  readonly reason?: string;
  /** The loop may step aside by a few millimetres where that tells the scene from a gripper. */
  readonly mayProbe?: boolean;
  /** @internal For one that wraps another: the time that it last passed on, and whether it would have overruled it. */
  readonly passedOn?: { stopSeconds: number; isHeldBack: boolean };
  /** @internal What a recording keeps of it, so that a replay stops alike. */
  readonly settings?: { name: string; options?: Record<string, number> };
}

export function checkStep(data: unknown, seconds: number): void {
  if (typeof data !== "object" || data === null || "velocity" in data) {
    throw new CnsError(`shouldStop takes the \`data\` from getControlRate's result, but got ${show(data)}.`);
  }
  if (!Number.isFinite(seconds)) {
    throw new CnsError(`shouldStop needs the time in seconds, such as performance.now() / 1000, not ${show(seconds)}.`);
  }
}

export interface StopOptions {
  /** How long the error must rest at its best, in seconds. 2 unless told. */
  waitingTime?: number;
  /** The error above which it never stops. Without one, it also never stops where the target is known to be off. */
  threshold?: number;
}

const OPTIONS = strictObject({
  waitingTime: z.number().min(0).optional(),
  threshold: z.number().positive().optional(),
});

const NEW_BEST_SHARE = 0.9;
const NEAR_BEST = { share: 1.1, margin: 5e-4 };

type Verdict = Partial<Pick<StepData, "lost" | "doubt" | "error" | "distanceM">>;

/** An arm that rests farther from its goal than this share of the distance is being held back. */
const KNOWN_OFF = 0.005;

function isKnownOff({ error, distanceM }: Verdict): boolean {
  return error !== undefined && error.mm - error.uncertaintyMm > KNOWN_OFF * 1000 * (distanceM ?? Infinity);
}

abstract class PlateauStopPolicy<Data extends Verdict> implements StopPolicy<Data> {
  /** @internal */
  readonly settings: StopPolicy["settings"];
  readonly #waitingTime: number;
  readonly #threshold: number;
  readonly #isThresholdGiven: boolean;
  #error = Infinity;
  #best = Infinity;
  #waited = 0;
  #lastSeconds = Infinity;

  constructor(options: StopOptions, defaultThreshold: number) {
    const { waitingTime = 2, threshold = defaultThreshold } = check(OPTIONS, options, new.target.name);
    [this.#waitingTime, this.#threshold] = [waitingTime, threshold];
    this.#isThresholdGiven = options.threshold !== undefined;
    this.settings = { name: new.target.name, options: { waitingTime, ...(this.#isThresholdGiven && { threshold }) } };
  }

  protected abstract measure(data: Data): number;

  /** The error at the last step; Infinity when lost. */
  get error(): number {
    return this.#error;
  }

  reset(): void {
    this.#error = this.#best = this.#lastSeconds = Infinity;
    this.#waited = 0;
  }

  shouldStop(data: Data, seconds: number): boolean {
    checkStep(data, seconds);
    const elapsed = Math.max(0, seconds - this.#lastSeconds);
    this.#lastSeconds = seconds;
    const error = (this.#error = data.lost ? Infinity : this.measure(data));
    const isVetoed = data.doubt || (!this.#isThresholdGiven && isKnownOff(data));
    if (isVetoed || !(error <= this.#threshold)) [this.#best, this.#waited] = [Infinity, 0];
    else if (error < NEW_BEST_SHARE * this.#best) [this.#best, this.#waited] = [error, 0];
    else if (error < NEAR_BEST.share * this.#best + NEAR_BEST.margin) this.#waited += elapsed;
    return this.#waited > this.#waitingTime;
  }
}

export type PointData = Pick<StepData, "goalPoints" | "currentPoints" | "visible"> & Verdict;
export type ImageData = Pick<StepData, "goalImage" | "currentImage"> & Verdict;

/** How much of a point's steadiness carries over from one step to the next. */
const STEADINESS_MEMORY = 0.9;

/** Watches the mean distance of the points from their goals, in the normalised plane. Its threshold is 0.01 unless told. */
export class PixelStopPolicy extends PlateauStopPolicy<PointData> {
  #steadiness = new Float32Array(0);

  constructor(options: StopOptions = {}) {
    super(options, 0.01);
  }

  override reset(): void {
    super.reset();
    this.#steadiness = new Float32Array(0);
  }

  /** Leaves out the worst tenth, and weighs each point by how steadily it has been seen. */
  protected measure({ goalPoints, currentPoints, visible }: PointData): number {
    if (this.#steadiness.length !== visible.length) this.#steadiness = new Float32Array(visible.length);
    const [distances, weights]: number[][] = [[], []];
    for (let i = 0; i < visible.length; i++) {
      this.#steadiness[i] = STEADINESS_MEMORY * this.#steadiness[i] + (visible[i] ? 1 : 0);
      if (!visible[i]) continue;
      distances.push(
        Math.hypot(currentPoints[2 * i] - goalPoints[2 * i], currentPoints[2 * i + 1] - goalPoints[2 * i + 1]),
      );
      weights.push(this.#steadiness[i]);
    }
    const cutOff = quantile(distances, 0.9);
    let [total, weight] = [0, 0];
    for (let i = 0; i < distances.length; i++) {
      if (distances[i] > cutOff) continue;
      total += weights[i] * distances[i];
      weight += weights[i];
    }
    return weight > 0 ? total / weight : Infinity;
  }
}

/** Watches 1 − SSIM between the frame and the goal. Its threshold is 0.1 unless told. */
export class SSIMStopPolicy extends PlateauStopPolicy<ImageData> {
  constructor(options: StopOptions = {}) {
    super(options, 0.1);
  }

  protected measure({ goalImage, currentImage }: ImageData): number {
    return Math.max(0, 1 - ssim(goalImage, currentImage));
  }
}
