// Two-sided tests on pairs of results, and the allowance for making several.
import { sum } from "../../core/statistics.js";
import { Z_95, type Interval } from "../summary.js";

/** The chance of a false alarm that is accepted, and one minus the level of the intervals. */
export const ALPHA = 0.05;
/** Up to this many pairs, the signed-rank test counts every assignment of signs. Beyond, it is normal. As in SciPy. */
const EXACT_PAIRS = 50;

/**
 * McNemar's exact test. Only the pairs in which one side alone succeeded count, and by chance each is a toss of a
 * coin: p = 2 Σ C(n, k) / 2ⁿ over k up to the smaller count.
 */
export function mcNemarP(onlyFirst: number, onlySecond: number): number {
  const tosses = onlyFirst + onlySecond;
  let logChance = -tosses * Math.LN2;
  let tail = 0;
  for (let k = 0; k <= Math.min(onlyFirst, onlySecond); k++) {
    tail += Math.exp(logChance);
    logChance += Math.log((tosses - k) / (k + 1));
  }
  return Math.min(1, 2 * tail);
}

/** Below it the series converges in `TERMS` terms, and above it the continued fraction does. */
const SERIES_BELOW_Z = 3;
const TERMS = 60;

/** P(Z > z) for z ≥ 0: ½ − φ(z) (z + z³/3 + z⁵/(3·5) + …), or φ(z) / (z + 1/(z + 2/(z + …))). */
function normalTail(z: number): number {
  const density = Math.exp((-z * z) / 2) / Math.sqrt(2 * Math.PI);
  const isNear = z < SERIES_BELOW_Z;
  let nested = z;
  for (let k = TERMS; k > 0; k--) nested = z + (isNear ? (nested * z * z) / (2 * k + 1) : k / nested);
  return isNear ? 0.5 - density * nested : density / nested;
}

/** The ranks of sizes that are in order. Equal sizes share the mean of theirs. */
function midRanks(sizes: readonly number[]): number[] {
  const ranks = new Array<number>(sizes.length);
  for (let first = 0, end = 0; first < sizes.length; first = end) {
    while (sizes[end] === sizes[first]) end++;
    ranks.fill((first + 1 + end) / 2, first, end);
  }
  return ranks;
}

/** The sum of the ranks with a plus sign, if each sign is the toss of a coin. */
interface RankSumLaw {
  /** The chance of a sum of at most this, in the lower half. */
  tail(rankSum: number): number;
  /** The largest whole sum whose tail is at most ALPHA / 2. Negative if even 0 is too likely. */
  critical: number;
}

function exactLaw(ranks: readonly number[]): RankSumLaw {
  // The ways to reach each sum, indexed by twice the sum, since a shared rank may end in a half.
  const ways = new Float64Array(2 * sum(ranks) + 1);
  ways[0] = 1;
  for (const rank of ranks) {
    for (let at = ways.length - 1; at >= 2 * rank; at--) ways[at] += ways[at - 2 * rank];
  }
  const tail = (rankSum: number): number => sum(ways.subarray(0, 2 * rankSum + 1)) / 2 ** ranks.length;
  let critical = -1;
  while (tail(critical + 1) <= ALPHA / 2) critical++;
  return { tail, critical };
}

function normalLaw(ranks: readonly number[]): RankSumLaw {
  const mean = sum(ranks) / 2;
  const deviation = Math.sqrt(sum(ranks.map((rank) => rank * rank))) / 2;
  return { tail: (rankSum) => normalTail((mean - rankSum) / deviation), critical: Math.floor(mean - Z_95 * deviation) };
}

/** Enough to narrow any range down to its rounding. */
const HALVINGS = 64;

/** The `place`th smallest, from 1, of the means (xᵢ + xⱼ) / 2 with i ≤ j. By bisection, since there are n²/2 of them. */
function walshAverage(sorted: Float64Array, place: number): number {
  const countUpTo = (limit: number): number => {
    let count = 0;
    for (let i = 0, j = sorted.length - 1; i <= j;) {
      if (sorted[i] + sorted[j] > 2 * limit) j--;
      else count += j + 1 - i++;
    }
    return count;
  };
  let low = sorted[0];
  let high = sorted[sorted.length - 1];
  for (let round = 0; round < HALVINGS; round++) {
    const middle = (low + high) / 2;
    if (countUpTo(middle) >= place) high = middle;
    else low = middle;
  }
  return high;
}

export interface SignedRankResult {
  p: number;
  /** The Hodges–Lehmann estimate of the typical difference. */
  shift: number;
  /** The shifts that the test does not reject. Absent under six pairs, where it rejects none. */
  interval?: Interval;
  /** Whether the positive differences have the larger sum of ranks. */
  isPositive: boolean;
}

/** Wilcoxon's signed-rank test. The differences are finite, and those of zero are left out. */
export function signedRankTest(differences: readonly number[]): SignedRankResult {
  const bySize = differences.filter((value) => value !== 0).sort((a, b) => Math.abs(a) - Math.abs(b));
  if (bySize.length === 0) return { p: 1, shift: 0, isPositive: false };
  const ranks = midRanks(bySize.map(Math.abs));
  const total = sum(ranks); // also the number of Walsh averages
  const positive = sum(ranks.filter((_, i) => bySize[i] > 0));
  const { tail, critical } = ranks.length <= EXACT_PAIRS ? exactLaw(ranks) : normalLaw(ranks);
  const sorted = Float64Array.from(bySize).sort();
  const average = (place: number): number => walshAverage(sorted, place);
  return {
    p: Math.min(1, 2 * tail(Math.min(positive, total - positive))),
    shift: (average(Math.ceil(total / 2)) + average(Math.floor(total / 2) + 1)) / 2,
    interval: critical < 0 ? undefined : [average(critical + 1), average(total - critical)],
    isPositive: positive > total / 2,
  };
}

/** Holm's adjustment. Calling those under ALPHA real keeps the chance of any false alarm among them under ALPHA. */
export function holmAdjusted(pValues: readonly number[]): number[] {
  const adjusted = new Array<number>(pValues.length);
  let largest = 0;
  for (const [place, index] of [...pValues.keys()].sort((a, b) => pValues[a] - pValues[b]).entries()) {
    largest = Math.max(largest, (pValues.length - place) * pValues[index]);
    adjusted[index] = Math.min(1, largest);
  }
  return adjusted;
}
