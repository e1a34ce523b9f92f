// A user's file with a pose for each frame, or for each moment: TUM's rows, a table with a header, JSON, YAML or NumPy.
import { basename } from "node:path";
import { CnsError } from "../../core/errors.js";
import { readBytes } from "../../core/files.js";
import { LIMITS } from "../../core/limits.js";
import { show } from "../../core/spelling.js";
import { decodeDataFile } from "../../formats/data/data-file.js";
import { type Field, fieldsOf, listKeys, textOf } from "../../formats/data/fields.js";
import type { Table } from "../../formats/document.js";
import { numberOf } from "../../formats/numbers.js";
import { compose, type Pose } from "../../geometry/pose.js";
import type { HandEye } from "../../robot/calibration/hand-eye.js";
import { decodePose } from "../../robot/calibration/pose-file/decode-pose.js";
import { originInName, originOfFrame } from "../../robot/calibration/pose-file/frames.js";
import { POSE_LAYOUTS } from "../../robot/calibration/pose-file/layouts.js";
import { type StatedPose, statedPoses } from "../../robot/calibration/pose-file/stated-poses.js";
import { phraseOf } from "../../robot/calibration/pose-file/vocabulary.js";
import { IMAGE_NAME } from "../../robot/camera/folder.js";
import { stampsPerSecond } from "../footage/footage.js";
import { entriesOf } from "./entries.js";

export interface ListedPose {
  seconds?: number;
  /** The name of the picture that the file gives for it. */
  picture?: string;
  /** The camera's pose. It is worked out when asked for, since an arm logs far more poses than a camera takes frames. */
  bMc(): Pose;
}

const TIME_KEY = /\b(time|(time ?)?stamps?|times|secs?|seconds)\b|^t( (s|[mun]s))?$/;
const OTHER_TIME = /\b(exposure|age|duration|delay|latency)\b/;
const NANOSECOND_PART = /\b(n ?secs?|nano ?secs?)$/;
const PER_SECOND: [RegExp, number][] = [
  [/\b(ns|n ?secs?|nano ?sec(ond)?s?)\b/, 1e9],
  [/\b(us|u ?secs?|micro ?sec(ond)?s?)\b/, 1e6],
  [/\b(ms|m ?secs?|milli ?sec(ond)?s?)\b/, 1e3],
];
const CAMERA = /\b(cam|camera|optical|eye|[bw] ?m ?c)\b/;
const WRIST = /\b(flange|tcp|tool|gripper|ee|eef|effector|wrist|[bw] ?m ?[ef])\b/;
/** The world in the camera's frame, as vision libraries like it. */
const INVERSE =
  /\b(w 2 c|(world|base|map) (to|2) cam(era)?|c ?[mt] ?[bwo]|t ?c[bw]|t cam(era)? (world|base)|cam(era)? (t|from) (world|base)|inv|inverse)\b/;

const isFrameKey = (key: string): boolean => IMAGE_NAME.test(key) || /^\d+$/.test(key);

function secondsIn(fields: readonly Field[], where: string): number | undefined {
  const keyOf = ({ path }: Field): string => phraseOf(path.at(-1) ?? "");
  const singles = fields.filter(({ value }) => typeof value !== "object");
  const time = singles.find((field) => TIME_KEY.test(keyOf(field)) && !OTHER_TIME.test(keyOf(field)));
  if (!time) return undefined;
  const stamp = numberOf(time.value, `${where}, in ${time.label},`);
  const perSecond = PER_SECOND.find(([unit]) => unit.test(keyOf(time)))?.[1] ?? stampsPerSecond(stamp);
  // ROS writes whole seconds, and nanoseconds beside them.
  const rest = singles.find((field) => field !== time && NANOSECOND_PART.test(keyOf(field)));
  return stamp / perSecond + (rest ? numberOf(rest.value, `${where}, in ${rest.label},`) / 1e9 : 0);
}

/** The words by which a pose says whose it is. */
function ownerOf({ name, statements }: StatedPose): string {
  return `${name} ${phraseOf(statements.find(({ frame }) => frame === "child")?.text ?? "")}`;
}

