// The checks that an exported step makes of its inputs. A file cannot throw as `Controller` does, so each gives a flag.
// Every comparison with NaN is false, so NaN fails them all.
import * as op from "../compute/ops.js";
import type { Matrix } from "../compute/ops.js";
import type { Segments } from "../compute/segments.js";
import type { Graph } from "../graph/batch.js";
import { THINNEST } from "../graph/consistency.js";
import { FARTHEST_POINT } from "../policy/controller.js";
import type { StatePart } from "../policy/networks/network.js";

/** Near the largest float32. */
const FINITE_LIMIT = 1e38;
/** Whole numbers that differ by less are equal. */
const HALF = 0.5;

/** 1 where each flag is 1. */
export const allOf = (...flags: Matrix[]): Matrix => flags.reduce((all, flag) => op.mul(all, flag));

/** [R, 1] -> [1, 1]: 1 if the flag of each row is. */
const inEveryRow = (flags: Matrix, rows: Segments): Matrix =>
  op.isBelow(op.segmentSum(op.subtractFrom(1, flags), rows), HALF);

/** [R, C] -> [R, 1]. */
export const isFiniteRow = (x: Matrix): Matrix => op.isBelow(op.squaredNorm(x), FINITE_LIMIT);

/** [N, 2] -> [N, 1]: 0 for a point that is in pixels, or not finite. */
export function isNormalised(points: Matrix): Matrix {
  const inRange = op.isBelow(op.square(points), FARTHEST_POINT ** 2);
  return allOf(op.slice(inRange, 0), op.slice(inRange, 1));
}

export const isUsableDistance = (distance: Matrix): Matrix => allOf(op.step(distance), isFiniteRow(distance));

export const isUsableGoal = ({ goal, pointGraph }: Graph): Matrix => inEveryRow(isNormalised(goal), pointGraph);

/** [1, 1]: 1 if the visible points spread in two directions, which takes at least three. */
export function spreadOut(points: Matrix, visible: Matrix, all: Segments): Matrix {
  const total = (x: Matrix): Matrix => op.segmentSum(op.mul(x, visible), all);
  const centred = op.sub(points, op.div(total(points), op.clip(op.segmentSum(visible, all), 1)));
  const squares = total(op.mul(centred, centred)); // [1, 2]
  const mixed = total(op.mul(op.slice(centred, 0), op.slice(centred, 1)));
  // The product and the sum of the variances along the two axes give their ratio.
  const [product, sum] = [
    op.sub(op.mul(op.slice(squares, 0), op.slice(squares, 1)), op.mul(mixed, mixed)),
    op.rowSum(squares),
  ];
  return op.step(op.sub(product, op.scale(op.square(sum), (THINNEST / (1 + THINNEST ** 2)) ** 2)));
}

/** The index inputs, as columns of floats. */
export interface Clustering {
  /** [N, 1] */
  clusterOf: Matrix;
  /** [C, 1] */
  centres: Matrix;
  /** [C, 1]: `clusterOf` at each centre. */
  clusterOfCentre: Matrix;
}

/** 1 if each index is in range, and each cluster has its centre as a member. ONNX would take -1 for the last one. */
export function isUsableClustering({ clusterOf, centres, clusterOfCentre }: Clustering, graph: Graph): Matrix {
  const { pointGraph, clusterGraph, pointCluster } = graph;
  const pointCount = op.segmentSum(op.onesLike(clusterOf), pointGraph);
  const clusterCount = op.segmentSum(op.onesLike(centres), clusterGraph);
  const isIndex = (index: Matrix, count: Matrix): Matrix =>
    allOf(op.isAbove(index, -HALF), op.step(op.sub(count, index)));
  const members = op.segmentSum(op.onesLike(clusterOf), pointCluster); // [C, 1]
  // A cluster's number is the mean of its members' numbers.
  const offset = op.sub(op.segmentSum(clusterOf, pointCluster), op.mul(members, clusterOfCentre));
  const holdsCentre = allOf(op.step(members), op.isBelow(op.square(offset), HALF));
  return allOf(
    inEveryRow(isIndex(clusterOf, clusterCount), pointGraph),
    inEveryRow(allOf(isIndex(centres, pointCount), holdsCentre), clusterGraph),
  );
}

export function isFiniteState({ per }: StatePart, state: Matrix, graph: Graph): Matrix {
  if (per === "graph") return isFiniteRow(state);
  return inEveryRow(isFiniteRow(state), per === "point" ? graph.pointGraph : graph.clusterGraph);
}
