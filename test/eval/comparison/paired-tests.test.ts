import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { packagePath } from "../../../src/core/package-path.js";
import { holmAdjusted, mcNemarP, signedRankTest } from "../../../src/eval/comparison/paired-tests.js";

const SCIPY = JSON.parse(readFileSync(packagePath("test", "fixtures", "eval", "paired-tests.json"), "utf8"));

test.each(SCIPY.mcNemar)("%d against %d discordant pairs gives SciPy's p to a part in 1e8", (first, second, p) => {
  expect(mcNemarP(first, second) / p).toBeCloseTo(1, 8);
});

test.each(SCIPY.signedRank.map((known) => [known.differences.length, known]))(
  "%d differences give SciPy's p, and the interval that SciPy's test does not reject",
  (_, { differences, p, shift, interval }) => {
    const found = signedRankTest(differences);
    expect(found.p / p).toBeCloseTo(1, 8);
    if (shift === undefined) return;
    expect(found.shift).toBeCloseTo(shift, 9);
    expect(found.interval).toEqual(interval?.map((end) => expect.closeTo(end, 9)));
  },
);

test("no differences are no evidence", () => {
  expect(mcNemarP(0, 0)).toBe(1);
  expect(signedRankTest([0, 0])).toMatchObject({ p: 1, shift: 0 });
});

test("Holm multiplies the kth smallest of m by m − k + 1, and keeps their order", () => {
  const adjusted = [0.09, 0.04, 0.09, 0.6, 0.025].map((p) => expect.closeTo(p, 12));
  expect(holmAdjusted([0.04, 0.01, 0.03, 0.6, 0.005])).toEqual(adjusted);
  expect(holmAdjusted([0.7, 0.8])).toEqual([1, 1]);
});
