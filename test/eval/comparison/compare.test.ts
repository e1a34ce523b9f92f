import { expect, test } from "vitest";
import { Random } from "../../../src/core/random.js";
import { comparePolicies } from "../../../src/eval/comparison/compare.js";
import { comparisonTable, withVerdicts } from "../../../src/eval/comparison/wording.js";

/** Episodes differ far more than policies do. Each policy's errors are its factor times the usual ones. */
function madeUp(seed, factors, episodes) {
  const random = new Random(seed);
  return Array.from({ length: episodes }, (_, episode) => {
    const hardness = Math.exp(random.between(-4, 4));
    return factors.map((factor, policy) => {
      const [mm, degrees] = [1, 0.1].map((unit) => unit * factor * hardness * Math.exp(random.between(-0.7, 0.7)));
      return { episode, policy, mm, degrees, success: mm < 10 && random.chance(0.8), strictSuccess: mm < 1 };
    });
  }).flat();
}

const compared = (results, labels = ["old", "new"], ofJobs = false) =>
  withVerdicts(comparePolicies(labels.length, results, ofJobs), labels);
const shareOf = (runs, holds) => Array.from({ length: runs }, (_, seed) => holds(seed)).filter(Boolean).length / runs;

test("four equal policies raise a false alarm in under 5% of runs, where unadjusted tests would in over 30%", () => {
  const runs = Array.from({ length: 300 }, (_, seed) =>
    comparePolicies(4, madeUp(seed, [1, 1, 1, 1], 55), false).flatMap(({ tests }) => tests),
  );
  expect(shareOf(runs.length, (i) => runs[i].some(({ better }) => better))).toBeLessThan(0.05);
  expect(shareOf(runs.length, (i) => runs[i].some(({ p }) => p < 0.05))).toBeGreaterThan(0.3);
});

test("pairing finds errors 1.5 times as large among episodes that differ a thousandfold, and the interval holds it", () => {
  const runs = Array.from({ length: 200 }, (_, seed) => compared(madeUp(seed, [1.5, 1], 40))[0].tests[2]);
  expect(shareOf(runs.length, (i) => runs[i].better === "second")).toBeGreaterThan(0.9);
  const covered = shareOf(runs.length, (i) => runs[i].ratioInterval[0] < 1.5 && 1.5 < runs[i].ratioInterval[1]);
  expect(Math.abs(covered - 0.95)).toBeLessThan(0.04);
});

test("only shared episodes count, in whatever order they come", () => {
  const results = madeUp(1, [1, 3], 30).filter(({ episode, policy }) => episode !== policy);
  expect(compared(results)[0].episodes).toBe(28);
  expect(compared(results.toReversed())).toEqual(compared(results));
});

test("the verdict names who is better at what, and otherwise claims nothing", () => {
  const verdict = (results) => compared(results)[0].verdict;
  const sameTwice = madeUp(1, [1], 20).flatMap((result) => [result, { ...result, policy: 1 }]);
  expect(verdict(sameTwice)).toBe("old and new ended alike in 20 shared episodes.");
  const mixed = sameTwice.map((one) => ({ ...one, success: one.policy === 0, mm: one.mm / (1 + 3 * one.policy) }));
  expect(verdict(mixed)).toMatch(
    /more than noise.*old succeeds more often, but new ends nearer in position \(0.25 times/,
  );
  expect(verdict(madeUp(1, [1, 100], 7))).toMatch(/cannot be told apart in 7 shared episodes: that takes at least 8/);
  expect(verdict(madeUp(1, [1, 100], 8))).toMatch(/old ends nearer/);
  expect(verdict(madeUp(1, [1, 1], 30))).toMatch(/no more than noise.*does not show that they are equal/);
});

test("in jobs, fewer false arrivals are better, and an absent part or an error of zero spoils nothing", () => {
  const results = madeUp(1, [1, 1], 12).map(({ episode, policy }) => ({
    ...{ episode, policy, success: false, arrival: policy === 0 ? "false" : undefined },
    ...{ mm: episode < 3 ? null : policy, degrees: null },
  }));
  const comparisons = compared(results, ["old", "new"], true);
  expect(comparisons[0].tests).toMatchObject([
    { measure: "success", better: null },
    { measure: "falseArrival", onlyFirst: 12, onlySecond: 0, better: "second" },
    { measure: "mm", episodes: 9, better: "first" },
    { measure: "degrees", episodes: 0, p: 1 },
  ]);
  expect(JSON.stringify(comparisonTable(comparisons, ["old", "new"]))).not.toMatch(/NaN|Infinity|undefined/);
});
