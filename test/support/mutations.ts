import { expect } from "vitest";
import { CnsError } from "../../src/core/errors.js";
import { Random } from "../../src/core/random.js";

const EXTREMES = [0, 1, 0x7f, 0x80, 0xff];
const WORDS = ["-1", "0", "1e999", "NaN", "null", "99999999999", "[]", "{}", '""', "[[[[", "\n", ",", "__proto__"];

/** One to three edits of the kinds that disks, downloads and editors make. */
export function mutate(valid, random) {
  let bytes = Buffer.from(valid);
  for (let edits = 1 + random.index(3); edits > 0 && bytes.length > 0; edits--) {
    // Structure tends to sit at the two ends of a file.
    const near = random.index(Math.min(bytes.length, 256));
    const at = random.pick([near, bytes.length - 1 - near, random.index(bytes.length)]);
    const end = Math.min(bytes.length, at + 1 + random.index(8));
    const splice = (middle) => Buffer.concat([bytes.subarray(0, at), Buffer.from(middle), bytes.subarray(end)]);
    bytes = random.pick([
      () => bytes.fill(bytes[at] ^ (1 << random.index(8)), at, at + 1),
      () => bytes.fill(random.index(256), at, at + 1),
      () => bytes.fill(random.pick(EXTREMES), at, end),
      () => bytes.subarray(0, at),
      () => splice(""),
      () => splice(random.pick(WORDS)),
      () => splice(bytes.subarray(random.index(bytes.length)).subarray(0, 40)),
    ])();
  }
  return bytes;
}

/**
 * Feeds `parse` seeded mutations of a valid input. Each must give a result or a CnsError, without a burst of memory;
 * one that hangs runs into the test's timeout. `parse` may assert on its own result.
 */
export async function survivesMutations(valid, parse, { rounds = 300, seed = 1, maxGrowthMiB = 512 } = {}) {
  await parse(Buffer.from(valid));
  const peakKiB = process.resourceUsage().maxRSS;
  let refused = 0;
  for (let round = 0; round < rounds; round++) {
    try {
      await parse(mutate(valid, new Random(seed, round)));
    } catch (error) {
      if (!(error instanceof CnsError))
        throw new Error(`Mutation ${round} of seed ${seed}: ${error}`, { cause: error });
      refused++;
    }
  }
  expect(refused, "mutations that were refused").toBeGreaterThan(0);
  expect((process.resourceUsage().maxRSS - peakKiB) / 1024, "growth of peak memory, MiB").toBeLessThan(maxGrowthMiB);
}
