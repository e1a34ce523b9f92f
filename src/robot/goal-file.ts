// A taught goal: goal.json with the distance and the arm's pose, and its image and its mask beside it. One that was
// taken by hand has no pose, and is a format of its own, so that no arm is run on it.
import { basename, dirname, extname, join } from "node:path";
import * as z from "zod";
import { readDocument } from "../formats/document.js";
import { CnsError } from "../core/errors.js";
import { check, strictObject } from "../core/schema.js";
import type { Pose } from "../geometry/pose.js";
import { readImage, readMask, writeImage } from "../image/codec.js";
import { toGray, type Image } from "../image/image.js";
import { binaryMask } from "../image/mask.js";
import { checkBox, type Box } from "../tracking/region.js";
import type { Joints } from "./arm/kinematics.js";
import { checkRange } from "./arm/limits.js";
import { checkStamp, MATRIX, poseOfRows, rowsOf, writeStored } from "./stored.js";

export interface PhotoGoal {
  image: Image;
  /** From the camera to the scene, in metres. */
  distance?: number;
  /** Pass both to `setTarget`: the box around the part, and the pixels that may be used. */
  region?: Box;
  mask?: Image;
}

export interface TaughtGoal extends PhotoGoal {
  distance: number;
  /** The flange in the base frame. It centres the limits and scores trials; it never steers the servo. */
  bMf: Pose;
  q: Joints;
}

const PICTURE_FIELDS = {
  image: z.string().min(1),
  region: z.array(z.number()).length(4).optional(),
  mask: z.string().min(1).optional(),
};
const FIELDS = { ...PICTURE_FIELDS, distance: z.number(), bMf: MATRIX, q: z.array(z.number()).length(6) };
const STAMP = { format: z.unknown(), version: z.unknown() };
/** From version 2 on an unknown key is refused: with a misspelt "region", the bench would become the target. */
const SCHEMAS = {
  first: z.object(FIELDS),
  later: strictObject({ ...FIELDS, ...STAMP }),
  photo: strictObject({ ...PICTURE_FIELDS, distance: z.number().positive().optional(), ...STAMP }),
};

export const DISTANCE_RANGE = [0.02, 3, "metres"] as const;

export const checkDistance = (name: string, distance: number): number => checkRange(name, distance, ...DISTANCE_RANGE);

/** The pictures that go with a goal file. */
export function goalPictures(path: string): { image: string; mask: string; nodes: string } {
  const stem = join(dirname(path), basename(path, extname(path)));
  return { image: `${stem}.png`, mask: `${stem}.mask.png`, nodes: `${stem}.nodes.png` };
}

/** The pixels that all the masks allow. */
export function commonMask(image: Image, ...masks: (Image | undefined)[]): Image | undefined {
  const gray = toGray(image);
  const [first, ...others] = masks.flatMap((mask) => (mask ? binaryMask(mask, gray, "the goal image") : []));
  return first && { ...first, data: first.data.map((level, at) => (others.every(({ data }) => data[at]) ? level : 0)) };
}

type StoredPictures = z.output<z.ZodObject<typeof PICTURE_FIELDS>>;

async function readPictures(path: string, stored: StoredPictures, where: string): Promise<PhotoGoal> {
  const image = await readImage(join(dirname(path), stored.image));
  const mask = stored.mask === undefined ? undefined : await readMask(join(dirname(path), stored.mask));
  try {
    return {
      image,
      ...(stored.region && { region: checkBox(stored.region, image) }),
      ...(mask && { mask: commonMask(image, mask) }),
    };
  } catch (error) {
    throw error instanceof CnsError ? new CnsError(`${where}: ${error.message}`) : error;
  }
}

/** Resolves to the fields that name them. */
async function writePictures(path: string, { image, region, mask }: PhotoGoal): Promise<StoredPictures> {
  const pictures = goalPictures(path);
  await writeImage(pictures.image, image);
  if (mask) await writeImage(pictures.mask, mask);
  return { image: basename(pictures.image), mask: mask && basename(pictures.mask), region: region && [...region] };
}

export async function readGoal(path: string): Promise<TaughtGoal> {
  const where = `The goal "${path}"`;
  const document = checkStamp(await readDocument(path, "goal"), "goal", where);
  const stored = check(Number(document.version) === 1 ? SCHEMAS.first : SCHEMAS.later, document, where);
  const distance = checkDistance(`${where}: "distance"`, stored.distance);
  const bMf = poseOfRows(stored.bMf, `${where}, in "bMf",`);
  return { ...(await readPictures(path, stored, where)), distance, bMf, q: stored.q };
}

/** A goal with a region or a mask is of version 2, so that a release that would ignore them refuses it. */
export async function writeGoal(path: string, goal: TaughtGoal): Promise<void> {
  const { distance, bMf, q, region, mask } = goal;
  await writeStored(path, "goal", {
    ...(!region && !mask && { version: 1 }),
    ...(await writePictures(path, goal)),
    distance,
    bMf: rowsOf(bMf),
    q,
  });
}

export async function readPhotoGoal(path: string): Promise<PhotoGoal> {
  const where = `The goal "${path}"`;
  const stored = check(SCHEMAS.photo, checkStamp(await readDocument(path, "goal"), "photo", where), where);
  return { ...(await readPictures(path, stored, where)), distance: stored.distance };
}

export async function writePhotoGoal(path: string, goal: PhotoGoal): Promise<void> {
  await writeStored(path, "photo", { ...(await writePictures(path, goal)), distance: goal.distance });
}
