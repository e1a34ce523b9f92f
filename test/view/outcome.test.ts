import { expect, test } from "vitest";
import { countInWords, outcomeOfTally, withEpisode, type Tally } from "../../src/view/outcome.js";

const ARRIVED = { success: true, ending: "arrived" };
const TIMED_OUT = { success: true, ending: "out of steps" };
const FALSE = { success: false, ending: "arrived" };
const DRY = { success: undefined, ending: "dry run" };
const tallyOf = (episodes, planned?: number): Tally => episodes.reduce(withEpisode, { planned, counts: [] });

test("the tally keeps an ending apart from its score", () => {
  expect(tallyOf([ARRIVED, TIMED_OUT, FALSE, ARRIVED, DRY]).counts.map(countInWords)).toEqual([
    "✓ 2 arrived",
    "✓ 1 out of steps, scored a success",
    "✕ 1 arrived, scored a failure",
    "○ 1 dry run",
  ]);
});

test.each([
  [[], undefined, "unscored", "Ended"],
  [[DRY], 1, "unscored", "Ended"],
  [[ARRIVED], 2, "unfinished", "Ended after 1 of 2"],
  [[ARRIVED, FALSE], 2, "failure", "Finished: 1 of 2 failed"],
  [[ARRIVED, ARRIVED], 2, "success", "Finished: 2 of 2 succeeded"],
  [[ARRIVED, TIMED_OUT], 2, "success", "Finished: 2 of 2 succeeded, 1 without arriving"],
])("a run that says nothing else ends on its tally: %#", (episodes, planned, verdict, headline) => {
  expect(outcomeOfTally(tallyOf(episodes, planned))).toEqual({ verdict, headline });
});
