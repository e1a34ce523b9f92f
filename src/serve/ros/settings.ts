// The ROS node's parameters, under their own names. The node holds their defaults, since it declares them.
import * as z from "zod";
import { CnsError, warn } from "../../core/errors.js";
import { check, strictObject } from "../../core/schema.js";
import { show } from "../../core/spelling.js";
import type { Pose } from "../../geometry/pose.js";
import { fromQuaternion } from "../../geometry/rotation.js";
import { LIMIT_RANGES } from "../../robot/arm/limits.js";
import { readHandEyeOnLink } from "../../robot/calibration/hand-eye-file.js";
import { checkHandEye, RIGID_TOLERANCE } from "../../robot/calibration/hand-eye.js";
import { GAIN_RANGE } from "../../robot/episode.js";
import { DISTANCE_RANGE } from "../../robot/goal-file.js";

function within([low, high, unit]: readonly [number, number, string], otherwise = ""): z.ZodNumber {
  const error = `a number from ${low} to ${high}, in ${unit}${otherwise}`;
  return z.number(error).min(low, error).max(high, error);
}

const OR_AUTO = ', or "auto"';
const HAND_EYE = "a file, or [x, y, z, qx, qy, qz, qw], with the pose of the camera's optical frame in tip_frame";
const TIP_FRAME = "the link about which MoveIt Servo turns the arm, such as tool0";
const REGION = "[x, y, width, height] in pixels";

const SETTINGS = strictObject({
  tip_frame: z.string(TIP_FRAME),
  hand_eye: z.union([z.string(), z.array(z.number()).length(7, HAND_EYE)], HAND_EYE),
  rectified: z.boolean(),
  pipeline: z.string().optional(),
  goal: z.string().optional(),
  save_goal: z
    .string()
    .regex(/\.json$/i, "the path of a .json file")
    .optional(),
  distance: within(DISTANCE_RANGE).optional(),
  region: z.tuple([z.number(), z.number(), z.number(), z.number()], REGION).optional(),
  mask: z.string().optional(),
  gain: z.union([z.literal("auto"), within(GAIN_RANGE, OR_AUTO)], `a number in 1/s${OR_AUTO}`),
  max_speed: within(LIMIT_RANGES.maxSpeed),
  max_turn_rate: within(LIMIT_RANGES.maxTurnRate),
  tolerance_mm: z.number().positive(),
  tolerance_deg: z.number().positive(),
  probe_mm: within([0, 50, "millimetres"]),
  max_seconds: z.number().positive(),
  frame_timeout: within([0.02, 1, "seconds"]),
  record: z.string().optional(),
});

export interface Settings extends z.output<typeof SETTINGS> {
  /** The camera's optical frame in the tip link's. */
  eMc: Pose;
}

/** From x, y, z, qx, qy, qz, qw. `subject` starts the message. */
export function poseOfSeven([x, y, z, qx, qy, qz, qw]: readonly number[], subject: string): Pose {
  const quaternion = [qx, qy, qz, qw] as const;
  if (Math.abs(Math.hypot(...quaternion) - 1) < RIGID_TOLERANCE) return { R: fromQuaternion(quaternion), t: [x, y, z] };
  throw new CnsError(`${subject} has the quaternion ${show(quaternion)}, whose length is not 1.`);
}

export async function readSettings(parameters: unknown): Promise<Settings> {
  const settings = check(SETTINGS, parameters, "The parameters");
  const { hand_eye: handEye, tip_frame: tip } = settings;
  if (/optical/i.test(tip)) {
    warn(`tip_frame is ${show(tip)}. That is right only if the group that MoveIt Servo moves ends in that link.`);
  }
  if (typeof handEye === "string") return { ...settings, eMc: await readHandEyeOnLink(handEye, tip) };
  const subject = "The parameter hand_eye";
  return { ...settings, eMc: checkHandEye({ pose: poseOfSeven(handEye, subject) }, subject).pose };
}
