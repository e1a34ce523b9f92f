// The `maxKeypoints` parameter that the detectors of catalogue.ts and opencv.ts take.
import { z } from "zod";
import { LIMITS } from "../../core/limits.js";
import type { GrayImage } from "../../image/image.js";
import type { Detector, Features } from "../types.js";
import { checkMask, isInside, keepBest, strongest } from "../keypoints.js";

export const MAX_KEYPOINTS = z.int().min(1).max(LIMITS.keypoints).default(LIMITS.keypoints);

/** Enough to start the tracker. */
export const SEED_KEYPOINTS = { maxKeypoints: 1000 };

/** The detector, held to the mask and to its `count` strongest keypoints. MSER's and the blobs' have no strength, so the first stay. */
export function keepStrongest({ detect, extract }: Detector, count: number): Detector {
  const extractBest = async (image: GrayImage, mask?: GrayImage): Promise<Features> => {
    checkMask(image, mask);
    return keepBest(await extract!(image, mask), count, image, mask);
  };
  return {
    async detect(image, mask) {
      checkMask(image, mask);
      if (image.data.length === 0) return [];
      return strongest(
        (await detect(image, mask)).filter((point) => isInside(point, image, mask)),
        count,
      );
    },
    ...(extract && { extract: extractBest }),
  };
}
