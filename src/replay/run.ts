// One shape for all that can be run again: a recorded run, a folder of frames or a video, with its goal and its poses.
import { existsSync } from "node:fs";
import { stat } from "node:fs/promises";
import { basename, dirname, join, resolve } from "node:path";
import * as z from "zod";
import { CnsError, warn } from "../core/errors.js";
import { fileErrorReason } from "../core/files.js";
import { check } from "../core/schema.js";
import type { Intrinsic } from "../geometry/camera/camera.js";
import { checkIntrinsic, type IntrinsicInput } from "../geometry/camera/intrinsic-check.js";
import { readIntrinsic } from "../geometry/camera/intrinsic-file.js";
import { type Pose, poseError } from "../geometry/pose.js";
import { readHandEye } from "../robot/calibration/hand-eye-file.js";
import { checkHandEye, type HandEye } from "../robot/calibration/hand-eye.js";
import { IMAGE_NAME } from "../robot/camera/folder.js";
import { FILES } from "../servo/recording/format.js";
import { openFolder } from "./footage/folder.js";
import type { Footage, Moment, StoredFrame } from "./footage/footage.js";
import { openVideo } from "./footage/video.js";
import { type GoalOptions, isSameImage, openGoal, type RunGoal } from "./goal.js";
import { type GoalPose, goalPoseFrom } from "./poses/goal-pose.js";
import { withPoses } from "./poses/pairing.js";
import { type ListedPose, readPoseList } from "./poses/pose-list.js";
import { findRecordings, footageOf, readRecording, type Recording } from "./recording.js";

/** A recording needs none of these. Any that is given replaces what it holds. */
export interface RunOptions extends GoalOptions {
  intrinsic?: IntrinsicInput | string;
  /** A file with the camera's poses in any fixed frame, or with the wrist's if `handEye` is given. */
  poses?: string;
  handEye?: HandEye | string;
  /** Needed unless the goal is one of the frames, or the poses name its picture. */
  goalPose?: GoalPose;
  /** The time of the first frame on the poses' clock, in seconds. */
  posesStart?: number;
  /** The frames' rate, in place of any times of their own. */
  fps?: number;
  /** The target moves by itself. */
  follow?: boolean;
}

export interface StoredRun {
  source: string;
  kind: "recording" | "folder" | "video";
  goal: RunGoal;
  /** Absent if nobody gave them. */
  intrinsic?: Intrinsic;
  follow: boolean;
  /** Of the frames that are there, in order. */
  moments: Moment[];
  /** Decodes them one by one. It may be called again. */
  frames(): AsyncIterable<StoredFrame>;
  recording?: Recording;
}

type Source = Pick<StoredRun, "kind" | "recording"> & { footage: Footage };

const path = z.string().min(1, "a path");
const pathOr = (what: string): z.ZodType => z.union([path, z.looseObject({})], `a path or ${what}`);

/** What lies within each is checked where it is read. */
export const RUN_OPTIONS = {
  goal: pathOr("an image"),
  distance: z.number().positive(),
  mask: pathOr("an image"),
  region: z.unknown(),
  intrinsic: pathOr("{ width, height, K }"),
  poses: path,
  handEye: pathOr("{ pose, from }"),
  goalPose: z.union([path, z.int().min(0), z.looseObject({})], "a pose, a frame's number or a path"),
  posesStart: z.number(),
  fps: z.number().positive(),
  follow: z.boolean(),
} satisfies Record<keyof RunOptions, z.ZodType>;

/** Poses that lie so many working distances apart cannot all have the target in view. */
const SUSPECT_TRAVEL = 10;
const UR_SUMMARY = "run.json";
const SHOWN_RECORDINGS = 4;

async function openRecording(folder: string, fps?: number): Promise<Source> {
  if (fps !== undefined) throw new CnsError("A recorded run has its own times. Leave out --fps.");
  const recording = await readRecording(folder);
  const footage = footageOf(recording);
  if (footage.moments.length > 0) return { kind: "recording", footage, recording };
  const why = recording.steps[0]?.dropped ?? recording.ending?.reason ?? "it ended before its first step was written";
  throw new CnsError(`The recording "${folder}" has no frames: ${why.replace(/\.$/, "")}.`);
}

/** The frames alone, with no goal. */
export async function openSource(source: string, fps?: number): Promise<Source> {
  const info = await stat(source).catch((error: unknown) => {
    throw new CnsError(
      `Cannot read "${source}": ${fileErrorReason(error)}. Name a recorded run, a folder of frames or a video.`,
    );
  });
  const isPart = [FILES.header, FILES.steps, UR_SUMMARY].includes(basename(source));
  if (!info.isDirectory() && !isPart) {
    if (IMAGE_NAME.test(source))
      throw new CnsError(`"${source}" is one picture. Name its folder, or use \`cns velocity\`.`);
    return { kind: "video", footage: await openVideo(source, fps) };
  }
  const folder = info.isDirectory() ? source : dirname(source);
  const recordings = await findRecordings(folder);
  if (recordings.length === 1) return openRecording(recordings[0], fps);
  if (recordings.length > 1) {
    const some = recordings.slice(0, SHOWN_RECORDINGS).map((path) => `"${path}"`);
    const more = recordings.length > some.length ? " and so on" : "";
    throw new CnsError(`"${folder}" holds ${recordings.length} recorded runs. Name one: ${some.join(", ")}${more}.`);
  }
  if (existsSync(join(folder, FILES.steps))) {
    throw new CnsError(`"${folder}" is the log of a run whose frames were not kept. Run it with --record.`);
  }
  return { kind: "folder", footage: await openFolder(folder, fps) };
}

