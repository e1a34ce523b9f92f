// What the names of frames and of transforms tell about a hand-eye pose.
import { CnsError, warn } from "../../../core/errors.js";
import { show } from "../../../core/spelling.js";
import type { HandEye } from "../hand-eye.js";
import { answersIn, phraseOf } from "./vocabulary.js";

/** "forward" is the camera's pose on the wrist; "fixed" has the camera and the robot's base; "other" has no camera. */
export type Direction = "forward" | "inverse" | "fixed" | "other";

const FRAME_WORDS = {
  camera: "[rth]?cam(era)?|eye|optical|sensor",
  wrist: "ee|eef|end( ?effector)?|effector|[rth]?gripper|flange|tcp|tool|hand|wrist",
  base: "base|world|map",
  other: "board|target|marker|tag|object|pattern|chessboard|charuco|imu|lidar",
};
type FrameKind = keyof typeof FRAME_WORDS;

/** ViSP's and the textbooks' letters: eMc, cTe, T_ce. */
const SHORT_NAMES: [RegExp, Direction][] = [
  [/^([efg][mpth]c|t[efg]c|hcg)$/, "forward"],
  [/^(c[mpth][efg]|tc[efg]|hgc)$/, "inverse"],
  [/^([bw][mpth]c|c[mpth][bw]|t[bw]c|tc[bw])$/, "fixed"],
];

export const FIXED_CAMERA = /\beye (to|2) (hand|base)\b|\beye on base\b/;
export const WRIST_CAMERA = /\beye (in|on) hand\b/;

/** The kinds of frame in a phrase, in their order, each with where it stands. */
function framesIn(phrase: string): { kind: FrameKind; at: number }[] {
  const found = (Object.keys(FRAME_WORDS) as FrameKind[]).map((kind) => ({
    kind,
    at: phrase.search(new RegExp(`\\b(${FRAME_WORDS[kind]})\\b`)),
  }));
  return found.filter(({ at }) => at >= 0).sort((a, b) => a.at - b.at);
}

export const namesFrame = (phrase: string): boolean => framesIn(phrase).length > 0;

/**
 * "a to b", "a2b" and "a in b" are the pose of a in b. "T_a_b", "a_T_b" and "a from b" are the pose of b in a.
 * Undefined if the name does not tell.
 */
export function directionOf(name: string): Direction | undefined {
  const phrase = phraseOf(name).replace(/\b(cam|camera|gripper|flange|tcp|tool|hand|ee|base)to(?=\w)/, "$1 to ");
  if (FIXED_CAMERA.test(phrase)) return "fixed";
  if (answersIn(phrase, "direction").length > 0) return "inverse";
  const short = SHORT_NAMES.find(([pattern]) => pattern.test(phrase.replaceAll(" ", "")));
  if (short) return short[1];
  // "hand_eye" names the problem, and so counts only when no frame is named beside it.
  const rest = phrase.replace(/\bhand (to |2 )?eye\b|\bhandeye\b|\beye (in|on) hand\b/, "");
  const frames = framesIn(rest);
  const has = (kind: FrameKind): boolean => frames.some((frame) => frame.kind === kind);
  if (has("camera") && has("wrist")) {
    const [first, second] = frames.filter(({ kind }) => kind === "camera" || kind === "wrist");
    const firstIsPosed = /\b(to|2|in|on|wrt|relative)\b/.test(rest.slice(first.at, second.at));
    return firstIsPosed === (first.kind === "camera") ? "forward" : "inverse";
  }
  if (has("base") && has("camera")) return "fixed";
  if (has("other") || has("base")) return "other";
  return rest === phrase ? undefined : "forward";
}

/** Where a transform's name says that it is measured from: "T_flange_cam", "cam2tcp". */
export function originInName(name: string): HandEye["from"] {
  const phrase = phraseOf(name);
  if (/\b(tcp|tool 0 controller)\b/.test(phrase)) return "tcp";
  return /\b(flange|tool 0)\b/.test(phrase) ? "flange" : undefined;
}

/** ROS's turned frames, where a transform's name has one: "T_tool0_camera_link". */
export function framesInName(name: string): { parent?: string; child?: string } {
  const joined = phraseOf(name).replaceAll(" ", "_");
  return { parent: /ee_link/.exec(joined)?.[0], child: /cam(era)?_link(?!_optical)/.exec(joined)?.[0] };
}

