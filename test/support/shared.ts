import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe } from "vitest";
import { packagePath } from "../../src/core/package-path.js";

/** Reference material that lies beside the project and is not part of it. */
export const sharedPath = (...parts) => join(packagePath(), "..", "shared", ...parts);
export const sharedJson = (...parts) => JSON.parse(readFileSync(sharedPath(...parts), "utf8"));

/** A suite that needs ../shared. Read its files inside tests or hooks only. */
export function describeWithShared(name, body) {
  if (existsSync(sharedPath("reference"))) return describe(name, body);
  console.warn(`Skipped "${name}": it needs the reference files in ../shared.`);
  return describe.skip(name, body);
}
