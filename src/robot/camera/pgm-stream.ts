// Grey frames as PGM files back to back: what ffmpeg is asked to write, and what the emulator's camera sends.
import type { Readable } from "node:stream";
import { CnsError } from "../../core/errors.js";
import { LIMITS } from "../../core/limits.js";
import type { GrayImage } from "../../image/image.js";
import type { LiveCamera } from "./live-camera.js";

const HEADER = /^P5\n([1-9]\d{0,4}) ([1-9]\d{0,4})\n255\n/;
const MAX_HEADER_BYTES = 20;

export function encodePgm({ width, height, data }: GrayImage): Buffer {
  return Buffer.concat([Buffer.from(`P5\n${width} ${height}\n255\n`), data]);
}

export class PgmCutter {
  #head = Buffer.alloc(0);
  #image?: GrayImage;
  #filled = 0;

  /** The newest frame that this chunk completes. */
  push(chunk: Buffer): GrayImage | undefined {
    let newest: GrayImage | undefined;
    let bytes = this.#head.length ? Buffer.concat([this.#head, chunk]) : chunk;
    while (bytes.length > 0) {
      if (!this.#image) {
        const header = HEADER.exec(bytes.toString("latin1", 0, MAX_HEADER_BYTES));
        if (!header && bytes.length < MAX_HEADER_BYTES) break;
        const [width, height] = [Number(header?.[1]), Number(header?.[2])];
        if (!header || width * height > LIMITS.pixels) {
          throw new CnsError(`The camera's stream is not 8-bit PGM of up to ${LIMITS.pixels / 1e6} megapixels.`);
        }
        [this.#image, this.#filled] = [{ width, height, format: "gray", data: new Uint8Array(width * height) }, 0];
        bytes = bytes.subarray(header[0].length);
      }
      const copied = bytes.copy(this.#image.data, this.#filled);
      bytes = bytes.subarray(copied);
      if ((this.#filled += copied) === this.#image.data.length) [newest, this.#image] = [this.#image, undefined];
    }
    this.#head = Buffer.from(bytes);
    return newest;
  }
}

export function feedFrom(stream: Readable, camera: LiveCamera): void {
  const cutter = new PgmCutter();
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
