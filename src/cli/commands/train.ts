import type { Options } from "yargs";
import { CnsError } from "../../core/errors.js";
import { DEFAULT_ARCHITECTURE } from "../../policy/default-architecture.js";
import { OPTIMISERS } from "../../policy/networks/architecture.js";
import { WORKING_DISTANCE } from "../../sim/points/working-camera.js";
import type { TrainOptions, TrainResult } from "../../train/train.js";
import { defineCommand, FLAGS, printResult, within } from "../command.js";
import { INTERRUPTED, LIVE_FLAGS, untilInterrupted, withLivePage } from "../flags/live.js";
import { STAGE_FLAGS } from "../flags/simulator.js";

const EARLY_STOP_EPOCHS = 10;

function number(
  flag: string,
  range: Parameters<typeof within>[1],
  describe: string,
  defaultDescription?: string,
): Options & { type: "number"; coerce: ReturnType<typeof within> } {
  return { type: "number", requiresArg: true, coerce: within(flag, range), describe, defaultDescription } as const;
}

function text(describe: string, defaultDescription?: string): { type: "string" } & Options {
  return { type: "string", requiresArg: true, describe, defaultDescription };
}

const COUNT = { min: 1, whole: true };

const TRAIN_FLAGS = {
  long: { type: "boolean", describe: "The long curriculum: the gradient passes through whole episodes" },
  load: text("Start from this checkpoint, .pth file or run folder, or from 'shipped'"),
  resume: {
    type: "string",
    describe: "Go on with a run: its folder, or with no value the latest one (of that --name, if given)",
  },
  arch: text("The architecture: cns is the published network, and a plug-in may add one", DEFAULT_ARCHITECTURE),
  teacher: text("Whose velocity is learned: straight, centred, hybrid or a plug-in's", "the architecture's"),
  hdim: number("hdim", { ...COUNT, max: 1024 }, "The network's width", "32; cns 128"),
  "batch-size": number("batch-size", { ...COUNT, max: 65536 }, "Episodes in a batch", "64, long 32; cns 64, long 16"),
  steps: number(
    "steps",
    { ...COUNT, max: 1000 },
    "Steps that the gradient passes through",
    "8, long 32; cns 8, long 200",
  ),
  epochs: number(
    "epochs",
    { ...COUNT, max: 1e6 },
    "Epochs; each ends in a validation",
    "50, or no limit with --minutes",
  ),
  "epoch-samples": number("epoch-samples", { ...COUNT, max: 1e9 }, "Samples in an epoch", "131072; cns 128000"),
  minutes: number("minutes", { above: 0 }, "Stop after this long"),
  "init-lr": number("init-lr", { above: 0, max: 1 }, "The learning rate", "5e-3, long 2e-3; cns 1e-3, long 1e-4"),
  "weight-decay": number("weight-decay", { min: 0, max: 1 }, "The optimiser's decay of matrices", "1e-4"),
  optimiser: {
    alias: "optimizer",
    choices: OPTIMISERS,
    describe: "soap costs more for an update, and can need far fewer",
    defaultDescription: "the architecture's",
  },
  init: text("Other random weights to start from; cns has scaled", "the architecture's usual ones"),
  schedule: {
    choices: ["plateau", "cosine"],
    describe: "Halve the rate after 5 epochs without gain, or lower it smoothly to the end",
    defaultDescription: "plateau; cosine with --minutes",
  },
  "early-stop": {
    type: "string",
    describe: `Stop after this many epochs without gain (${EARLY_STOP_EPOCHS} with no value)`,
  },
  seed: number("seed", { min: 0, whole: true }, "One seed, one run", "0"),
  env: text(
    "The simulator: points, quick-points, cell-points, published-points, varied-points, affine, render or a plug-in's",
    "the architecture's; points",
  ),
  detector: { ...FLAGS.detector, describe: "The front end for --env affine and render" },
  renderer: {
    ...STAGE_FLAGS.renderer,
    describe: "What draws --env render; auto is gl where that works",
    defaultDescription: "builtin",
  },
  photos: STAGE_FLAGS.photos,
  objects: STAGE_FLAGS.objects,
  "object-unit": STAGE_FLAGS["object-unit"],
  "object-up": STAGE_FLAGS["object-up"],
  dataset: { ...text("Mix in trajectories from `cns record`; repeatable"), array: true },
  "dataset-share": number("dataset-share", { min: 0, max: 1 }, "The share of episodes that datasets supply", "0.15"),
  "hold-out": number("hold-out", { min: 0, max: 0.5 }, "The share of each dataset that only validates", "0.1"),
  intrinsic: { ...FLAGS.intrinsic, describe: "Train for this camera instead of a range of them" },
  distance: number(
    "distance",
    WORKING_DISTANCE,
    "The working distance in metres, from the goal to the scene",
    "0.5 to 0.9",
  ),
  "any-camera": { type: "boolean", describe: "Drop the camera and the distance that --load would keep" },
  device: FLAGS.device,
  workers: number(
    "workers",
    { ...COUNT, max: 256 },
    "Threads, on the CPU",
    "all cores, or as many as fit in 4 GB with --long",
  ),
  name: text("The end of the run's folder name", "CNS"),
  save: { type: "boolean", default: true, describe: "Write checkpoints; --no-save does not" },
  "checkpoint-dir": text("Where runs keep their checkpoints", "checkpoints"),
  "log-dir": text("Where runs keep their TensorBoard logs", "logs"),
  ...LIVE_FLAGS,
} as const satisfies Record<string, Options>;

