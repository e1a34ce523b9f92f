import { expect, test } from "vitest";
import { completeSettings } from "../../../src/train/settings.js";
import { ValidationScenes } from "../../../src/train/validation/scenes.js";

const conditionsOf = (chosen) => new ValidationScenes(completeSettings(chosen)).all.map(({ condition }) => condition);

test("the solver meets the hard conditions too, unless its run began without them", () => {
  expect(conditionsOf({ arch: "solver" })).toEqual(conditionsOf({ arch: "consensus" }));
  expect(conditionsOf({ arch: "solver" })).toContain("carried");
  expect([...new Set(conditionsOf({ arch: "solver", runVersion: 1 }))]).toEqual(["usual", "harsh", "sparse"]);
});
