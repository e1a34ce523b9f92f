import { expect, test } from "vitest";
import { packagePath } from "../../src/core/package-path.js";
import { run } from "../support/cli.js";

test.each(["three-steps", "own-devices", "own-matches"])(
  "examples/%s.mjs ends within 2 mm, with no warning",
  async (name) => {
    const { code, stdout, stderr } = await run(process.execPath, [packagePath("examples", `${name}.mjs`)]);
    expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
    expect(Number(/([\d.]+) mm from the goal/.exec(stdout)[1])).toBeLessThan(2);
  },
);
