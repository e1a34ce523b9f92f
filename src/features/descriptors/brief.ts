// BRIEF (Calonder et al., 2010): each bit says which of two smoothed pixels near the keypoint is the darker.
import { Random } from "../../core/random.js";
import type { GrayImage } from "../../image/image.js";
import type { Features, Keypoint } from "../types.js";
import { boxSum, integralImage, pad } from "../planes/integral.js";
import { PatchSampler } from "../planes/plane.js";
import { orient } from "./orientation.js";

const PATCH = 48;
const BOX_REACH = 4;
const MARGIN = PATCH / 2 + BOX_REACH + 3;

/** x and y of each test's two pixels: Gaussian, within a disc. Not OpenCV's. Saved references depend on this seed. */
function drawPattern(bits: number): Float32Array {
  const random = new Random(2010);
  const pattern: number[] = [];
  while (pattern.length < 4 * bits) {
    const [x, y] = [(PATCH / 5) * random.normal(), (PATCH / 5) * random.normal()];
    if (Math.hypot(x, y) <= PATCH / 2) pattern.push(x, y);
  }
  return Float32Array.from(pattern);
}

export function describeBrief(
  image: GrayImage,
  given: readonly Keypoint[],
  { bytes, useOrientation }: { bytes: number; useOrientation: boolean },
): Features {
  const data = new Uint8Array(bytes * given.length);
  const descriptors = { norm: "hamming", length: bytes, data } as const;
  if (given.length === 0) return { width: image.width, height: image.height, keypoints: [], descriptors };
  const keypoints = useOrientation ? orient(new PatchSampler(image), given, () => PATCH) : [...given];
  const pattern = drawPattern(8 * bytes);
  const padded = pad(image, MARGIN);
  const [sums, wide] = [integralImage(padded), padded.width];
  const smoothed = new Uint16Array(sums.length);
  for (let at = (BOX_REACH + 1) * (wide + 1); at < sums.length - BOX_REACH * (wide + 1); at++) {
    smoothed[at] = boxSum(sums, wide, at, -BOX_REACH, -BOX_REACH, BOX_REACH, BOX_REACH);
  }
  keypoints.forEach(({ x, y, angleRad = 0 }, index) => {
    const [cos, sin] = useOrientation ? [Math.cos(angleRad), Math.sin(angleRad)] : [1, 0];
    const [centreX, centreY] = [x + MARGIN + 0.5, y + MARGIN + 0.5];
    const valueAt = (i: number): number => {
      const column = (centreX + cos * pattern[i] - sin * pattern[i + 1]) | 0;
      return smoothed[((centreY + sin * pattern[i] + cos * pattern[i + 1]) | 0) * wide + column];
    };
    for (let bit = 0; bit < 8 * bytes; bit++) {
      data[index * bytes + (bit >> 3)] |= +(valueAt(4 * bit) < valueAt(4 * bit + 2)) << (bit & 7);
    }
  });
  return { width: image.width, height: image.height, keypoints, descriptors };
}
