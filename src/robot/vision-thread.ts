// Image work runs on a thread of its own. The main thread then only feeds the robot and watches the camera, so a
// heartbeat that stops means a process that hangs, and never just a matcher that is slow.
import { setTimeout as sleep } from "node:timers/promises";
import { packagePath } from "../core/package-path.js";
import { loadPlugins } from "../core/plugins/load.js";
import { RemoteWorker } from "../core/workers/workers.js";
import type { Assessment } from "../estimation/assessment.js";
import type { Image } from "../image/image.js";
import type { ControlRate } from "../servo/control-rate.js";
import type { FrameOptions, TargetOptions } from "../servo/goal.js";
import type { PipelineOptions } from "../servo/options.js";
import type { PipelineSetup } from "../servo/setup.js";
import type { Jobs } from "./vision-worker.js";

/** How long native parts get to close in good order. */
const CLOSING_MS = 3000;

export class VisionThread extends RemoteWorker<Jobs> {
  constructor() {
    const script = packagePath("dist", "robot", "vision-worker.js");
    super({ script, kind: "thread", name: "The thread that matches images" });
  }

  async dispose(): Promise<void> {
    await Promise.race([this.call("dispose").catch(() => undefined), sleep(CLOSING_MS, undefined, { ref: false })]);
    await this.end();
  }
}

/** A `Pipeline` on a thread of its own. It shows no live page, and knows a front end of your own only from `plugins`. */
export class ThreadedPipeline {
  readonly #thread = new VisionThread();
  #assessment?: Assessment;

  private constructor() {}

  /** `extraMs` holds up each step, to rehearse a slow matcher. */
  static async create(
    options: Omit<PipelineOptions, "viewer" | "visualize"> = {},
    extraMs = 0,
  ): Promise<ThreadedPipeline> {
    const { plugins, ...others } = options;
    await loadPlugins(plugins); // the thread inherits them
    const pipeline = new ThreadedPipeline();
    try {
      await pipeline.#thread.call("create", { ...others, viewer: undefined, visualize: false }, extraMs);
    } catch (error) {
      await pipeline.dispose();
      throw error;
    }
    return pipeline;
  }

  /** How well the goal can be servoed to, with warnings of one that is too plain, too small or symmetric. */
  get assessment(): Assessment | undefined {
    return structuredClone(this.#assessment);
  }

  async setTarget(goal: Image, distancePrior: number, options: TargetOptions = {}): Promise<void> {
    this.#assessment = await this.#thread.call("setTarget", goal, distancePrior, options);
  }

  getControlRate(image: Image, options?: FrameOptions): Promise<ControlRate> {
    return this.#thread.call("getControlRate", image, options);
  }

  /** All that decides its answers, as a recording keeps it. */
  describe(): Promise<PipelineSetup> {
    return this.#thread.call("describe");
  }

  dispose(): Promise<void> {
    return this.#thread.dispose();
  }
}
