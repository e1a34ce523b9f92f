// Explains the keyframes' pictures by the arm's poses. Frame t sees the goal camera at
//   cMgoal(t) = (wMc(t + delay) · cMtrue)⁻¹ · shift(velocity · t) · wMgoal
// The unknowns are wMgoal, the scale, and what real cells get a little wrong: the hand-eye transform and the clock.
import { clamp, mean, quantile } from "../../../core/statistics.js";
import { carryPose, distanceFromGoal, Projector, stepPose } from "../../../estimation/geometry/model.js";
import type { CentredPose, Shape } from "../../../estimation/geometry/model.js";
import type { Rays } from "../../../estimation/geometry/rays.js";
import { robustCost } from "../../../estimation/geometry/robust.js";
import { minimise } from "../../../geometry/minimise.js";
import { compose, invert, type Pose } from "../../../geometry/pose.js";
import { expRotation, logRotation } from "../../../geometry/rotation.js";
import { DEGREE, scale, subtract, type Vec3 } from "../../../geometry/vector.js";
import { sampleOf } from "../../../tracking/spread.js";
import { constraintOf, leastSquares, missPxOf, type Constraint } from "./depths.js";
import type { Keyframes } from "./keyframes.js";
import { goalInCamera, seenIn, type PosedFrame } from "./views.js";

export interface ArmFit {
  wMgoal: Pose;
  /** The depth of the target's middle in the goal camera, which is the unit of the poses. */
  depthM: number;
  shape: Shape;
  /** The true camera in the one that the arm believes in. */
  cMtrue: Pose;
  /** The target's, in the world. */
  velocityMps: Vec3;
  /** How far the worse keyframes' nodes lie from where the arm's poses put them. */
  missPx: number;
  poseAt(seconds: number): CentredPose;
}

/** What a fit allows for, beyond the usual errors. */
export type Suspicion = "none" | "moving" | "hand-eye";

interface Explanation {
  inverseDepths: Float64Array;
  /** For each keyframe, x and y of each node. */
  missesPx: number[][];
}

/** Those of a careful calibration, and of the clock. */
const USUAL_ERROR = { handEyeRad: 1.5 * DEGREE, handEyeM: 0.004, delaySeconds: 0.03 };
/** Under a suspicion of the hand-eye transform, its errors may be so many times the usual. */
const SUSPECT_FACTOR = 30;
/**
 * At the goal an arm's tremor is left. The intrinsics' errors and those of slanted patches grow with the way from there,
 * in radians or shares of the distance.
 */
const KEYFRAME_ERROR_PX = { atGoal: 0.2, perDistance: 5 };
/** A keyframe's nodes share their errors, so all together count as this many numbers. */
const KEYFRAME_NUMBERS = 12;
const NODES_PER_VIEW = 10;
/** How firmly the mean inverse depth is held, as a standard deviation. */
const HELD_DEPTH = 0.01;
/** Where the keyframes show a node with less parallax than this, it keeps the depth that the pictures gave it. */
const SLIGHT_PARALLAX = 0.005;
/** So many of the keyframes must be within `missPx`. */
const FITTING_SHARE = 0.8;

const vectorAt = (values: readonly number[], at: number): Vec3 => [values[at], values[at + 1], values[at + 2]];

/** Between the frames, and for one frame's time beyond their ends. */
function interpolate(frames: readonly PosedFrame[], seconds: number): Pose {
  let before = 0;
  let after = frames.length - 1;
  while (after - before > 1) {
    const middle = (before + after) >> 1;
    if (frames[middle].seconds <= seconds) before = middle;
    else after = middle;
  }
  const share = clamp((seconds - frames[before].seconds) / (frames[after].seconds - frames[before].seconds), -1, 2);
  const { R, t } = compose(invert(frames[before].wMc), frames[after].wMc);
  return compose(frames[before].wMc, { R: expRotation(scale(logRotation(R), share)), t: scale(t, share) });
}

/** Whitens residuals, and shortens them so that their squares add up to the robust cost of so many observations. */
function robustly(residuals: readonly number[], error: number, observations: number): number[] {
  const chiSquared = residuals.reduce((sum, value) => sum + (value / error) ** 2, 0) / observations;
  const factor = Math.sqrt(robustCost(chiSquared) / chiSquared) || 1;
  return residuals.map((value) => (factor * value) / error);
}

function priorAt(inverseDepth: number): Constraint {
  return { offset: [-SLIGHT_PARALLAX * inverseDepth, 0], slope: [SLIGHT_PARALLAX, 0], depth: [1, 0] };
}

