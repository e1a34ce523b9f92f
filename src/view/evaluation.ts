// An evaluation from its options to its result and its report, for the library and for `cns eval`.
import { stat } from "node:fs/promises";
import { resolve, sep } from "node:path";
import { CnsError } from "../core/errors.js";
import { checkWritable } from "../core/files.js";
import { loadPlugins, refuseInPlugin } from "../core/plugins/load.js";
import { outliveTerminal } from "../core/streams.js";
import type { Watcher } from "../eval/episode-log.js";
import * as runner from "../eval/evaluate.js";
import { describePartial, weightsByLabel, type Evaluation } from "../eval/evaluation.js";
import { isOfJobs } from "../eval/journal/journal.js";
import { checkEvaluateOptions, pipelineOf, runOf, type EvaluateOptions } from "../eval/options.js";
import { resultOf, type EpisodeFigures, type EvaluateResult, type JobFigures } from "../eval/result.js";
import type { PipelineOptions } from "../servo/options.js";
import { BENCHMARK_TERMS, JOB_TERMS } from "./report/terms.js";

/** What the command adds. */
interface Presentation {
  /** In place of the options' own, with `--config` and `--param` worked in. */
  pipeline?: PipelineOptions;
  watcher?: Watcher;
  /** Is called before the report is written, so that a failure there does not hide the figures. */
  show?(evaluation: Evaluation): Promise<void>;
}

/** An earlier report may be replaced, and nothing else. */
async function checkReportPath(path: string, { out }: EvaluateOptions): Promise<void> {
  if (out !== undefined && (resolve(out) + sep).startsWith(resolve(path) + sep)) {
    throw new CnsError(`--report "${path}" would take the place of the journal, --out "${out}". Choose another name.`);
  }
  const entry = await stat(path).catch(() => undefined);
  if (entry && !(entry.isFile() && /\.html?$/i.test(path))) {
    throw new CnsError(`--report "${path}" exists and is not an HTML file. Choose another name, such as eval.html.`);
  }
  await checkWritable(path, "report");
}

/** Which part of the run a report holds, unless it holds all. */
function partOf({ partial }: Evaluation, shard?: string): string | undefined {
  const sentences = [shard && `This is shard ${shard} of the run alone.`, partial && describePartial(partial)];
  return sentences.filter(Boolean).join(" ") || undefined;
}

async function report(path: string, evaluation: Evaluation, shard?: string): Promise<void> {
  const { writeReport } = await import("./report.js");
  const { settings, tables, comparisons, made } = evaluation;
  const weights = weightsByLabel(evaluation).map(([label, hash]) => [`weights of ${label}`, hash]);
  await writeReport(path, {
    title: `Evaluation on ${settings.env}`,
    partial: partOf(evaluation, shard),
    settings,
    terms: isOfJobs(evaluation) ? JOB_TERMS : BENCHMARK_TERMS,
    findings: comparisons.map(({ verdict }) => verdict),
    tables,
    episodes: await evaluation.traces(),
    madeBy: { "run begun by": `${made.command} (${made.software}, ${made.time})`, ...Object.fromEntries(weights) },
  });
}

/** The options must have been checked. */
export async function runEvaluation(
  options: EvaluateOptions,
  presentation: Presentation = {},
): Promise<EvaluateResult> {
  const { pipeline, watcher, show } = presentation;
  if (options.report !== undefined) await checkReportPath(options.report, options);
  const finish = async (evaluation: Evaluation): Promise<EvaluateResult> => {
    await show?.(evaluation);
    if (options.report !== undefined) await report(options.report, evaluation, options.shard);
    return resultOf(evaluation);
  };
  if (options.merge) return finish(await runner.merge([options.merge].flat()));
  const { asked, run } = runOf(options, pipeline ?? (await pipelineOf(options)));
  return runner.evaluate(asked, { ...run, watcher }, finish);
}

/** Measures policies in closed loop, as `cns eval` does. Progress goes to standard error. */
export function evaluate(
  options: EvaluateOptions & { jobs: string | readonly string[] },
): Promise<EvaluateResult<JobFigures>>;
export function evaluate(
  options?: EvaluateOptions & { jobs?: undefined; merge?: undefined },
): Promise<EvaluateResult<EpisodeFigures>>;
export function evaluate(options: EvaluateOptions): Promise<EvaluateResult>;
export async function evaluate(options: EvaluateOptions = {}): Promise<EvaluateResult> {
  refuseInPlugin("evaluate");
  checkEvaluateOptions(options);
  await loadPlugins(options.plugins);
  return outliveTerminal(() => runEvaluation(options));
}
