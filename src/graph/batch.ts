// Several graphs of different sizes as one, without padding. N points, C clusters and B graphs, each in all.
import { matrix, type Matrix } from "../compute/ops.js";
import { Segments } from "../compute/segments.js";
import type { Clusters } from "./clusters.js";

export interface Goal extends Clusters {
  /** x0, y0, x1, y1, … in the normalised plane. */
  points: Float32Array;
}

export interface Graph {
  /** [N, 2] */
  goal: Matrix;
  /** [C, 2]: where each cluster's centre lies in the goal. */
  centres: Matrix;
  pointCluster: Segments;
  pointGraph: Segments;
  clusterGraph: Segments;
}

/** One frame for each graph. */
export interface Observation {
  /** [N, 2]; finite also where hidden, since a hidden point is at its place in the goal. */
  points: Matrix;
  /** [N, 1] of 0 and 1. */
  visible: Matrix;
  /** In training, where shapes may change from frame to frame: lets a costly layer skip the hidden points. */
  subset?(): Subset;
}

/** The visible points, and one point of each hidden cluster so that none is empty. */
export interface Subset {
  /** Spreading by this picks the subset's rows from those of all points. */
  points: Segments;
  pointCluster: Segments;
}

/** The caller disposes both parts. */
export function visibleSubset({ pointCluster }: Graph, visible: ArrayLike<number>): Subset {
  const { segmentOf, count, rows } = pointCluster;
  const present = new Set(segmentOf.filter((_, i) => visible[i]));
  const chosen = segmentOf
    .map((_, i) => i)
    .filter((i) => visible[i] || (!present.has(segmentOf[i]) && present.add(segmentOf[i])));
  return {
    points: new Segments(chosen, rows),
    pointCluster: new Segments(
      chosen.map((i) => segmentOf[i]),
      count,
    ),
  };
}

/** End to end, in a new array or in `joined`. */
export function joinArrays(
  parts: readonly ArrayLike<number>[],
  joined: Float32Array = new Float32Array(parts.reduce((length, part) => length + part.length, 0)),
): Float32Array {
  let at = 0;
  for (const part of parts) {
    joined.set(part, at);
    at += part.length;
  }
  return joined;
}

export function batchGraphs(goals: readonly Goal[]): Graph {
  const [pointCluster, pointGraph, clusterGraph, centres]: number[][] = [[], [], [], []];
  goals.forEach(({ points, clusterOf, centres: members }, graph) => {
    for (const cluster of clusterOf) {
      pointCluster.push(clusterGraph.length + cluster);
      pointGraph.push(graph);
    }
    for (const i of members) {
      clusterGraph.push(graph);
      centres.push(points[2 * i], points[2 * i + 1]);
    }
  });
  return {
    goal: matrix(joinArrays(goals.map((goal) => goal.points)), 2),
    centres: matrix(centres, 2),
    pointCluster: new Segments(Int32Array.from(pointCluster), clusterGraph.length),
    pointGraph: new Segments(Int32Array.from(pointGraph), goals.length),
    clusterGraph: new Segments(Int32Array.from(clusterGraph), goals.length),
  };
}

export function disposeGraph(graph: Graph): void {
  for (const part of Object.values(graph) as (Matrix | Segments)[]) part.dispose();
}
