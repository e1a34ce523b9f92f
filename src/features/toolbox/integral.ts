// Sums over upright squares and over diamonds in constant time. The tables wrap around at 2³², which leaves their
// differences exact on images of any size.
import type { GrayImage } from "../../image/image.js";

/** The image with its border repeated `margin` times on every side. */
export function pad({ width, height, data }: GrayImage, margin: number): GrayImage {
  const [wide, high] = [width + 2 * margin, height + 2 * margin];
  const padded = new Uint8Array(wide * high);
  for (let y = 0; y < high; y++) {
    const from = Math.min(Math.max(y - margin, 0), height - 1) * width;
    const to = y * wide;
    padded.fill(data[from], to, to + margin).fill(data[from + width - 1], to + margin + width, to + wide);
    padded.set(data.subarray(from, from + width), to + margin);
  }
  return { width: wide, height: high, data: padded, format: "gray" };
}

/** Entry y·width + x is the sum of the pixels up to and including column x and row y. */
export function integralImage({ width, height, data }: GrayImage): Int32Array {
  const sums = new Int32Array(width * height);
  for (let y = 0, at = 0; y < height; y++) {
    for (let x = 0, inRow = 0; x < width; x++, at++) {
      inRow += data[at];
      sums[at] = y > 0 ? inRow + sums[at - width] : inRow;
    }
  }
  return sums;
}

/** The sum over the box that reaches from `left` to `right` and `top` to `bottom` (inclusive) around entry `at`. */
export function boxSum(
  sums: Int32Array,
  width: number,
  at: number,
  left: number,
  top: number,
  right: number,
  bottom: number,
): number {
  const above = at + (top - 1) * width;
  const below = at + bottom * width;
  return (sums[below + right] - sums[below + left - 1] - sums[above + right] + sums[above + left - 1]) | 0;
}

/** Sums over the right-angled cones that open upwards from one pixel (`pointed`) and from it and the next (`blunt`). */
export interface Cones {
  pointed: Int32Array;
  blunt: Int32Array;
}

export function coneSums({ width, height, data }: GrayImage): Cones {
  const [pointed, blunt] = [new Int32Array(width * height), new Int32Array(width * height)];
  for (let y = 1; y < height; y++) {
    const [first, last] = [y * width, (y + 1) * width - 1];
    for (let at = first + 1; at < last; at++) {
      pointed[at] = data[at] + blunt[at - width - 1] + blunt[at - width] - pointed[at - width];
    }
    for (let at = first; at < last; at++) blunt[at] = pointed[at] + pointed[at + 1] - blunt[at - width];
  }
  return { pointed, blunt };
}

/** The sum over |dx| + |dy| ≤ radius around entry `at`, which must keep one more pixel clear of the border. */
export function diamondSum({ pointed, blunt }: Cones, width: number, at: number, radius: number): number {
  const sides = blunt[at - width - radius - 1] + blunt[at - width + radius];
  return (pointed[at + radius * width] + pointed[at - (radius + 1) * width] - sides) | 0;
}
