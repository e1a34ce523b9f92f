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

function squaredDistance(points: Float32Array, i: number, x: number, y: number): number {
  const dx = points[2 * i] - x;
  const dy = points[2 * i + 1] - y;
  return dx * dx + dy * dy;
}

function nearest(points: Float32Array, candidates: number[], x: number, y: number): number {
  let best = 0;
  let least = Infinity;
  for (let at = 0; at < candidates.length; at++) {
    const distance = squaredDistance(points, candidates[at], x, y);
    if (distance < least) {
      best = candidates[at];
      least = distance;
    }
  }
  return best;
}

function upTo(end: number, stride = 1): number[] {
  const numbers: number[] = [];
  for (let i = 0; i < end; i += stride) numbers.push(i);
  return numbers;
}

function centreOf(points: Float32Array, members: number[]): number {
  if (members.length === 1) return members[0];
  const x = median(members.map((i) => points[2 * i]));
  const y = median(members.map((i) => points[2 * i + 1]));
  return nearest(points, members, x, y);
}

/** Numbers the given labels from 0 in rising order, and finds the centres. */
export function clustersFromLabels(points: Float32Array, labels: ArrayLike<number>): Clusters {
  const membersOf = new Map<number, number[]>();
  for (let i = 0; i < labels.length; i++) {
    const members = membersOf.get(labels[i]);
    if (members) members.push(i);
    else membersOf.set(labels[i], [i]);
  }
  const used = [...membersOf.keys()].sort((a, b) => a - b);
  const clusterOf = new Int32Array(labels.length);
  const centres = new Int32Array(used.length);
  used.forEach((label, cluster) => {
    const members = membersOf.get(label)!;
    for (const i of members) clusterOf[i] = cluster;
    centres[cluster] = centreOf(points, members);
  });
  return { clusterOf, centres };
}

/** The first point of the sample, and then always the one farthest from those chosen. */
function farthestPoints(points: Float32Array, sample: number[], count: number): Float32Array {
  const chosen = new Float32Array(2 * count);
  const gaps = new Float64Array(sample.length).fill(Infinity);
  let next = 0;
  for (let k = 0; k < count; k++) {
    chosen[2 * k] = points[2 * sample[next]];
    chosen[2 * k + 1] = points[2 * sample[next] + 1];
    next = 0;
    for (let s = 0; s < sample.length; s++) {
      gaps[s] = Math.min(gaps[s], squaredDistance(points, sample[s], chosen[2 * k], chosen[2 * k + 1]));
      if (gaps[s] > gaps[next]) next = s;
    }
  }
  return chosen;
}

/** One round of k-means, in place. Says whether any mean has moved. */
function moveMeans(means: Float32Array, points: Float32Array, sample: number[]): boolean {
  const meanIndices = upTo(means.length / 2);
  const sums = new Array<number>(3 * meanIndices.length).fill(0);
  for (const i of sample) {
    const at = 3 * nearest(means, meanIndices, points[2 * i], points[2 * i + 1]);
    sums[at] += points[2 * i];
    sums[at + 1] += points[2 * i + 1];
    sums[at + 2]++;
  }
  let moved = false;
  for (const k of meanIndices) {
    const size = sums[3 * k + 2];
    for (let axis = 0; axis < 2 && size > 0; axis++) {
      const mean = Math.fround(sums[3 * k + axis] / size);
      moved ||= mean !== means[2 * k + axis];
      means[2 * k + axis] = mean;
    }
  }
  return moved;
}

/** k-means from a farthest-point start: the same points always give the same clusters, at most `count` of them. */
export function findClusters(points: Float32Array, count: number): Clusters {
  const all = upTo(points.length / 2);
  if (count >= all.length) return clustersFromLabels(points, all);
  const sample = upTo(all.length, Math.ceil(all.length / SAMPLE));
  const means = farthestPoints(points, sample, count);
  for (let round = 0; round < ROUNDS; round++) {
    if (!moveMeans(means, points, sample)) break;
  }
  const meanIndices = upTo(count);
  const labels = all.map((i) => nearest(means, meanIndices, points[2 * i], points[2 * i + 1]));
  return clustersFromLabels(points, labels);
}
