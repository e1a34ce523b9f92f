import { createInterface } from "node:readline";
import { CnsError, messageOf } from "../../../core/errors.js";
import { MODEL_NAMES, type UrModel } from "../../../robot/arm/models.js";
import { defineCommand, printResult, within } from "../../command.js";
import { number, PORTS_FLAG, portsFrom, text } from "../../flags/ur5.js";

/** A job takes longer to draw, and on a busy machine some of its frames come late. */
const JOB_FPS = 15;
const JOB_FRAME_TIMEOUT_SECONDS = 0.3;

/** A part that was moved and turned can put the goal far from where it was taught. */
const WIDE_LIMITS = " --max-tilt 70 --workspace=-1,-1,0,1,1,1";

export default defineCommand({
  command: "emulate",
  describe: "Run a UR arm with a wrist camera on 127.0.0.1, until Ctrl-C",
  builder: (yargs) =>
    yargs
      .options({
        model: text("ur3, ur5 and ur10 are the CB3 arms", { choices: MODEL_NAMES, defaultDescription: "ur5e" }),
        ports: { ...PORTS_FLAG, describe: `${PORTS_FLAG.describe}; 0 picks a free one` },
        scene: text("What lies on the table", { choices: ["objects", "poster"], defaultDescription: "objects" }),
        job: text("A workcell job in place of the scene, as in `cns eval --job`: gripper, conveyor, ...", {
          conflicts: "scene",
        }),
        seed: number("Picks the scene, or the job's episode", 0, { coerce: within("seed", { whole: true }) }),
        fps: number("Of the camera", `30, or ${JOB_FPS} with --job`, { coerce: within("fps", { min: 1, max: 120 }) }),
        latency: number("Of the camera, in seconds", 0.06, { coerce: within("latency", { min: 0, max: 2 }) }),
        noise: number("Of each pixel, in grey levels", 2, { coerce: within("noise", { min: 0, max: 100 }) }),
        fault: {
          type: "string",
          array: true,
          requiresArg: true,
          describe:
            "NAME strikes at once, NAME@1.5 after 1.5 s of motion; repeatable. The names are shown at the start",
        },
      })
      .example("$0 ur5 emulate", "")
      .example("$0 ur5 emulate --model ur5 --fault displaced --fault protective-stop@1", "")
      .example("$0 ur5 emulate --job conveyor", "A part on a belt")
      .epilogue(
        'While it runs, type the name of a fault to stage it, and "clear" to undo them all. "displaced" puts the arm ' +
          'at a random start, and "turned-camera" makes the hand-eye transform wrong. A job takes much of a core to ' +
          "draw, and some of its goals lie beyond a UR5's reach once the part has been turned.",
      ),
  async handler(flags) {
    const { Emulator } = await import("../../../robot/emulator/emulator.js");
    const { FAULT_NAMES, Stage } = await import("../../../robot/emulator/faults.js");
    const { rowsOf } = await import("../../../robot/stored.js");
    const { createWristView, LENS } = await import("./wrist-view.js");
    const model = flags.model as UrModel | undefined;
    const wanted = portsFrom(flags.ports, 0);
    const { checkJobName } = await import("../../../sim/jobs/catalogue.js");
    const { JobView } = await import("./job-view.js");
    const job =
      flags.job === undefined
        ? undefined
        : await JobView.open(checkJobName(flags.job), flags.seed ?? 0, { intrinsic: LENS, noise: flags.noise });
    const view = await createWristView(flags, job);
    const emulator = await Emulator.start({
      view,
      model,
      ports: wanted,
      fps: flags.fps ?? (job && JOB_FPS),
      latencySeconds: flags.latency,
    });
    const { box, ports } = emulator;
    const log = (line: string): void => console.error(`${box.seconds.toFixed(3).padStart(8)} s  ${line}`);
    const stage = new Stage(emulator, log);
    const typed = createInterface({ input: process.stdin, terminal: false }).on("line", (line) => {
      try {
        const cue = line.trim();
        if (job && (cue === "run" || cue === "teach")) {
          job.play(cue, emulator);
          log(`the bench and the arm are set for: ${cue}`);
        } else if (cue) stage.play(cue);
      } catch (error) {
        if (!(error instanceof CnsError)) throw error;
        console.error(messageOf(error));
      }
    });
    try {
      box.on("started", (name) => log(`program ${name} started`)).on("ended", (name) => log(`program ${name} ended`));
      box.on("scriptError", ({ line, message }) => log(`script error in line ${line}: ${message}`));
      box.on("safetyStop", (reason) => log(`safety stop: ${reason}`));
      job?.attach(emulator);
      for (const fault of flags.fault ?? []) stage.play(fault);
      const portList = [ports.dashboard, ports.primary, ports.rtde, ports.camera].join();
      const patience = job ? ` --frame-timeout ${JOB_FRAME_TIMEOUT_SECONDS}` : "";
      const reach = `--host 127.0.0.1 --camera emulator${wanted ? ` --ports ${portList}` : ""}${patience}`;
      const { region, settings } = job?.job ?? {};
      const steps = job
        ? `  cns ur5 teach ${reach} --enable-motion${region ? ` --region ${region.join()}` : ""}\n` +
          '  (type "run" here, for the job\'s bench and start; "teach" goes back)\n' +
          `  cns ur5 servo ${reach} --enable-motion --gain auto${region ? WIDE_LIMITS : ""}${settings?.belt ? " --follow" : ""}\n`
        : `  cns ur5 teach ${reach} --distance 0.275\n  cns ur5 servo ${reach} --enable-motion --trials 3\n`;
      printResult(
        flags,
        {
          host: "127.0.0.1",
          ports,
          model: box.arm.model.name,
          intrinsic: LENS,
          region,
          fMc: rowsOf(emulator.fMc),
          fMe: rowsOf(box.arm.fMe),
        },
        `An emulated ${box.arm.model.name} is running. In another terminal:\n` +
          `  cns ur5 calibrate ${reach} --enable-motion\n` +
          steps +
          `Faults to type here: ${FAULT_NAMES.join(", ")}; or clear.`,
      );
      emulator.runInRealTime();
      await new Promise((resolve) => process.once("SIGINT", resolve).once("SIGTERM", resolve));
    } finally {
      typed.close();
      process.stdin.destroy();
      await emulator.dispose();
    }
  },
});
