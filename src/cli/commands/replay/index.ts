import type { InferredOptionTypes } from "yargs";
import { defineCommand, within } from "../../command.js";
import { LIVE_FLAGS } from "../../flags/live.js";
import { PIPELINE_FLAGS } from "../../flags/pipeline.js";
import { SOURCE_FLAGS } from "../../flags/source.js";
import { STOP_FLAGS } from "../../flags/ur5-servo.js";

const REPLAY_FLAGS = {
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

export default defineCommand({
  command: "replay <source>",
  describe: "Run a recorded run, or your own frames or video, through a pipeline again",
  builder: (yargs) =>
    yargs
      .positional("source", {
        type: "string",
        demandOption: true,
        describe: "A recorded run, a folder of frames or a video",
      })
      .options(REPLAY_FLAGS)
      .example("$0 replay logs/RUN/trial-1 --report replay.html", "")
      .example("$0 replay logs/RUN/trial-1 --detector SIFT --checkpoint ibvs", "")
      .example("$0 replay wrist.mp4 --goal goal.png --distance 0.3 --intrinsic camera.yaml --poses poses.txt", "")
      .epilogue(
        "A recording is replayed with its own settings, policy and stop policy; the defaults above are for other sources.",
      ),
  handler: async (flags) => (await import("./run.js")).runReplay(flags),
});
