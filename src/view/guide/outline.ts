// The target's outline: the hull of its nodes in the goal, and where that lies in a frame.
import { convexHull, type Point } from "../../features/reference/polygon.js";
import { fitAffine } from "../../geometry/two-view/affine.js";
import { fitHomography, mapPoint } from "../../geometry/two-view/homography.js";
import type { StepData } from "../../servo/control-rate.js";
import { thin } from "../../servo/trace.js";
import type { GuideView } from "../live/state.js";

/** With a smaller share of the nodes, a homography throws the unseen corners far off. */
const SHARE_FOR_PERSPECTIVE = 0.5;
/** More would hide the part. */
const MAX_NODES = 120;

const pointAt = (px: Float32Array, node: number): Point => [px[2 * node], px[2 * node + 1]];

export function outlineOfNodes(goalPx: Float32Array): Point[] {
  return convexHull(Array.from({ length: goalPx.length / 2 }, (_, node) => pointAt(goalPx, node)));
}

export function sightingOf({ goalPx, currentPx, visible, lost }: StepData, wanted: Point[]): GuideView["seen"] {
  if (lost) return undefined;
  const seen = [...visible.keys()].filter((node) => visible[node]);
  const pairs = Float64Array.from(seen.flatMap((node) => [...pointAt(goalPx, node), ...pointAt(currentPx, node)]));
  const nowHgoal = (seen.length >= SHARE_FOR_PERSPECTIVE * visible.length && fitHomography(pairs)) || fitAffine(pairs);
  return {
    outline: nowHgoal ? wanted.map(([x, y]) => mapPoint(nowHgoal, x, y)) : [],
    nodes: thin(seen, MAX_NODES).map((node) => pointAt(currentPx, node)),
  };
}
