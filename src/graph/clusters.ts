// Groups the goal's keypoints, once for each goal. Points are x0, y0, x1, y1, … in the normalised plane.
import { median } from "../core/statistics.js";

export interface Clusters {
  /** A cluster number for each point. Every number below `centres.length` is used. */
  clusterOf: Int32Array;
  /** For each cluster, the index of its member nearest to the per-axis median. */
  centres: Int32Array;
}

const ROUNDS = 12;
/** The means are fitted to at most this many points, so that time stays linear. */
const SAMPLE = 2000;

const squaredDistance = (points: Float32Array, i: number, x: number, y: number): number =>
  (points[2 * i] - x) ** 2 + (points[2 * i + 1] - y) ** 2;

function nearest(points: Float32Array, candidates: Iterable<number>, x: number, y: number): number {
  let [best, least] = [0, Infinity];
  for (const i of candidates) {
    const distance = squaredDistance(points, i, x, y);
    if (distance < least) [best, least] = [i, distance];
  }
  return best;
}

/** Numbers the given labels from 0 in rising order, and finds the centres. */
export function clustersFromLabels(points: Float32Array, labels: ArrayLike<number>): Clusters {
  const used = [...new Set(Array.from(labels))].sort((a, b) => a - b);
  const numberOf = new Map(used.map((label, index) => [label, index]));
  const clusterOf = Int32Array.from(labels, (label) => numberOf.get(label)!);
  const members = used.map((): number[] => []);
  clusterOf.forEach((cluster, i) => members[cluster].push(i));
  const centres = Int32Array.from(members, (list) => {
    const [x, y] = [0, 1].map((axis) => median(list.map((i) => points[2 * i + axis])));
    return nearest(points, list, x, y);
  });
  return { clusterOf, centres };
}

/** k-means from a farthest-point start: the same points always give the same clusters, at most `count` of them. */
export function findClusters(points: Float32Array, count: number): Clusters {
  const all = Array.from({ length: points.length / 2 }, (_, i) => i);
  if (count >= all.length) return clustersFromLabels(points, all);
  const sample = all.filter((i) => i % Math.ceil(all.length / SAMPLE) === 0);
  const means = new Float32Array(2 * count);
  const meanIndices = all.slice(0, count);
  const gaps = sample.map(() => Infinity);
  for (let k = 0, next = 0; k < count; k++) {
    means.set(points.subarray(2 * sample[next], 2 * sample[next] + 2), 2 * k);
    sample.forEach((i, s) => (gaps[s] = Math.min(gaps[s], squaredDistance(points, i, means[2 * k], means[2 * k + 1]))));
    next = gaps.indexOf(Math.max(...gaps));
  }
  const labelOf = (i: number): number => nearest(means, meanIndices, points[2 * i], points[2 * i + 1]);
  for (let round = 0; round < ROUNDS; round++) {
    const sums = new Float64Array(3 * count);
    for (const i of sample) {
      const at = 3 * labelOf(i);
      sums[at] += points[2 * i];
      sums[at + 1] += points[2 * i + 1];
      sums[at + 2]++;
    }
    for (const k of meanIndices) {
      const size = sums[3 * k + 2];
      if (size > 0) means.set([sums[3 * k] / size, sums[3 * k + 1] / size], 2 * k);
    }
  }
  return clustersFromLabels(points, all.map(labelOf));
}
