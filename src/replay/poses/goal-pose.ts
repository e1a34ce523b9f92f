// Where the camera was at the goal, in the frame of a run's poses.
import { existsSync } from "node:fs";
import { CnsError } from "../../core/errors.js";
import { show } from "../../core/spelling.js";
import { IDENTITY_POSE, type Pose } from "../../geometry/pose.js";
import type { HandEye } from "../../robot/calibration/hand-eye.js";
import { takePose } from "../../servo/goal.js";
import type { Moment } from "../footage/footage.js";
import { readPoseList } from "./pose-list.js";

/** A pose; a frame, by its number or as "first" or "last"; "origin"; or a file with one pose, of the poses' kind. */
export type GoalPose = Pose | number | string;

export async function goalPoseFrom(given: GoalPose, moments: readonly Moment[], handEye?: HandEye): Promise<Pose> {
  if (typeof given === "object") return takePose(given, "goalPose");
  if (given === "origin") return IDENTITY_POSE;
  const text = String(given);
  const last = moments.at(-1)!.index;
  const index =
    text === "first" ? moments[0].index : text === "last" ? last : /^\d+$/.test(text) ? Number(text) : undefined;
  if (index !== undefined) {
    const bMc = moments.find((moment) => moment.index === index)?.bMc;
    if (bMc) return bMc;
    throw new CnsError(`--goal-pose is frame ${index}, for which there is no pose. The frames go from 0 to ${last}.`);
  }
  if (!existsSync(text)) {
    throw new CnsError(`--goal-pose is ${show(text)}, but must be a frame's number, first, last, origin, or a file.`);
  }
  const poses = await readPoseList(text, handEye);
  if (poses.length === 1) return poses[0].bMc();
  throw new CnsError(`--goal-pose "${text}" has ${poses.length} poses. Give a file with the goal's alone.`);
}