/** The mask may lie among the frames. So may the goal, which is one of them unless the poses leave it out. */
function framesOnly(
  folder: string,
  all: Moment[],
  { goal, mask }: GoalOptions,
  poses?: readonly ListedPose[],
): Moment[] {
  const without = (moments: Moment[], path: unknown): Moment[] =>
    moments.filter(({ name }) => typeof path !== "string" || resolve(folder, name!) !== resolve(path));
  const withGoal = without(all, mask);
  const others = without(withGoal, goal);
  const namesGoal = typeof goal === "string" && poses?.some(({ picture }) => picture === basename(goal));
  const isLeftOut = poses && !namesGoal && (poses.length === others.length || poses.every(({ picture }) => picture));
  const frames = isLeftOut ? others : withGoal;
  if (frames.length === 0) throw new CnsError(`The folder "${folder}" has no frames beside the goal and the mask.`);
  return frames.map((moment, index) => ({ ...moment, index }));
}

/** The pose that the file gives for the goal's picture, or that of a frame which is the goal itself. */
async function findGoalPose(
  run: StoredRun,
  poses: readonly ListedPose[],
  goalPath?: string,
): Promise<Pose | undefined> {
  const name = goalPath && basename(goalPath);
  const isAlsoFrame = run.moments.some((moment) => moment.name === name); // perhaps of another folder's picture
  const named = name && !isAlsoFrame ? poses.find(({ picture }) => picture === name) : undefined;
  if (named) return named.bMc();
  for await (const { image, bMc } of run.frames()) if (bMc && isSameImage(image, run.goal.image)) return bMc;
  return undefined;
}

function warnOfUnits({ moments, goal }: StoredRun, where: string): void {
  const poses = moments.flatMap(({ bMc }) => bMc ?? []);
  const travelM = poses.reduce((most, bMc) => Math.max(most, poseError(bMc, poses[0]).mm / 1000), 0);
  if (travelM <= SUSPECT_TRAVEL * goal.distance) return;
  warn(
    `${where} has the camera travel ${travelM.toPrecision(3)} m, with the scene ${goal.distance} m away. ` +
      'Is it in millimetres? Say so in the file, as in a first line "# units: mm".',
  );
}

async function handEyeOf({ handEye, poses, posesStart }: RunOptions): Promise<HandEye | undefined> {
  if (poses === undefined && (handEye !== undefined || posesStart !== undefined)) {
    throw new CnsError(`${handEye ? "--hand-eye" : "--poses-start"} says how to read --poses, which is not given.`);
  }
  return typeof handEye === "string" ? readHandEye(handEye) : handEye && checkHandEye(handEye);
}

export async function openRun(source: string, options: RunOptions = {}): Promise<StoredRun> {
  const { poses: posesPath, posesStart, fps, follow } = options;
  check(z.object(RUN_OPTIONS).partial(), options, "The options of a stored run");
  const handEye = await handEyeOf(options);
  const { kind, footage, recording } = await openSource(source, fps);
  const goal = await openGoal(options, recording, handEye);
  const camera = options.intrinsic ?? recording?.header.intrinsic;
  const intrinsic =
    typeof options.intrinsic === "string"
      ? await readIntrinsic(options.intrinsic, goal.image)
      : camera === undefined
        ? undefined
        : checkIntrinsic(camera, `The intrinsics of "${source}"`);

  const where = `The file of poses "${posesPath}"`;
  const poses = posesPath === undefined ? undefined : await readPoseList(posesPath, handEye);
  const frames = {
    ...footage,
    moments: kind === "folder" ? framesOnly(source, footage.moments, options, poses) : footage.moments,
  };
  const moments = poses ? withPoses(frames, poses, where, posesStart) : frames.moments;
  const run: StoredRun = {
    source: recording?.folder ?? source,
    kind,
    goal,
    intrinsic,
    follow: follow ?? recording?.header.follow ?? false,
    moments,
    frames: () => footage.framesAt(moments),
    recording,
  };
  if (poses) warnOfUnits(run, where);
  // The recorded pose of the goal need not be in the frame of another file's poses.
  if (poses && options.goal === undefined) goal.bMc = undefined;
  if (options.goalPose !== undefined) goal.bMc = await goalPoseFrom(options.goalPose, moments, handEye);
  else if (poses)
    goal.bMc ??= await findGoalPose(run, poses, typeof options.goal === "string" ? options.goal : undefined);
  return run;
}
