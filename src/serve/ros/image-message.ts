// From sensor_msgs/Image and sensor_msgs/CompressedImage to pixels.
import * as z from "zod";
import { CnsError } from "../../core/errors.js";
import { show } from "../../core/spelling.js";
import { checkImageSize, sizeOf } from "../../image/check.js";
import { decodeImage } from "../../image/codec.js";
import { toEightBits } from "../../image/depth.js";
import { CHANNELS, type Image, type PixelFormat } from "../../image/image.js";

const BYTES = z.instanceof(Uint8Array);
const RAW = z.object({
  data: BYTES,
  width: z.number(),
  height: z.number(),
  encoding: z.string(),
  step: z.number().int(),
  isBigEndian: z.boolean(),
});

/** Either message. */
export const IMAGE_MESSAGE = z.union([RAW, z.object({ format: z.string(), data: BYTES })]);
export type ImageMessage = z.output<typeof IMAGE_MESSAGE>;

interface Encoding {
  format: PixelFormat;
  bytesPerPixel: number;
  /** From rows without padding. */
  decode(bytes: Uint8Array, isBigEndian: boolean): Uint8Array;
}

const plain = (format: PixelFormat): Encoding => ({
  format,
  bytesPerPixel: CHANNELS[format],
  decode: (bytes) => bytes,
});

const deep = (format: PixelFormat): Encoding => ({
  format,
  bytesPerPixel: 2 * CHANNELS[format],
  decode(bytes, isBigEndian) {
    const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    const samples = new Uint16Array(bytes.length / 2);
    for (let i = 0; i < samples.length; i++) samples[i] = view.getUint16(2 * i, !isBigEndian);
    return toEightBits(samples);
  },
});

/** Rec. 601 with luma from 16 to 235, as webcams send it and as OpenCV reads it. */
const YUV = { black: 16, grey: 128, luma: 1.164, redV: 1.596, greenU: -0.391, greenV: -0.813, blueU: 2.018 };

/** Each four bytes hold two pixels, which share U and V. `order` names those bytes. */
const yuv422 = (order: "uyvy" | "yuyv"): Encoding => ({
  format: "rgb",
  bytesPerPixel: 2,
  decode(bytes) {
    const [yAt, uAt, vAt] = [..."yuv"].map((letter) => order.indexOf(letter));
    const rgb = new Uint8ClampedArray((3 * bytes.length) / 2);
    for (let pixel = 0; 2 * pixel < bytes.length; pixel++) {
      const pairAt = 4 * (pixel >> 1);
      const luma = YUV.luma * (bytes[2 * pixel + yAt] - YUV.black);
      const u = bytes[pairAt + uAt] - YUV.grey;
      const v = bytes[pairAt + vAt] - YUV.grey;
      rgb[3 * pixel] = luma + YUV.redV * v;
      rgb[3 * pixel + 1] = luma + YUV.greenU * u + YUV.greenV * v;
      rgb[3 * pixel + 2] = luma + YUV.blueU * u;
    }
    return new Uint8Array(rgb.buffer);
  },
});

const ENCODINGS = new Map<string, Encoding>([
  ["mono8", plain("gray")],
  ["mono16", deep("gray")],
  ...(["rgb", "bgr", "rgba", "bgra"] as const).flatMap((format): [string, Encoding][] => [
    [`${format}8`, plain(format)],
    [`${format}16`, deep(format)],
  ]),
  // What cv_bridge calls an OpenCV picture that it was told nothing about.
  ["8UC1", plain("gray")],
  ["8UC3", plain("bgr")],
  ["8UC4", plain("bgra")],
  ["yuv422", yuv422("uyvy")],
  ["uyvy", yuv422("uyvy")],
  ["yuv422_yuy2", yuv422("yuyv")],
  ["yuyv", yuv422("yuyv")],
]);

const DEPTH_ADVICE = "That is a depth image: give the camera's colour or grey topic.";

function adviceOn(encoding: string): string {
  if (/^(16UC1|32FC1)$/.test(encoding)) return DEPTH_ADVICE;
  if (encoding.startsWith("bayer")) return "Run image_proc's debayer node, and give its image_color topic.";
  return `Set the camera to one of ${[...ENCODINGS.keys()].join(", ")}.`;
}

function decodeRaw(message: z.output<typeof RAW>): Image {
  const { width, height, step, data: bytes } = message;
  const encoding = ENCODINGS.get(message.encoding);
  if (!encoding) {
    throw new CnsError(`The image encoding ${show(message.encoding)} is not supported. ${adviceOn(message.encoding)}`);
  }
  checkImageSize(width, height, "The camera's image");
  const rowBytes = width * encoding.bytesPerPixel;
  if (step < rowBytes || bytes.length !== step * height) {
    throw new CnsError(
      `The camera's image has ${bytes.length} bytes and a step of ${step}, but ${sizeOf(message)} in ` +
        `${message.encoding} takes ${height} rows of at least ${rowBytes}. Check the camera's driver.`,
    );
  }
  const packed = step === rowBytes ? bytes : new Uint8Array(rowBytes * height);
  for (let row = 0; packed !== bytes && row < height; row++) {
    packed.set(bytes.subarray(row * step, row * step + rowBytes), row * rowBytes);
  }
  return { width, height, format: encoding.format, data: encoding.decode(packed, message.isBigEndian) };
}

export async function imageOf(message: ImageMessage): Promise<Image> {
  if ("encoding" in message) return decodeRaw(message);
  if (/compressedDepth|^(16UC1|32FC1)/.test(message.format)) {
    throw new CnsError(`The image format ${show(message.format)} is not supported. ${DEPTH_ADVICE}`);
  }
  return decodeImage(message.data, `CompressedImage (${message.format})`);
}
