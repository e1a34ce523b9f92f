// Image files. The format is told by the content, not by the name.
import { extname } from "node:path";
import type { Sharp } from "sharp";
import { describeForeign } from "../formats/bytes.js";
import { CnsError, messageOf, warn } from "../core/errors.js";
import { readBytes, writeAtomic } from "../core/files.js";
import { LIMITS } from "../core/limits.js";
import { decodeBmp, isBmp } from "./bmp.js";
import { checkImage, checkImageSize } from "./check.js";
import { toEightBits } from "./depth.js";
import { CHANNELS, type Image } from "./image.js";
import { describeTurn, origins, REMOVE_TAG } from "./origin.js";
import { decodePlainPng, isPng } from "./plain-png.js";
import { decodePnm, isPnm } from "./pnm.js";
import { encodeQuickPng } from "./quick-png.js";

export type ImageEncoding = "png" | "jpeg" | "webp" | "tiff";

const ENCODINGS = new Map<string, ImageEncoding>([
  [".png", "png"],
  [".jpg", "jpeg"],
  [".jpeg", "jpeg"],
  [".webp", "webp"],
  [".tif", "tiff"],
  [".tiff", "tiff"],
]);

/** The largest image, uncompressed, with four channels of 16 bits, and room for its metadata. */
const MAX_FILE_BYTES = 2 ** Math.ceil(Math.log2(8 * LIMITS.pixels));

const subjectOf = (name: string): string => `The image "${name}"`;

const loadSharp = async (): Promise<typeof import("sharp").default> => (await import("sharp")).default;

/**
 * False in the Python package, and where its native part is missing.
 * @internal
 */
export const hasSharp = (): Promise<boolean> => loadSharp().then(Boolean, () => false);

/** By the plain formula that OpenCV uses. sharp's own way, through a printer's profile, shifts the greys. */
async function decodeCmyk(source: Sharp): Promise<Image> {
  const { data: inks, info } = await source
    .pipelineColourspace("cmyk")
    .toColourspace("cmyk")
    .raw()
    .toBuffer({ resolveWithObject: true });
  const data = new Uint8Array(3 * info.width * info.height);
  for (let i = 0, at = 0; i < data.length; at += info.channels) {
    for (let ink = 0; ink < 3; ink++) data[i++] = ((255 - inks[at + ink]) * (255 - inks[at + 3])) / 255 + 0.5;
  }
  return { width: info.width, height: info.height, format: "rgb", data };
}

/** What to do with an alpha channel: drop it, or let black show through. */
type Alpha = "dropped" | "over black";

async function decodeWithSharp(bytes: Uint8Array, name: string, alpha: Alpha): Promise<Image> {
  const sharp = await loadSharp();
  // Like OpenCV, ignore colour profiles: a goal and a frame must not differ by how they were tagged.
  const source = sharp(bytes, { failOn: "error", limitInputPixels: false, ignoreIcc: true, autoOrient: true });
  const { width, height, channels, depth, space: stored, orientation = 1 } = await source.metadata();
  checkImageSize(width, height, subjectOf(name));
  if (depth !== "uchar" && depth !== "ushort") throw new Error(`its samples are of type ${depth}, not 8 or 16 bits`);
  const isGray = channels <= 2;
  const isDeep = depth === "ushort";
  const opaque = alpha === "dropped" ? source.removeAlpha() : source.flatten({ background: "black" });
  const image = await (stored === "cmyk" ? decodeCmyk(source) : decodeSamples(opaque, isGray, isDeep));
  origins.set(image, { name, orientation, isDeepGray: isGray && isDeep });
  return image;
}

async function decodeSamples(source: Sharp, isGray: boolean, isDeep: boolean): Promise<Image> {
  const space = isGray ? (isDeep ? "grey16" : "b-w") : isDeep ? "rgb16" : "srgb";
  const { data, info } = await source
    .toColourspace(space)
    .raw({ depth: isDeep ? "ushort" : "uchar" })
    .toBuffer({ resolveWithObject: true });
  return {
    width: info.width,
    height: info.height,
    format: isGray ? "gray" : "rgb",
    data: isDeep
      ? toEightBits(new Uint16Array(data.buffer, data.byteOffset, data.length / 2))
      : new Uint8Array(data.buffer, data.byteOffset, data.length),
  };
}

