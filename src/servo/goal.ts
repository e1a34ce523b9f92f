// The images that callers hand to a pipeline: checked, and copied so that they can reuse their buffers.
import * as z from "zod";
import { CnsError } from "../core/errors.js";
import { check, strictObject } from "../core/schema.js";
import type { Intrinsic } from "../geometry/camera.js";
import { checkImage, sizeOf } from "../image/check.js";
import { toGray, type GrayImage, type Image } from "../image/image.js";
import { binaryMask } from "../image/mask.js";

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

export function takeGoal(given: Image, distance: number, options: TargetOptions, intrinsic?: Intrinsic): Goal {
  const image = grayCopy(given, "The goal image");
  if (intrinsic && sizeOf(intrinsic) !== sizeOf(image)) {
    throw new CnsError(
      `The goal image is ${sizeOf(image)}, but the intrinsics are for ${sizeOf(intrinsic)}. ` +
        "Set the camera to that resolution, or give a calibration made at this one.",
    );
  }
  const { mask } = check(OPTIONS, options, "setTarget's options");
  return { image, distance, mask: mask ? binaryMask(mask, image, "the goal image") : undefined };
}
