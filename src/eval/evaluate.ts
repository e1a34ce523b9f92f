// Runs an evaluation, or one shard of it, and merges shards.
import { rm, stat } from "node:fs/promises";
import { join } from "node:path";
import { CnsError, warn } from "../core/errors.js";
import { Progress } from "../core/progress.js";
import type { EpisodeTrace } from "../servo/trace.js";
import { findFiles } from "../sim/assets/find-files.js";
import { openBench } from "./bench.js";
import { chooseRun, withShippedNamed } from "./early-journals.js";
import { headerOf } from "./header.js";
import type { Watcher } from "./episode-log.js";
import { appendToJournal, checkSameRun, isOfJobs, openJournal, readJournal } from "./journal.js";
import type { JournalEntry, JournalHeader, Result } from "./journal.js";
import { makePlan, type EvalOptions } from "./plan.js";
import { runJobs } from "../core/process-pool.js";
import { jobTablesOf, summariseJobs, type JobPolicyResult, type JobResult } from "./jobs/job-summary.js";
import { summarise, tablesOf, type EpisodeResult, type PolicyResult, type Table } from "./summary.js";

export interface Shard {
  /** From 1 to `count`; 0 is another name for the last. */
  index: number;
  count: number;
}

export interface RunOptions {
  shard?: Shard;
  /** Where to keep the journal. Without it, that of a whole run is removed once `use` has succeeded. */
  journal?: string;
  workers?: number;
  /** Is shown every step. The episodes then run in this process. */
  watcher?: Watcher;
}

export interface Evaluation extends JournalHeader {
  results: PolicyResult[] | JobPolicyResult[];
  tables: Table[];
  /** The journals that stay on disk. */
  journals: string[];
  /** Reads the episodes back for a report. */
  traces(): Promise<EpisodeTrace[]>;
}

const keyOf = ({ episode, policy }: Pick<Result, "episode" | "policy">): string => `${episode} ${policy}`;

function figuresOf(header: JournalHeader, done: ReadonlyMap<string, Result>): Pick<Evaluation, "results" | "tables"> {
  const { checkpoints, labels } = header;
  if (isOfJobs(header)) {
    const results = summariseJobs(checkpoints, [...done.values()] as JobResult[]);
    return { results, tables: jobTablesOf(results, labels) };
  }
  const results = summarise(checkpoints, [...done.values()] as EpisodeResult[]);
  return { results, tables: tablesOf(results, labels) };
}

async function readTraces(journals: readonly string[], wanted: ReadonlyMap<string, Result>): Promise<EpisodeTrace[]> {
  const traces = new Map<string, EpisodeTrace>();
  for (const path of journals) await readJournal(path, (result, trace) => traces.set(keyOf(result), trace));
  const ordered = [...wanted.values()].sort((a, b) => a.episode - b.episode || a.policy - b.policy);
  return ordered.flatMap((result) => traces.get(keyOf(result)) ?? []);
}

/** Resumes if the journal is there. `use` gets the result while the journal still exists, so its failure loses nothing. */
export async function evaluate<T>(
  options: EvalOptions,
  run: RunOptions,
  use: (evaluation: Evaluation) => Promise<T>,
): Promise<T> {
  const asked = await makePlan(options);
  const { index, count } = run.shard ?? { index: 1, count: 1 };
  const part = run.shard ? `shard-${index || count}-of-${count}` : "all";
  const pathOf = (fingerprint: string): string => run.journal ?? join("logs", "eval", `${fingerprint}-${part}.jsonl`);
  const { plan, header, path } = await chooseRun(asked, await headerOf(asked), pathOf);
  const kept = Boolean(run.journal ?? run.shard);

  const isOurs = (episode: number): boolean => (episode + 1) % count === index % count;
  const found = (await openJournal(path, header)).filter(({ episode }) => isOurs(episode));
  const done = new Map(found.map((result) => [keyOf(result), result]));
  const episodes = Array.from({ length: plan.episodes }, (_, episode) => episode).filter(isOurs);
  const missing = (episode: number): number[] =>
    [...plan.checkpoints.keys()].filter((policy) => !done.has(keyOf({ episode, policy })));
  const queue = episodes
    .map((episode) => ({ episode, policies: missing(episode) }))
    .filter((task) => task.policies.length);

  const progress = new Progress({ label: "eval", total: episodes.length * plan.checkpoints.length, done: done.size });
  if (plan.renderer) progress.log(`Renderer: ${plan.renderer}`);
  if (done.size > 0) progress.log(`Resuming from "${path}", which holds ${done.size} episodes.`);
  let failed = found.filter(({ success }) => !success).length;
  const onResult = (entry: JournalEntry): void => {
    appendToJournal(path, entry);
    const result: Result & { trace?: EpisodeTrace } = { ...entry };
    delete result.trace; // its pictures would fill the memory of a long run
    done.set(keyOf(entry), result);
    progress.advance({ failed: (failed += Number(!entry.success)) });
  };
  try {
    const workers = run.watcher ? 1 : run.workers;
    await runJobs({
      script: "eval/worker.js",
      open: () => openBench(plan, run.watcher),
      workers,
      setup: plan,
      queue,
      onResult,
    });
  } catch (error) {
    // A header alone would only stand in the way of the corrected command.
    if ((await openJournal(path, header).catch(() => [0])).length === 0) await rm(path);
    throw error;
  } finally {
    progress.finish();
  }

  const used = await use({
    ...header,
    ...figuresOf(header, done),
    journals: kept ? [path] : [],
    traces: () => readTraces([path], done),
  });
  if (!kept) await rm(path, { force: true });
  return used;
}

/** Joins the journals of all the shards of one run. A path may be a folder of them. */
export async function merge(paths: readonly string[]): Promise<Evaluation> {
  const journals: string[] = [];
  for (const path of paths) journals.push(...(await findJournals(path)));
  const done = new Map<string, Result>();
  const headers: JournalHeader[] = [];
  for (const path of journals) headers.push(await readJournal(path, (result) => done.set(keyOf(result), result)));
  // An early journal would agree with two others that differ in content.
  const strictest = Math.max(
    0,
    headers.findIndex(({ identity }) => identity),
  );
  headers.forEach((found, i) =>
    checkSameRun(found, headers[strictest], `"${journals[i]}", unlike "${journals[strictest]}",`),
  );
  if (headers.length > 1 && headers.some(({ identity }) => !identity)) {
    warn("Journals of an earlier release know photos, objects and models only by their sizes.");
  }
  const header = await withShippedNamed(headers[0]);
  const { episodes, checkpoints } = header;
  if (done.size < episodes * checkpoints.length) {
    let first = 0;
    while (checkpoints.every((_, policy) => done.has(keyOf({ episode: first, policy })))) first++;
    throw new CnsError(
      `The journals hold ${done.size} of ${episodes * checkpoints.length} episodes; the first one missing is ` +
        `${isOfJobs(header) ? "number" : "scene"} ${first}. Give every shard's journal, and run a shard that was killed again.`,
    );
  }
  return { ...header, ...figuresOf(header, done), journals, traces: () => readTraces(journals, done) };
}

async function findJournals(path: string): Promise<string[]> {
  const isFile = await stat(path).then(
    (info) => info.isFile(),
    () => false,
  );
  return isFile ? [path] : findFiles(path, "journals", ["jsonl"]);
}
