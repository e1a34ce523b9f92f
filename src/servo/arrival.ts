// Stops only when the target is known to be within a tolerance.
import * as z from "zod";
import { check, strictObject } from "../core/schema.js";
import type { TargetError } from "../estimation/error.js";
import type { StepData } from "./control-rate.js";
import { checkStep, type StopPolicy } from "./stop.js";

export interface ArrivalOptions {
  /** 1 unless told. */
  toleranceMm?: number;
  /** 1 unless told. */
  toleranceDeg?: number;
  /** How long the target must stay within them, in seconds. 0.1 unless told. */
  waitingTime?: number;
}

export type ArrivalData = Partial<Pick<StepData, "error" | "doubt" | "lost">>;

const OPTIONS = strictObject({
  toleranceMm: z.number().positive().default(1),
  toleranceDeg: z.number().positive().default(1),
  waitingTime: z.number().min(0).default(0.1),
});

/** An error above this share of the tolerance is not accepted while it still falls by this factor during the wait. */
const WORTH_WAITING = { share: 0.25, factor: 0.9 };
/** Times come rounded, so a wait that falls short by less than this is over. */
const ROUNDING_SECONDS = 1e-6;

const spanOf = (values: number[]): number => Math.max(...values) - Math.min(...values);

export class ArrivalStopPolicy implements StopPolicy<ArrivalData> {
  readonly mayProbe = true;
  readonly #options: Required<ArrivalOptions>;
  /** The frames within the tolerance, back to the one that began the wait. */
  #within: { seconds: number; error: TargetError }[] = [];
  #reason?: string;

  constructor(options: ArrivalOptions = {}) {
    this.#options = check(OPTIONS, options, "ArrivalStopPolicy");
  }

  /** @internal */
  get settings(): StopPolicy["settings"] {
    return { name: this.constructor.name, options: { ...this.#options } };
  }

  /** Why the last step was no arrival, and what to try. */
  get reason(): string | undefined {
    return this.#reason;
  }

  reset(): void {
    this.#within = [];
    this.#reason = undefined;
  }

  shouldStop(data: ArrivalData, seconds: number): boolean {
    checkStep(data, seconds);
    const { toleranceMm, toleranceDeg, waitingTime } = this.#options;
    const { error, doubt, lost } = data;
    this.#reason =
      lost || !error ? "the target is not held, so its error is not known" : (this.#whyOutside(error) ?? doubt);
    if (this.#reason || !error) {
      this.#within = [];
      return false;
    }
    const hasWaited = (since: { seconds: number }): boolean => seconds - since.seconds > waitingTime - ROUNDING_SECONDS;
    this.#within.push({ seconds, error });
    this.#within.splice(0, Math.max(0, this.#within.findLastIndex(hasWaited)));
    // The picture is late and the arm takes time to stop, so it may go on about as far as it has just come.
    const errors = this.#within.map((frame) => frame.error);
    const isSettled =
      error.mm + error.uncertaintyMm + spanOf(errors.map(({ mm }) => mm)) <= toleranceMm &&
      error.degrees + error.uncertaintyDeg + spanOf(errors.map(({ degrees }) => degrees)) <= toleranceDeg;
    const isImproving = (key: "mm" | "degrees", tolerance: number): boolean =>
      error[key] > WORTH_WAITING.share * tolerance && error[key] < WORTH_WAITING.factor * errors[0][key];
    const isDone = !isImproving("mm", toleranceMm) && !isImproving("degrees", toleranceDeg);
    if (isSettled && isDone && hasWaited(this.#within[0])) return true;
    this.#reason = "the target is within the tolerance, but has not come to rest there";
    return false;
  }

  #whyOutside({ mm, degrees, uncertaintyMm, uncertaintyDeg }: TargetError): string | undefined {
    const { toleranceMm, toleranceDeg } = this.#options;
    if (mm + uncertaintyMm <= toleranceMm && degrees + uncertaintyDeg <= toleranceDeg) return undefined;
    const error = `${mm.toFixed(2)} ± ${uncertaintyMm.toFixed(2)} mm and ${degrees.toFixed(2)} ± ${uncertaintyDeg.toFixed(2)}°`;
    const advice =
      mm > toleranceMm || degrees > toleranceDeg
        ? "Allow more time, see that nothing holds the arm back, and use follow if the target moves"
        : "The picture cannot show it more exactly: widen the tolerance, or teach a closer view with more detail";
    return `the error is ${error}, and the tolerance ${toleranceMm} mm and ${toleranceDeg}°. ${advice}`;
  }
}
