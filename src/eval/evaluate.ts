// Runs an evaluation, or one shard of it, and merges shards.
import { existsSync } from "node:fs";
import { rm, stat } from "node:fs/promises";
import { join } from "node:path";
import { CnsError, warn } from "../core/errors.js";
import { checkWritable } from "../core/files.js";
import { holdFileLock, type Lock } from "../core/locks/lock.js";
import { runJobs } from "../core/workers/process-pool.js";
import { Progress } from "../core/progress.js";
import type { EpisodeTrace } from "../servo/trace.js";
import { findFiles } from "../sim/assets/find-files.js";
import { openBench } from "./benches/bench.js";
import { chooseRun, withShippedNamed, withWeightsFound, type JournalledRun } from "./journal/early-journals.js";
import type { Oversight, Task } from "./episode-log.js";
import { evaluationOf, keyOf, type Evaluation } from "./evaluation.js";
import { appendToJournal, checkSameRun, isOfJobs, openJournal, readJournal } from "./journal/journal.js";
import type { JournalEntry, JournalHeader, Result } from "./journal/journal.js";
import { makePlan, type EvalOptions } from "./plan.js";

export interface Shard {
  /** From 1 to `count`; 0 is another name for the last. */
  index: number;
  count: number;
}

export interface RunOptions extends Oversight {
  shard?: Shard;
  /** Where to keep the journal. Without it, that of a whole run is removed once `use` has succeeded. */
  journal?: string;
  workers?: number;
}

/** Runs what the journal lacks, up to the end or to the signal. */
async function complete({ plan, header, path }: JournalledRun, run: RunOptions, lock: Lock): Promise<Evaluation> {
  const { watcher, signal, shard: { index, count } = { index: 1, count: 1 } } = run;
  const isOurs = (episode: number): boolean => (episode + 1) % count === index % count;
  const episodes = Array.from({ length: plan.episodes }, (_, episode) => episode).filter(isOurs);
  const planned = episodes.length * plan.checkpoints.length;
  watcher?.planEpisodes(planned);

  const done = new Map<string, Result>();
  let failed = 0;
  const note = ({ trace, ...result }: JournalEntry): void => {
    if (done.has(keyOf(result))) return;
    done.set(keyOf(result), result); // without the trace, whose pictures would fill the memory of a long run
    failed += Number(!result.success);
    watcher?.countEpisode({ success: result.success, ending: trace.ending });
  };
  let isEmpty = true;
  const { made = header.made } = await openJournal(path, header, (result: Result, trace: EpisodeTrace) => {
    isEmpty = false;
    if (isOurs(result.episode)) note({ ...result, trace });
  });
  const taskOf = (episode: number): Task => ({
    episode,
    policies: [...plan.checkpoints.keys()].filter((policy) => !done.has(keyOf({ episode, policy }))),
  });

  const progress = new Progress({ label: "eval", total: planned, done: done.size });
  if (plan.renderer) progress.log(`Renderer: ${plan.renderer}`);
  if (done.size > 0) progress.log(`Resuming from "${path}", which holds ${done.size} episodes.`);
  try {
    await runJobs({
      script: "eval/worker.js",
      open: () => openBench(plan, { watcher, signal }),
      workers: watcher ? 1 : run.workers,
      setup: plan,
      queue: episodes.map(taskOf).filter(({ policies }) => policies.length > 0),
      signal,
      onResult(entry: JournalEntry) {
        lock.check();
        appendToJournal(path, entry);
        isEmpty = false;
        note(entry);
        progress.advance({ failed });
      },
    });
  } catch (error) {
    lock.check();
    // A header alone would only stand in the way of the corrected command.
    if (isEmpty) await rm(path, { force: true });
    if (!signal?.aborted) throw error;
  } finally {
    progress.finish();
  }
  const evaluation = evaluationOf({ ...header, made }, done, existsSync(path) ? [path] : []);
  return done.size < planned ? { ...evaluation, partial: { done: done.size, planned } } : evaluation;
}

/** Resumes if the journal is there. `use` gets the result while the journal still exists, so its failure loses nothing. */
export async function evaluate<T>(
  options: EvalOptions,
  run: RunOptions,
  use: (evaluation: Evaluation) => Promise<T>,
): Promise<T> {
  const { shard, journal } = run;
  if (journal !== undefined) await checkWritable(journal, "journal");
  const part = shard ? `shard-${shard.index || shard.count}-of-${shard.count}` : "all";
  const pathOf = (fingerprint: string): string => journal ?? join("logs", "eval", `${fingerprint}-${part}.jsonl`);
  const chosen = await chooseRun(await makePlan(options), pathOf);
  const lock = await holdFileLock(chosen.path, "journal");
  try {
    const evaluation = await complete(chosen, run, lock);
    if (journal ?? shard ?? evaluation.partial) return await use(evaluation);
    const used = await use({ ...evaluation, journals: [] });
    lock.check();
    await rm(chosen.path, { force: true });
    return used;
  } finally {
    lock.release();
  }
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
  const header = await withWeightsFound(await withShippedNamed(headers[0]), headers);
  const { episodes, checkpoints } = header;
  if (done.size < episodes * checkpoints.length) {
    let first = 0;
    while (checkpoints.every((_, policy) => done.has(keyOf({ episode: first, policy })))) first++;
    throw new CnsError(
      `The journals hold ${done.size} of ${episodes * checkpoints.length} episodes; the first one missing is ` +
        `${isOfJobs(header) ? "number" : "scene"} ${first}. Give every shard's journal, and run a shard that was killed again.`,
    );
  }
  return evaluationOf(header, done, journals);
}

async function findJournals(path: string): Promise<string[]> {
  const isFile = await stat(path).then(
    (info) => info.isFile(),
    () => false,
  );
  return isFile ? [path] : findFiles(path, "journals", ["jsonl"]);
}
