// The target's shape and a few frames' poses, from the pictures. The arm's poses only settle what those leave open:
// a tilt or its mirror image, and the scale. So this also works where they are wrong, and the two can be compared.
import { median } from "../../../core/statistics.js";
import { adjust, type Reconstruction } from "../../../estimation/geometry/adjust.js";
import { fitPose } from "../../../estimation/geometry/fit-pose.js";
import { angleBetween, baselineOf, carryPose } from "../../../estimation/geometry/model.js";
import type { CentredPose, View } from "../../../estimation/geometry/model.js";
import type { Rays } from "../../../estimation/geometry/rays.js";
import { startsFor, type Start } from "../../../estimation/geometry/starts.js";
import { compose, invert } from "../../../geometry/pose.js";
import { apply, transpose } from "../../../geometry/rotation.js";
import { findHomography } from "../../../geometry/two-view/homography.js";
import { norm, subtract } from "../../../geometry/vector.js";
import { sampleOf } from "../../../tracking/spread.js";
import { FEWEST_MATCHES, FOCAL_PX, isUnmoved, onlyNodes, seenIn } from "./views.js";

export interface Keyframes extends Omit<Reconstruction, "cost"> {
  /** With their right matches alone. */
  views: View[];
  /** The unit of `poses` and `shape`: the depth of the target's middle in the goal camera, roughly. */
  depthM: number;
}

/** A node that stays at its place in the goal in this share of the views may be carried. */
const UNMOVED_SHARE = 0.7;
/** Wide enough for most of a deep scene to pass for one plane, and narrow enough to keep chance matches out. */
const ONE_PLANE = { px: 12, rounds: 500 };
/** Starts are compared on so many nodes. */
const COMPARED_NODES = 80;
const ROUNDS = { rough: 10, fine: 6, pose: 4 };
/** So many times, each view's matches are chosen anew by the shape so far. */
const RESELECTIONS = 2;
/** How far the pose and the nodes may then be from where the last adjustment put them. */
const SETTLED = { startError: 0.1, reachPx: 6 };

/** Without the nodes that stand where the goal has them wherever the camera is, such as those of a gripper's fingers. */
function withoutUnmoved(rays: Rays, views: readonly View[]): View[] {
  const moving = [...rays.x.keys()].filter((node) => {
    const seen = views.flatMap(({ observations }) => observations[node] ?? []);
    const unmoved = seen.filter(({ x, y }) => isUnmoved(rays, node, x, y));
    return unmoved.length < UNMOVED_SHARE * seen.length;
  });
  return views.map((view) => onlyNodes(view, moving));
}

function onOnePlane(rays: Rays, view: View): View {
  const nodes = seenIn(view);
  const pairs = nodes.flatMap((node) => {
    const { x, y } = view.observations[node]!;
    return [rays.x[node], rays.y[node], x, y];
  });
  const inliers = findHomography(pairs, ONE_PLANE.px / FOCAL_PX, ONE_PLANE.rounds)?.inliers ?? [];
  return onlyNodes(
    view,
    inliers.map((at) => nodes[at]),
  );
}

/** Each view has two mirrored poses for each slope of the target. It takes the one that the arm's turn agrees with. */
function jointStarts(views: readonly View[], starts: readonly Start[][]): Start[] {
  return starts[0].map(({ poses: [first], shape }) => ({
    shape,
    poses: views.map(({ bMc }, view) => {
      const turned = carryPose(first, compose(invert(bMc!), views[0].bMc!), 1);
      const mirrored = starts[view].filter((start) => start.shape.slope === shape.slope).map(({ poses }) => poses[0]);
      return mirrored.sort((a, b) => angleBetween(a, turned) - angleBetween(b, turned))[0];
    }),
  }));
}

/** How far the arm moved the camera, over how far the pictures say that it moved. */
function depthOf(rays: Rays, views: readonly View[], poses: readonly CentredPose[]): number {
  const positions = poses.map((pose) => apply(transpose(pose.R), baselineOf(rays, pose)));
  const travels = views.flatMap(({ bMc }, a) =>
    views.slice(0, a).map((other, b) => ({
      byArmM: norm(subtract(bMc!.t, other.bMc!.t)),
      bySight: norm(subtract(positions[a], positions[b])),
    })),
  );
  const usualM = median(travels.map(({ byArmM }) => byArmM));
  return median(travels.filter(({ byArmM }) => byArmM >= usualM).map(({ byArmM, bySight }) => byArmM / bySight));
}

function adjusted(rays: Rays, views: View[], start: Start, isRough: boolean): Reconstruction | undefined {
  const setting = { distanceM: depthOf(rays, views, start.poses), targetMoves: false };
  const rounds = isRough ? ROUNDS.rough : ROUNDS.fine;
  return adjust(rays, views, { ...start, shape: { ...start.shape, logScale: 0 } }, setting, { rounds, isRough });
}

/** Nothing if fewer than three of the views show one rigid thing that moves in the picture. */
export function reconstruct(rays: Rays, given: readonly View[]): Keyframes | undefined {
  const usable = withoutUnmoved(rays, given).flatMap((whole) => {
    const plane = onOnePlane(rays, whole);
    const starts = seenIn(plane).length >= FEWEST_MATCHES ? startsFor(rays, plane) : [];
    return starts.length > 0 ? [{ whole, plane, starts }] : [];
  });
  if (usable.length < 3) return undefined;
  let views = usable.map(({ plane }) => plane);
  const compared = sampleOf([...new Set(views.flatMap(seenIn))], COMPARED_NODES);
  const thinned = views.map((view) => onlyNodes(view, [...compared, ...sampleOf(seenIn(view), FEWEST_MATCHES)]));
  const starts = jointStarts(
    views,
    usable.map((one) => one.starts),
  );
  const rivals = starts.flatMap((start) => adjusted(rays, thinned, start, true) ?? []);
  let best: Reconstruction | undefined = rivals.sort((a, b) => a.cost - b.cost)[0];
  for (let round = 0; best && round < RESELECTIONS; round++) {
    const { shape, poses } = best;
    views = usable.map(({ whole: view }, at) => {
      const { inliers } = fitPose({ rays, shape, view, start: poses[at], ...SETTLED, rounds: ROUNDS.pose });
      return onlyNodes(view, inliers);
    });
    best = adjusted(rays, views, best, true);
  }
  return best && { poses: best.poses, shape: best.shape, views, depthM: depthOf(rays, views, best.poses) };
}
