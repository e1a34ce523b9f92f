// Measures how long the command and the library take to start: node scripts/startup-time.mjs
import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { median } from "../dist/core/statistics.js";

const cwd = fileURLToPath(new URL("..", import.meta.url));
const CASES = {
  "node alone": ["-e", ""],
  "cns --help": ["scripts/cns.mjs", "--help"],
  "import the library": ["--input-type=module", "-e", 'import "cns-servo";'],
};

for (const [name, args] of Object.entries(CASES)) {
  const times = Array.from({ length: 11 }, () => {
    const began = performance.now();
    execFileSync(process.execPath, args, { cwd });
    return performance.now() - began;
  });
  console.log(`${name.padEnd(20)} median ${median(times).toFixed(0)} ms, least ${Math.min(...times).toFixed(0)} ms`);
}
