// The images that callers hand to a pipeline: checked, and copied so that they can reuse their buffers.
import * as z from "zod";
import { CnsError } from "../core/errors.js";
import { check, strictObject } from "../core/schema.js";
import type { Intrinsic } from "../geometry/camera.js";
import { checkImage, sizeOf } from "../image/check.js";
import { CHANNELS, toGray, type GrayImage, type Image } from "../image/image.js";

export interface TargetOptions {
  /** As large as the goal. Keypoints are taken only where it is neither black nor transparent. */
  mask?: Image;
}

export interface Goal {
  image: GrayImage;
  /** 0 or 255. */
  mask?: GrayImage;
  distance: number;
}

const OPTIONS = strictObject({ mask: z.custom<Image>().nullish() });

export function grayCopy(image: Image, what: string): GrayImage {
  checkImage(image, what);
  const { width, height, data, format } = image;
  return format === "gray" ? { width, height, format, data: new Uint8Array(data) } : toGray(image);
}

function takeMask(mask: Image, goal: GrayImage): GrayImage {
  checkImage(mask, "The mask");
  if (sizeOf(mask) !== sizeOf(goal)) {
    throw new CnsError(
      `The mask is ${sizeOf(mask)}, but the goal image is ${sizeOf(goal)}. Draw it at the goal's size.`,
    );
  }
  const channels = CHANNELS[mask.format];
  const data = new Uint8Array(goal.data.length);
  let highest = 0;
  for (let i = 0, at = 0; i < data.length; i++, at += channels) {
    if (channels === 4 && mask.data[at + 3] === 0) continue;
    data[i] = channels === 1 ? mask.data[at] : Math.max(mask.data[at], mask.data[at + 1], mask.data[at + 2]);
    highest = Math.max(highest, data[i]);
  }
  if (highest === 0) throw new CnsError("The mask is all black, so it hides the whole goal. Paint the target white.");
  // Masks come as 0 and 1, as labels, as 0 and 255, and from JPEG files, whose black is not quite black.
  const black = highest >> 4;
  return { ...goal, data: data.map((level) => (level > black ? 255 : 0)) };
}

export function takeGoal(given: Image, distance: number, options: TargetOptions, intrinsic?: Intrinsic): Goal {
  const image = grayCopy(given, "The goal image");
  if (intrinsic && sizeOf(intrinsic) !== sizeOf(image)) {
    throw new CnsError(
      `The goal image is ${sizeOf(image)}, but the intrinsics are for ${sizeOf(intrinsic)}. ` +
        "Set the camera to that resolution, or give a calibration made at this one.",
    );
  }
  const { mask } = check(OPTIONS, options, "setTarget's options");
  return { image, distance, mask: mask ? takeMask(mask, image) : undefined };
}
