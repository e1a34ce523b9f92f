import { CnsError } from "../../core/errors.js";
import type { RecordOptions } from "../../train/recording/record.js";
import { defineCommand, FLAGS, printResult } from "../command.js";
import { PIPELINE_FLAGS, pipelineOptionsFrom } from "../flags/pipeline.js";
import { effectsFrom, JOB_FLAGS, SIMULATOR_FLAGS } from "../flags/simulator.js";

export default defineCommand({
  command: "record",
  describe: "Save simulated episodes as a dataset to train on",
  builder: (yargs) =>
    yargs
      .options({
        env: {
          choices: ["affine", "render"] as const,
          describe: "One flat picture, or objects on a table",
          defaultDescription: "render",
        },
        job: {
          ...JOB_FLAGS.job,
          describe: 'Jobs as in `cns eval`, joined by commas, or "all". --episodes then counts those of each',
        },
        out: {
          type: "string",
          requiresArg: true,
          describe: "The dataset's folder",
          defaultDescription: "datasets/ENV, or datasets/jobs",
        },
        teacher: {
          type: "string",
          requiresArg: true,
          default: "centred",
          describe: "Whose velocity is stored with each frame: straight, centred, hybrid or a plug-in's",
        },
        driver: {
          choices: ["policy", "teacher"] as const,
          default: "policy" as const,
          describe: "Who moves the camera",
        },
        ...PIPELINE_FLAGS,
        checkpoint: { ...FLAGS.checkpoint, describe: 'The policy that drives: a file, or "ibvs"' },
        ...SIMULATOR_FLAGS,
        episodes: { ...SIMULATOR_FLAGS.episodes, default: 30 },
      })
      .example(
        "$0 record --episodes 100 --photos my-photos --out datasets/mine",
        "Then: cns train --dataset datasets/mine",
      )
      .example(
        "$0 record --job all --episodes 4 --driver teacher",
        "Moved parts, grippers and belts, with true labels",
      ),
  async handler(flags) {
    const { record } = await import("../../train/recording/record.js");
    const {
      env = "render",
      job,
      renderer,
      photos,
      objects,
      objectUnit,
      objectUp,
      episodes,
      seed,
      teacher,
      workers,
    } = flags;
    if (job && flags.env) throw new CnsError("--env has no use with --job. Leave it out.");
    if (flags.driver === "teacher" && flags.checkpoint !== undefined) {
      throw new CnsError("--checkpoint has no use with --driver teacher. Leave one of them out.");
    }
    const { checkpoint = "shipped", ...pipeline } = await pipelineOptionsFrom(flags);
    delete pipeline.visualize;
    const result = await record({
      ...{ env, renderer, photos, objects, objectUnit, objectUp, episodes, seed, teacher, workers },
      jobs: job?.flatMap((list) => list.split(",")),
      folder: flags.out ?? `datasets/${job ? "jobs" : env}`,
      driver: flags.driver === "teacher" ? "teacher" : checkpoint,
      rateHz: flags.rate,
      effects: effectsFrom(flags.sensor),
      pipeline: pipeline as RecordOptions["pipeline"],
    });
    const size = `${result.frames} frames, ${(result.bytes / 2 ** 20).toFixed(1)} MiB`;
    const before = result.kept > 0 ? `, beside the ${result.kept} that were there` : "";
    const leftOut = result.leftOut > 0 ? ` Left out for want of a clear target: ${result.leftOut}.` : "";
    printResult(
      flags,
      result,
      `Recorded ${result.episodes} episodes (${size}) in ${result.folder}${before}.${leftOut}`,
    );
  },
});
