// Gives each frame its pose: by the picture's name, by time, or in order. What does not fit is refused, since a pose
// from the wrong moment would make a right estimate look wrong, and the other way round.
import { CnsError, warn } from "../../core/errors.js";
import { show } from "../../core/spelling.js";
import { median } from "../../core/statistics.js";
import { move, type Pose } from "../../geometry/pose.js";
import { twistTowards } from "../../robot/arm/kinematics.js";
import type { Footage, Moment } from "../footage/footage.js";
import type { ListedPose } from "./pose-list.js";

type Frames = Pick<Footage, "moments" | "hasClock">;

/** Across a gap of more than so many of the file's usual intervals, the camera may have been anywhere. */
const LONGEST_GAP = 5;
/** With poses for fewer of the frames than this, the two clocks are not one. */
const LEAST_COVERED = 0.9;
/** Times are printed with few digits. */
const ROUNDING_SECONDS = 1e-3;

const spanOf = (times: readonly number[]): number => times.at(-1)! - times[0];
const intervalOf = (times: readonly number[]): number =>
  times.length > 1 ? median(times.slice(1).map((time, i) => time - times[i])) : 0;
const describe = (times: readonly number[]): string => `${+times[0].toFixed(3)} to ${+times.at(-1)!.toFixed(3)} s`;

/** Frames without a clock take the poses' times. */
function paired({ moments, hasClock }: Frames, poses: readonly ListedPose[]): Moment[] {
  const times = poses.map(({ seconds }) => seconds ?? NaN);
  const takesTimes = !hasClock && times.every((seconds, i) => seconds > (times[i - 1] ?? -Infinity));
  return moments.map((moment, i) => ({ ...moment, ...(takesTimes && { seconds: times[i] }), bMc: poses[i].bMc() }));
}

/** The file then also says which pictures are frames. */
function byPicture({ moments, hasClock }: Frames, poses: readonly ListedPose[], where: string): Moment[] {
  const names = new Set(moments.map(({ name }) => name));
  const byName = new Map<string | undefined, ListedPose>();
  for (const pose of poses) {
    if (byName.has(pose.picture)) throw new CnsError(`${where} has two poses for ${show(pose.picture)}. Keep one.`);
    byName.set(pose.picture, pose);
  }
  const stray = poses.find(({ picture }) => !names.has(picture) && !/goal/i.test(picture!));
  if (stray) throw new CnsError(`${where} names the picture ${show(stray.picture)}, which is not among the frames.`);
  const named = moments.filter(({ name }) => byName.has(name)).map((moment, index) => ({ ...moment, index }));
  const left = moments.filter(({ name }) => !byName.has(name));
  if (left.length > 0) warn(`${where} has no pose for "${left[0].name}" (${left.length} in all), which is left out.`);
  const own = named.map(({ name }) => byName.get(name)!);
  return paired({ moments: named, hasClock }, own);
}

function byTime(moments: readonly Moment[], poses: readonly ListedPose[], times: readonly number[]): Moment[] {
  const longestGap = LONGEST_GAP * intervalOf(times);
  let after = 0;
  const poseAt = (seconds: number): Pose | undefined => {
    while (after < times.length - 1 && times[after] < seconds) after++;
    const before = Math.max(0, after - 1);
    const share = (seconds - times[before]) / (times[after] - times[before]);
    if (share >= 0 && share <= 1 && times[after] - times[before] <= longestGap) {
      const bMbefore = poses[before].bMc();
      return move(bMbefore, twistTowards(bMbefore, poses[after].bMc()), share);
    }
    const same = [before, after].find((i) => Math.abs(times[i] - seconds) <= ROUNDING_SECONDS);
    return same === undefined ? undefined : poses[same].bMc();
  };
  return moments.map((moment) => ({ ...moment, bMc: poseAt(moment.seconds) }));
}

/** `startSeconds` is the time, on the poses' clock, of the first frame. `where` starts messages. */
export function withPoses(
  frames: Frames,
  poses: readonly ListedPose[],
  where: string,
  startSeconds?: number,
): Moment[] {
  const { moments, hasClock } = frames;
  const isTimed = poses[0].seconds !== undefined;
  if (startSeconds !== undefined && !(isTimed && hasClock)) {
    const lack = isTimed ? "the frames have none. Give --fps too" : "the poses have none. Leave it out";
    throw new CnsError(`--poses-start pairs frames and poses by their times, but ${lack}.`);
  }
  const namesFrames = moments[0].name !== undefined && poses.every(({ picture }) => picture);
  if (namesFrames && startSeconds === undefined) return byPicture(frames, poses, where);
  const isOneEach = poses.length === moments.length;
  if (!isTimed || !hasClock) {
    if (isOneEach) return paired(frames, poses);
    const remedy = isTimed
      ? "give --fps and --poses-start to pair them by time"
      : "give each its time or its picture's name";
    throw new CnsError(
      `${where} has ${poses.length} poses for ${moments.length} frames. Give one for each, or ${remedy}.`,
    );
  }

  const frameTimes = moments.map(({ seconds }) => seconds);
  const shift = startSeconds === undefined ? 0 : frameTimes[0] - startSeconds;
  const poseTimes = poses.map(({ seconds }) => seconds! + shift);
  const isAsLong = Math.abs(spanOf(poseTimes) - spanOf(frameTimes)) <= intervalOf(frameTimes);
  const mayBeOneEach = isOneEach && startSeconds === undefined;
  const timed = byTime(moments, poses, poseTimes);
  const covered = timed.filter(({ bMc }) => bMc).length;
  const isCovered = covered >= (startSeconds === undefined ? LEAST_COVERED * moments.length : 1);
  if (mayBeOneEach && isAsLong && !isCovered) return paired(frames, poses);
  if (isCovered && (isAsLong || !mayBeOneEach)) {
    if (covered < moments.length)
      warn(`${where} has no pose for ${moments.length - covered} of the ${moments.length} frames.`);
    return timed;
  }
  throw new CnsError(
    `${where} has ${poses.length} poses from ${describe(poses.map(({ seconds }) => seconds!))}, which do not fit the ` +
      `${moments.length} frames from ${describe(frameTimes)}. Give the time of the first frame on the poses' clock with ` +
      "--poses-start, and --fps if the frames' own times are wrong. Times are seconds unless named as in time_ms.",
  );
}
