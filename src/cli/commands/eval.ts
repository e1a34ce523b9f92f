import { stat } from "node:fs/promises";
import { CnsError } from "../../core/errors.js";
import type { Evaluation, Shard } from "../../eval/evaluate.js";
import type { EvalOptions } from "../../eval/plan.js";
import { defineCommand, FLAGS, formatTable, printResult } from "../command.js";
import { LIVE_FLAGS, withLivePage } from "../flags/live.js";
import { PIPELINE_FLAGS, pipelineOptionsFrom } from "../flags/pipeline.js";
import { effectsFrom, JOB_FLAGS, numbersFrom, SIMULATOR_FLAGS } from "../flags/simulator.js";

const IMAGE_FLAGS = [
  "detector",
  "param",
  "models",
  "intrinsic",
  "scenes",
  "renderer",
  "photos",
  "objects",
  "object-unit",
  "object-up",
  "sensor",
];
const JOB_ONLY_FLAGS = ["belt", "tolerance-mm", "tolerance-deg"];
const RUN_FLAGS = [
  "env",
  "job",
  ...JOB_ONLY_FLAGS,
  "checkpoint",
  "condition",
  "episodes",
  "seed",
  "rate",
  "shard",
  "out",
  "gui",
];

function parseShard(text: string): Shard {
  const [index, count] = (/^(\d+)\/(\d+)$/.exec(text.trim()) ?? []).slice(1).map(Number);
  if (count >= 1 && index <= count) return { index, count };
  throw new CnsError(`--shard is "${text}", but must be I/N with I from 1 to N (or from 0 to N-1), as in 2/8.`);
}

function refuseUnused(flags: Record<string, unknown>, names: readonly string[], because: string): void {
  const given = names.find((name) => flags[name] !== undefined);
  if (given) throw new CnsError(`--${given} has no use with ${because}. Leave it out.`);
}

/** An earlier report may be replaced, and nothing else. */
async function checkReportPath(path: string): Promise<void> {
  const entry = await stat(path).catch(() => undefined);
  if (!entry || (entry.isFile() && /\.html?$/i.test(path))) return;
  throw new CnsError(`--report "${path}" exists and is not an HTML file. Choose another name, such as eval.html.`);
}

async function present(evaluation: Evaluation, flags: { json: boolean; report?: string }): Promise<void> {
  const { results, tables, settings, journals, traces } = evaluation;
  const heading = Object.entries(settings).map((pair) => pair.join(" "));
  const blocks = tables.map(({ title, columns, rows }) => `${title}\n${formatTable([columns, ...rows])}`);
  const kept = journals.length === 1 ? [`Journal: ${journals[0]}`] : [];
  printResult(flags, { settings, results, journals }, [heading.join(", "), ...blocks, ...kept].join("\n\n"));
  if (flags.report === undefined) return;
  const { writeReport } = await import("../../view/report.js");
  await writeReport(flags.report, {
    title: `Evaluation on ${settings.env}`,
    settings,
    tables,
    episodes: await traces(),
  });
  console.error(`Report: ${flags.report}`);
}

export default defineCommand({
  command: "eval [journals..]",
  describe: "Measure policies in closed loop, in a simulator",
  builder: (yargs) =>
    yargs
      .positional("journals", { type: "string", array: true, describe: "With --merge: files, or a folder of them" })
      .options({
        env: {
          choices: ["points", "affine", "render"] as const,
          requiresArg: true,
          describe: "Ideal keypoints, one flat picture, or objects on a table",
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
          describe: "For --env points: usual, harsh or sparse",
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
    if (flags.report !== undefined) await checkReportPath(flags.report);
    const { evaluate, merge } = await import("../../eval/evaluate.js");
    const {
      job,
      journals = [],
      scenes,
      condition,
      renderer,
      photos,
      objects,
      objectUnit,
      objectUp,
      episodes,
      seed,
    } = flags;
    if (flags.merge) {
      if (journals.length === 0) throw new CnsError("--merge needs the shards' journals, or their folder.");
      refuseUnused(flags, [...RUN_FLAGS, ...IMAGE_FLAGS], "--merge, since the journals say how they were run");
      return present(await merge(journals), flags);
    }
    if (journals.length > 0) {
      throw new CnsError(
        `"${journals[0]}" belongs to no flag. Put --checkpoint before a policy, or --merge before journals.`,
      );
    }
    const env = job ? "jobs" : (flags.env ?? "render");
    if (job) refuseUnused(flags, ["env", "scenes", "condition"], "--job");
    else refuseUnused(flags, [...JOB_ONLY_FLAGS, ...(env === "points" ? IMAGE_FLAGS : ["condition"])], `--env ${env}`);
    const jobs = job && {
      names: job.flatMap((list) => list.split(",")),
      flaws: numbersFrom("sensor", flags.sensor),
      belt: flags.belt && numbersFrom("belt", flags.belt),
      toleranceMm: flags.toleranceMm,
      toleranceDeg: flags.toleranceDeg,
    };
    const shard = flags.shard === undefined ? undefined : parseShard(flags.shard);
    const { checkpoint, ...pipeline } = await pipelineOptionsFrom({ ...flags, checkpoint: undefined });
    delete pipeline.visualize;
    const options: EvalOptions = {
      ...{ env, jobs, scenes, condition, renderer, photos, objects, objectUnit, objectUp, episodes, seed },
      checkpoints: flags.checkpoint ?? [checkpoint ?? "shipped"],
      rateHz: flags.rate,
      effects: job ? undefined : effectsFrom(flags.sensor),
      pipeline: pipeline as EvalOptions["pipeline"],
    };
    await withLivePage(flags, "cns eval", (watcher) =>
      evaluate(options, { shard, journal: flags.out, workers: flags.workers, watcher }, (done) => present(done, flags)),
    );
  },
});