function patience(value: string | undefined): number | undefined {
  if (value === undefined || /^false$/i.test(value)) return undefined;
  if (/^(true|)$/i.test(value)) return EARLY_STOP_EPOCHS;
  if (/^[1-9]\d{0,5}$/.test(value)) return Number(value);
  throw new CnsError(`--early-stop is "${value}", but must be a whole number of epochs, or have no value.`);
}

async function describe(
  { ending, checkpoint, lastCheckpoint, logs, samples, seconds, skippedSteps, best }: TrainResult,
  plugins: readonly string[] = [],
): Promise<string> {
  const { describeFigures } = await import("../../train/validation/summary.js");
  const pluginFlags = plugins.map((file) => ` --plugin "${file}"`).join("");
  const lines = [
    `Training ${ending === "early stop" ? "stopped early" : ending}: ${samples} samples in ${Math.round(seconds)} s.`,
    skippedSteps > 0 && `${skippedSteps} steps gave NaN and were skipped.`,
    best && `Best validation: ${describeFigures(best)}.`,
    best?.samples === 0 &&
      "No epoch has beaten the loaded weights, so the best checkpoint holds them. A lower --init-lr may help.",
    checkpoint && `Checkpoint: ${checkpoint}`,
    `Logs: ${logs}`,
    ending === "interrupted" && lastCheckpoint && `Go on with: cns train --resume "${lastCheckpoint}"${pluginFlags}`,
  ];
  return lines.filter(Boolean).join("\n");
}

export default defineCommand({
  command: "train",
  describe: "Train a servo policy in simulation, on short and then on long sequences",
  builder: (yargs) =>
    yargs
      .options(TRAIN_FLAGS)
      .example("$0 train --minutes 8 --name mine", "The short curriculum, from random weights")
      .example("$0 train --long --minutes 4 --load checkpoints/<run>", "Then the long one"),
  async handler(flags) {
    const { long, load, arch, hdim, batchSize, steps, epochs, epochSamples, minutes, initLr, weightDecay } = flags;
    const { schedule, seed, env, detector, datasetShare, device, workers, name, save, checkpointDir, logDir } = flags;
    const options: TrainOptions = {
      ...{ long, load, arch, hdim, batchSize, steps, epochs, epochSamples, minutes, initLr, weightDecay },
      ...{ schedule, seed, env, detector, datasetShare, device, workers, name, save, checkpointDir, logDir },
      teacher: flags.teacher,
      intrinsic: flags.intrinsic,
      distance: flags.distance,
      anyCamera: flags.anyCamera,
      holdOut: flags.holdOut,
      optimiser: flags.optimiser,
      init: flags.init,
      datasets: flags.dataset,
      earlyStop: patience(flags.earlyStop),
      resume: flags.resume === "" || flags.resume,
      renderer: flags.renderer,
      photos: flags.photos,
      objects: flags.objects,
      objectUnit: flags.objectUnit,
      objectUp: flags.objectUp,
    };
    const { train } = await import("../../train/train.js");
    const { TrainingView } = await import("../../view/training-view.js");
    const result = await withLivePage(flags, "cns train", async (page) => {
      const view = page && new TrainingView(page);
      const trained = await untilInterrupted((signal) => train({ ...options, signal, ...view?.callbacks() }));
      view?.conclude(trained);
      return trained;
    });
    printResult(flags, result, await describe(result, flags.plugin));
    if (result.ending === "interrupted") process.exitCode = INTERRUPTED;
  },
});
