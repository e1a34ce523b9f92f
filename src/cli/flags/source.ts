// The flags of every command that reads a recorded run, a folder of frames or a video.
import type { InferredOptionTypes } from "yargs";
import type { RunOptions } from "../../replay/run.js";
import { within } from "../command.js";
import { TARGET_FLAGS, targetFrom } from "./area.js";

const OWN = {
  requiresArg: true,
  group: "For your own frames or video, or in place of what a recording holds:",
} as const;

export const SOURCE_FLAGS = {
  goal: { ...OWN, type: "string", describe: "The view to return to: an image, a saved reference or a taught goal" },
  distance: {
    ...OWN,
    type: "number",
    coerce: within("distance", { above: 0 }),
    describe: "From the camera to the scene at the goal, in metres",
  },
  region: { ...TARGET_FLAGS.region, ...OWN },
  mask: { ...TARGET_FLAGS.mask, ...OWN },
  poses: {
    ...OWN,
    type: "string",
    describe: "The camera's poses: TUM's rows, a table with a header, JSON, YAML or NumPy",
  },
  "hand-eye": { ...OWN, type: "string", describe: "The poses are the wrist's, and this is the camera's pose on it" },
  "goal-pose": {
    ...OWN,
    type: "string",
    describe: "Where the goal was taken: a frame's number, first, last, origin, or a file with one pose",
    defaultDescription: "the frame that is the goal",
  },
  "poses-start": { ...OWN, type: "number", describe: "The time of the first frame on the poses' clock, in seconds" },
  fps: {
    ...OWN,
    type: "number",
    coerce: within("fps", { above: 0 }),
    describe: "The frames' rate",
    defaultDescription: "their own times or the poses', or else 30",
  },
} as const;

export type SourceFlags = Partial<InferredOptionTypes<typeof SOURCE_FLAGS>>;

/** The intrinsics are among the pipeline's flags. */
export async function runOptionsFrom(flags: SourceFlags & { intrinsic?: string }): Promise<RunOptions> {
  const { goal, distance, mask, poses, fps, intrinsic } = flags;
  return {
    goal,
    distance,
    region: (await targetFrom({ region: flags.region })).region,
    mask,
    intrinsic,
    poses,
    handEye: flags["hand-eye"],
    goalPose: flags["goal-pose"],
    posesStart: flags["poses-start"],
    fps,
  };
}
