// A folder of images: played in the order of their names, or watched while another program writes to it.
import { readdir, stat } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { CnsError } from "../../core/errors.js";
import { fileErrorReason } from "../../core/files.js";
import { readImage } from "../../image/codec.js";
import { RecordingEnded, type LiveCamera } from "./live-camera.js";

const POLL_MS = 10;
export const IMAGE_NAME = /\.(png|jpe?g|tiff?|webp|bmp|p[gp]m)$/i;
export const byName = new Intl.Collator("en", { numeric: true }).compare;

/** In the natural order of their names. */
export async function imagesIn(folder: string): Promise<string[]> {
  const names = await readdir(folder).catch((error: unknown) => {
    throw new CnsError(`Cannot read the folder "${folder}": ${fileErrorReason(error)}.`);
  });
  return names.filter((name) => !name.startsWith(".") && IMAGE_NAME.test(name)).sort(byName);
}

export async function playFolder(folder: string, fps: number, camera: LiveCamera): Promise<void> {
  const names = await imagesIn(folder);
  if (names.length === 0)
    throw new CnsError(`The folder "${folder}" has no images. To wait for some, use watch:FOLDER.`);
  for (const name of names) {
    const [image] = await Promise.all([readImage(join(folder, name)), sleep(1000 / fps, 0, { signal: camera.failed })]);
    camera.push(image);
  }
  throw new RecordingEnded(`The recording ${camera.name} has ended.`);
}

/** Follows the image with the last name, also when it is rewritten. What lay there at the start is old, and is skipped. */
export async function watchFolder(folder: string, camera: LiveCamera): Promise<void> {
  let known = new Set(await imagesIn(folder));
  let name = [...known].at(-1);
  const stampOf = async (name: string): Promise<string | undefined> => {
    const info = await stat(join(folder, name)).catch(() => undefined);
    return info && `${name} ${info.mtimeMs} ${info.size}`;
  };
  let shown = name && (await stampOf(name));
  while (!camera.failed.aborted) {
    await sleep(POLL_MS);
    const names = await imagesIn(folder);
    const added = names.filter((each) => !known.has(each));
    [name, known] = [added.at(-1) ?? name, new Set(names)];
    const stamp = name && (await stampOf(name));
    if (!name || !stamp || stamp === shown) continue;
    // A file that is half written fails to decode, and is tried again when it has grown.
    const image = await readImage(join(folder, name)).catch(() => undefined);
    if (image) camera.push(image);
    shown = stamp;
  }
}
