// Brings an image to a size that a network takes, and points back to the image's own pixels.
import { clamp } from "../../core/statistics.js";
import type { GrayImage } from "../../image/image.js";
import type { Keypoint } from "../types.js";
import type { Tensor } from "./network.js";

export interface Size {
  width: number;
  height: number;
}

/** An image as the network sees it. */
export interface Picture extends Size {
  /** [1, channels, height, width], from 0 to 1. */
  tensor: Tensor;
  /** The image's pixels for each of the network's. */
  pixelSize: number;
  toImage(x: number, y: number): [x: number, y: number];
  fromImage(x: number, y: number): [x: number, y: number];
  /** Whether a point of the network's lies on the image, not on padding, and where the mask is not zero. */
  shows(x: number, y: number, mask?: GrayImage): boolean;
}

/** Beyond this change of aspect ratio, as for a goal turned by 90°, an image is padded instead of stretched. */
const MAX_STRETCH = 1.15;

/** The networks give no scale. This is about the neighbourhood of a corner detector's keypoint. */
const KEYPOINT_SIZE = 8;

/** The size for an input of the declared shape: its own where that is fixed, else near the image's. */
export function workingSize(
  image: Size,
  declared: readonly (number | undefined)[],
  maxSide: number,
  multiple: number,
): Size {
  const shrink = Math.min(1, maxSide / Math.max(image.width, image.height));
  const side = (length: number): number => Math.max(1, Math.round((length * shrink) / multiple)) * multiple;
  return { width: declared[3] ?? side(image.width), height: declared[2] ?? side(image.height) };
}

/** Resamples each row with a triangle filter, widened when shrinking. [rows, from] -> [to, rows]: it also transposes. */
function resampleRows(source: Uint8Array | Float32Array, from: number, to: number): Float32Array {
  const [rows, step] = [source.length / from, from / to];
  const radius = Math.max(1, step);
  const result = new Float32Array(to * rows);
  for (let i = 0; i < to; i++) {
    const centre = (i + 0.5) * step - 0.5;
    const [first, last] = [Math.max(0, Math.ceil(centre - radius)), Math.min(from - 1, Math.floor(centre + radius))];
    const weights = Float64Array.from({ length: last - first + 1 }, (_, k) => radius - Math.abs(first + k - centre));
    const total = weights.reduce((a, b) => a + b);
    for (let row = 0, at = first; row < rows; row++, at += from) {
      let sum = 0;
      for (let k = 0; k < weights.length; k++) sum += weights[k] * source[at + k];
      result[i * rows + row] = sum / total;
    }
  }
  return result;
}

/** Scales `image` to `size`. Padding lies to the right and below, and repeats the edge so that it adds no corners. */
export function toPicture(image: GrayImage, { width, height }: Size, channels: number = 1): Picture {
  const [zoomX, zoomY] = [width / image.width, height / image.height];
  const zoom = Math.min(zoomX, zoomY);
  const padded = Math.max(zoomX, zoomY) > MAX_STRETCH * zoom;
  const usedWidth = padded ? Math.max(1, Math.round(image.width * zoom)) : width;
  const usedHeight = padded ? Math.max(1, Math.round(image.height * zoom)) : height;
  const pixels =
    usedWidth === image.width && usedHeight === image.height
      ? image.data
      : resampleRows(resampleRows(image.data, image.width, usedWidth), image.height, usedHeight);

  const data = new Float32Array(channels * height * width);
  for (let y = 0; y < height; y++) {
    const row = Math.min(y, usedHeight - 1) * usedWidth;
    for (let x = 0; x < usedWidth; x++) data[y * width + x] = pixels[row + x] / 255;
    data.fill(pixels[row + usedWidth - 1] / 255, y * width + usedWidth, (y + 1) * width);
  }
  for (let channel = 1; channel < channels; channel++) data.copyWithin(channel * height * width, 0, height * width);

  const [stepX, stepY] = [image.width / usedWidth, image.height / usedHeight];
  const toImage = (x: number, y: number): [number, number] => [
    clamp((x + 0.5) * stepX - 0.5, 0, image.width - 1),
    clamp((y + 0.5) * stepY - 0.5, 0, image.height - 1),
  ];
  const fromImage = (x: number, y: number): [number, number] => [(x + 0.5) / stepX - 0.5, (y + 0.5) / stepY - 0.5];
  function shows(x: number, y: number, mask?: GrayImage): boolean {
    if (!(x >= -0.5 && y >= -0.5 && x <= usedWidth - 0.5 && y <= usedHeight - 0.5)) return false;
    if (!mask) return true;
    const [u, v] = toImage(x, y);
    return mask.data[Math.round(v) * mask.width + Math.round(u)] !== 0;
  }
  const tensor = { shape: [1, channels, height, width], data };
  return { width, height, tensor, pixelSize: Math.sqrt(stepX * stepY), toImage, fromImage, shows };
}

/** The keypoint, in the image's pixels, for a point of the network's. */
export function toKeypoint(picture: Picture, x: number, y: number, response: number): Keypoint {
  const [u, v] = picture.toImage(x, y);
  return { x: u, y: v, size: KEYPOINT_SIZE * picture.pixelSize, response };
}

export const isBlank = ({ data }: GrayImage): boolean => data.every((value) => value === data[0]);
