// The flags of `cns guide`.
import type { InferredOptionTypes } from "yargs";
import { HAND_DISTANCES_M } from "../../view/live/state.js";
import { within } from "../command.js";
import { TARGET_FLAGS } from "./area.js";
import { LIVE_FLAGS } from "./live.js";
import { PIPELINE_FLAGS } from "./pipeline.js";
import { CAMERA_FLAGS, number, text } from "./ur5.js";

const GOAL = { group: "The goal:" };
const ARRIVAL = { group: "Arrival:", type: "number", requiresArg: true } as const;

export const GUIDE_FLAGS = {
  ...CAMERA_FLAGS,
  "frame-timeout": {
    type: "number",
    requiresArg: true,
    default: 1,
    coerce: within("frame-timeout", { min: 0.1, max: 20 }),
    describe: "Withdraw the advice once its frame is this many seconds old",
    group: "Camera:",
  },
  wait: {
    type: "boolean",
    describe: "Start a video or a folder only once the page is open",
    defaultDescription: "in a terminal, or with no goal",
    group: "Camera:",
  },
  distance: number("From the camera to the part at the goal, in metres", "the goal's own, or 0.5", {
    coerce: within("distance", HAND_DISTANCES_M),
    ...GOAL,
  }),
  region: { ...TARGET_FLAGS.region, ...GOAL },
  mask: { ...TARGET_FLAGS.mask, ...GOAL },
  out: text("Where the page saves a goal; a name that is taken gets a number", {
    defaultDescription: "goal.json",
    ...GOAL,
  }),
  "tolerance-mm": {
    ...ARRIVAL,
    default: 15,
    coerce: within("tolerance-mm", { above: 0 }),
    describe: "How near the target must be known to be",
  },
  "tolerance-deg": {
    ...ARRIVAL,
    default: 3,
    coerce: within("tolerance-deg", { above: 0 }),
    describe: "The same for its rotation",
  },
  ...PIPELINE_FLAGS,
  record: text("Keep the frames in this new folder, for `cns replay`"),
  port: LIVE_FLAGS.port,
} as const;

export type GuideFlags = InferredOptionTypes<typeof GUIDE_FLAGS> & { goal?: string; json?: boolean };
