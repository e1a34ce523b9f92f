// Spreads jobs over child processes. Processes and not threads, because GL works only on a main thread.
import { availableParallelism } from "node:os";
import { packagePath } from "../package-path.js";
import { reachableWorkers } from "../plugins/registrations.js";
import { RemoteWorker, serve } from "./workers.js";

/** Does the jobs of one process. A job may give several results. */
export interface JobRunner<Job, Result> {
  run(job: Job): AsyncIterable<Result>;
  dispose(): Promise<void>;
}

export interface PoolOptions<Setup, Job, Result> {
  /** A module that calls `serveJobs`, by its path within dist/. */
  script: string;
  /** Does what that module does, for when one worker is enough and this process can be it. */
  open(setup: Setup): Promise<JobRunner<Job, Result>>;
  /** One for each core unless told. */
  workers?: number;
  setup: Setup;
  /** Taken from the front, by whoever is free. */
  queue: Job[];
  onResult(result: Result): void;
  /** Ends the processes at once, and work in this one after its job. `runJobs` then fails. */
  signal?: AbortSignal;
}

/** A `JobRunner` as calls. Results are fetched one by one, so that each is saved as soon as it exists. */
interface JobMethods<Setup, Job, Result> {
  open(setup: Setup): Promise<void>;
  begin(job: Job): void;
  next(): Promise<IteratorResult<Result>>;
}

const ADVICE = "Run the command again to resume; if memory ran out, with fewer --workers.";

async function runThere<Setup, Job, Result>(
  worker: RemoteWorker<JobMethods<Setup, Job, Result>>,
  { setup, queue, onResult }: PoolOptions<Setup, Job, Result>,
): Promise<void> {
  const results: AsyncIterable<Result> = { [Symbol.asyncIterator]: () => ({ next: () => worker.call("next") }) };
  await worker.call("open", setup);
  while (queue.length > 0) {
    await worker.call("begin", queue.shift()!);
    for await (const result of results) onResult(result);
  }
}

async function runHere<Setup, Job, Result>(options: PoolOptions<Setup, Job, Result>): Promise<void> {
  const runner = await options.open(options.setup);
  try {
    for (const job of options.queue) {
      options.signal?.throwIfAborted();
      for await (const result of runner.run(job)) options.onResult(result);
    }
  } finally {
    await runner.dispose();
  }
}

/** Resolves when the queue is done. The first failure ends all the processes. */
export async function runJobs<Setup, Job, Result>(options: PoolOptions<Setup, Job, Result>): Promise<void> {
  options.signal?.throwIfAborted();
  const length = Math.min(reachableWorkers(options.workers) ?? availableParallelism(), options.queue.length);
  if (length === 1) return runHere(options);
  const script = packagePath("dist", options.script);
  const workers = Array.from(
    { length },
    () =>
      new RemoteWorker<JobMethods<Setup, Job, Result>>({
        script,
        kind: "process",
        name: "A worker process",
        advice: ADVICE,
      }),
  );
  const endAll = (): Promise<unknown> => Promise.all(workers.map((worker) => worker.end()));
  const onAbort = (): void => void endAll();
  options.signal?.addEventListener("abort", onAbort);
  try {
    await Promise.all(workers.map((worker) => runThere(worker, options)));
  } finally {
    options.signal?.removeEventListener("abort", onAbort);
    await endAll();
  }
}

/** The child's side. */
export function serveJobs<Setup, Job, Result>(open: (setup: Setup) => Promise<JobRunner<Job, Result>>): void {
  let runner: JobRunner<Job, Result>;
  let results: AsyncIterator<Result>;
  serve<JobMethods<Setup, Job, Result>>({
    async open(setup) {
      runner = await open(setup);
    },
    begin(job) {
      results = runner.run(job)[Symbol.asyncIterator]();
    },
    next: () => results.next(),
  });
}
