// The user's photos as textures.
import { decodeImage, readImageBytes } from "../../image/codec.js";
import type { Image } from "../../image/image.js";
import { shrink } from "../../image/thumbnail.js";
import { findFiles } from "./find-files.js";

export interface Photos {
  /** The photo that a whole number picks, with its longer side at most `maxSide`. It is read only now. */
  pick(seed: number, maxSide: number): Promise<Image>;
}

const EXTENSIONS = ["png", "jpg", "jpeg", "tif", "tiff", "webp", "bmp", "pgm", "ppm"];
/** Shrunk photos kept for the next scene. */
const KEPT = 24;

/** From a file, or from bytes that `name` describes. */
export async function readTexture(name: string, maxSide: number, bytes?: Uint8Array): Promise<Image> {
  const image = await decodeImage(bytes ?? (await readImageBytes(name)), name);
  const { data, info } = await (await shrink(image, maxSide)).raw().toBuffer({ resolveWithObject: true });
  return { width: info.width, height: info.height, data, format: "rgb" };
}

/** One photo, or all in a folder and below it. */
export const findPhotos = (path: string): Promise<string[]> => findFiles(path, "photos", EXTENSIONS);

/** Of those that `findPhotos` lists. */
export async function openPhotos(path: string): Promise<Photos> {
  const files = await findPhotos(path);
  const kept = new Map<string, Image>();
  return {
    async pick(seed, maxSide) {
      const file = files[Math.abs(Math.round(seed)) % files.length];
      const key = `${maxSide} ${file}`;
      const image = kept.get(key) ?? (await readTexture(file, maxSide));
      kept.set(key, image);
      if (kept.size > KEPT) kept.delete(kept.keys().next().value!);
      return image;
    },
  };
}
