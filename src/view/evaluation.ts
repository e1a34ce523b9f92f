// An evaluation from its options to its result and its report, for the library and for `cns eval`.
import { stat } from "node:fs/promises";
import { CnsError } from "../core/errors.js";
import { loadPlugins, refuseInPlugin } from "../core/plugins/load.js";
import type { Watcher } from "../eval/episode-log.js";
import * as runner from "../eval/evaluate.js";
import { checkEvaluateOptions, pipelineOf, runOf, type EvaluateOptions } from "../eval/options.js";
import { resultOf, type EpisodeFigures, type EvaluateResult, type JobFigures } from "../eval/result.js";
import type { PipelineOptions } from "../servo/options.js";

/** What the command adds. */
interface Presentation {
  /** In place of the options' own, with `--config` and `--param` worked in. */
  pipeline?: PipelineOptions;
  watcher?: Watcher;
  /** Is called before the report is written, so that a failure there does not hide the figures. */
  show?(evaluation: runner.Evaluation): void;
}

/** An earlier report may be replaced, and nothing else. */
async function checkReportPath(path: string): Promise<void> {
  const entry = await stat(path).catch(() => undefined);
  if (!entry || (entry.isFile() && /\.html?$/i.test(path))) return;
  throw new CnsError(`--report "${path}" exists and is not an HTML file. Choose another name, such as eval.html.`);
}

async function report(path: string, { settings, tables, traces }: runner.Evaluation): Promise<void> {
  const { writeReport } = await import("./report.js");
  await writeReport(path, { title: `Evaluation on ${settings.env}`, settings, tables, episodes: await traces() });
}

/** The options must have been checked. */
export async function runEvaluation(
  options: EvaluateOptions,
  presentation: Presentation = {},
): Promise<EvaluateResult> {
  const { pipeline, watcher, show } = presentation;
  if (options.report !== undefined) await checkReportPath(options.report);
  const finish = async (evaluation: runner.Evaluation): Promise<EvaluateResult> => {
    show?.(evaluation);
    if (options.report !== undefined) await report(options.report, evaluation);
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
  return runEvaluation(options);
}
