export type PixelFormat = "gray" | "rgb" | "bgr" | "rgba" | "bgra";

/** Eight bits a channel, row by row, with no padding. */
export interface Image {
  width: number;
  height: number;
  data: Uint8Array;
  format: PixelFormat;
}

export interface GrayImage extends Image {
  format: "gray";
}

export const CHANNELS: Record<PixelFormat, number> = { gray: 1, rgb: 3, bgr: 3, rgba: 4, bgra: 4 };

/** Rec. 601 luma. A grey image is returned as it is, not copied. */
export function toGray(image: Image): GrayImage {
  if (image.format === "gray") return image as GrayImage;
  const { width, height, data, format } = image;
  const channels = CHANNELS[format];
  const [first, third] = format.startsWith("rgb") ? [19595, 7471] : [7471, 19595];
  const gray = new Uint8Array(width * height);
  for (let i = 0, at = 0; i < gray.length; i++, at += channels) {
    gray[i] = (first * data[at] + 38470 * data[at + 1] + third * data[at + 2] + 32768) >> 16;
  }
  return { width, height, data: gray, format: "gray" };
}
