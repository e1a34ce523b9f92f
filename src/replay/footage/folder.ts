// A user's folder of frames.
import { join } from "node:path";
import { CnsError, warn } from "../../core/errors.js";
import { readImage } from "../../image/codec.js";
import { DEFAULT_FPS } from "../../robot/camera/ffmpeg.js";
import { imagesIn } from "../../robot/camera/folder.js";
import { type Footage, type Moment, stampsPerSecond } from "./footage.js";

const NO_FRAME = /(^|[^a-z])(depth|mask|goal)([^a-z]|$)/i;
/** "1305031102.175304.png" and "1403636579763555584.png", but not "0000000012.png". */
const TIME_STAMP = /^(\d+\.\d+|[1-9]\d{9,})\.[a-z]+$/i;

function stampedMoments(names: readonly string[]): Moment[] | undefined {
  if (!names.every((name) => TIME_STAMP.test(name))) return undefined;
  const stamps = names.map((name) => ({ name, stamp: Number(TIME_STAMP.exec(name)![1]) }));
  stamps.sort((a, b) => a.stamp - b.stamp);
  return stamps.map(({ name, stamp }, index) => ({ index, name, seconds: stamp / stampsPerSecond(stamp) }));
}

/** In the natural order of their names. Names that are time stamps give the times, unless `fps` does. */
export async function openFolder(folder: string, fps?: number): Promise<Footage> {
  const all = await imagesIn(folder);
  if (all.length === 0) {
    throw new CnsError(`The folder "${folder}" has no images, and is no recorded run. Name the one with the frames.`);
  }
  const plain = all.filter((name) => !NO_FRAME.test(name));
  const names = plain.length > 0 ? plain : all;
  const leftOut = all.filter((name) => NO_FRAME.test(name) && plain.length > 0);
  if (leftOut.length > 2) warn(`${leftOut.length} pictures such as "${leftOut[0]}" are, by their names, no frames.`);
  const stamped = stampedMoments(names);
  const ordered = stamped?.map(({ name }) => name!) ?? names;
  const paced = ordered.map((name, index) => ({ index, name, seconds: index / (fps ?? DEFAULT_FPS) }));
  return {
    moments: fps === undefined ? (stamped ?? paced) : paced,
    hasClock: fps !== undefined || stamped !== undefined,
    async *framesAt(moments) {
      for (const moment of moments) yield { ...moment, image: await readImage(join(folder, moment.name!)) };
    },
  };
}
