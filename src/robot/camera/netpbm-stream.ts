// Raw frames as Netpbm files back to back: PAM, which ffmpeg is asked to write since it holds both grey and colour,
// and PGM or PPM, which the emulator's camera sends.
import type { Readable } from "node:stream";
import { CnsError } from "../../core/errors.js";
import { LIMITS } from "../../core/limits.js";
import { CHANNELS, type GrayImage, type Image } from "../../image/image.js";
import type { LiveCamera } from "./live-camera.js";

const HEADERS = [
  { format: "gray", pattern: /^P5\n([1-9]\d{0,4}) ([1-9]\d{0,4})\n255\n/ },
  { format: "rgb", pattern: /^P6\n([1-9]\d{0,4}) ([1-9]\d{0,4})\n255\n/ },
  {
    format: "gray",
    pattern: /^P7\nWIDTH ([1-9]\d{0,4})\nHEIGHT ([1-9]\d{0,4})\nDEPTH 1\nMAXVAL 255\nTUPLTYPE \w+\nENDHDR\n/,
  },
  {
    format: "rgb",
    pattern: /^P7\nWIDTH ([1-9]\d{0,4})\nHEIGHT ([1-9]\d{0,4})\nDEPTH 3\nMAXVAL 255\nTUPLTYPE \w+\nENDHDR\n/,
  },
] as const;
const MAX_HEADER_BYTES = 80;

export function encodePgm({ width, height, data }: GrayImage): Buffer {
  return Buffer.concat([Buffer.from(`P5\n${width} ${height}\n255\n`), data]);
}

/** The image must be RGB. */
export function encodePpm({ width, height, data }: Image): Buffer {
  return Buffer.concat([Buffer.from(`P6\n${width} ${height}\n255\n`), data]);
}

/** The image that a header announces, not yet filled, or undefined if more bytes must come first. */
function readHeader(bytes: Buffer): { image: Image; headerBytes: number } | undefined {
  const start = bytes.toString("latin1", 0, MAX_HEADER_BYTES);
  for (const { format, pattern } of HEADERS) {
    const header = pattern.exec(start);
    const width = Number(header?.[1]);
    const height = Number(header?.[2]);
    if (!header || width * height > LIMITS.pixels) continue;
    // Every byte is about to be written, so it need not be cleared first.
    const data = new Uint8Array(Buffer.allocUnsafeSlow(width * height * CHANNELS[format]).buffer);
    return { image: { width, height, format, data }, headerBytes: header[0].length };
  }
  if (bytes.length < MAX_HEADER_BYTES) return undefined;
  throw new CnsError(`The camera's stream is not 8-bit PGM, PPM or PAM of up to ${LIMITS.pixels / 1e6} megapixels.`);
}

export class FrameCutter {
  #head = Buffer.alloc(0);
  #image?: Image;
  #filled = 0;

  /** The newest frame that this chunk completes. */
  push(chunk: Buffer): Image | undefined {
    return this.cut(chunk).at(-1);
  }

  /** All the frames that this chunk completes. */
  cut(chunk: Buffer): Image[] {
    const whole: Image[] = [];
    let bytes = this.#head.length ? Buffer.concat([this.#head, chunk]) : chunk;
    while (bytes.length > 0) {
      if (!this.#image) {
        const header = readHeader(bytes);
        if (!header) break;
        this.#image = header.image;
        this.#filled = 0;
        bytes = bytes.subarray(header.headerBytes);
      }
      const copied = bytes.copy(this.#image.data, this.#filled);
      bytes = bytes.subarray(copied);
      this.#filled += copied;
      if (this.#filled < this.#image.data.length) break;
      whole.push(this.#image);
      this.#image = undefined;
    }
    this.#head = Buffer.from(bytes);
    return whole;
  }
}

export function feedFrom(stream: Readable, camera: LiveCamera): void {
  const cutter = new FrameCutter();
  stream.on("data", (chunk: Buffer) => {
    try {
      const image = cutter.push(chunk);
      if (image) camera.push(image);
    } catch (error) {
      camera.fail(error as Error);
      stream.destroy();
    }
  });
}
