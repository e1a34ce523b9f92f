import { defineCommand } from "../../command.js";
import { REPLAY_FLAGS } from "../../flags/replay.js";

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
