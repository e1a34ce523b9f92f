import { defineCommand } from "../../command.js";
import { GUIDE_FLAGS } from "../../flags/guide.js";

export default defineCommand({
  command: "guide [goal]",
  describe: "No robot: a live page shows you which way to move a camera",
  builder: (yargs) =>
    yargs
      .positional("goal", {
        type: "string",
        describe: "The view to return to: an image, a saved goal or a reference. Without one, take it on the page",
      })
      .options(GUIDE_FLAGS)
      .example("$0 guide --camera usb:0", "Take a goal on the page")
      .example("$0 guide goal.png --camera hand.mp4 --distance 0.3 --region 200,120,240,200", "")
      .epilogue("It runs until Ctrl-C or the end of the video, and then prints a summary."),
  handler: async (flags) => (await import("./run.js")).runGuide(flags),
});