export function refuseDirection(direction: Direction | undefined, label: string, where: string): void {
  const causes = {
    inverse:
      "is inverted: the wrist in the camera's frame. Give the camera's pose on the wrist, and name it cam2gripper or eMc",
    fixed: "is for a camera fixed beside the robot. Servoing needs one on the wrist (eye in hand)",
    other: "is not the camera's pose on the wrist. If it is, name it cam2gripper or eMc",
  };
  if (direction && direction !== "forward")
    throw new CnsError(`${where} has ${label}, which by its name ${causes[direction]}.`);
}

export const isCameraFrame = (frame: string): boolean => /cam|optical|realsense|zed|kinect|zivid/i.test(frame);
const isBaseFrame = (frame: string): boolean =>
  /^(.*\/)?((ur\w*|robot|arm)_)?(base(_link)?(_inertia)?|world|map|odom)$|link_?0$/i.test(frame);
/** Names that say "the wrist" without saying where on it. */
const isSomeWrist = (frame: string): boolean =>
  /^(ee|eef|end_?effector|gripper|hand|tool|wrist)(_frame)?$/i.test(frame);

export function originOfFrame(frame: string): HandEye["from"] {
  if (/(tcp(_link|_frame)?|tool0_controller)$/i.test(frame)) return "tcp";
  return /(tool0|wrist_3_link)$/i.test(frame) ? "flange" : undefined;
}

/** ROS has two frames at the flange whose x, and not z, points out of the wrist. */
export function refuseTurnedFlange(frame: string, where: string): void {
  if (!/(ee_link|flange)$/.test(frame)) return;
  throw new CnsError(
    `${where} is measured from ${show(frame)}, a ROS frame whose x points out of the wrist. Use tool0, whose z does.`,
  );
}

function checkCameraFrame(frame: string, where: string): void {
  if (/optical/i.test(frame)) {
    if (/depth|infra/.test(frame)) warn(`${where} is for ${show(frame)}. A colour camera beside it has another pose.`);
  } else if (/link$|(colou?r|rgb|depth|infra\d?|left|right)(_camera)?_frame$|screw_frame$/i.test(frame)) {
    throw new CnsError(
      `${where} is for ${show(frame)}, a ROS frame whose x points forward. Calibrate with the camera's optical ` +
        "frame, such as camera_color_optical_frame.",
    );
  } else if (isCameraFrame(frame)) {
    warn(`${where}: taking ${show(frame)} to be the optical frame (z forward).`);
  } else {
    throw new CnsError(
      `${where} is the pose of ${show(frame)}, which by its name is no camera. Give that of the camera's optical frame.`,
    );
  }
}

/** The user's word on where a pose is measured from: a UR's flange or TCP, or a link of any robot. */
export type ToldOrigin = HandEye["from"] | { link: string };

/** Whether a frame's name is that link's. ROS 1 wrote a slash before it. */
export const isLink = (frame: string, link: string): boolean => frame.replace(/^\//, "") === link;

/**
 * Checks that `parent` is on the wrist and `child` is the camera's optical frame; either may be unstated.
 * Returns where the pose is measured from. A frame that is unknown here needs `told`, the user's word on that.
 */
export function checkFrames(
  { parent, child }: { parent?: string; child?: string },
  where: string,
  told?: ToldOrigin,
): HandEye["from"] {
  if (parent && isCameraFrame(parent) && !(child && isCameraFrame(child))) {
    throw new CnsError(
      `${where} is inverted: it is the pose of ${show(child ?? "the wrist")} in ${show(parent)}. ` +
        "Give the camera's pose on the wrist, with the two frames the other way round.",
    );
  }
  if (parent && isBaseFrame(parent)) {
    throw new CnsError(
      `${where} is measured from ${show(parent)}, as for a camera fixed beside the robot. Servoing needs one on the wrist (eye in hand).`,
    );
  }
  const link = typeof told === "object" ? told.link : undefined;
  if (parent && !link) refuseTurnedFlange(parent, where);
  if (child) checkCameraFrame(child, where);
  if (parent && link) {
    if (isLink(parent, link)) return undefined;
    throw new CnsError(
      `${where} is measured from ${show(parent)}, but the arm is moved at ${show(link)}. Give the camera's pose in that link.`,
    );
  }
  if (!parent || isSomeWrist(parent)) return undefined;
  const origin = originOfFrame(parent);
  if (origin || (told && !isCameraFrame(parent))) return origin;
  throw new CnsError(
    `${where} is measured from ${show(parent)}, and the robot knows only its flange (tool0) and its TCP. Give the ` +
      "camera's pose in one of them, or say with --hand-eye-from which of them that frame is.",
  );
}
