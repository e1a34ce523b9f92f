// A polygon drawn onto a copy of an image.
import type { Image } from "../image/image.js";
import { shrink } from "../image/thumbnail.js";

/** The corners are in pixels, and may lie outside the image. */
export async function drawOutline(image: Image, corners: readonly (readonly [x: number, y: number])[]): Promise<Image> {
  const { width, height } = image;
  const side = Math.max(width, height);
  const polygon = (colour: string, share: number): string =>
    `<polygon points="${corners.map(([x, y]) => `${x + 0.5},${y + 0.5}`).join(" ")}" stroke="${colour}" stroke-width="${share * side}"/>`;
  const overlay = `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" fill="none">
    ${polygon("black", 0.009)}${polygon("yellow", 0.005)}</svg>`;
  const data = await (
    await shrink(image, side)
  )
    .composite([{ input: Buffer.from(overlay) }])
    .ensureAlpha()
    .raw()
    .toBuffer();
  return { width, height, data, format: "rgba" };
}
