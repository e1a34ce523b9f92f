// Says what the paired tests found: in sentences, and as a table.
import { cell, type Table } from "../summary.js";
import type { PairedTest, PairTests } from "./compare.js";
import { ALPHA } from "./paired-tests.js";

export interface Comparison extends PairTests {
  /** What the tests amount to, in plain words. */
  verdict: string;
}

/** Each measure's name, and what the better policy does. */
const WORDS: Record<PairedTest["measure"], { name: string; merit: string }> = {
  success: { name: "success", merit: "succeeds more often" },
  strictSuccess: { name: "strict", merit: "meets the strict rule more often" },
  falseArrival: { name: "false arrival", merit: "has fewer false arrivals" },
  mm: { name: "mm", merit: "ends nearer in position" },
  degrees: { name: "degrees", merit: "ends nearer in angle" },
};

const listed = (parts: string[]): string => new Intl.ListFormat("en-GB").format(parts);

const differing = (test: PairedTest): number => ("ratio" in test ? test.episodes : test.onlyFirst + test.onlySecond);

function meritOf(test: PairedTest): string {
  const { merit } = WORDS[test.measure];
  if (!("ratio" in test)) return merit;
  const share = test.better === "first" ? test.ratio : 1 / test.ratio;
  return `${merit} (${cell(share)} times the error)`;
}

/** If one policy wins all of n episodes, p is 2 / 2ⁿ, which must pass among `testCount` tests. */
const fewestEpisodes = (testCount: number): number => Math.ceil(Math.log2((2 * testCount) / ALPHA));

function verdictOf(pair: PairTests, labels: readonly string[], testCount: number): string {
  const { episodes, tests } = pair;
  const both = `${labels[pair.first]} and ${labels[pair.second]}`;
  const shared = `${episodes} shared episode${episodes === 1 ? "" : "s"}`;
  const wins = (["first", "second"] as const).flatMap((side) => {
    const merits = tests.filter(({ better }) => better === side).map(meritOf);
    return merits.length > 0 ? `${labels[pair[side]]} ${listed(merits)}` : [];
  });
  if (wins.length > 0) return `${both} differ by more than noise over ${shared}: ${wins.join(", but ")}.`;
  if (episodes > 0 && tests.every((test) => differing(test) === 0)) return `${both} ended alike in ${shared}.`;
  const fewest = fewestEpisodes(testCount);
  if (episodes < fewest) return `${both} cannot be told apart in ${shared}: that takes at least ${fewest}.`;
  return `${both} differ by no more than noise could explain over ${shared}. That does not show that they are equal.`;
}

/** `labels` are the policies' short names. */
export function withVerdicts(pairs: readonly PairTests[], labels: readonly string[]): Comparison[] {
  const testCount = pairs.flatMap(({ tests }) => tests).length;
  return pairs.map((pair) => ({ ...pair, verdict: verdictOf(pair, labels, testCount) }));
}

function effectCell(test: PairedTest): string {
  if (differing(test) === 0) return "none";
  if (!("ratio" in test)) return `only A ${test.onlyFirst}, only B ${test.onlySecond}`;
  const interval = test.ratioInterval ? ` (${test.ratioInterval.map(cell).join("–")})` : "";
  return `A/B ${cell(test.ratio)}${interval}`;
}

/** Smaller ones all mean the same. */
const SMALLEST_SHOWN_P = 1e-4;
const pCell = (p: number): string => (p < SMALLEST_SHOWN_P ? `<${SMALLEST_SHOWN_P}` : cell(p));

const FINDINGS = { first: "A is better", second: "B is better" };

export function comparisonTable(comparisons: readonly Comparison[], labels: readonly string[]): Table {
  return {
    title: "Policies compared on their shared episodes",
    columns: ["A", "B", "measure", "difference", "p", "adjusted p", "finding"],
    rows: comparisons.flatMap(({ first, second, tests }) =>
      tests.map((test) => [
        labels[first],
        labels[second],
        WORDS[test.measure].name,
        effectCell(test),
        pCell(test.p),
        pCell(test.adjustedP),
        test.better ? FINDINGS[test.better] : "within noise",
      ]),
    ),
    note:
      '"Only A" counts the episodes in which it happened to A and not to B (McNemar\'s exact test). A/B is the typical ' +
      "ratio of the final errors where they differ, with its 95% interval (Wilcoxon's signed-rank test). The adjusted " +
      `p allows for all the rows (Holm), and a difference is more than noise where it is at most ${ALPHA}.`,
  };
}
