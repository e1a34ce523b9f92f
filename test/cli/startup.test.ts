import { expect, test } from "vitest";
import { packagePath } from "../../src/core/package-path.js";
import { CLI, run } from "../support/cli.js";

async function importsOf(...args) {
  const hook = new URL("../support/list-imports.mjs", import.meta.url).href;
  const { code, stderr } = await run(process.execPath, ["--import", hook, ...args], { cwd: packagePath() });
  expect(code, stderr).toBe(0);
  const found = (pattern) => [...new Set(Array.from(stderr.matchAll(pattern), (match) => match[1]))].sort();
  return {
    folders: found(/^imports (?!.*node_modules).*\/dist\/(\w+)\//gm),
    packages: found(/^imports .*\/node_modules\/([^/]+)/gm),
  };
}

test("importing the library loads no simulator, trainer, robot, viewer or heavy package", async () => {
  const { folders, packages } = await importsOf("--input-type=module", "-e", 'import "cns-servo";');
  expect(folders).toContain("servo");
  expect(folders.filter((name) => /sim|train|eval|robot|export|view|cli/.test(name))).toEqual([]);
  expect(packages.filter((name) => /tensorflow|techstark|three|cannon|sharp/.test(name))).toEqual([]);
});

test("cns --help imports no package, which is what keeps it quick", async () => {
  const { folders, packages } = await importsOf(CLI, "--help");
  expect(folders).toContain("cli");
  expect(packages).toEqual([]);
});
