// What an evaluation has found: its figures, its comparisons and its tables, from the results of its episodes.
import { provenance, type Provenance } from "../core/provenance.js";
import type { EpisodeTrace } from "../servo/trace.js";
import { comparePolicies } from "./comparison/compare.js";
import { comparisonTable, withVerdicts, type Comparison } from "./comparison/wording.js";
import { jobTablesOf, summariseJobs, type JobPolicyResult, type JobResult } from "./jobs/job-summary.js";
import { isOfJobs, readJournal, type JournalHeader, type Result } from "./journal/journal.js";
import { summarise, tablesOf, type EpisodeResult, type PolicyResult, type Table } from "./summary.js";

export interface Weights {
  /** The same for the same weights in any file. Null for ibvs, and where an older journal does not tell. */
  weightsHash: string | null;
}

export interface Evaluation extends JournalHeader {
  made: Provenance;
  results: (PolicyResult & Weights)[] | (JobPolicyResult & Weights)[];
  comparisons: Comparison[];
  tables: Table[];
  /** Only if it was interrupted. An episode counts once for each policy. */
  partial?: { done: number; planned: number };
  /** The journals that stay on disk. */
  journals: string[];
  /** Reads the episodes back for a report. */
  traces(): Promise<EpisodeTrace[]>;
}

/** By `keyOf`. */
export type Results = ReadonlyMap<string, Result>;

export const keyOf = ({ episode, policy }: Pick<Result, "episode" | "policy">): string => `${episode} ${policy}`;

function figuresOf(header: JournalHeader, done: Result[]): Pick<Evaluation, "results" | "tables"> {
  const { checkpoints, labels, weights = [] } = header;
  const withWeights = <T>(result: T, i: number): T & Weights => ({ ...result, weightsHash: weights[i] ?? null });
  if (isOfJobs(header)) {
    const results = summariseJobs(checkpoints, done as JobResult[]).map(withWeights);
    return { results, tables: jobTablesOf(results, labels) };
  }
  const results = summarise(checkpoints, done as EpisodeResult[]).map(withWeights);
  return { results, tables: tablesOf(results, labels) };
}

async function readTraces(journals: readonly string[], wanted: Results): Promise<EpisodeTrace[]> {
  const traces = new Map<string, EpisodeTrace>();
  for (const path of journals) await readJournal(path, (result, trace) => traces.set(keyOf(result), trace));
  const ordered = [...wanted.values()].sort((a, b) => a.episode - b.episode || a.policy - b.policy);
  return ordered.flatMap((result) => traces.get(keyOf(result)) ?? []);
}

/** `journals` hold the traces of `done`. */
export function evaluationOf(header: JournalHeader, done: Results, journals: string[]): Evaluation {
  const { labels, made = provenance("evaluate()") } = header;
  const all = [...done.values()];
  const { results, tables } = figuresOf(header, all);
  const comparisons = withVerdicts(comparePolicies(labels.length, all, isOfJobs(header)), labels);
  if (comparisons.length > 0) tables.push(comparisonTable(comparisons, labels));
  return { ...header, made, results, comparisons, tables, journals, traces: () => readTraces(journals, done) };
}

/** Which part an interrupted evaluation holds, in sentences. */
export function describePartial({ done, planned }: NonNullable<Evaluation["partial"]>): string {
  return `Interrupted after ${done} of ${planned} episodes, and the figures are of those alone. The same command goes on from there.`;
}

/** Each policy's short name, with the hash of its weights. */
export function weightsByLabel({ labels, checkpoints, weights = [] }: JournalHeader): [string, string][] {
  const without = (i: number): string => (checkpoints[i] === "ibvs" ? "none, it is a formula" : "not recorded");
  return labels.map((label, i) => [label, weights[i] ?? without(i)]);
}
