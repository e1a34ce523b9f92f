// Reads a hand-eye transform from other tools' files or our own. A key, unit or frame that bears on its meaning is
// either honoured or refused by name.
import { basename, extname } from "node:path";
import { CnsError, warn } from "../../core/errors.js";
import { readBytes } from "../../core/files.js";
import { LIMITS } from "../../core/limits.js";
import { show } from "../../core/spelling.js";
import { decodeDataFile } from "../../formats/data/data-file.js";
import { listKeys } from "../../formats/data/fields.js";
import { isTable } from "../../formats/document.js";
import { compose, type Pose } from "../../geometry/pose.js";
import { norm } from "../../geometry/vector.js";
import { calibrationFrom } from "./calibration-file.js";
import { checkHandEye, NAN_ADVICE, type HandEye } from "./hand-eye.js";
import { decodePose, isSamePose } from "./pose-file/decode-pose.js";
import {
  checkFrames,
  directionOf,
  FIXED_CAMERA,
  framesInName,
  isCameraFrame,
  isLink,
  originInName,
  originOfFrame,
  refuseDirection,
  WRIST_CAMERA,
  type ToldOrigin,
} from "./pose-file/frames.js";
import { POSE_LAYOUTS } from "./pose-file/layouts.js";
import { statedPoses, type StatedPose } from "./pose-file/stated-poses.js";
import { answersIn } from "./pose-file/vocabulary.js";

/** No camera's centre is this near to the wrist, so the numbers were metres after all. */
const LEAST_CONVERTED_OFFSET_M = 0.002;

function frameOf({ statements }: StatedPose, role: "parent" | "child", where: string): string | undefined {
  const named = statements.filter(({ frame }) => frame === role);
  const other = named.find(({ text }) => text !== named[0].text);
  if (!other) return named[0]?.text;
  throw new CnsError(
    `${where} names two ${role} frames: ${[named[0], other].map(({ label, text }) => `${label} is ${show(text)}`).join(", but ")}.`,
  );
}

/** Of several poses, those that say most clearly that they are the camera's on the wrist. */
function likeliest(poses: StatedPose[], where: string): StatedPose[] {
  const child = (pose: StatedPose): string => frameOf(pose, "child", where) ?? "";
  const preferences: ((pose: StatedPose) => boolean)[] = [
    (pose) => isCameraFrame(child(pose)),
    (pose) => /optical/.test(child(pose)),
    (pose) => /colou?r|rgb/.test(child(pose)),
    ({ name }) => directionOf(name) === "forward",
    ({ name }) => directionOf(name) === undefined,
    ({ parts }) => parts.some(({ fields }) => fields[0].count === 16),
  ];
  return preferences.reduce((some, prefers) => (some.some(prefers) ? some.filter(prefers) : some), poses);
}

/** The poses from the wrist down to `last`, where the file has a chain such as tool0, camera_link, optical frame. */
function chainTo(last: StatedPose, poses: readonly StatedPose[], where: string, told?: ToldOrigin): StatedPose[] {
  const isOrigin = (frame: string): boolean =>
    typeof told === "object" ? isLink(frame, told.link) : originOfFrame(frame) !== undefined;
  const chain = [last];
  for (;;) {
    const parent = frameOf(chain[0], "parent", where);
    const above = poses.filter((pose) => !chain.includes(pose) && frameOf(pose, "child", where) === parent);
    if (!parent || isOrigin(parent) || above.length !== 1) return chain;
    chain.unshift(above[0]);
  }
}

/** Refuses a pose that its key, a setting or a title calls inverted, or that of a fixed camera. */
function checkDirection({ name, label, statements }: StatedPose, where: string): void {
  const byName = directionOf(name);
  refuseDirection(byName, label, where);
  for (const { label, phrase, text, binding, frame, path } of statements) {
    if (FIXED_CAMERA.test(phrase) && !WRIST_CAMERA.test(phrase)) refuseDirection("fixed", label, where);
    if (!binding || frame || byName) continue;
    if (answersIn(phrase, "direction").length > 0) refuseDirection("inverse", label, where);
    // In a title only a name counts: "end-effector to camera" is said of either direction.
    for (const word of path.length > 0 ? [text] : (text.match(/\w+/g) ?? [])) {
      const direction = directionOf(word);
      if (direction !== "other") refuseDirection(direction, path.length > 0 ? `${label}: ${show(text)}` : label, where);
    }
  }
}

