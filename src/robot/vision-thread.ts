// Image work runs on a thread of its own. The main thread then only feeds the robot and watches the camera, so a
// heartbeat that stops means a process that hangs, and never just a matcher that is slow.
import { setTimeout as sleep } from "node:timers/promises";
import { Worker } from "node:worker_threads";
import { CnsError } from "../core/errors.js";
import { packagePath } from "../core/package-path.js";
import type { Image } from "../image/image.js";
import type { ControlRate } from "../servo/control-rate.js";
import type { PipelineOptions } from "../servo/options.js";
import type { Jobs, Reply } from "./vision-worker.js";

export class VisionThread {
  readonly #worker = new Worker(packagePath("dist", "robot", "vision-worker.js"), { execArgv: [] });
  readonly #pending = new Map<number, { resolve(value: never): void; reject(error: Error): void }>();
  #next = 0;
  #ended?: Error;

  constructor() {
    this.#worker.on("message", ({ id, value, error }: Reply) => {
      const call = this.#pending.get(id);
      this.#pending.delete(id);
      if (error) call?.reject(new (error.isMistake ? CnsError : Error)(error.text));
      else call?.resolve(value as never);
    });
    this.#worker.on("error", (error) => this.#end(error));
    this.#worker.on("exit", () => this.#end(new CnsError("The thread that matches images has ended.")));
  }

  call<Job extends keyof Jobs>(job: Job, ...given: Parameters<Jobs[Job]>): Promise<Awaited<ReturnType<Jobs[Job]>>> {
    return new Promise((resolve, reject) => {
      if (this.#ended) throw this.#ended;
      this.#worker.postMessage({ id: this.#next, job, given });
      this.#pending.set(this.#next++, { resolve, reject });
    });
  }

  /** Gives native parts a moment to close in good order. */
  async dispose(): Promise<void> {
    await Promise.race([this.call("dispose").catch(() => undefined), sleep(3000, undefined, { ref: false })]);
    await this.#worker.terminate();
  }

  #end(error: Error): void {
    this.#ended ??= error;
    for (const call of this.#pending.values()) call.reject(this.#ended);
    this.#pending.clear();
  }
}

/** A `Pipeline` on a thread of its own. It shows no live page, and knows only the built-in front ends. */
export class ThreadedPipeline {
  readonly #thread = new VisionThread();

  private constructor() {}

  /** `extraMs` holds up each step, to rehearse a slow matcher. */
  static async create(
    options: Omit<PipelineOptions, "viewer" | "visualize"> = {},
    extraMs = 0,
  ): Promise<ThreadedPipeline> {
    const pipeline = new ThreadedPipeline();
    try {
      await pipeline.#thread.call("create", { ...options, viewer: undefined, visualize: false }, extraMs);
    } catch (error) {
      await pipeline.dispose();
      throw error;
    }
    return pipeline;
  }

  setTarget(goal: Image, distancePrior: number, options: { mask?: Image } = {}): Promise<void> {
    return this.#thread.call("setTarget", goal, distancePrior, options);
  }

  getControlRate(image: Image): Promise<ControlRate> {
    return this.#thread.call("getControlRate", image);
  }

  dispose(): Promise<void> {
    return this.#thread.dispose();
  }
}
