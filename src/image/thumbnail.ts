// Pictures for people: resized and compressed, where the codec keeps every pixel.
import type { Sharp } from "sharp";
import { CHANNELS, type Image } from "./image.js";

/** The image as opaque RGB, shrunk until its longer side is at most `maxSide`. */
export async function shrink({ width, height, data, format }: Image, maxSide: number): Promise<Sharp> {
  const { default: sharp } = await import("sharp");
  if (format.startsWith("bgr")) {
    data = new Uint8Array(data);
    for (let at = 0; at < data.length; at += CHANNELS[format]) [data[at], data[at + 2]] = [data[at + 2], data[at]];
  }
  return sharp(data, { raw: { width, height, channels: CHANNELS[format] as 1 | 3 | 4 } })
    .removeAlpha()
    .resize(maxSide, maxSide, { fit: "inside", withoutEnlargement: true })
    .toColourspace("srgb");
}

/** A data URL that is quick to make, for a live page. */
export async function jpegUrl(image: Image, maxSide: number): Promise<string> {
  const small = (await shrink(image, maxSide)).toColourspace(image.format === "gray" ? "b-w" : "srgb");
  const bytes = await small.jpeg({ quality: 80, optimiseCoding: false }).toBuffer();
  return `data:image/jpeg;base64,${bytes.toString("base64")}`;
}

/** A data URL of a few kilobytes. */
export async function thumbnail(image: Image): Promise<string> {
  const bytes = await (await shrink(image, 288)).webp({ quality: 55, effort: 2 }).toBuffer();
  return `data:image/webp;base64,${bytes.toString("base64")}`;
}
