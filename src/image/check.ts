// Checks on images that come from outside: files and callers.
import { CnsError } from "../core/errors.js";
import { LIMITS } from "../core/limits.js";
import { show } from "../core/spelling.js";
import { CHANNELS, type Image } from "./image.js";

export const sizeOf = ({ width, height }: { width: number; height: number }): string => `${width}×${height}`;

/** `what` starts the message: "The goal image". */
export function checkImageSize(width: number, height: number, what: string): void {
  if (![width, height].every((side) => Number.isInteger(side) && side > 0)) {
    throw new CnsError(`${what} is ${show(width)}×${show(height)}, but its sides must be whole numbers above 0.`);
  }
  if (width * height > LIMITS.pixels) {
    throw new CnsError(
      `${what} is ${width}×${height}, and the limit is ${LIMITS.pixels / 1e6} megapixels. Scale it down.`,
    );
  }
}

export function checkImage(image: Image, what: string): void {
  if (typeof image !== "object" || image === null || !("data" in image)) {
    throw new CnsError(`${what} must be { width, height, data, format }, as readImage gives, but is ${show(image)}.`);
  }
  const { width, height, data, format } = image;
  checkImageSize(width, height, what);
  if (!Object.hasOwn(CHANNELS, format)) {
    throw new CnsError(`${what} has the format ${show(format)}. Choose from ${Object.keys(CHANNELS).join(", ")}.`);
  }
  if (!ArrayBuffer.isView(data) || !/^\[object Uint8/.test(Object.prototype.toString.call(data))) {
    throw new CnsError(`${what} must hold its pixels in a Uint8Array, 0 to 255, but its data is ${show(data)}.`);
  }
  const needed = width * height * CHANNELS[format];
  if (data.length !== needed) {
    throw new CnsError(
      `${what} has ${data.length} bytes, but ${sizeOf(image)} in "${format}" takes ${needed}. ` +
        "Check its size and format, and remove any padding between rows.",
    );
  }
}
