import { extname } from "node:path";
import { CnsError } from "../../core/errors.js";
import { defineCommand, printResult } from "../command.js";

const FORMATS = ["onnx", "tfjs", "safetensors"] as const;

export default defineCommand({
  command: "export [checkpoint]",
  describe: "Write a policy as ONNX, as a tfjs graph model, or as plain weights",
  builder: (yargs) =>
    yargs
      .positional("checkpoint", {
        type: "string",
        describe: "A .safetensors or .pth file, or a run's folder",
        defaultDescription: "the shipped policy",
      })
      .options({
        format: {
          choices: FORMATS,
          requiresArg: true,
          describe: "What to write",
          defaultDescription: "the ending of --out",
        },
        out: {
          type: "string",
          requiresArg: true,
          describe: "The file, or for tfjs the folder",
          defaultDescription: "named after the checkpoint",
        },
        force: { type: "boolean", default: false, describe: "Replace an earlier export" },
      })
      .example("$0 export --out policy.onnx", "The shipped policy, for ONNX Runtime or OpenVINO")
      .example("$0 export checkpoint_best.safetensors --format tfjs --out web/policy", "For tf.loadGraphModel"),
  async handler(flags) {
    const { checkpoint, out, force } = flags;
    const format = flags.format ?? FORMATS.find((name) => extname(out ?? "").toLowerCase() === `.${name}`);
    if (!format)
      throw new CnsError(`Choose a --format from ${FORMATS.join(", ")}, or end --out in .onnx or .safetensors.`);
    const { exportCheckpoint } = await import("../../export/export.js");
    const result = await exportCheckpoint({ checkpoint, format, out, force });
    const agreement =
      format === "safetensors"
        ? "Its weights equal the checkpoint's."
        : `Its velocities are within ${result.largestDifference.toExponential(1)} of the checkpoint's.`;
    const size = `${(result.bytes / 2 ** 20).toFixed(1)} MiB`;
    const wrote = `Wrote ${result.out} (${result.architecture} architecture, ${size}). ${agreement}`;
    const weights = `Weights ${result.weightsHash}${result.run ? `, from the run ${result.run}` : ""}`;
    printResult(flags, result, `${wrote}\n${weights}`);
  },
});
