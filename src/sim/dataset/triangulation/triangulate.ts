// From a run's matches and the arm's poses to all that training needs: the points in 3-D, the goal's pose, and poses
// that fit the pictures to a pixel. The target must stand still, but may have been moved since the goal was taught.
import { mean, sum } from "../../../core/statistics.js";
import { fitPose } from "../../../estimation/geometry/fit-pose.js";
import { shiftPxBetween, stepBetween, stepPose } from "../../../estimation/geometry/model.js";
import type { Rays } from "../../../estimation/geometry/rays.js";
import { compose, IDENTITY_POSE, invert, poseError, transformPoint, type Pose } from "../../../geometry/pose.js";
import { norm, scale, subtract, type Vec3 } from "../../../geometry/vector.js";
import { FARTHEST_M } from "../mistakes.js";
import { fitArm, type ArmFit } from "./arm-fit.js";
import { inverseDepthOf, type PlacedFrame } from "./depths.js";
import { reconstruct, type Keyframes } from "./keyframes.js";
import {
  FEWEST_MATCHES,
  gapBetween,
  goalInCamera,
  onlyNodes,
  raysOf,
  seenIn,
  spreadFrames,
  UnusableRun,
  viewOfFrame,
} from "./views.js";
import type { PosedFrame } from "./views.js";

export interface Triangulated {
  /** With only the nodes that were placed. */
  trajectory: {
    wMgoal: Pose;
    centre: Vec3;
    goalPoints: Float32Array;
    goalPositions: Float32Array;
    frames: PosedFrame[];
  };
  /** Their numbers among all the goal's nodes. */
  nodes: number[];
  /** What was found out about the given poses. */
  fit: Pick<ArmFit, "missPx" | "depthM"> & { handEyeError: { mm: number; degrees: number } };
}

/** So many frames give the shape, and so many each node's depth. */
const SPREAD = { keyframes: 12, depths: 48 };
/** Depths are noise unless the camera travels this share of its distance, and the arm's own noise is far below this. */
const LEAST_TRAVEL = { share: 0.05, m: 0.003 };
/** A calibration that is off by more than this is a mistake, and no inexactness. */
const MOST_ERROR = { handEyeDeg: 4, handEyeMm: 20, keyframePx: 5, framePx: 12 };
/** A suspicion holds if allowing for it makes the miss so many times smaller. */
const TELLING_FACTOR = 2.5;
/** A target that drifts by less than this share of the camera's travel looks like a calibration's usual errors. */
const LEAST_DRIFT_SHARE = 0.02;
/** The share of the frames with matches that may disagree with the arm: those in which the front end was misled. */
const MOST_STRAY_SHARE = 0.2;
/**
 * The arm's pose counts as one match that fixes all six axes to this, in radians or shares of the distance, for each
 * match of the frame. So the picture corrects what it shows well, and not the tilt of a small target.
 */
const ARM_ERROR = 0.03;
const FRAME_FIT = { reachPx: MOST_ERROR.framePx, rounds: 5 };
/** So many frames to each side share a correction, if their poses are this near. It would else copy their matches' noise. */
const SHARED = { frames: 8, gap: 0.01 };

const HAND_EYE_ADVICE =
  "Check that they are the camera's own, with the right hand-eye transform, that the intrinsics are this camera's, " +
  "and that the target stood still";

function noBaseline(travelM: number): UnusableRun {
  return new UnusableRun(
    "baseline",
    `the camera travels only ${(1000 * travelM).toFixed(1)} mm while it sees the target, which shows no depths. ` +
      `It must travel at least ${100 * LEAST_TRAVEL.share}% of its distance from the target, so start farther from the goal`,
  );
}

function travelOf(frames: readonly PosedFrame[]): number {
  const farthestFrom = (from: Vec3): Vec3 =>
    frames.reduce((far, { wMc }) => (norm(subtract(wMc.t, from)) > norm(subtract(far, from)) ? wMc.t : far), from);
  const end = farthestFrom(frames[0].wMc.t);
  return norm(subtract(farthestFrom(end), end));
}

const handEyeErrorOf = ({ cMtrue }: ArmFit): { mm: number; degrees: number } => poseError(cMtrue, IDENTITY_POSE);

