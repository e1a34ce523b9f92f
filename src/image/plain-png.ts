// Reads PNG without sharp, for the Python package, which brings no native code.
import { crc32, inflateSync } from "node:zlib";
import { checkImageSize } from "./check.js";
import { toEightBits } from "./depth.js";
import type { Image } from "./image.js";
import { SIGNATURE } from "./quick-png.js";

/** By the header's colour type. */
const CHANNELS_OF_TYPE: Record<number, number | undefined> = { 0: 1, 2: 3, 3: 1, 4: 2, 6: 4 };
const PALETTE_TYPE = 3;
/** A chunk's length, name and checksum. */
const FRAME_BYTES = 12;

export const isPng = (bytes: Uint8Array): boolean => SIGNATURE.equals(bytes.subarray(0, SIGNATURE.length));

/** The contents of the chunks, joined by name. */
function chunksOf(file: Buffer): Map<string, Buffer> {
  const parts = new Map<string, Buffer[]>();
  for (let at = SIGNATURE.length; !parts.has("IEND");) {
    const end = at + FRAME_BYTES + (at + FRAME_BYTES <= file.length ? file.readUInt32BE(at) : 0);
    const named = file.subarray(at + 4, end - 4);
    if (end > file.length || crc32(named) !== file.readUInt32BE(end - 4)) throw new Error("it is cut short or damaged");
    const name = named.toString("latin1", 0, 4);
    if (!parts.has(name)) parts.set(name, []);
    parts.get(name)!.push(named.subarray(4));
    at = end;
  }
  return new Map([...parts].map(([name, contents]) => [name, Buffer.concat(contents)]));
}

function paeth(left: number, above: number, corner: number): number {
  const toLeft = Math.abs(above - corner);
  const toAbove = Math.abs(left - corner);
  const toCorner = Math.abs(left + above - 2 * corner);
  return toLeft <= toAbove && toLeft <= toCorner ? left : toAbove <= toCorner ? above : corner;
}

/** By a row's filter type. */
const PREDICTORS: (typeof paeth)[] = [
  () => 0,
  (left) => left,
  (_, above) => above,
  (left, above) => (left + above) >> 1,
  paeth,
];

/** In place. Each line is its filter's type and then its bytes. */
function unfilter(lines: Buffer, lineBytes: number, pixelBytes: number): void {
  for (let start = 0; start < lines.length; start += lineBytes) {
    const predict = PREDICTORS[lines[start]];
    if (!predict) throw new Error("it is damaged");
    for (let at = start + 1; at < start + lineBytes; at++) {
      const hasLeft = at - pixelBytes > start;
      const corner = start > 0 && hasLeft ? lines[at - lineBytes - pixelBytes] : 0;
      lines[at] += predict(hasLeft ? lines[at - pixelBytes] : 0, start > 0 ? lines[at - lineBytes] : 0, corner);
    }
  }
}

/** `what` starts messages. With `overBlack`, what is transparent comes out black. */
export function decodePlainPng(bytes: Uint8Array, what: string, overBlack: boolean): Image {
  const chunks = chunksOf(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length));
  const header = chunks.get("IHDR") ?? Buffer.alloc(13);
  const width = header.readUInt32BE(0);
  const height = header.readUInt32BE(4);
  const [bits, type, , , isInterlaced] = header.subarray(8);
  const channels = CHANNELS_OF_TYPE[type];
  const palette = type === PALETTE_TYPE ? chunks.get("PLTE") : undefined;
  const transparency = overBlack ? chunks.get("tRNS") : undefined;
  checkImageSize(width, height, what);
  if (!channels || ![1, 2, 4, 8, 16].includes(bits) || (type === PALETTE_TYPE && !palette))
    throw new Error("it is damaged");
  if (isInterlaced || chunks.has("eXIf") || (transparency && !palette)) {
    throw new Error("it is interlaced, or has an EXIF tag or a colour key. Save it without them");
  }

  const lineBytes = 1 + Math.ceil((width * channels * bits) / 8);
  const lines = inflateSync(chunks.get("IDAT") ?? Buffer.of(), { maxOutputLength: lineBytes * height });
  if (lines.length < lineBytes * height) throw new Error("it is cut short or damaged");
  unfilter(lines, lineBytes, Math.ceil((channels * bits) / 8));

  const maximum = 2 ** bits - 1;
  const sampleAt = (pixel: number, channel: number): number => {
    const bit = ((pixel % width) * channels + channel) * bits;
    const at = Math.floor(pixel / width) * lineBytes + 1 + (bit >> 3);
    return bits === 16 ? lines.readUInt16BE(at) : (lines[at] >> (8 - bits - (bit & 7))) & maximum;
  };
  const opacityAt = (pixel: number): number => {
    if (palette) return (transparency?.[sampleAt(pixel, 0)] ?? 255) / 255;
    return overBlack && channels % 2 === 0 ? sampleAt(pixel, channels - 1) / maximum : 1;
  };
  const colours = palette || channels > 2 ? 3 : 1;
  const samples = new Uint16Array(width * height * colours);
  for (let pixel = 0, to = 0; to < samples.length; pixel++) {
    const opacity = opacityAt(pixel);
    for (let colour = 0; colour < colours; colour++) {
      samples[to++] = opacity * (palette ? palette[3 * sampleAt(pixel, 0) + colour] : sampleAt(pixel, colour));
    }
  }
  return { width, height, format: colours === 1 ? "gray" : "rgb", data: toEightBits(samples, palette ? 255 : maximum) };
}