/** As `readImage`, from a file's content. `name` is for messages. */
export async function decodeImage(bytes: Uint8Array, name: string, alpha: Alpha = "dropped"): Promise<Image> {
  const what = subjectOf(name);
  try {
    if (isPnm(bytes)) return decodePnm(bytes, what);
    if (isBmp(bytes)) return decodeBmp(bytes, what, alpha === "over black");
    if (await hasSharp()) return await decodeWithSharp(bytes, name, alpha);
    if (isPng(bytes)) return decodePlainPng(bytes, what, alpha === "over black");
    throw new CnsError(
      `${what} is no PNG, BMP, PGM or PPM file. Convert it, or run \`npm install sharp\` for the others.`,
    );
  } catch (error) {
    if (error instanceof CnsError) throw error;
    const reason = messageOf(error)
      .split("\n")[0]
      .replace(/[.:\s]+$/, "");
    const cause =
      /unsupported image format|is empty/i.test(reason) || describeForeign(bytes)?.includes("HEIC")
        ? (describeForeign(bytes) ?? "its format is unknown")
        : /read error|premature end|end of stream|truncated/i.test(reason)
          ? `it is cut short or damaged (${reason})`
          : reason;
    throw new CnsError(`${what} cannot be read: ${cause}. Give a whole PNG, JPEG, TIFF, WebP, BMP, PGM or PPM file.`, {
      cause: error,
    });
  }
}

/** @internal */
export const readImageBytes = (path: string): Promise<Buffer> => readBytes(path, "image", MAX_FILE_BYTES);

/**
 * Reads PNG, JPEG, TIFF, WebP, BMP, PGM or PPM as 8-bit "gray" or "rgb", without alpha. It is upright by its EXIF tag,
 * with a warning if that has turned it.
 */
export async function readImage(path: string): Promise<Image> {
  const image = await decodeImage(await readImageBytes(path), path);
  const turn = describeTurn(image);
  if (turn) warn(`${turn} ${REMOVE_TAG}`);
  return image;
}

/** As `readImage`, but what is transparent comes out black, and so hides as a mask. */
export async function readMask(path: string): Promise<Image> {
  return decodeImage(await readImageBytes(path), path, "over black");
}

/**
 * `quality`, 1 to 100, applies to JPEG and WebP.
 * @internal
 */
export async function encodeImage(image: Image, encoding: ImageEncoding = "png", quality = 90): Promise<Buffer> {
  checkImage(image, "The image to write");
  const { width, height, format } = image;
  const channels = CHANNELS[format] as 1 | 3 | 4;
  // A copy, because sharp reads it later on another thread.
  const data = new Uint8Array(image.data);
  if (format.startsWith("bgr")) {
    for (let at = 0; at < data.length; at += channels) [data[at], data[at + 2]] = [data[at + 2], data[at]];
  }
  const source: Sharp = (await loadSharp())(data, { raw: { width, height, channels } });
  if (format === "gray") source.toColourspace("b-w");
  const settings = { png: {}, tiff: { compression: "deflate" }, jpeg: { quality }, webp: { quality } }[encoding];
  try {
    return await source.toFormat(encoding, settings).toBuffer();
  } catch (error) {
    throw new CnsError(`Cannot encode a ${width}×${height} image as ${encoding}: ${messageOf(error)}.`, {
      cause: error,
    });
  }
}

/** Writes PNG, JPEG, WebP or TIFF, as the name's ending says. */
export async function writeImage(path: string, image: Image): Promise<void> {
  const encoding = ENCODINGS.get(extname(path).toLowerCase());
  if (!encoding) throw new CnsError(`Cannot write "${path}": end its name in ${[...ENCODINGS.keys()].join(", ")}.`);
  const isPlain = encoding === "png" && !(await hasSharp());
  await writeAtomic(path, isPlain ? encodeQuickPng(image) : await encodeImage(image, encoding));
}
