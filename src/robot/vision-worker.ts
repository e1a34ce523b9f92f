// The thread that looks at pictures. See vision-thread.ts.
import { serve } from "../core/workers/workers.js";
import type { Image } from "../image/image.js";
import type { FrameOptions } from "../servo/goal.js";
import type { PipelineOptions } from "../servo/options.js";
import type { Pipeline } from "../servo/pipeline.js";
import type { explainAbsence, findBoard } from "./calibration/board/find.js";
import type { fitLatency } from "./calibration/latency.js";
import type { calibrate, lackOf } from "./calibration/solve.js";

let pipeline: Pipeline | undefined;
let delayMs = 0;

const jobs = {
  async create(options: PipelineOptions, extraMs: number): Promise<void> {
    pipeline = await (await import("../servo/pipeline.js")).Pipeline.create(options);
    delayMs = extraMs;
  },
  async setTarget(...given: Parameters<Pipeline["setTarget"]>): Promise<Pipeline["assessment"]> {
    await pipeline!.setTarget(...given);
    return pipeline!.assessment;
  },
  getControlRate(image: Image, options?: FrameOptions): ReturnType<Pipeline["getControlRate"]> {
    if (delayMs > 0) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, delayMs);
    return pipeline!.getControlRate(image, options);
  },
  describe: () => pipeline!.describe(),
  dispose: async () => pipeline?.dispose(),
  findBoard: async (...given: Parameters<typeof findBoard>) =>
    (await import("./calibration/board/find.js")).findBoard(...given),
  explainAbsence: async (...given: Parameters<typeof explainAbsence>) =>
    (await import("./calibration/board/find.js")).explainAbsence(...given),
  fitLatency: async (...given: Parameters<typeof fitLatency>) =>
    (await import("./calibration/latency.js")).fitLatency(...given),
  lackOf: async (...given: Parameters<typeof lackOf>) => (await import("./calibration/solve.js")).lackOf(...given),
  calibrate: async (...given: Parameters<typeof calibrate>) =>
    (await import("./calibration/solve.js")).calibrate(...given),
};

export type Jobs = typeof jobs;

serve(jobs);
