import { defineCommand } from "../../command.js";
import { TEACH_FLAGS } from "../../flags/ur5-teach.js";

export default defineCommand({
  command: "teach",
  describe: "Save what the camera sees now as the goal, with its distance and the arm's pose",
  builder: (yargs) =>
    yargs
      .options(TEACH_FLAGS)
      .example("$0 ur5 teach --host 192.168.1.20 --camera usb:0 --distance 0.275", "The scene is the target")
      .example("$0 ur5 teach --host 192.168.1.20 --camera usb:0 --enable-motion --gui", "Drag a box around the part")
      .epilogue(
        "With --enable-motion the camera steps 2 cm to its right and back, and what it carries is masked. So is a " +
          "background too far away to shift. With --gui, nothing is written or moved until you save the goal.",
      ),
  handler: async (flags) => (await import("./teach-run.js")).runTeach(flags),
});
