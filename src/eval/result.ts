// What an evaluation returns, and prints with --json.
import type { Evaluation } from "./evaluate.js";
import type { JobPolicyResult } from "./jobs/job-summary.js";
import type { PolicyResult } from "./summary.js";

type Average = `median${string}` | `p90${string}` | "secondsOverFloor";

/** As JSON has it: a figure over no episodes is null. */
type WithNulls<T, IsAverage = false> = T extends number
  ? T | (IsAverage extends true ? null : never)
  : { [Key in keyof T]: WithNulls<T[Key], Key extends Average ? true : IsAverage> };

export type EpisodeFigures = WithNulls<PolicyResult>;
export type JobFigures = WithNulls<JobPolicyResult>;

export interface EvaluateResult<Figures = EpisodeFigures | JobFigures> {
  /** What was run, for people. */
  settings: Record<string, string | number>;
  /** One for each checkpoint, in their order. */
  results: Figures[];
  /** The journals that stay on disk. */
  journals: string[];
}

export function resultOf({ settings, results, journals }: Evaluation): EvaluateResult {
  return JSON.parse(JSON.stringify({ settings, results, journals }));
}
