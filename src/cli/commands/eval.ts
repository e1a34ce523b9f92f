import { CnsError } from "../../core/errors.js";
import type { Evaluation } from "../../eval/evaluation.js";
import type { EvaluateOptions } from "../../eval/options.js";
import { WORKING_DISTANCE } from "../../sim/points/working-camera.js";
import { defineCommand, FLAGS, formatTable, printResult, within } from "../command.js";
import { INTERRUPTED, LIVE_FLAGS, untilInterrupted, withLivePage } from "../flags/live.js";
import { parametersFrom, PIPELINE_FLAGS, pipelineOptionsFrom } from "../flags/pipeline.js";
import { JOB_FLAGS, numbersFrom, SIMULATOR_FLAGS } from "../flags/simulator.js";

async function describe(evaluation: Evaluation): Promise<string> {
  const { describePartial, weightsByLabel } = await import("../../eval/evaluation.js");
  const { tables, settings, comparisons, partial, journals } = evaluation;
  const heading = Object.entries(settings).map((pair) => pair.join(" "));
  const blocks = [
    `${heading.join(", ")}\n${formatTable(weightsByLabel(evaluation).map(([label, hash]) => [label, `weights ${hash}`]))}`,
    ...tables.map(({ title, columns, rows }) => `${title}\n${formatTable([columns, ...rows])}`),
    comparisons.map(({ verdict }) => verdict).join("\n"),
    partial && `Partial: ${describePartial(partial)}`,
    journals.length === 1 && `Journal: ${journals[0]}`,
  ];
  return blocks.filter(Boolean).join("\n\n");
}

function journalsToMerge({
  merge,
  journals = [],
  gui,
}: {
  merge?: boolean;
  journals?: string[];
  gui?: unknown;
}): string[] | undefined {
  if (merge && gui !== undefined)
    throw new CnsError("--gui has no use with --merge, which runs nothing. Leave it out.");
  if (merge && journals.length === 0) throw new CnsError("--merge needs the shards' journals, or their folder.");
  if (merge || journals.length === 0) return merge ? journals : undefined;
  throw new CnsError(
    `"${journals[0]}" belongs to no flag. Put --checkpoint before a policy, or --merge before journals.`,
  );
}

export default defineCommand({
  command: "eval [journals..]",
  describe: "Measure policies in closed loop, in a simulator",
  builder: (yargs) =>
    yargs
      .positional("journals", { type: "string", array: true, describe: "With --merge: files, or a folder of them" })
      .options({
        env: {
          type: "string",
          requiresArg: true,
          describe: "points (ideal keypoints), affine (one flat picture), render (objects on a table), or a plug-in's",
          defaultDescription: "render",
        },
        ...PIPELINE_FLAGS,
        checkpoint: { ...FLAGS.checkpoint, array: true, describe: 'A file, "shipped" or "ibvs"; repeat it to compare' },
        scenes: {
          type: "string",
          array: true,
          requiresArg: true,
          describe: "A scene file or a folder of them; repeatable",
          defaultDescription: "our 150 scenes",
        },
        condition: {
          type: "string",
          requiresArg: true,
          describe: "For --env points: usual, harsh, sparse, carried, moved, hand, belt, edges, narrow or deep",
          defaultDescription: "usual",
        },
        distance: {
          type: "number",
          requiresArg: true,
          coerce: within("distance", WORKING_DISTANCE),
          describe: "For --env points: the working distance, from the goal to the scene, in metres",
          defaultDescription: "0.5 to 0.9",
        },
        ...JOB_FLAGS,
        ...SIMULATOR_FLAGS,
        shard: {
          type: "string",
          requiresArg: true,
          describe: "Run only part I of N, as I/N with I from 1 or from 0, and keep its journal",
        },
        out: { type: "string", requiresArg: true, describe: "Keep the journal in this file, and resume from it" },
        merge: { type: "boolean", describe: "Run nothing: join the journals of a run's shards" },
        report: { type: "string", requiresArg: true, describe: "Write a self-contained HTML report" },
        ...LIVE_FLAGS,
      })
      .example("$0 eval --checkpoint shipped --checkpoint ibvs", "Compare two policies")
      .example("$0 eval --episodes 6 --report eval.html", "A quick look, with pictures")
      .example("$0 eval --job all --objects part.stl --intrinsic camera.yaml", "Will it work on my part?")
      .example("$0 eval --shard 2/8 --out shards/2.jsonl", "One shard of eight")
      .example("$0 eval --merge shards", "Their figures together"),
  async handler(flags) {
    const { checkEvaluateOptions } = await import("../../eval/options.js");
    const { resultOf } = await import("../../eval/result.js");
    const { runEvaluation } = await import("../../view/evaluation.js");
    const { env, scenes, condition, renderer, photos, objects, objectUnit, objectUp, episodes, seed } = flags;
    const { detector, models, intrinsic, toleranceMm, toleranceDeg, workers, shard, out, report } = flags;
    const options: EvaluateOptions = {
      ...{ env, scenes, condition, renderer, photos, objects, objectUnit, objectUp, episodes, seed },
      ...{ detector, models, intrinsic, toleranceMm, toleranceDeg, workers, shard, out, report },
      distance: flags.distance,
      jobs: flags.job,
      checkpoints: flags.checkpoint,
      parameters: flags.param && parametersFrom(flags.param),
      rateHz: flags.rate,
      sensor: flags.sensor && numbersFrom("sensor", flags.sensor),
      belt: flags.belt && numbersFrom("belt", flags.belt),
      merge: journalsToMerge(flags),
    };
    checkEvaluateOptions(options);
    const pipeline = await pipelineOptionsFrom({ ...flags, checkpoint: flags.checkpoint?.[0] });
    const show = async (evaluation: Evaluation): Promise<void> =>
      printResult(flags, resultOf(evaluation), await describe(evaluation));
    const { partial } = await withLivePage(flags, "cns eval", (watcher) =>
      untilInterrupted((signal) => runEvaluation({ ...options, signal }, { pipeline, watcher, show })),
    );
    if (partial) process.exitCode = INTERRUPTED;
    if (report !== undefined) console.error(`Report: ${report}`);
  },
});
