// The flags of `cns replay`.
import type { InferredOptionTypes } from "yargs";
import { within } from "../command.js";
import { LIVE_FLAGS } from "./live.js";
import { PIPELINE_FLAGS } from "./pipeline.js";
import { SOURCE_FLAGS } from "./source.js";
import { STOP_FLAGS } from "./ur5-servo.js";

export const REPLAY_FLAGS = {
  ...SOURCE_FLAGS,
  ...PIPELINE_FLAGS,
  ...STOP_FLAGS,
  "score-only": { type: "boolean", describe: "Keep the poses from the pipeline, so that they only score it" },
  stills: { type: "boolean", describe: "The frames are separate views and no film: start anew for each" },
  follow: { type: "boolean", describe: "The target moves by itself", defaultDescription: "as recorded" },
  report: { type: "string", requiresArg: true, describe: "Write an HTML report to this file" },
  ...LIVE_FLAGS,
  speed: {
    type: "number",
    requiresArg: true,
    coerce: within("speed", { above: 0 }),
    describe: "With --gui: 0.25 plays at a quarter of the run's own pace",
    defaultDescription: "1",
  },
} as const;

export type ReplayFlags = InferredOptionTypes<typeof REPLAY_FLAGS> & { source: string; json?: boolean };
