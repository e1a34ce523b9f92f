import { readdirSync } from "node:fs";
import { expect, test, vi } from "vitest";
import { claimRunName } from "../../src/train/run.js";
import { scratchFolder } from "../support/scratch.js";

const { path } = scratchFolder();
vi.spyOn(Date, "now").mockReturnValue(1e12);

test("runs that start in the same second get different names, also if they share only their logs", () => {
  const names = ["a", "b", "b"].map((folder) => claimRunName("CNS", [path(folder), path("logs")]));
  expect(readdirSync(path("logs")).sort()).toEqual(names);
  expect(readdirSync(path("b")).sort()).toEqual(names.slice(1));
});

test("checkpoints and logs may share a folder", () => {
  expect([claimRunName("CNS", [path("both"), `${path("both")}/.`])]).toEqual(readdirSync(path("both")));
});
