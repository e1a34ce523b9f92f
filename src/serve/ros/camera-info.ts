// From sensor_msgs/CameraInfo to the intrinsics of the images as they arrive.
import * as z from "zod";
import { CnsError } from "../../core/errors.js";
import type { Intrinsic } from "../../geometry/camera/camera.js";
import { decodeIntrinsic } from "../../geometry/camera/intrinsic-file.js";

/** Under the message's own names. */
export const CAMERA_INFO = z.object({
  width: z.number(),
  height: z.number(),
  distortion_model: z.string(),
  d: z.array(z.number()),
  k: z.array(z.number()).length(9),
  p: z.array(z.number()).length(12),
  binning_x: z.number(),
  binning_y: z.number(),
  roi: z.object({ x_offset: z.number(), y_offset: z.number(), width: z.number(), height: z.number() }),
});
export type CameraInfo = z.output<typeof CAMERA_INFO>;

const WHERE = "The CameraInfo";

/** A rectified image has no distortion, and the left three columns of P for its camera matrix. */
function rectified({ p, d, roi, width, height }: CameraInfo): Partial<CameraInfo> {
  const isCropped = (roi.width || width) !== width || (roi.height || height) !== height;
  if (isCropped && d.some((term) => term !== 0)) {
    throw new CnsError(`${WHERE} has an roi, and does not say where that lies once rectified. Give the raw images.`);
  }
  if (p[0] === 0) throw new CnsError(`${WHERE} has no P, which rectified images need. Give the raw images.`);
  return { k: p.filter((_, at) => at % 4 !== 3), d: [], distortion_model: "plumb_bob" };
}

/** The message has the keys of a ROS calibration file, so the reader of those applies the lens, the roi and the binning. */
export async function intrinsicOf(info: CameraInfo, isRectified: boolean): Promise<Intrinsic> {
  if (info.k[0] === 0) {
    throw new CnsError(
      `${WHERE} has a K of zeros, which marks a camera as uncalibrated. Calibrate it, and give its driver the file.`,
    );
  }
  const asFile = { ...info, p: undefined, ...(isRectified && rectified(info)) };
  return decodeIntrinsic(Buffer.from(JSON.stringify(asFile)), WHERE);
}
