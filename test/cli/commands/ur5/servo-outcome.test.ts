import { expect, test } from "vitest";
import { outcomeOf } from "../../../../src/cli/commands/ur5/servo-outcome.js";
import { CnsError } from "../../../../src/core/errors.js";

const ARRIVED = { ending: "arrived", seconds: 3 };
const LOST = { ending: "lost", seconds: 2, reason: "The target is not in view." };
const FALSE = { ...ARRIVED, contradicted: true, errorAtTarget: { mm: 30, degrees: 1 } };
const failure = new CnsError("The robot is in robot emergency stop.");

test.each([
  [{ trials: [FALSE] }, "unfinished", "Arrived, but not at the taught pose"],
  [{ trials: [ARRIVED, ARRIVED], planned: 2 }, "success", "2 of 2 trials arrived"],
  [{ trials: [FALSE, ARRIVED], planned: 2 }, "failure", "1 of 2 trials failed"],
  [{ trials: [ARRIVED, LOST], planned: 5 }, "failure", "Target lost in trial 2 of 5"],
  [{ trials: [ARRIVED], planned: 5, failure }, "failure", "Emergency stop"],
  [{ trials: [], last: undefined, failure: new CnsError("The camera is too far.") }, "failure", "Could not start"],
  [{ trials: [ARRIVED], moves: false }, "unscored", "Dry run: nothing moved"],
  [{ trials: [ARRIVED], moves: false, last: { status: "lost" } }, "failure", "Dry run: target lost, nothing moved"],
])("only arrivals that nothing contradicts are a success: %#", (run, verdict, headline) => {
  expect(outcomeOf({ moves: true, last: { status: "ok" }, episodes: [], ...run })).toMatchObject({ verdict, headline });
});