function handEyeOf(stated: StatedPose, poses: readonly StatedPose[], where: string, told?: ToldOrigin): HandEye {
  const chain = chainTo(stated, poses, where, told);
  checkDirection(stated, where);
  const named = framesInName(stated.name);
  const frames = {
    parent: frameOf(chain[0], "parent", where) ?? named.parent,
    child: frameOf(stated, "child", where) ?? named.child,
  };
  const isOnLink = typeof told === "object" && frames.parent !== undefined;
  const from = checkFrames(frames, where, told) ?? (isOnLink ? undefined : originInName(stated.name));
  const pose: Pose = chain.map((link) => decodePose(link, where)).reduce(compose);

  const unit = [...stated.parts, ...stated.statements].flatMap(({ phrase }) => answersIn(phrase, "length"))[0] ?? "m";
  const offsetM = norm(pose.t);
  if (unit !== "m" && offsetM > 0 && offsetM < LEAST_CONVERTED_OFFSET_M) {
    throw new CnsError(
      `${where} says that it is in ${unit}, which puts the camera ${(1000 * offsetM).toPrecision(2)} mm from the wrist. Is it in metres?`,
    );
  }
  return checkHandEye({ pose, from }, where);
}

async function decode(bytes: Uint8Array, where: string, told?: ToldOrigin): Promise<HandEye> {
  const file = await decodeDataFile(bytes, where, POSE_LAYOUTS);
  if (isTable(file.content) && file.content.handEye !== undefined && file.content.format !== undefined) {
    return calibrationFrom(file.content, where).handEye;
  }
  const { poses, fields } = statedPoses(file, where);
  if (poses.length === 0) {
    const keys = listKeys(fields);
    throw new CnsError(
      `${where} has no transform${keys && ` under its keys ${keys}`}. Give a 4×4 matrix; R_cam2gripper and ` +
        "t_cam2gripper; or x, y, z with rx, ry, rz (a rotation vector), with roll, pitch, yaw, or with qx, qy, qz, qw.",
    );
  }
  const candidates = likeliest(poses, where);
  const handEye = handEyeOf(candidates[0], poses, where, told);
  if (candidates.slice(1).every((other) => isSamePose(handEyeOf(other, poses, where, told).pose, handEye.pose)))
    return handEye;
  const labels = candidates.slice(0, 4).map(({ path, label }) => (path.length > 0 ? show(path.join(".")) : label));
  throw new CnsError(`${where} has several transforms: ${labels.join("; ")}. Keep one, or name it "cam2gripper".`);
}

/** As `readHandEye`, from a file's content. `where` starts messages. */
export async function decodeHandEye(bytes: Uint8Array, where: string, told?: ToldOrigin): Promise<HandEye> {
  try {
    return await decode(bytes, where, told);
  } catch (error) {
    if (!(error instanceof CnsError) || !/(holds "?|at `)-?\.?nan\b/i.test(error.message)) throw error;
    throw new CnsError(`${error.message} ${NAN_ADVICE}`);
  }
}

const subjectOf = (path: string): string => `The hand-eye transform "${path}"`;

async function readFile(path: string, told?: ToldOrigin): Promise<HandEye> {
  const where = subjectOf(path);
  const found = await decodeHandEye(await readBytes(path, "hand-eye transform", LIMITS.configBytes), where, told);
  const byName = directionOf(basename(path, extname(path)));
  if (byName === "inverse" || byName === "fixed") {
    warn(
      `${where} is read as the camera's pose on the wrist, though the file's name suggests ${byName === "fixed" ? "a fixed camera" : "the inverse"}.`,
    );
  }
  return found;
}

/** Some files name the frame that they are measured from. For the others, give `from` unless the robot's TCP is zero. */
export async function readHandEye(path: string, from?: HandEye["from"]): Promise<HandEye> {
  const found = await readFile(path, from);
  if (from && found.from && from !== found.from) {
    throw new CnsError(
      `${subjectOf(path)} says that it is measured from the ${found.from}, not the ${from}. Drop --hand-eye-from.`,
    );
  }
  return { pose: found.pose, from: from ?? found.from };
}

/**
 * The camera's pose in a link of any robot. A file that says where it is measured from must agree.
 * @internal
 */
export async function readHandEyeOnLink(path: string, link: string): Promise<Pose> {
  const { pose, from } = await readFile(path, { link });
  if (!from || from === originOfFrame(link)) return pose;
  throw new CnsError(
    `${subjectOf(path)} is measured from the ${from}, but the arm is moved at ${show(link)}. If those are one frame, ` +
      `name it in the file as the parent frame. If not, give the camera's pose in ${show(link)}.`,
  );
}
