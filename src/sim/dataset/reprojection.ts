// Whether a trajectory's 3-D points, seen from its poses, fall on its matches. Training labels each match so, and
// where none is right it has nothing to learn from, or learns the wrong thing.
import { mean, median } from "../../core/statistics.js";
import { compose, invert, transformPoint, type Pose } from "../../geometry/pose.js";
import { fitAffine } from "../../geometry/two-view/affine.js";
import { mapPoint } from "../../geometry/two-view/homography.js";
import { norm, subtract } from "../../geometry/vector.js";
import { sampleOf } from "../../tracking/spread.js";
import { relativeToTarget, TARGET_BODY } from "../bodies.js";
import { missOf, RIGHT_WITHIN } from "../largest-body.js";
import { scenePointsOf, type Trajectory } from "../trajectory.js";
import { arePixels, FARTHEST_M, NORMALISE, SCALED_POSES, TURNED_POSES } from "./mistakes.js";

export interface Misfit {
  /** `mistake` has a known cause, `calibration` is one of them, and `empty` has no matches to judge by. */
  kind: "mistake" | "calibration" | "unexplained" | "empty";
  /** Follows the file's name. */
  reason: string;
}

interface Repair extends Pick<Misfit, "kind"> {
  cause: string;
  apply(trajectory: Trajectory): Trajectory;
}

/** Shares of right matches. A fit above the first needs no second look, and one below the other teaches nothing. */
const SHARE = { sound: 0.8, least: 0.1 };
/** A repair shows a mistake if it adds this share of right matches, or multiplies a useless share by this factor. */
const REPAIRED = { gain: 0.2, factor: 3 };
/** Near the goal most mistakes cancel, so frames count once their points have moved by this much. */
const MOVED = 5 * RIGHT_WITHIN;
/** As many as the trainer needs for a velocity, and enough to tell a share. */
const MATCHES = { fewest: 3, most: 64 };
const SHIFTS_IN_FRAMES = [1, -1, 2, -2, 3, -3, 5, -5];
/** How many times nearer than the nearest point, or farther than the farthest, the centre may be. */
const CENTRE_SLACK = 2;

/** The share of right matches in the goal, and in the frames that are away from it. NaN where there are none. */
function rightShares(trajectory: Trajectory): { goal: number; frames: number } {
  const { goalPoints, wMgoal } = trajectory;
  const scenePoints = scenePointsOf(trajectory);
  const all = [...scenePoints.keys()];
  const missesOf = (cMw: Pose, points: Float32Array, nodes: number[]): number[] =>
    nodes.map((node) => missOf(cMw, scenePoints[node], points, node));
  const shareOf = (misses: number[]): number => mean(misses.map((miss) => Number(miss < RIGHT_WITHIN)));
  const judged = trajectory.frames.flatMap(({ wMc, points, visible, bodies }) => {
    const onTarget = all.filter((node) => visible[node] && (!bodies || bodies.bodyOf[node] === TARGET_BODY));
    if (onTarget.length < MATCHES.fewest) return [];
    const nodes = sampleOf(onTarget, MATCHES.most);
    const cMw = invert(relativeToTarget(wMc, bodies));
    const seenShifts = nodes.map((node) =>
      Math.hypot(points[2 * node] - goalPoints[2 * node], points[2 * node + 1] - goalPoints[2 * node + 1]),
    );
    const isAway = Math.max(median(seenShifts), median(missesOf(cMw, goalPoints, nodes))) > MOVED;
    return [{ isAway, share: shareOf(missesOf(cMw, points, nodes)) }];
  });
  const away = judged.filter(({ isAway }) => isAway);
  return {
    goal: shareOf(missesOf(invert(wMgoal), goalPoints, all)),
    frames: mean((away.length > 0 ? away : judged).map(({ share }) => share)),
  };
}

function withFramePoses(trajectory: Trajectory, poseAt: (wMc: Pose, index: number) => Pose): Trajectory {
  return { ...trajectory, frames: trajectory.frames.map((frame, t) => ({ ...frame, wMc: poseAt(frame.wMc, t) })) };
}

/** For positions that were measured in the goal camera, and put into the world with its wrong pose. */
function withPositionsFollowing(trajectory: Trajectory, wMgoal: Pose): Trajectory {
  const rightMwrong = compose(wMgoal, invert(trajectory.wMgoal));
  const positions = scenePointsOf(trajectory).flatMap((point) => transformPoint(rightMwrong, point));
  return { ...trajectory, wMgoal, goalPositions: Float32Array.from(positions) };
}

/** Takes all points through the affine map that puts the goal's where their positions are seen. */
function recalibrated(trajectory: Trajectory): Trajectory {
  const { goalPoints, wMgoal, frames } = trajectory;
  const pairs = scenePointsOf(trajectory).flatMap((point, node) => {
    const [x, y, z] = transformPoint(invert(wMgoal), point);
    return z > 0 ? [goalPoints[2 * node], goalPoints[2 * node + 1], x / z, y / z] : [];
  });
  const affine = fitAffine(pairs);
  if (!affine) return trajectory;
  const mapped = (points: Float32Array): Float32Array =>
    points.map((_, at) => mapPoint(affine, points[at & ~1], points[at | 1])[at & 1]);
  return {
    ...trajectory,
    goalPoints: mapped(goalPoints),
    frames: frames.map((frame) => ({ ...frame, points: mapped(frame.points) })),
  };
}

