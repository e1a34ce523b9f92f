import { CnsError } from "../../core/errors.js";
import type { Evaluation } from "../../eval/evaluate.js";
import type { EvaluateOptions } from "../../eval/options.js";
import { defineCommand, FLAGS, formatTable, printResult } from "../command.js";
import { LIVE_FLAGS, withLivePage } from "../flags/live.js";
import { parametersFrom, PIPELINE_FLAGS, pipelineOptionsFrom } from "../flags/pipeline.js";
import { JOB_FLAGS, numbersFrom, SIMULATOR_FLAGS } from "../flags/simulator.js";

function describe({ tables, settings, journals }: Evaluation): string {
  const heading = Object.entries(settings).map((pair) => pair.join(" "));
  const blocks = tables.map(({ title, columns, rows }) => `${title}\n${formatTable([columns, ...rows])}`);
  const kept = journals.length === 1 ? [`Journal: ${journals[0]}`] : [];
  return [heading.join(", "), ...blocks, ...kept].join("\n\n");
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
        ...JOB_FLAGS,
        ...SIMULATOR_FLAGS,
        shard: { type: "string", requiresArg: true, describe: "Run only part I of N, as I/N, and keep its journal" },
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
    const show = (evaluation: Evaluation): void => printResult(flags, resultOf(evaluation), describe(evaluation));
    await withLivePage(flags, "cns eval", (watcher) => runEvaluation(options, { pipeline, watcher, show }));
    if (report !== undefined) console.error(`Report: ${report}`);
  },
});
