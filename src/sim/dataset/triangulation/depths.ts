// One node's depth on its goal ray b, from frames of known pose. It is seen at the projection of R·b + ρ·t, so each
// match proposes an inverse depth ρ, and the one that most frames agree with wins.
import { sum } from "../../../core/statistics.js";
import type { Rays } from "../../../estimation/geometry/rays.js";
import type { Pose } from "../../../geometry/pose.js";
import { apply } from "../../../geometry/rotation.js";
import { FOCAL_PX, isUnmoved, type PosedFrame } from "./views.js";

export interface PlacedFrame extends PosedFrame {
  /** In units of the target's depth. */
  cMgoal: Pose;
}

/** A match agrees within this distance, and is taken to be so exact. */
const MATCH_PX = { agrees: 3, error: 1 };
/** A depth's standard deviation, as a share of it: from all frames, and without the one that says most, which may be wrong. */
const MOST_DEPTH_ERROR = { all: 0.03, confirmed: 0.08 };
/** Of all that a node's matches could say about its depth, this share must agree. */
const LEAST_AGREEING = 0.25;
/** A node may be carried if its place in the goal explains this share of what its depth does. */
const MOST_UNMOVED = 0.7;
/** In units of the target's middle. Beyond these a match is more likely wrong, or carried. */
const INVERSE_DEPTHS = { least: 0.1, most: 4 };
/** As a share of a point's depth in the goal. */
const NEAREST = 0.01;

/** The miss of one match, times its depth in that frame, is `offset + ρ · slope` in x and in y. */
export interface Constraint {
  offset: readonly [number, number];
  slope: readonly [number, number];
  /** That depth is `depth[0] + ρ · depth[1]`. */
  depth: readonly [number, number];
}

/** What it says of a node's depth that it is seen at (x, y). `cMgoal` is in units of the target's depth. */
export function constraintOf(rays: Rays, node: number, { R, t }: Pose, x: number, y: number): Constraint {
  const turned = apply(R, [rays.x[node], rays.y[node], 1]);
  // Divided by the depth that it would have at ρ = 1, so that near and far frames count alike.
  const usual = Math.max(NEAREST, turned[2] + t[2]);
  return {
    offset: [(turned[0] - x * turned[2]) / usual, (turned[1] - y * turned[2]) / usual],
    slope: [(t[0] - x * t[2]) / usual, (t[1] - y * t[2]) / usual],
    depth: [turned[2] / usual, t[2] / usual],
  };
}

/** In x and in y. A point behind the camera misses by far. */
export function missPxOf({ offset, slope, depth }: Constraint, inverseDepth: number): [number, number] {
  const pxPerUnit = FOCAL_PX / Math.max(NEAREST, depth[0] + inverseDepth * depth[1]);
  return [pxPerUnit * (offset[0] + inverseDepth * slope[0]), pxPerUnit * (offset[1] + inverseDepth * slope[1])];
}

const squaredParallax = ({ slope }: Constraint): number => slope[0] ** 2 + slope[1] ** 2;

/** The inverse depth that fits best. NaN if there is no parallax. */
export function leastSquares(constraints: readonly Constraint[]): number {
  let pull = 0;
  let curvature = 0;
  for (const one of constraints) {
    pull -= one.offset[0] * one.slope[0] + one.offset[1] * one.slope[1];
    curvature += squaredParallax(one);
  }
  return pull / curvature;
}

function agrees(constraint: Constraint, inverseDepth: number): boolean {
  const [x, y] = missPxOf(constraint, inverseDepth);
  return x * x + y * y < MATCH_PX.agrees ** 2;
}

/** Undefined for a node with too little parallax, and for one that does not move with the target. */
export function inverseDepthOf(rays: Rays, node: number, frames: readonly PlacedFrame[]): number | undefined {
  const seen = frames.filter(({ visible }) => visible[node]);
  const constraints = seen.map(({ cMgoal, points }) =>
    constraintOf(rays, node, cMgoal, points[2 * node], points[2 * node + 1]),
  );
  const agreeingWith = (inverseDepth: number): Constraint[] => constraints.filter((one) => agrees(one, inverseDepth));
  const proposals = constraints.map((one) => agreeingWith(leastSquares([one])));
  const [most = []] = proposals.sort((a, b) => b.length - a.length);
  const agreeing = agreeingWith(leastSquares(most));
  const inverseDepth = leastSquares(agreeing);
  if (!(inverseDepth > INVERSE_DEPTHS.least && inverseDepth < INVERSE_DEPTHS.most)) return undefined;
  // Near the goal any depth fits, so a frame counts by its parallax.
  const parallaxes = agreeing.map(squaredParallax);
  if (sum(parallaxes) < LEAST_AGREEING * sum(constraints.map(squaredParallax))) return undefined;
  const unmoved = constraints.filter((_, t) =>
    isUnmoved(rays, node, seen[t].points[2 * node], seen[t].points[2 * node + 1]),
  );
  if (sum(unmoved.map(squaredParallax)) > MOST_UNMOVED * sum(parallaxes)) return undefined;
  const errorFrom = (parallax: number): number => MATCH_PX.error / FOCAL_PX / Math.sqrt(parallax) / inverseDepth;
  const isKnown = errorFrom(sum(parallaxes)) < MOST_DEPTH_ERROR.all;
  const isConfirmed = errorFrom(sum(parallaxes) - Math.max(...parallaxes)) < MOST_DEPTH_ERROR.confirmed;
  return isKnown && isConfirmed ? inverseDepth : undefined;
}
