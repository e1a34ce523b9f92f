import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { afterAll } from "vitest";

/** A folder that is removed after the suite. Call it at the top of a file or in a `describe`, not inside a test. */
export function scratchFolder() {
  const root = mkdtempSync(join(tmpdir(), "cns-test-"));
  afterAll(() => rmSync(root, { recursive: true, force: true }), 120_000);
  const path = (...parts) => join(root, ...parts);
  const write = (name, content) => {
    mkdirSync(dirname(path(name)), { recursive: true });
    writeFileSync(path(name), content);
    return path(name);
  };
  return { root, path, write };
}