/** The frames' times must rise. */
export function fitArm(rays: Rays, frames: readonly PosedFrame[], keyframes: Keyframes, suspicion: Suspicion): ArmFit {
  const targetMoves = suspicion === "moving";
  const leeway = suspicion === "hand-eye" ? SUSPECT_FACTOR : 1;
  const { views, poses, shape } = keyframes;
  const distances = poses.map((pose) => distanceFromGoal(rays, pose));
  const anchor = distances.indexOf(Math.min(...distances));

  // The anchor's pose (6), the log scale, the hand-eye transform's turn (3) and shift (3), the delay, the velocity (3).
  const modelOf = (unknowns: readonly number[]): Omit<ArmFit, "shape" | "missPx"> => {
    const depthM = keyframes.depthM * Math.exp(unknowns[6]);
    const cMtrue = { R: expRotation(vectorAt(unknowns, 7)), t: vectorAt(unknowns, 10) };
    const velocityMps: Vec3 = targetMoves ? vectorAt(unknowns, 14) : [0, 0, 0];
    const cameraAt = (seconds: number): Pose => {
      const { R, t } = compose(interpolate(frames, seconds + unknowns[13]), cMtrue);
      return { R, t: subtract(t, scale(velocityMps, seconds - views[anchor].seconds)) };
    };
    const wManchor = cameraAt(views[anchor].seconds);
    const pose = stepPose(poses[anchor], unknowns);
    const wMgoal = compose(wManchor, goalInCamera(rays, pose, depthM));
    const poseAt = (seconds: number): CentredPose =>
      carryPose(pose, compose(invert(cameraAt(seconds)), wManchor), depthM);
    return { wMgoal, depthM, cMtrue, velocityMps, poseAt };
  };

  // Each node is seen where the pictures' own solution has it, which leaves the front end's noise out of the misses.
  const projectors = poses.map((pose) => new Projector(rays, pose));
  const sightings = Array.from(rays.x, (_, node) =>
    views.flatMap(({ observations }, view) => {
      const place = observations[node] && projectors[view].project(node, shape.inverseDepths[node], shape.slope);
      return place ? [{ view, x: place.x, y: place.y }] : [];
    }),
  );
  const compared = [...new Set(views.flatMap((view) => sampleOf(seenIn(view), NODES_PER_VIEW)))];

  // From afar the pictures trade tilt for relief, so the depths are found anew for the arm's poses.
  const explain = (unknowns: readonly number[], nodes: readonly number[]): Explanation => {
    const { poseAt } = modelOf(unknowns);
    const cMgoal = views.map(({ seconds }) => goalInCamera(rays, poseAt(seconds)));
    const inverseDepths = shape.inverseDepths.slice();
    const missesPx = views.map((): number[] => []);
    for (const node of nodes) {
      const constraints = sightings[node].map(({ view, x, y }) => constraintOf(rays, node, cMgoal[view], x, y));
      const known = shape.inverseDepths[node];
      inverseDepths[node] = leastSquares([...constraints, priorAt(known)]);
      sightings[node].forEach(({ view }, at) => missesPx[view].push(...missPxOf(constraints[at], inverseDepths[node])));
    }
    return { inverseDepths, missesPx };
  };
  const best = minimise(targetMoves ? 17 : 14, (unknowns) => {
    const { inverseDepths, missesPx } = explain(unknowns, compared);
    // The depths could grow as their unit shrinks, so their mean is held.
    const drift = mean(compared.map((node) => inverseDepths[node] - shape.inverseDepths[node]));
    return [
      ...missesPx.flatMap((misses, view) => {
        const errorPx = KEYFRAME_ERROR_PX.atGoal + KEYFRAME_ERROR_PX.perDistance * distances[view];
        return robustly(misses, errorPx * Math.sqrt(misses.length / KEYFRAME_NUMBERS), KEYFRAME_NUMBERS / 2);
      }),
      // Not robust: a straight approach says little of the hand-eye transform, which would run off for a pixel's gain.
      ...scale(vectorAt(unknowns, 7), 1 / (leeway * USUAL_ERROR.handEyeRad)),
      ...scale(vectorAt(unknowns, 10), 1 / (leeway * USUAL_ERROR.handEyeM)),
      ...robustly([unknowns[13]], USUAL_ERROR.delaySeconds, 1),
      drift / HELD_DEPTH,
    ];
  });
  const { inverseDepths, missesPx } = explain(best, [...sightings.keys()]);
  const perView = missesPx.map((misses) => Math.sqrt(2 * mean(misses.map((px) => px * px))) || 0);
  return { ...modelOf(best), shape: { ...shape, inverseDepths }, missPx: quantile(perView, FITTING_SHARE) };
}
