// Ends a run whose updates teach nothing, and says why.
import { CnsError } from "../core/errors.js";
import type { LossSums } from "./losses.js";

const MOST_IN_A_ROW = 20;

/** What was not finite in an update that was skipped. */
export function nonFinitePart({ byName }: LossSums): string {
  const name = Object.keys(byName).find((loss) => !Number.isFinite(byName[loss]));
  return name === undefined ? "gradient" : `loss "${name}"`;
}

/** `update` counts from 1, so if it equals the skips, the initial weights have never changed. */
export function checkSkips(inARow: number, update: number, losses: LossSums): void {
  if (inARow < MOST_IN_A_ROW) return;
  const advice =
    update === inARow
      ? "They were the first, so the rate is not the cause. Look for a division by zero, or a logarithm or square root at or below zero."
      : "Train again with a lower --init-lr.";
  throw new CnsError(
    `${inARow} steps in a row gave NaN, the last in its ${nonFinitePart(losses)}, and none was saved. ${advice}`,
  );
}

/** A frame is a sample only if at least three of its matches are right. */
export function checkSamples(emptyInARow: number, env: string): void {
  if (emptyInARow < MOST_IN_A_ROW) return;
  throw new CnsError(
    `In ${emptyInARow} steps in a row, no frame of the environment "${env}" had three visible points within 0.01 of ` +
      "their true places in the normalised plane. Check what it observes against its scene points and poses.",
  );
}
