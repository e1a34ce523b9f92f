import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe } from "vitest";
import { packagePath } from "../../src/core/package-path.js";

/** Reference material that lies beside the project and is not part of it. */
export const sharedPath = (...parts) => join(packagePath(), "..", "shared", ...parts);
export const sharedJson = (...parts) => JSON.parse(readFileSync(sharedPath(...parts), "utf8"));

/** Gives a `describe` that skips its suite unless these paths are in ../shared. Read them inside tests or hooks only. */
export const describeWithShared =
  (...needed) =>
  (name, body) => {
    const missing = needed.filter((path) => !existsSync(sharedPath(path)));
    if (missing.length === 0) return describe(name, body);
    console.warn(`Skipped "${name}": ../shared lacks ${missing.join(", ")}. See docs/contributing.md.`);
    return describe.skip(name, body);
  };
