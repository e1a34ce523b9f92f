// Two images side by side, with a line for each match.
import sharp from "sharp";
import type { Image } from "../image/image.js";
import { shrink } from "../image/thumbnail.js";
import { thin } from "../servo/trace.js";
import { placeColour } from "./drawing.js";

export type MatchPx = readonly [xA: number, yA: number, xB: number, yB: number];
type Outline = readonly (readonly number[])[];

const MAX_SIDE = 1280;
const GAP = 8;
// More lines than this hide the images.
const MAX_LINES = 150;
const MAX_DOTS = 5000;

interface Half {
  input: Buffer;
  raw: { width: number; height: number; channels: 3 };
  left: number;
  top: number;
  /** From the image's own pixels to the picture's SVG coordinates, where pixel centres lie at halves. */
  place(x: number, y: number): string;
}

async function placeHalf(image: Image, left: number): Promise<Half> {
  const { data, info } = await (await shrink(image, MAX_SIDE)).raw().toBuffer({ resolveWithObject: true });
  const { width, height } = info;
  const place = (x: number, y: number): string =>
    `${(left + ((x + 0.5) * width) / image.width).toFixed(1)} ${(((y + 0.5) * height) / image.height).toFixed(1)}`;
  return { input: data, raw: { width, height, channels: 3 }, left, top: 0, place };
}

/** White on a dark edge, so that it shows on any ground, and cut off at the edge of its half. */
function drawOutline({ left, raw: { width, height }, place }: Half, corners: Outline = [], unit: number): string {
  if (corners.length === 0) return "";
  const path = `M${corners.map(([x, y]) => place(x, y)).join("L")}Z`;
  return `<svg x="${left}" width="${width}" height="${height}" viewBox="${left} 0 ${width} ${height}" stroke-linejoin="round">
    <path d="${path}" stroke="#000" stroke-width="${5 * unit}"/><path d="${path}" stroke="#fff" stroke-width="${3 * unit}"/></svg>`;
}

/**
 * An RGB picture of `a` beside `b`. Both ends of a match have one colour, which follows its place in `a`, so that a
 * wrong match stands out from its neighbours. `outlines` are the corners of a polygon in each image.
 */
export async function drawMatches(
  a: Image,
  b: Image,
  matches: readonly (MatchPx | number[])[],
  outlines: [inA?: Outline, inB?: Outline] = [],
): Promise<Image> {
  const first = await placeHalf(a, 0);
  const second = await placeHalf(b, first.raw.width + GAP);
  const [width, height] = [second.left + second.raw.width, Math.max(first.raw.height, second.raw.height)];
  const unit = Math.max(1, width / 1400);
  const colour = (x: number, y: number): string => placeColour(x / a.width, y / a.height);

  const lines = thin(matches, MAX_LINES).map(
    ([xA, yA, xB, yB]) => `<path d="M${first.place(xA, yA)}L${second.place(xB, yB)}" stroke="${colour(xA, yA)}"/>`,
  );
  const dots = thin(matches, MAX_DOTS).map(
    ([xA, yA, xB, yB]) => `<path d="M${first.place(xA, yA)}h0M${second.place(xB, yB)}h0" stroke="${colour(xA, yA)}"/>`,
  );
  const overlay = `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" fill="none">
    <g stroke-width="${unit}" stroke-opacity="0.65">${lines.join("")}</g>
    <g stroke-width="${5 * unit}" stroke-linecap="round">${dots.join("")}</g>
    ${[first, second].map((half, i) => drawOutline(half, outlines[i], unit)).join("")}</svg>`;

  const data = await sharp({ create: { width, height, channels: 3, background: "#10151c" } })
    .composite([first, second, { input: Buffer.from(overlay) }])
    .removeAlpha()
    .raw()
    .toBuffer();
  return { width, height, data, format: "rgb" };
}
