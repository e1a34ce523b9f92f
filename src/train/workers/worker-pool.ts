// Spreads a batch over this thread and worker threads. Episodes are seeded by their place in the batch, so a pool of
// any size gives the same sum.
import { availableParallelism } from "node:os";
import * as op from "../../compute/ops.js";
import type { Matrix } from "../../compute/ops.js";
import { openDevice, type Device } from "../../compute/device.js";
import { warn } from "../../core/errors.js";
import { packagePath } from "../../core/package-path.js";
import { RemoteWorker } from "../../core/workers/workers.js";
import { ARCHITECTURES } from "../../policy/model.js";
import { balance, dealInTurn } from "./balance.js";
import { tuneGarbageCollector } from "./garbage.js";
import { addGradients, Learner, type GradientRequest, type GradientSum, type Share } from "./learner.js";
import { addLosses } from "../losses.js";
import type { Settings, Assignment } from "../settings.js";
import type { DatasetRecord } from "../sources/datasets.js";
import { joinValidated, type Validated } from "../validation/validate.js";
import type { TrainingMethods } from "./worker.js";

/** A learner in another thread. Matrices cross as arrays. */
interface RemoteLearner {
  gradient(weights: Float32Array, share: Share): ReturnType<TrainingMethods["gradient"]>;
  validate(weights: Float32Array): Promise<Validated>;
  dispose(): Promise<void>;
}

function threadWorker(assignment: Assignment): RemoteLearner {
  const thread = new RemoteWorker<TrainingMethods>({
    script: packagePath("dist", "train", "workers", "worker.js"),
    kind: assignment.settings.renderer === "gl" ? "process" : "thread", // GL needs a main thread
    name: `Training worker ${assignment.index + 1}`,
  });
  return {
    gradient: (weights, share) => thread.call("gradient", assignment, weights, share),
    validate: (weights) => thread.call("validate", assignment, weights),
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
export function workerCount({ arch, long, steps, batchSize }: Settings, wanted?: number): number {
  const eachMB = WORKER_BASE_MB + steps * ARCHITECTURES.get(arch).training.memoryPerStepMB;
  const fitting = long ? Math.max(1, Math.floor(MEMORY_MB / eachMB)) : Infinity;
  const count = Math.min(wanted ?? Math.min(availableParallelism(), fitting), batchSize);
  if (count > fitting)
    warn(`${count} workers through ${steps} steps may need ${Math.ceil((count * eachMB) / 1000)} GB of memory.`);
  return count;
}

export class WorkerPool {
  /** Each worker's slots in the next update, this thread's first. */
  #slots?: number[][];
  readonly #restoreCollector?: () => void;

  private constructor(
    private readonly batchSize: number,
    private readonly device: Device,
    private readonly local: Learner,
    private readonly threads: RemoteLearner[],
  ) {
    if (threads.length > 0) this.#restoreCollector = tuneGarbageCollector();
  }

  static async open(settings: Settings, device: string, count: number, signal?: AbortSignal): Promise<WorkerPool> {
    const local = await Learner.open({ settings, device, index: 0, count }, signal);
    const threads = Array.from({ length: count - 1 }, (_, i) =>
      threadWorker({ settings, device, index: i + 1, count }),
    );
    return new WorkerPool(settings.batchSize, await openDevice(device), local, threads);
  }

  get isCompiled(): boolean {
    return this.local.isCompiled;
  }

  get datasets(): DatasetRecord[] {
    return this.local.datasets;
  }

  /** `weights` is [1, P]. */
  async gradient(weights: Matrix, request: GradientRequest): Promise<GradientSum> {
    // An epoch's rounding must not depend on the exchanges of the one before.
    if (request.resetEpisodes) this.#slots = undefined;
    const slots = this.#slots ?? dealInTurn(this.batchSize, this.threads.length + 1);
    const asked = this.#ask(weights, (thread, values, i) =>
      thread.gradient(values, { ...request, slots: slots[i + 1] }),
    );
    // This thread's own share always ends before an error is passed on, so that its tensors are freed.
    const sum = await this.local.gradient(weights, { ...request, slots: slots[0] });
    const others = await asked.catch((error: unknown) => {
      sum.gradient.dispose();
      throw error;
    });
    this.device.activate();
    for (const { gradient, losses } of others) {
      sum.gradient = addGradients(sum.gradient, op.matrix(gradient, gradient.length));
      addLosses(sum.losses, losses);
    }
    if (sum.upcoming) this.#slots = balance([sum, ...others].map(({ upcoming }) => upcoming!));
    return { gradient: sum.gradient, losses: sum.losses };
  }

  async validate(weights: Matrix): Promise<Validated> {
    const asked = this.#ask(weights, (thread, values) => thread.validate(values));
    return joinValidated([await this.local.validate(weights), ...(await asked)]);
  }

  async dispose(): Promise<void> {
    this.#restoreCollector?.();
    await Promise.all([this.local, ...this.threads].map((worker) => worker.dispose()));
  }

  /** Sets the threads to work. There are none on a GPU, so there the weights are never read. */
  #ask<T>(
    weights: Matrix,
    call: (thread: RemoteLearner, values: Float32Array, index: number) => Promise<T>,
  ): Promise<T[]> {
    if (this.threads.length === 0) return Promise.resolve([]);
    const values = weights.dataSync<"float32">();
    const answers = Promise.all(this.threads.map((thread, i) => call(thread, values, i)));
    answers.catch(() => undefined); // the caller looks only when its own share is done
    return answers;
  }
}