const POSE_REPAIRS = [...TURNED_POSES, ...SCALED_POSES].flatMap(({ cause, undo }): Omit<Repair, "kind">[] => [
  {
    cause: `the poses ${cause}`,
    apply: (written) => ({ ...withFramePoses(written, undo), wMgoal: undo(written.wMgoal) }),
  },
  {
    cause: `the poses ${cause}`,
    apply: (written) => withPositionsFollowing(withFramePoses(written, undo), undo(written.wMgoal)),
  },
  { cause: `the poses in "wMc" ${cause}`, apply: (written) => withFramePoses(written, undo) },
  {
    cause: `the numbers in "wMgoal" ${cause}`,
    apply: (written) => ({ ...written, wMgoal: undo(written.wMgoal) }),
  },
]);

const OTHER_REPAIRS: Omit<Repair, "kind">[] = [
  {
    cause: '"goalPositions" is in millimetres. Give metres',
    apply: (written) => ({ ...written, goalPositions: written.goalPositions.map((mm) => mm / 1000) }),
  },
  {
    cause: '"goalPositions" is in the goal camera\'s frame. Give it in the world, as the poses are',
    apply(written) {
      const positions = scenePointsOf(written).flatMap((point) => transformPoint(written.wMgoal, point));
      return { ...written, goalPositions: Float32Array.from(positions) };
    },
  },
  ...SHIFTS_IN_FRAMES.map((shift) => ({
    cause: `each pose is from about ${Math.abs(shift)} frames ${shift > 0 ? "before" : "after"} its picture. Give the pose at the exposure`,
    apply: (written: Trajectory) => withFramePoses(written, (wMc, t) => written.frames[t + shift]?.wMc ?? wMc),
  })),
];

const REPAIRS: readonly Repair[] = [
  ...[...POSE_REPAIRS, ...OTHER_REPAIRS].map((repair): Repair => ({ ...repair, kind: "mistake" })),
  {
    kind: "calibration",
    cause: `the points are scaled, shifted or mirrored, as by wrong intrinsics. ${NORMALISE}`,
    apply: recalibrated,
  },
];

/** What no reprojection shows. */
function wrongSize(trajectory: Trajectory): string | undefined {
  const { wMgoal, centre } = trajectory;
  const distances = scenePointsOf(trajectory).map((point) => norm(subtract(point, wMgoal.t)));
  const distance = median(distances);
  if (distance > FARTHEST_M) {
    return `has its points ${distance.toFixed(0)} m from the goal camera. Its lengths are likely in millimetres or centimetres. Give metres`;
  }
  const toCentre = norm(subtract(centre, wMgoal.t));
  if (toCentre > Math.min(...distances) / CENTRE_SLACK && toCentre < CENTRE_SLACK * Math.max(...distances))
    return undefined;
  return (
    `has its "centre" ${toCentre.toPrecision(3)} m from the goal camera, and its points ${distance.toPrecision(3)} m. ` +
    'Give the mean of "goalPositions", or leave it out'
  );
}

const percent = (share: number): string => `${Math.round(100 * share)}%`;

/** Undefined for a sound trajectory, which may well have more wrong matches than right ones. */
export function findMisfit(trajectory: Trajectory): Misfit | undefined {
  if (arePixels(trajectory.goalPoints, trajectory.frames)) {
    return { kind: "mistake", reason: `seems to have its points in pixels. ${NORMALISE}` };
  }
  const fitOf = ({ goal, frames }: ReturnType<typeof rightShares>): number =>
    Number.isNaN(frames) ? goal : Math.min(goal, frames);
  const shares = rightShares(trajectory);
  const fit = fitOf(shares);
  const what = fit === shares.goal ? "the goal's points" : "its matches";
  const finding = `fails the check of its reprojection: ${percent(fit)} of ${what} lie where its poses and positions put them`;
  if (fit < SHARE.sound) {
    const fits = REPAIRS.map((repair) => fitOf(rightShares(repair.apply(trajectory))));
    const best = Math.max(...fits);
    const { kind, cause } = REPAIRS[fits.indexOf(best)];
    const isRescued = fit < SHARE.least && best > Math.max(SHARE.least, REPAIRED.factor * fit);
    if (isRescued || best > fit + REPAIRED.gain) return { kind, reason: `${finding}. It is likely that ${cause}` };
  }
  if (fit < SHARE.least) {
    const advice =
      "Check that each pose is the camera's own, with the right hand-eye transform and from the time of its picture, " +
      "and that the target stood still";
    return { kind: "unexplained", reason: `${finding}. ${advice}` };
  }
  const reason = wrongSize(trajectory);
  if (reason) return { kind: "mistake", reason };
  if (!Number.isNaN(shares.frames)) return undefined;
  return { kind: "empty", reason: `has no frame with ${MATCHES.fewest} matches on its target. Check "visible"` };
}
