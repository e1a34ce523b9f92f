import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { packagePath } from "../../src/core/package-path.js";
import { cns, run } from "../support/cli.js";
import { scratchFolder } from "../support/scratch.js";

const { root: cwd } = scratchFolder();

test.each(["three-steps", "own-devices", "own-matches"])(
  "examples/%s.mjs ends within 2 mm, with no warning",
  async (name) => {
    const { code, stdout, stderr } = await run(process.execPath, [packagePath("examples", `${name}.mjs`)]);
    expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
    expect(Number(/([\d.]+) mm from the goal/.exec(stdout)[1])).toBeLessThan(2);
  },
);

test.each([
  ["first-servo.md", [], "arrived"],
  ["troubleshooting.md", ["tool"], "lost"],
])("the run in docs/%s ends and replays as the page says", async (page, args, ending) => {
  const { code, stdout, stderr } = await run(process.execPath, [packagePath("examples", "first-servo.mjs"), ...args], {
    cwd,
  });
  expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
  expect(stdout).toContain(`Ending: ${ending}`);
  if (ending === "arrived") expect(Number(/([\d.]+) mm from the goal/.exec(stdout)[1])).toBeLessThan(1);

  const replayed = await cns(["replay", /Recorded in (.*)/.exec(stdout)[1]], { cwd });
  const text = readFileSync(packagePath("docs", page), "utf8");
  for (const line of [`recorded run   ${ending} after`, "velocities     identical to the recorded ones"]) {
    expect(replayed.stdout).toContain(line);
    expect(text).toContain(line);
  }
});
