import { readdirSync, utimesSync } from "node:fs";
import { expect, test, vi } from "vitest";
import { claimRunName, latestRun } from "../../src/train/run-folder.js";
import { scratchFolder } from "../support/scratch.js";

const { path, write } = scratchFolder();
vi.spyOn(Date, "now").mockReturnValue(1e12);

test("runs that start in the same second get different names, also if they share only their logs", async () => {
  const names = [];
  for (const folder of ["a", "b", "b"]) names.push(await claimRunName("CNS", [path(folder), path("logs")]));
  expect(readdirSync(path("logs")).sort()).toEqual(names);
  expect(readdirSync(path("b")).sort()).toEqual(names.slice(1));
});

test("checkpoints and logs may share a folder", async () => {
  expect([await claimRunName("CNS", [path("both"), `${path("both")}/.`])]).toEqual(readdirSync(path("both")));
});

test("a run is found by its whole name, and never by the end of another's", async () => {
  const saved = {};
  for (const [age, name] of ["wide_base", "base"].entries()) {
    saved[name] = write(`runs/${await claimRunName(name, [path("runs")])}/checkpoint_last.safetensors`, "");
    utimesSync(saved[name], 1000, 1000 - age);
  }
  const found = ["base", "wide_base", undefined].map((name) => latestRun(path("runs"), name));
  expect(found).toEqual([saved.base, saved.wide_base, saved.wide_base]);
  expect(() => latestRun(path("runs"), "ase")).toThrow(/no run named "ase"/);
});
