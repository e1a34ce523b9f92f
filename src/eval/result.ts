// What an evaluation returns, and prints with --json.
import type { Provenance } from "../core/provenance.js";
import type { Comparison } from "./comparison/wording.js";
import type { Evaluation, Weights } from "./evaluation.js";
import type { JobPolicyResult } from "./jobs/job-summary.js";
import type { PolicyResult } from "./summary.js";

type Average = `median${string}` | `p90${string}` | "secondsOverFloor";

/** As JSON has it: a figure over no episodes is null. */
type WithNulls<T, IsAverage = false> = T extends number
  ? T | (IsAverage extends true ? null : never)
  : { [Key in keyof T]: WithNulls<T[Key], Key extends Average ? true : IsAverage> };

export type EpisodeFigures = WithNulls<PolicyResult> & Weights;
export type JobFigures = WithNulls<JobPolicyResult> & Weights;

export interface EvaluateResult<Figures = EpisodeFigures | JobFigures> {
  /** What was run, for people. */
  settings: Record<string, string | number>;
  /** One for each checkpoint, in their order. */
  results: Figures[];
  /** One for each two checkpoints. */
  comparisons: Comparison[];
  /** Only if the run was interrupted. An episode counts once for each checkpoint. */
  partial?: Evaluation["partial"];
  /** The journals that stay on disk. */
  journals: string[];
  /** What began the run. */
  made: Provenance;
}

export function resultOf({ settings, results, comparisons, partial, journals, made }: Evaluation): EvaluateResult {
  return JSON.parse(JSON.stringify({ settings, results, comparisons, partial, journals, made }));
}
