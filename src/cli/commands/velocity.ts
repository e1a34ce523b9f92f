import { CnsError, warn } from "../../core/errors.js";
import type { ControlRate } from "../../servo/control-rate.js";
import { defineCommand, EXIT, formatTable, printResult } from "../command.js";
import { describeError } from "../stated-error.js";
import { TARGET_FLAGS, targetFrom } from "../flags/area.js";
import { PIPELINE_FLAGS, pipelineOptionsFrom } from "../flags/pipeline.js";

const DEFAULT_DISTANCE = 0.5;
/** Of the goal's keypoints. */
const DOUBTFUL_SHARE = 0.25;

function describe({ velocity, status, reason, data, timing }: ControlRate): string {
  const cells = velocity.map((value, axis) => `${"xyz"[axis % 3]} ${value.toFixed(5).padStart(8)}`);
  const ms = (value: number): string => `${value.toFixed(1)} ms`;
  return formatTable([
    ["status", reason ? `${status}: ${reason}` : status],
    ["matches", `${data.matches} of ${data.visible.length} keypoints`],
    ...(data.error ? [["error", describeError(data.error)]] : []),
    ...(data.doubt ? [["doubt", data.doubt]] : []),
    ["linear", `${cells.slice(0, 3).join("  ")}  m/s    (x right, y down, z forward)`],
    ["angular", `${cells.slice(3).join("  ")}  rad/s`],
    [
      "time",
      `${ms(timing.total)}: front end ${ms(timing.frontEnd)}, graph ${ms(timing.graph)}, network ${ms(timing.network)}`,
    ],
  ]);
}

export default defineCommand({
  command: "velocity <goal> <current>",
  describe: "Compute one control step from two image files",
  builder: (yargs) =>
    yargs
      .positional("goal", {
        type: "string",
        demandOption: true,
        describe: "The view to return to: an image, a saved goal or a reference",
      })
      .positional("current", { type: "string", demandOption: true, describe: "The view now" })
      .options({
        distance: {
          type: "number",
          requiresArg: true,
          describe: "From the camera to the scene at the goal, in metres; if unsure, err low",
          defaultDescription: String(DEFAULT_DISTANCE),
        },
        ...TARGET_FLAGS,
        ...PIPELINE_FLAGS,
      })
      .example("$0 velocity goal.png now.png --distance 0.3 --intrinsic camera.yaml", "")
      .example("$0 velocity goal.png now.png --config pipeline.json --json", "")
      .epilogue(
        "The velocity has gain 1: it is the displacement that remains. Exits with 3 if the goal is not in view.\n\n" +
          "With --json: { velocity, status, matches, error, timing }. When lost, reason takes the place of error; doubt " +
          "and openAxes are there if they apply. The times include the start-up of a first step.",
      ),
  async handler(flags) {
    const { Pipeline, readImage } = await import("../../index.js");
    const { explainMismatch } = await import("../../features/matching/explain-mismatch.js");
    const { givenGoal } = await import("../../replay/goal.js");
    const { explainSize } = await import("../../image/origin.js");
    const goal = await givenGoal(flags.goal);
    const current = await readImage(flags.current);
    const distance = flags.distance ?? goal.distance;
    const { region = goal.region, mask } = await targetFrom(flags);
    const options = await pipelineOptionsFrom(flags, goal.image);
    const calibrated = typeof options.intrinsic === "object" ? options.intrinsic : undefined;
    const turned = explainSize(goal.image, calibrated ?? current) ?? explainSize(current, goal.image);
    if (turned) throw new CnsError(turned);

    // A live page would close before anyone saw it.
    const pipeline = await Pipeline.create({ ...options, visualize: false });
    try {
      await pipeline.setTarget(goal, distance ?? DEFAULT_DISTANCE, { region, mask }).catch(async (error: unknown) => {
        const isBlank = error instanceof CnsError && /keypoints/.test(error.message);
        const cause = isBlank && (await explainMismatch(goal.image, current));
        throw cause ? new CnsError(`${error.message} ${cause}`, { cause: error }) : error;
      });
      const rate = await pipeline.getControlRate(current);
      if (distance === undefined) {
        warn(
          `No --distance was given: assuming ${DEFAULT_DISTANCE} m. The linear velocity and the error in mm are in proportion to it.`,
        );
      }
      const { velocity, status, data, timing } = rate;
      // A mirrored scene can have enough symmetry for a few matches, and so pass for found.
      const isDoubtful = status === "lost" || data.matches < DOUBTFUL_SHARE * data.visible.length;
      const cause = isDoubtful ? await explainMismatch(goal.image, current) : undefined;
      if (cause && status !== "lost") warn(cause);
      const reason = cause && status === "lost" ? `${rate.reason?.replace(/\.$/, "")}. ${cause}` : rate.reason;
      const { matches, error, doubt, openAxes } = data;
      printResult(
        flags,
        { velocity, status, reason, matches, error, doubt, openAxes, timing },
        describe({ ...rate, reason }),
      );
      if (status === "lost") process.exitCode = EXIT.lost;
    } finally {
      await pipeline.dispose();
    }
  },
});
