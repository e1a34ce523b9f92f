// Spreads a batch over this thread and worker threads. Episodes are seeded by their place in the batch, so a pool of
// any size gives the same sum.
import { availableParallelism } from "node:os";
import { warn } from "../core/errors.js";
import { packagePath } from "../core/package-path.js";
import { RemoteWorker } from "../core/workers.js";
import { ARCHITECTURES, type Model } from "../policy/model.js";
import { Learner, type GradientRequest, type GradientSum, type TrainingWorker } from "./learner.js";
import { addLosses, noLosses } from "./losses.js";
import type { Settings, Assignment } from "./settings.js";
import type { Validated } from "./validation.js";
import type { TrainingMethods } from "./worker.js";

function threadWorker(assignment: Assignment): TrainingWorker {
  const thread = new RemoteWorker<TrainingMethods>({
    script: packagePath("dist", "train", "worker.js"),
    kind: assignment.settings.renderer === "gl" ? "process" : "thread", // GL needs a main thread
    name: `Training worker ${assignment.index + 1}`,
  });
  return {
    gradient: (request) => thread.call("gradient", assignment, request),
    validate: (model) => thread.call("validate", assignment, model),
    async dispose() {
      // An interrupted run does not wait for the batch in progress.
      if (!thread.busy) await thread.call("dispose").catch(() => undefined);
      await thread.end();
    },
  };
}

/** What the default number of workers may take together. */
const MEMORY_MB = 3400;
/** What one worker takes before its first step. */
const WORKER_BASE_MB = 150;

/** All cores by default. But each worker holds a whole episode's activations, so long windows allow fewer. */
export function workerCount({ arch, long, steps, batchSize }: Settings, device: string, wanted?: number): number {
  if (device !== "cpu") return 1; // a GPU is fed by one thread
  const eachMB = WORKER_BASE_MB + steps * ARCHITECTURES.get(arch).training.memoryPerStepMB;
  const fitting = long ? Math.max(1, Math.floor(MEMORY_MB / eachMB)) : Infinity;
  const count = Math.min(wanted ?? Math.min(availableParallelism(), fitting), batchSize);
  if (count > fitting)
    warn(`${count} workers through ${steps} steps may need ${Math.ceil((count * eachMB) / 1000)} GB of memory.`);
  return count;
}

export class WorkerPool implements TrainingWorker {
  private constructor(
    private readonly local: TrainingWorker,
    private readonly threads: TrainingWorker[],
  ) {}

  static async open(settings: Settings, device: string, count: number, signal?: AbortSignal): Promise<WorkerPool> {
    const local = await Learner.open({ settings, device, index: 0, count }, signal);
    const threads = Array.from({ length: count - 1 }, (_, i) =>
      threadWorker({ settings, device, index: i + 1, count }),
    );
    return new WorkerPool(local, threads);
  }

  async gradient(request: GradientRequest): Promise<GradientSum> {
    const [sum, ...others] = await this.#all((worker) => worker.gradient(request));
    for (const { gradient, losses } of others) {
      for (let i = 0; i < gradient.length; i++) sum.gradient[i] += gradient[i];
      addLosses(sum.losses, losses);
    }
    return sum;
  }

  async validate(model: Model): Promise<Validated> {
    const parts = await this.#all((worker) => worker.validate(model));
    const losses = parts.map((part) => part.losses).reduce(addLosses, noLosses());
    return { outcomes: parts.flatMap((part) => part.outcomes), losses, episode: parts[0].episode };
  }

  async dispose(): Promise<void> {
    await Promise.all([this.local, ...this.threads].map((worker) => worker.dispose()));
  }

  /** This thread's own share always ends before an error is passed on, so that its tensors are freed. */
  async #all<T>(ask: (worker: TrainingWorker) => Promise<T>): Promise<T[]> {
    const others = Promise.all(this.threads.map(ask));
    others.catch(() => undefined);
    return [await ask(this.local), ...(await others)];
  }
}
