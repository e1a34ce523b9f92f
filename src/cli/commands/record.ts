import type { InferredOptionTypes } from "yargs";
import { CnsError } from "../../core/errors.js";
import type { RecordResult } from "../../train/recording/dataset-folder.js";
import type { ConvertedRun } from "../../train/recording/record-runs.js";
import type { RecordOptions } from "../../train/recording/record.js";
import { defineCommand, FLAGS, printResult, type GlobalFlags } from "../command.js";
import { PIPELINE_FLAGS, pipelineOptionsFrom } from "../flags/pipeline.js";
import { effectsFrom, JOB_FLAGS, SIMULATOR_FLAGS } from "../flags/simulator.js";
import { runOptionsFrom, SOURCE_FLAGS } from "../flags/source.js";

const EPISODES = 30;

const SIMULATION_FLAGS = {
  env: {
    choices: ["affine", "render"] as const,
    describe: "One flat picture, or objects on a table",
    defaultDescription: "render",
  },
  job: {
    ...JOB_FLAGS.job,
    describe: 'Jobs as in `cns eval`, joined by commas, or "all". --episodes then counts those of each',
  },
  driver: { choices: ["policy", "teacher"] as const, describe: "Who moves the camera", defaultDescription: "policy" },
  checkpoint: { ...FLAGS.checkpoint, describe: 'The policy that drives: a file, or "ibvs"' },
  ...SIMULATOR_FLAGS,
  episodes: { ...SIMULATOR_FLAGS.episodes, defaultDescription: String(EPISODES) },
} as const;

const RECORD_FLAGS = {
  from: {
    type: "string",
    array: true,
    requiresArg: true,
    describe: "In place of the simulator: a recorded run, a folder of frames or a video, with poses; repeatable",
  },
  out: {
    type: "string",
    requiresArg: true,
    describe: "The dataset's folder",
    defaultDescription: "datasets/ENV, datasets/jobs or datasets/runs",
  },
  teacher: {
    type: "string",
    requiresArg: true,
    default: "centred",
    describe: "Whose velocity is stored with each frame: straight, centred, hybrid or a plug-in's",
  },
  ...PIPELINE_FLAGS,
  ...SIMULATION_FLAGS,
  ...SOURCE_FLAGS,
} as const;

type RecordFlags = InferredOptionTypes<typeof RECORD_FLAGS> & GlobalFlags;

function refuseUnused(flags: RecordFlags, unused: object, when: string): void {
  const given = Object.keys(unused).find((name) => flags[name as keyof RecordFlags] !== undefined);
  if (given) throw new CnsError(`--${given} has no use ${when}. Leave it out.`);
}

function describeResult(result: RecordResult, whyLeftOut: string): string {
  const size = `${result.frames} frames, ${(result.bytes / 2 ** 20).toFixed(1)} MiB`;
  const before = result.kept > 0 ? `, beside the ${result.kept} that were there` : "";
  const leftOut = result.leftOut > 0 ? ` Left out ${whyLeftOut}: ${result.leftOut}.` : "";
  return `Recorded ${result.episodes} episodes (${size}) in ${result.folder}${before}.${leftOut}`;
}

function describeRun(run: ConvertedRun): string {
  const { source, frames, runFrames, points, goalPoints, distanceM, missPx, handEyeError } = run;
  return (
    `${source}: kept ${frames} of ${runFrames} frames and ${points} of ${goalPoints} points, ` +
    `${distanceM.toPrecision(3)} m away. ` +
    `The poses fit to ${missPx.toFixed(1)} px, with the camera ${handEyeError.degrees.toFixed(1)}° and ` +
    `${handEyeError.mm.toFixed(1)} mm from where they say.`
  );
}

async function recordFromRuns(flags: RecordFlags, sources: string[]): Promise<void> {
  refuseUnused(flags, SIMULATION_FLAGS, "with --from");
  const { recordRuns } = await import("../../train/recording/record-runs.js");
  const { intrinsic, ...pipeline } = await pipelineOptionsFrom({ ...flags, intrinsic: undefined });
  const run = await runOptionsFrom(flags);
  const result = await recordRuns({
    sources,
    folder: flags.out ?? "datasets/runs",
    teacher: flags.teacher,
    run: { ...run, intrinsic: run.intrinsic ?? intrinsic },
    pipeline: { ...pipeline, visualize: undefined },
  });
  const lines = [...result.runs.map(describeRun), describeResult(result, "for the reasons above")];
  printResult(flags, result, lines.join("\n"));
}

async function recordSimulated(flags: RecordFlags): Promise<void> {
  refuseUnused(flags, SOURCE_FLAGS, "without --from");
  const { record } = await import("../../train/recording/record.js");
  const { env = "render", episodes = EPISODES, job, renderer, photos, objects, seed, teacher, workers } = flags;
  if (job && flags.env) throw new CnsError("--env has no use with --job. Leave it out.");
  if (flags.driver === "teacher" && flags.checkpoint !== undefined) {
    throw new CnsError("--checkpoint has no use with --driver teacher. Leave one of them out.");
  }
  const { checkpoint = "shipped", ...pipeline } = await pipelineOptionsFrom(flags);
  delete pipeline.visualize;
  const result = await record({
    ...{ env, renderer, photos, objects, episodes, seed, teacher, workers },
    objectUnit: flags["object-unit"],
    objectUp: flags["object-up"],
    jobs: job?.flatMap((list) => list.split(",")),
    folder: flags.out ?? `datasets/${job ? "jobs" : env}`,
    driver: flags.driver === "teacher" ? "teacher" : checkpoint,
    rateHz: flags.rate,
    effects: effectsFrom(flags.sensor),
    pipeline: pipeline as RecordOptions["pipeline"],
  });
  printResult(flags, result, describeResult(result, "for want of a clear target"));
}

export default defineCommand({
  command: "record",
  describe: "Make a dataset to train on, from the simulator or from your own runs",
  builder: (yargs) =>
    yargs
      .options(RECORD_FLAGS)
      .example(
        "$0 record --episodes 100 --photos my-photos --out datasets/mine",
        "Then: cns train --dataset datasets/mine",
      )
      .example("$0 record --job all --episodes 4 --driver teacher", "Moved parts, grippers and belts, with true labels")
      .example("$0 record --from logs/RUN --out datasets/cell", "Each trial of `cns ur5 servo --record`"),
  handler: (flags) => (flags.from ? recordFromRuns(flags, flags.from) : recordSimulated(flags)),
});
