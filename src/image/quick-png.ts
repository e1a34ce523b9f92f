// PNG for a stream of frames. It works on the caller's thread alone, where sharp would take its turn in the pool that
// the whole process shares, and it looks for no repeats, of which a camera's noise leaves few.
import { constants, crc32, deflateSync } from "node:zlib";
import { CHANNELS, type Image } from "./image.js";

export const SIGNATURE = Buffer.from([0x89, 0x50, 0x4e, 0x47, 0x0d, 0x0a, 0x1a, 0x0a]);
const COLOUR_TYPE = { gray: 0, rgb: 2 };
const FILTER = { none: 0, up: 2 };

function chunk(type: string, content: Uint8Array): Uint8Array[] {
  const head = Buffer.alloc(8);
  head.writeUInt32BE(content.length);
  head.write(type, 4, "latin1");
  const checksum = Buffer.alloc(4);
  checksum.writeUInt32BE(content.length > 0 ? crc32(content, crc32(type)) : crc32(type));
  return [head, content, checksum];
}

function grayOrRgb({ width, height, format, data }: Image): Uint8Array {
  if (format === "gray" || format === "rgb") return data;
  const channels = CHANNELS[format];
  const red = format.startsWith("rgb") ? 0 : 2;
  const rgb = new Uint8Array(3 * width * height);
  for (let from = 0, to = 0; to < rgb.length; from += channels, to += 3) {
    rgb[to] = data[from + red];
    rgb[to + 1] = data[from + 1];
    rgb[to + 2] = data[from + 2 - red];
  }
  return rgb;
}

/** Each row after its filter's byte: as it is, or less the row above. */
function scanlines(samples: Uint8Array, height: number, isFiltered: boolean): Uint8Array {
  const rowBytes = samples.length / height;
  const lines = new Uint8Array(samples.length + height);
  for (let row = 0; row < height; row++) {
    const from = row * rowBytes;
    const to = from + row + 1;
    const filter = isFiltered && row > 0 ? FILTER.up : FILTER.none;
    lines[to - 1] = filter;
    if (filter === FILTER.none) lines.set(samples.subarray(from, from + rowBytes), to);
    else for (let i = 0; i < rowBytes; i++) lines[to + i] = samples[from + i] - samples[from + i - rowBytes];
  }
  return lines;
}

/** Lossless, in grey or RGB; alpha is left out. Without compression it costs little more than a copy. */
export function encodeQuickPng(image: Image, isCompressed = true): Buffer {
  const header = Buffer.alloc(13);
  header.writeUInt32BE(image.width, 0);
  header.writeUInt32BE(image.height, 4);
  header.set([8, image.format === "gray" ? COLOUR_TYPE.gray : COLOUR_TYPE.rgb], 8);
  const lines = scanlines(grayOrRgb(image), image.height, isCompressed);
  const packed = deflateSync(lines, { level: isCompressed ? 1 : 0, strategy: constants.Z_RLE });
  return Buffer.concat([SIGNATURE, ...chunk("IHDR", header), ...chunk("IDAT", packed), ...chunk("IEND", Buffer.of())]);
}
