// The goal of a stored run: the recording's own, or one that the user names.
import { join } from "node:path";
import { CnsError } from "../core/errors.js";
import { readViews } from "../features/reference/file.js";
import { isTable, readDocument } from "../formats/document.js";
import { compose, type Pose } from "../geometry/pose.js";
import { readImage, readMask } from "../image/codec.js";
import type { Image } from "../image/image.js";
import type { HandEye } from "../robot/calibration/hand-eye.js";
import { readGoal, readPhotoGoal } from "../robot/goal-file.js";
import { stamp } from "../robot/stored.js";
import { FILES } from "../servo/recording/format.js";
import type { Box } from "../tracking/region.js";
import type { Recording } from "./recording.js";

export interface RunGoal {
  image: Image;
  /** From the camera to the scene, in metres. */
  distance: number;
  mask?: Image;
  region?: Box;
  affine?: boolean;
  /** Where the camera was, in the frame of the run's poses. */
  bMc?: Pose;
}

export interface GoalOptions {
  /** An image; or the path of one, of a saved reference, or of a goal that `cns ur5 teach` or `cns guide` wrote. */
  goal?: Image | string;
  distance?: number;
  mask?: Image | string;
  region?: Box;
}

type KnownGoal = Omit<RunGoal, "distance"> & { distance?: number };

export async function recordedGoal({ folder, header }: Recording): Promise<KnownGoal | undefined> {
  if (!header.goal) return undefined;
  const { hasMask, ...facts } = header.goal;
  const image = await readImage(join(folder, FILES.goal));
  const mask = hasMask ? await readImage(join(folder, FILES.mask)) : undefined;
  return { ...facts, image, mask, bMc: header.bMgoal };
}

/** An image, a saved reference, or a goal file of either kind. */
export async function givenGoal(goal: Image | string, handEye?: HandEye): Promise<KnownGoal> {
  if (typeof goal !== "string") return { image: goal };
  const document = /\.json$/i.test(goal) ? await readDocument(goal, "goal") : undefined;
  const format = isTable(document) ? document.format : undefined;
  if (format === stamp("photo").format) return readPhotoGoal(goal);
  if (format !== stamp("goal").format) return (await readViews(goal))[0];
  const { image, distance, mask, region, bMf } = await readGoal(goal);
  const bMc = handEye && handEye.from !== "tcp" ? compose(bMf, handEye.pose) : undefined;
  return { image, distance, mask, region, bMc };
}

export function isSameImage(a?: Image, b?: Image): boolean {
  if (!a || !b) return a === b;
  return a.width === b.width && a.format === b.format && Buffer.compare(a.data, b.data) === 0;
}

/** The options replace what a recording says. With another picture, its mask, region and pose no longer hold. */
export async function openGoal(
  options: GoalOptions,
  recording?: Recording,
  handEye?: HandEye,
  distanceName = "--distance",
): Promise<RunGoal> {
  const recorded = recording && (await recordedGoal(recording));
  const given =
    options.goal === undefined ? undefined : await givenGoal(options.goal, handEye ?? recording?.header.handEye);
  const known = given && !isSameImage(given.image, recorded?.image) ? given : recorded;
  if (!known) throw new CnsError("These frames come with no goal. Give the view to return to with --goal.");
  const distance = options.distance ?? given?.distance ?? recorded?.distance;
  if (distance === undefined) {
    throw new CnsError(
      `Give ${distanceName}: from the camera to the scene at the goal, in metres. If unsure, err low.`,
    );
  }
  const mask = typeof options.mask === "string" ? await readMask(options.mask) : options.mask;
  return {
    ...known,
    distance,
    mask: mask ?? given?.mask ?? known.mask,
    region: options.region ?? given?.region ?? known.region,
    bMc: known.bMc ?? (recorded ? undefined : recording?.header.bMgoal),
  };
}