function isCalibrated(fit: ArmFit): boolean {
  const { mm, degrees } = handEyeErrorOf(fit);
  return mm < MOST_ERROR.handEyeMm && degrees < MOST_ERROR.handEyeDeg;
}

function wrongHandEye(fit: ArmFit): UnusableRun {
  const { mm, degrees } = handEyeErrorOf(fit);
  return new UnusableRun(
    "poses",
    `the poses fit the pictures only for a camera that sits about ${degrees.toFixed(0)}° and ${mm.toFixed(0)} mm from ` +
      "where they say. The hand-eye transform is likely wrong: calibrate it again",
  );
}

/** The fit of a target that stands still and a calibrated camera, unless a rival explains the pictures far better. */
function agreedFit(rays: Rays, frames: readonly PosedFrame[], keyframes: Keyframes): ArmFit {
  const usual = fitArm(rays, frames, keyframes, "none");
  const moving = fitArm(rays, frames, keyframes, "moving");
  const remounted = fitArm(rays, frames, keyframes, "hand-eye");
  const tells = ({ missPx }: ArmFit): boolean =>
    missPx < Math.min(usual.missPx / TELLING_FACTOR, MOST_ERROR.keyframePx);
  const driftM = norm(moving.velocityMps) * (frames.at(-1)!.seconds - frames[0].seconds);
  const isMoving = tells(moving) && isCalibrated(moving) && driftM > LEAST_DRIFT_SHARE * travelOf(frames);
  const isRemounted = tells(remounted) && !isCalibrated(remounted);
  if (isRemounted && !(isMoving && moving.missPx < remounted.missPx)) throw wrongHandEye(remounted);
  if (isMoving) throw new UnusableRun("moving", "the target moves. Only one that stands still will do");
  if (!(usual.missPx < MOST_ERROR.keyframePx)) {
    const miss = usual.missPx.toFixed(1);
    throw new UnusableRun("poses", `the poses do not fit the pictures: they miss by ${miss} px. ${HAND_EYE_ADVICE}`);
  }
  if (!isCalibrated(usual)) throw wrongHandEye(usual);
  return usual;
}

/** Each frame with its pose by the picture. One that does not bear out the arm's has that, and loses its matches. */
function placeFrames(
  rays: Rays,
  frames: readonly PosedFrame[],
  arm: ArmFit,
  onTarget: readonly number[],
): PlacedFrame[] {
  const byArm = frames.map(({ seconds }) => arm.poseAt(seconds));
  const corrections = frames.map((frame, t) => {
    const view = onlyNodes(viewOfFrame(rays, frame), onTarget);
    const startError = ARM_ERROR / Math.sqrt(1 + seenIn(view).length);
    const { pose, inliers } = fitPose({ rays, shape: arm.shape, view, start: byArm[t], startError, ...FRAME_FIT });
    const isBorneOut =
      inliers.length >= FEWEST_MATCHES / 2 && shiftPxBetween(rays, byArm[t], pose) < MOST_ERROR.framePx;
    return isBorneOut ? stepBetween(byArm[t], pose) : undefined;
  });
  return frames.map((frame, t) => {
    const own = corrections[t];
    if (!own) return { ...frame, visible: new Uint8Array(rays.count), cMgoal: goalInCamera(rays, byArm[t]) };
    const first = Math.max(0, t - SHARED.frames);
    const shared = corrections
      .slice(first, t + SHARED.frames + 1)
      .filter((step, at) => step && gapBetween(frames[first + at].wMc, frame.wMc, arm.depthM) < SHARED.gap);
    const correction = own.map((_, axis) => mean(shared.map((step) => step![axis])));
    return { ...frame, cMgoal: goalInCamera(rays, stepPose(byArm[t], correction)) };
  });
}

const hasMatches = ({ visible }: PosedFrame): boolean => sum(visible) >= FEWEST_MATCHES;

function refuseStrays(
  frames: readonly PosedFrame[],
  placed: readonly PlacedFrame[],
  onTarget: readonly number[],
): void {
  const showsTarget = ({ visible }: PosedFrame): boolean =>
    sum(onTarget.map((node) => visible[node])) >= FEWEST_MATCHES;
  const strays = frames.filter((frame, t) => showsTarget(frame) && !showsTarget(placed[t]));
  const matched = frames.filter(showsTarget).length;
  if (strays.length <= MOST_STRAY_SHARE * matched) return;
  throw new UnusableRun(
    "moving",
    `in ${strays.length} of ${matched} frames, first at ${(strays[0].seconds - frames[0].seconds).toFixed(2)} s, the ` +
      "target is not where the other frames have it. It was likely moved during the run, and must stand still",
  );
}

