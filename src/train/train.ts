// Trains a policy: opens a run, its workers and its folders, runs the loop, and closes them again.
import { existsSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { openDevice } from "../compute/device.js";
import { makeFolder } from "../core/files.js";
import { holdLock, type Lock } from "../core/locks/lock.js";
import { loadPlugins, refuseInPlugin } from "../core/plugins/load.js";
import { reachableWorkers } from "../core/plugins/registrations.js";
import { Progress } from "../core/progress.js";
import { outliveTerminal } from "../core/streams.js";
import { bestIn, isFolder, RUN_FILES } from "../policy/checkpoint-name.js";
import { readHistory } from "./tensorboard/history.js";
import { RunLog, stepOf } from "./tensorboard/run-log.js";
import { loop, samplesOf } from "./loop.js";
import { Optimiser } from "./optimisers/optimiser.js";
import { checkTrainOptions, chosenOf, type TrainOptions } from "./options.js";
import { claimRunName, latestRun, removeUnused } from "./run-folder.js";
import { noteDatasets, resumeRun, saveRun, startRun, type Run } from "./run.js";
import type { TrainingState } from "./schedule.js";
import { samplesPerStep, samplesPerUpdate, UNLIMITED_EPOCHS, updatesPerEpoch } from "./settings.js";
import type { DatasetRecord } from "./sources/datasets.js";
import { WorkerPool, workerCount } from "./workers/worker-pool.js";

export type { TrainOptions };

export interface TrainResult {
  ending: "complete" | "early stop" | "interrupted";
  /** The best checkpoint, or the last if no validation has run. Absent without `save`. */
  checkpoint?: string;
  lastCheckpoint?: string;
  logs: string;
  architecture: string;
  device: string;
  workers: number;
  samples: number;
  seconds: number;
  samplesPerSecond: number;
  skippedSteps: number;
  best?: TrainingState["best"];
}

/** The folder of a run's checkpoints, which no other process can write meanwhile. */
interface Held {
  folder: string;
  lock: Lock;
}

const hold = async (folder: string): Promise<Held> => ({ folder, lock: await holdLock(folder, "run") });

function describeDataset({ path, trajectories, heldOut }: DatasetRecord): string {
  const held = heldOut.length > 0 ? `${heldOut.length} held out for validation` : "none held out";
  return `Dataset "${path}": ${trajectories} ${trajectories === 1 ? "trajectory" : "trajectories"}, ${held}.`;
}

function openProgress(run: Run): Progress {
  const { settings, state, notice, inputs } = run;
  const { long, epochs, minutes = Infinity } = settings;
  const progress = new Progress({
    label: long ? "long" : "short",
    total: epochs < UNLIMITED_EPOCHS ? epochs * updatesPerEpoch(settings) * samplesPerUpdate(settings) : Infinity,
    done: samplesOf(run),
    limitSeconds: 60 * minutes - state.seconds,
  });
  if (notice) progress.log(notice);
  for (const dataset of inputs.datasets ?? []) progress.log(describeDataset(dataset));
  return progress;
}

/** `resumed` is the folder that the run goes on in. Without it, the run gets a new one. */
async function trainRun(run: Run, options: TrainOptions, resumed?: Held): Promise<TrainResult> {
  const { name = "CNS", checkpointDir = "checkpoints", save = true, signal, onProgress, onValidation } = options;
  const { settings, state } = run;
  run.logDir = options.logDir ?? run.logDir;
  const logDir = run.logDir ?? "logs";
  const opened = await openDevice(options.device);
  const device = opened.name;
  const workers = device === "cpu" ? workerCount(settings, reachableWorkers(options.workers)) : 1; // a GPU is fed by one thread
  const pool = await WorkerPool.open(settings, device, workers, signal);
  /** Run last to first. */
  const closers: (() => void)[] = [];
  try {
    noteDatasets(run, pool.datasets);
    const optimiser = new Optimiser(settings.optimiser, opened, run);
    closers.push(() => optimiser.dispose());
    const runName = resumed
      ? basename(resumed.folder)
      : await claimRunName(name, save ? [checkpointDir, logDir] : [logDir]);
    const logs = join(logDir, runName);
    let held = resumed;
    if (resumed) {
      await makeFolder(logs).catch(() => undefined); // the log warns, and the run goes on
      options.onHistory?.(readHistory(logs, stepOf(run), samplesPerStep(settings)));
    } else if (save) {
      const folder = join(checkpointDir, runName);
      closers.push(() => removeUnused(folder, logs, state.update > 0));
      held = await hold(folder);
      closers.push(() => held!.lock.release());
    }
    const log = new RunLog(logs, run, { device, workers });
    const progress = openProgress(run);
    closers.push(() => progress.finish());
    const write = async (kind: keyof typeof RUN_FILES): Promise<void> => {
      held?.lock.check();
      if (held) await saveRun(run, optimiser, held.folder, kind);
    };
    const session = { run, optimiser, pool, log, progress, save: write, signal, onProgress, onValidation };
    const ending = await loop(session).catch(async (error: unknown) => {
      if (!signal?.aborted) throw error;
      await write("last");
      return "interrupted" as const;
    });
    return {
      ending,
      ...(held && { checkpoint: bestIn(held.folder), lastCheckpoint: join(held.folder, RUN_FILES.last) }),
      logs,
      architecture: settings.arch,
      device,
      workers,
      samples: samplesOf(run),
      seconds: state.seconds,
      samplesPerSecond: samplesOf(run) / (state.seconds || 1),
      skippedSteps: state.skipped,
      best: state.best,
    };
  } finally {
    for (const close of closers.reverse()) close();
    await pool.dispose();
  }
}

async function openAndTrain(options: TrainOptions): Promise<TrainResult> {
  const chosen = await chosenOf(options);
  const { resume, checkpointDir = "checkpoints", save = true } = options;
  if (!resume) return trainRun(await startRun(chosen), options);
  const path = resume === true ? (chosen.load ?? latestRun(checkpointDir, options.name)) : resume;
  if (chosen.load === path) delete chosen.load;
  const file = isFolder(path) ? join(path, RUN_FILES.last) : path;
  // A renamed copy may lie among another run's checkpoints, so it goes on in a new folder, as does what saves nothing.
  const staysInPlace = save && basename(file) === RUN_FILES.last && existsSync(file);
  // Held before it is read, or its last writer could save once more in between.
  const held = staysInPlace ? await hold(resolve(dirname(file))) : undefined;
  try {
    return await trainRun(await resumeRun(file, chosen), options, held);
  } finally {
    held?.lock.release();
  }
}

/** Trains a policy, as `cns train` does. Progress goes to standard error. */
export async function train(options: TrainOptions = {}): Promise<TrainResult> {
  refuseInPlugin("train");
  checkTrainOptions(options);
  await loadPlugins(options.plugins);
  return outliveTerminal(() => openAndTrain(options));
}
