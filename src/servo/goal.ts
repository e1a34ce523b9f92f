// The images that callers hand to a pipeline: checked, and copied so that they can reuse their buffers.
import * as z from "zod";
import { CnsError } from "../core/errors.js";
import { check, strictObject } from "../core/schema.js";
import type { Intrinsic } from "../geometry/camera/camera.js";
import type { FrameFacts } from "../estimation/estimate.js";
import { type Pose, poseToMatrix } from "../geometry/pose.js";
import { isRigid } from "../geometry/rigid.js";
import { checkImage, sizeOf } from "../image/check.js";
import { toGray, type GrayImage, type Image } from "../image/image.js";
import { binaryMask } from "../image/mask.js";
import { explainSize } from "../image/origin.js";
import type { GoalPicture } from "../tracking/weighing.js";
import { type Box, checkBox } from "../tracking/region.js";

export interface TargetOptions {
  /** As large as the goal. Keypoints are taken only where it is neither black nor transparent. */
  mask?: Image;
  /** A loose box around the part: x, y, width and height in pixels. Without it, the target is the scene. */
  region?: Box;
}

interface SavedView {
  image: Image;
  mask?: Image;
  distance?: number;
  affine?: boolean;
}

/** An image; a `Reference` of `cns-servo/features`, for its first view; or one of its views. */
export type GoalSource = Image | SavedView | { view(): SavedView };

export interface Goal extends GoalPicture {
  distance: number;
}

const OPTIONS = strictObject({ mask: z.custom<Image>().nullish(), region: z.unknown().optional() });

/** The image as it came, and in grey. Without `keepsColour`, both are the grey one. The colours may go into `spare`. */
export function copyOf(
  given: Image,
  what: string,
  keepsColour = true,
  spare?: Uint8Array,
): { image: Image; gray: GrayImage } {
  checkImage(given, what);
  const { width, height, data, format } = given;
  if (format !== "gray" && !keepsColour) {
    const gray = toGray(given);
    return { image: gray, gray };
  }
  const copy = format !== "gray" && spare?.length === data.length ? spare : new Uint8Array(data.length);
  copy.set(data);
  const image = { width, height, format, data: copy };
  return { image, gray: toGray(image) };
}

function viewOf(target: GoalSource): SavedView {
  if (typeof target !== "object" || target === null) return { image: target };
  return "view" in target ? target.view() : "image" in target ? target : { image: target };
}

export function takeGoal(
  target: GoalSource,
  prior: number | undefined,
  options: TargetOptions,
  intrinsic?: Intrinsic,
): Goal {
  const view = viewOf(target);
  const { image, gray } = copyOf(view.image, "The goal image");
  const distance = prior ?? view.distance!; // the pipeline names a missing one
  if (intrinsic && sizeOf(intrinsic) !== sizeOf(image)) {
    throw new CnsError(
      explainSize(view.image, intrinsic) ??
        `The goal image is ${sizeOf(image)}, but the intrinsics are for ${sizeOf(intrinsic)}. ` +
          "Set the camera to that resolution, or give a calibration made at this one.",
    );
  }
  const checked = check(OPTIONS, options, "setTarget's options");
  const mask = checked.mask ?? view.mask;
  return {
    image,
    gray,
    distance,
    affine: view.affine,
    mask: mask ? binaryMask(mask, gray, "the goal image") : undefined,
    region: checked.region == null ? undefined : checkBox(checked.region, image),
  };
}

const FACTS = strictObject({
  seconds: z.number().optional(),
  bMc: z.object({ R: z.custom<Pose["R"]>(), t: z.custom<Pose["t"]>() }).nullish(),
  follow: z.boolean().optional(),
});

/** What `getControlRate` may be told about a frame. */
/**
 * `seconds` is when the frame was exposed; without it, each frame is taken to come 1/30 s after the last. `bMc` is where
 * the arm believed the camera to be then, in any fixed frame.
 */
export type FrameOptions = Partial<FrameFacts>;

const areNumbers = (values: ArrayLike<number>, count: number): boolean =>
  values?.length === count && Array.from(values).every(Number.isFinite);

/** A checked copy. `subject` starts the message. */
export function takePose(pose: Pose, subject: string): Pose {
  if (!areNumbers(pose?.R, 9) || !areNumbers(pose.t, 3) || !isRigid(poseToMatrix(pose))) {
    throw new CnsError(
      `${subject} is no pose. Give { R, t }, with a rotation as 9 numbers by rows and a position as 3, in metres.`,
    );
  }
  return { R: Array.from(pose.R), t: [pose.t[0], pose.t[1], pose.t[2]] };
}

export function takeFacts(options: FrameOptions): FrameOptions {
  const { bMc, ...rest } = check(FACTS, options, "getControlRate's options");
  return bMc ? { ...rest, bMc: takePose(bMc, "getControlRate: bMc") } : rest;
}