function assemble(rays: Rays, goalPoints: Float32Array, placed: readonly PlacedFrame[], arm: ArmFit): Triangulated {
  const { wMgoal, depthM, missPx } = arm;
  const spread = spreadFrames(placed.filter(hasMatches), SPREAD.depths, depthM);
  const inverseDepths = Array.from(rays.x, (_, node) => inverseDepthOf(rays, node, spread));
  const nodes = [...inverseDepths.keys()].filter((node) => inverseDepths[node] !== undefined);
  if (nodes.length < FEWEST_MATCHES) {
    throw new UnusableRun(
      "baseline",
      `only ${nodes.length} points are seen from places far enough apart to show their depths, and ${FEWEST_MATCHES} ` +
        "are needed. Start farther from the goal, and to its side",
    );
  }
  const positions = nodes.map((node) =>
    transformPoint(wMgoal, scale([rays.x[node], rays.y[node], 1], depthM / inverseDepths[node]!)),
  );
  const middleOn = (axis: number): number => mean(positions.map((position) => position[axis]));
  const kept = (points: Float32Array): Float32Array =>
    new Float32Array(2 * nodes.length).map((_, at) => points[2 * nodes[at >> 1] + (at & 1)]);
  const shown = placed.slice(placed.findIndex(hasMatches), placed.findLastIndex(hasMatches) + 1);
  const trajectory: Triangulated["trajectory"] = {
    wMgoal,
    centre: [middleOn(0), middleOn(1), middleOn(2)],
    goalPoints: kept(goalPoints),
    goalPositions: Float32Array.from(positions.flat()),
    frames: shown.map(({ seconds, cMgoal, points, visible }) => ({
      seconds,
      wMc: compose(wMgoal, invert({ R: cMgoal.R, t: scale(cMgoal.t, depthM) })),
      points: kept(points),
      visible: Uint8Array.from(nodes, (node) => visible[node]),
    })),
  };
  return { trajectory, nodes, fit: { missPx, depthM, handEyeError: handEyeErrorOf(arm) } };
}

/** Throws an `UnusableRun` with the reason. */
export function triangulate(goalPoints: Float32Array, frames: readonly PosedFrame[]): Triangulated {
  const late = frames.findIndex(({ seconds }, t) => t > 0 && !(seconds > frames[t - 1].seconds));
  if (late >= 0) {
    throw new UnusableRun(
      "matches",
      `frame ${late} is no later than the one before it. Count the seconds from the run's start`,
    );
  }
  const matched = frames.filter(hasMatches);
  if (matched.length < 3) {
    const found = `the target is found in ${matched.length} of ${frames.length} frames`;
    throw new UnusableRun("matches", `${found}, and three with ${FEWEST_MATCHES} matches each are needed`);
  }
  const travelM = travelOf(matched);
  if (travelM < LEAST_TRAVEL.m) throw noBaseline(travelM);
  const rays = raysOf(goalPoints);
  const views = spreadFrames(matched, SPREAD.keyframes, travelM).map((frame) => viewOfFrame(rays, frame));
  const keyframes = reconstruct(rays, views);
  if (!keyframes) {
    throw new UnusableRun(
      "moving",
      `the camera travels ${(1000 * travelM).toFixed(0)} mm, but no rigid thing moves in its pictures. That is too ` +
        "little, or the target moves with the camera, or the matches are wrong",
    );
  }
  if (travelM < LEAST_TRAVEL.share * keyframes.depthM) throw noBaseline(travelM);
  const arm = agreedFit(rays, frames, keyframes);
  if (arm.depthM > FARTHEST_M) {
    const found = `the poses put the target ${arm.depthM.toFixed(0)} m away`;
    throw new UnusableRun("poses", `${found}. They are likely in millimetres or centimetres. Give metres`);
  }
  const onTarget = [...new Set(keyframes.views.flatMap(seenIn))];
  const placed = placeFrames(rays, frames, arm, onTarget);
  refuseStrays(frames, placed, onTarget);
  return assemble(rays, goalPoints, placed, arm);
}
