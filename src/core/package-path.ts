import { join } from "node:path";
import { fileURLToPath } from "node:url";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));

/** A file that ships with the package, such as `packagePath("dist", "wasm", "compute.wasm")`. */
export function packagePath(...parts: string[]): string {
  return join(ROOT, ...parts);
}