function choose(entry: Table, notes: string[], isWrist: boolean, where: string): StatedPose {
  const { poses, fields } = statedPoses({ content: entry, notes }, where);
  if (poses.length === 0) {
    throw new CnsError(
      `${where} is no pose, with its keys ${listKeys(fields)}. Give rows of "time x y z qx qy qz qw", 4×4 matrices, or ` +
        "x, y, z under a header with rx, ry, rz (a rotation vector), with roll, pitch, yaw, or with qx, qy, qz, qw.",
    );
  }
  const fitting = poses.filter((pose) => (isWrist ? WRIST : CAMERA).test(ownerOf(pose)));
  const [chosen, rival] = fitting.length > 0 ? fitting : poses;
  if (!rival) return chosen;
  throw new CnsError(`${where} has several poses: ${chosen.label}; ${rival.label}. Keep one, or name it "camera".`);
}

function checkOwner(stated: StatedPose, handEye: HandEye | undefined, where: string): void {
  const owner = ownerOf(stated);
  if (INVERSE.test(stated.name)) {
    throw new CnsError(
      `${where} has ${stated.label}, which by its name is inverted. Give the camera's pose in the world.`,
    );
  }
  if (!handEye && WRIST.test(owner) && !CAMERA.test(owner)) {
    throw new CnsError(`${where} is, by its name, the wrist's pose. Give the camera's on the wrist with --hand-eye.`);
  }
  if (handEye && CAMERA.test(owner)) {
    throw new CnsError(`${where} is, by its name, already the camera's pose. Leave out --hand-eye.`);
  }
  const child = stated.statements.find(({ frame }) => frame === "child")?.text ?? "";
  const origin = originOfFrame(child) ?? originInName(stated.name);
  if (origin && handEye?.from && origin !== handEye.from) {
    throw new CnsError(`${where} is the ${origin}'s pose, but the hand-eye transform starts from the ${handEye.from}.`);
  }
}

/** Whole numbers that count up by one are the frames' numbers, and no clock. */
const isNumbering = (poses: readonly ListedPose[]): boolean =>
  poses.every(({ seconds }, i) => Number.isInteger(seconds) && seconds === poses[0].seconds! + i);

function checkClock(poses: readonly ListedPose[], where: string): void {
  const timeless = poses.findIndex(({ seconds }) => seconds === undefined);
  if (timeless >= 0) throw new CnsError(`${where} gives times, but none for pose ${timeless + 1}.`);
  const back = poses.findIndex(({ seconds }, i) => i > 0 && seconds! < poses[i - 1].seconds!);
  if (back < 0) return;
  const times = `${show(poses[back].seconds)} follows ${show(poses[back - 1].seconds)}`;
  throw new CnsError(`${where} goes back in time at pose ${back + 1}: ${times}. Sort the poses by their times.`);
}

/** With `handEye` the file has the wrist's poses, and else the camera's. */
export async function readPoseList(path: string, handEye?: HandEye): Promise<ListedPose[]> {
  const where = `The file of poses "${path}"`;
  const bytes = await readBytes(path, "file of poses", LIMITS.configBytes);
  const file = await decodeDataFile(bytes, where, POSE_LAYOUTS, { mayBeLong: true });
  const poses = entriesOf(file, isFrameKey, where).map((entry, i): ListedPose => {
    const place = `Pose ${i + 1} of "${path}"`;
    const fields = fieldsOf(entry, place);
    const picture = fields.map(textOf).find((text) => text && IMAGE_NAME.test(text) && !/depth|mask/i.test(text));
    const bMc = (): Pose => {
      const stated = choose(entry, file.notes, handEye !== undefined, place);
      checkOwner(stated, handEye, place);
      const pose = decodePose(stated, place);
      return handEye ? compose(pose, handEye.pose) : pose;
    };
    // The path may have been written on Windows.
    return { seconds: secondsIn(fields, place), picture: picture && basename(picture.replaceAll("\\", "/")), bMc };
  });
  poses[0].bMc(); // a file of another kind is named as such, before its poses are counted
  if (isNumbering(poses)) return poses.map((pose) => ({ ...pose, seconds: undefined }));
  if (poses.some(({ seconds }) => seconds !== undefined)) checkClock(poses, where);
  return poses;
}
