import { availableParallelism } from "node:os";
import { DEFAULT_ARCHITECTURE } from "../../policy/default-architecture.js";
import type { Throughput } from "../../train/bench.js";
import { defineCommand, FLAGS, formatTable, printResult, within } from "../command.js";

const POINT_COUNTS = [4, 16, 64, 256, 1024, 4096];

export default defineCommand({
  command: "bench",
  describe: "Measure training throughput and the control step on this machine",
  builder: (yargs) =>
    yargs
      .options({
        arch: {
          type: "string",
          requiresArg: true,
          describe: "Train only this architecture",
          defaultDescription: `${DEFAULT_ARCHITECTURE} and cns`,
        },
        long: { type: "boolean", describe: "Measure the long curriculum" },
        checkpoint: { ...FLAGS.checkpoint, describe: "The policy whose control step is timed" },
        device: FLAGS.device,
        workers: {
          type: "number",
          coerce: within("workers", { min: 1, max: 16, whole: true }),
          describe: "Compare one worker with this many",
          defaultDescription: "all cores, up to 16",
        },
        seconds: {
          type: "number",
          default: 6,
          coerce: within("seconds", { above: 0 }),
          describe: "How long each training figure is measured, after as long a warm-up",
        },
      })
      .example("$0 bench --arch cns", "The published network at the published batch and scene sizes"),
  async handler(flags) {
    const { checkpoint, long, seconds } = flags;
    const bench = await import("../../train/bench.js");
    const { name: device } = await (await import("../../compute/device.js")).openDevice(flags.device);
    const steps = await bench.measureSteps({ checkpoint, device }, POINT_COUNTS, seconds / 20);
    const matmulGflops = await bench.matmulGflops(device);
    const most = device === "cpu" ? (flags.workers ?? Math.min(16, availableParallelism())) : 1;
    const training: (Throughput & { shareOfMatmul: number })[] = [];
    for (const arch of flags.arch ? [flags.arch] : [DEFAULT_ARCHITECTURE, "cns"]) {
      for (const workers of new Set([1, most])) {
        const measured = await bench.measureTraining({ arch, long }, device, workers, seconds);
        training.push({ ...measured, shareOfMatmul: measured.gflops / matmulGflops });
      }
    }
    const peakMemoryMB = Math.round(process.resourceUsage().maxRSS / 1024);
    const trainingRows = training.map(({ architecture, workers, samplesPerSecond, shareOfMatmul }) => [
      ...[architecture, workers, Math.round(samplesPerSecond)],
      `${Math.round(100 * shareOfMatmul)}%`,
    ]);
    const stepRows = steps.map(({ points, medianMs, p99Ms }) => [points, medianMs.toFixed(2), p99Ms.toFixed(2)]);
    const slow = new Set(training.filter(({ isCompiled }) => !isCompiled).map(({ architecture }) => architecture));
    const notes = [...slow].map(
      (name) => `"${name}" trains uncompiled. docs/stock-operations.md says when a step does.`,
    );
    const sections = [
      `Device ${device}: ${matmulGflops.toFixed(1)} GFLOPS in a matrix product. Peak memory ${peakMemoryMB} MB.`,
      formatTable([["training", "workers", "samples/s", "share of that rate"], ...trainingRows]),
      formatTable([["points", "step ms", "99% ms"], ...stepRows]),
      ...(device === "cpu" ? notes : []),
    ];
    printResult(flags, { device, matmulGflops, peakMemoryMB, training, steps }, sections.join("\n\n"));
  },
});
