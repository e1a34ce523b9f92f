// The flags of `cns ur5 servo`.
import type { InferredOptionTypes } from "yargs";
import { CnsError } from "../../core/errors.js";
import { DEFAULT_GAIN } from "../../servo/steering/default-gain.js";
import { within } from "../command.js";
import { TARGET_FLAGS } from "./area.js";
import { LIVE_FLAGS } from "./live.js";
import { PIPELINE_FLAGS } from "./pipeline.js";
import { CALIBRATION_FLAGS, DEFAULT_GOAL, number, RIG_FLAGS, text } from "./ur5.js";

const STOPPING = { group: "Stopping:" };
const TRIALS = { group: "Trials:" };

function refusePicture(goal: string): string {
  if (!/\.(png|jpe?g|tiff?|webp|bmp|p[gp]m)$/i.test(goal)) return goal;
  throw new CnsError(
    `--goal "${goal}" is a picture, but must be the .json file that \`cns ur5 teach\` writes beside it, with the ` +
      "distance and the arm's pose. For one step between two pictures, use `cns velocity`.",
  );
}

export const STOP_FLAGS = {
  stop: text("The stop policy; never goes on until the time limit", {
    choices: ["arrival", "pixel", "ssim", "never"],
    defaultDescription: "arrival, or pixel with --threshold or --waiting-time",
    ...STOPPING,
  }),
  "tolerance-mm": number("For arrival: how near the target must be known to be", 1, {
    coerce: within("tolerance-mm", { above: 0 }),
    ...STOPPING,
  }),
  "tolerance-deg": number("For arrival: the same for its rotation", 1, {
    coerce: within("tolerance-deg", { above: 0 }),
    ...STOPPING,
  }),
  "waiting-time": number("For pixel and ssim: how long the error must rest at its best, in seconds", 2, STOPPING),
  threshold: number(
    "For pixel and ssim: the error above which it never stops",
    "0.01 for pixel, 0.1 for ssim",
    STOPPING,
  ),
} as const;

export const SERVO_FLAGS = {
  ...RIG_FLAGS,
  "max-seconds": number("The time limit of one run", "60, or 2 without motion", { group: "Limits:" }),
  goal: text("From `cns ur5 teach`", { defaultDescription: DEFAULT_GOAL, coerce: refusePicture }),
  region: {
    ...TARGET_FLAGS.region,
    describe: "A loose box around the part, as x,y,width,height, in place of the goal's own",
  },
  mask: { ...TARGET_FLAGS.mask, describe: `${TARGET_FLAGS.mask.describe}; the goal's own mask holds too` },
  ...CALIBRATION_FLAGS,
  ...PIPELINE_FLAGS,
  gain: text('In 1/s, or "auto" for as fast as the limits and the delay allow', {
    defaultDescription: `${DEFAULT_GAIN}`,
  }),
  follow: { type: "boolean", describe: "The target moves, as on a belt: keep up with it" },
  ...STOP_FLAGS,
  "matcher-delay": number("Add this many seconds to each step, to rehearse a slow matcher", 0, {
    coerce: within("matcher-delay", { min: 0, max: 60 }),
  }),
  ...LIVE_FLAGS,
  "log-dir": text("Where the log and the report go", { defaultDescription: "logs" }),
  record: { type: "boolean", describe: "Keep the frames of each trial there too, for `cns replay`" },
  trials: number("Repeat from this many random starts around the taught pose; not with --follow", undefined, {
    coerce: within("trials", { min: 1, max: 10_000, whole: true }),
    ...TRIALS,
  }),
  seed: number("Picks the starts", 0, { coerce: within("seed", { whole: true }), ...TRIALS }),
  "start-tilt": number("The most that a start swings around the scene, in degrees", 25, {
    coerce: within("start-tilt", { min: 0, max: 60 }),
    ...TRIALS,
  }),
  "start-roll": number("The most that it turns about the camera's axis, in degrees", 60, {
    coerce: within("start-roll", { min: 0, max: 170 }),
    ...TRIALS,
  }),
  "keep-going": { type: "boolean", describe: "Go on to the next trial after a lost target", ...TRIALS },
} as const;

export type ServoFlags = InferredOptionTypes<typeof SERVO_FLAGS> & { json?: boolean };
