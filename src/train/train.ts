// The training loop.
import { basename, join } from "node:path";
import { openDevice } from "../compute/device.js";
import { loadPlugins, refuseInPlugin } from "../core/plugins/load.js";
import { reachableWorkers } from "../core/plugins/registrations.js";
import { Progress } from "../core/progress.js";
import { checkSamples, checkSkips, nonFinitePart } from "./faults.js";
import { cameraOf, checkTrainOptions, type TrainOptions } from "./options.js";
import { lossScalars } from "./losses.js";
import { bestIn, RUN_FILES } from "../policy/checkpoint-name.js";
import { Optimiser } from "./optimisers/optimiser.js";
import { claimRunName, latestRun, resumeRun, saveRun, startRun, type Run } from "./run.js";
import { learningRate, noteValidation, secondsLeft, shareDone } from "./schedule.js";
import { UNLIMITED_EPOCHS, updatesPerEpoch } from "./settings.js";
import { WorkerPool, workerCount } from "./workers/worker-pool.js";
import { EventWriter } from "./logs/tensorboard.js";
import { readHistory } from "./logs/history.js";
import { summarise } from "./validation.js";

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
  best?: Run["state"]["best"];
}

const SAVE_EVERY_SECONDS = 60;

/** The progress bar's figures are running means over about ten updates. */
const SMOOTHING = 0.1;
const smooth = (old: number, value: number): number => (Number.isFinite(old) ? old + SMOOTHING * (value - old) : value);

interface Session extends Pick<TrainOptions, "signal" | "onProgress" | "onValidation"> {
  run: Run;
  optimiser: Optimiser;
  pool: WorkerPool;
  events: EventWriter;
  progress: Progress;
  save(kind: keyof typeof RUN_FILES): Promise<void>;
}

const samplesOf = ({ settings, state }: Run): number => state.update * settings.batchSize * settings.steps;

async function validateAndSave(session: Session): Promise<void> {
  const { run, optimiser, pool, events, progress, save, onValidation } = session;
  const { outcomes, losses, episode } = await pool.validate(optimiser.weights);
  const result = summarise(outcomes);
  const scalars = lossScalars("valid", losses);
  const { success, mm, degrees, score } = result;
  const closedLoop = {
    "valid/success": success,
    "valid/strict_success": result.strictSuccess,
    "valid/error_mm": mm,
    "valid/error_degrees": degrees,
    "valid/score": score,
  };
  events.scalars(run.state.update, { ...scalars, ...closedLoop });
  const better = noteValidation(run.state, { ...result, samples: samplesOf(run) });
  const epoch = Math.ceil(run.state.update / updatesPerEpoch(run.settings));
  const figures = `${Math.round(100 * success)}% success, ${mm.toPrecision(3)} mm, ${degrees.toPrecision(3)}°`;
  progress.log(`epoch ${epoch}: ${figures}, score ${score.toPrecision(3)}${better ? " (best)" : ""}`);
  if (better) await save("best");
  await save("last");
  onValidation?.({
    ...result,
    samples: samplesOf(run),
    loss: scalars["valid/total_loss"],
    epoch,
    isBest: better,
    episode,
  });
}

async function loop(session: Session): Promise<TrainResult["ending"]> {
  const { run, optimiser, pool, events, progress, save, signal } = session;
  const { settings, state } = run;
  const perEpoch = updatesPerEpoch(settings);
  const perUpdate = settings.batchSize * settings.steps;
  const zero = performance.now() / 1000 - state.seconds;
  const clock = (): number => performance.now() / 1000 - zero;
  let savedAt = state.seconds;
  let skipsInARow = 0;
  let emptyInARow = 0;
  let shownLoss = NaN;
  let shownSeconds = NaN;
  for (;;) {
    signal?.throwIfAborted();
    if (state.validationDue) {
      await validateAndSave(session);
      if (shareDone(settings, state) === 1) return "complete";
      if (state.epochsWithoutGain >= (settings.earlyStop ?? Infinity)) return "early stop";
      savedAt = state.seconds;
    }
    const began = clock();
    const rate = learningRate(settings, state);
    const { update } = state;
    const resetEpisodes = skipsInARow > 0 || update % perEpoch === 0;
    const { gradient, losses } = await pool.gradient(optimiser.weights, { update, resetEpisodes });
    const scalars = lossScalars("train", losses);
    const loss = scalars["train/total_loss"];
    const norm = Number.isFinite(loss)
      ? await optimiser.update(gradient, 1 / perUpdate, rate, settings.weightDecay)
      : NaN;
    gradient.dispose();
    emptyInARow = losses.samples === 0 ? emptyInARow + 1 : 0;
    checkSamples(emptyInARow, settings.env);
    state.update = update + 1;
    state.seconds = clock();
    skipsInARow = Number.isFinite(norm) ? 0 : skipsInARow + 1;
    if (skipsInARow > 0) {
      state.skipped++;
      events.scalars(state.update, { "train/skipped_steps": state.skipped });
      progress.log(`warning: step ${state.update} gave a NaN or infinite ${nonFinitePart(losses)}, and was skipped`);
      checkSkips(skipsInARow, state.update, losses);
    } else {
      shownLoss = smooth(shownLoss, loss);
      shownSeconds = smooth(shownSeconds, state.seconds - began);
      const samplesPerSecond = perUpdate / shownSeconds;
      const pace = {
        "train/learning_rate": rate,
        "train/samples_per_second": samplesPerSecond,
        "train/gradient_norm": norm,
      };
      events.scalars(state.update, { ...scalars, ...pace });
      progress.update(samplesOf(run), { loss: shownLoss, "samples/s": Math.round(samplesPerSecond) });
      session.onProgress?.({
        samples: samplesOf(run),
        loss,
        samplesPerSecond,
        learningRate: rate,
        epoch: Math.ceil(state.update / perEpoch),
        epochs: settings.epochs < UNLIMITED_EPOCHS ? settings.epochs : undefined,
        secondsLeft: secondsLeft(settings, state),
      });
    }
    state.validationDue = shareDone(settings, state) === 1 || state.update % perEpoch === 0;
    if (!state.validationDue && state.seconds - savedAt > SAVE_EVERY_SECONDS) {
      await save("last");
      savedAt = state.seconds;
    }
  }
}

/** Trains a policy, as `cns train` does. Progress goes to standard error. */
export async function train(options: TrainOptions = {}): Promise<TrainResult> {
  refuseInPlugin("train");
  checkTrainOptions(options);
  const { resume, name, checkpointDir = "checkpoints", logDir: givenLogDir, save = true, ...rest } = options;
  const { device: deviceName, workers: wanted, signal, onProgress, onValidation, onHistory, plugins, ...given } = rest;
  await loadPlugins(plugins);
  const chosen = { ...given, intrinsic: await cameraOf(given.intrinsic) };
  const run = resume
    ? await resumeRun(resume === true ? (chosen.load ?? latestRun(checkpointDir, name)) : resume, chosen)
    : await startRun(chosen);
  const { settings, state } = run;
  run.logDir = givenLogDir ?? run.logDir;
  const logDir = run.logDir ?? "logs";
  const opened = await openDevice(deviceName);
  const device = opened.name;
  const workers = device === "cpu" ? workerCount(settings, reachableWorkers(wanted)) : 1; // a GPU is fed by one thread
  const pool = await WorkerPool.open(settings, device, workers, signal);
  let progress: Progress | undefined;
  let optimiser: Optimiser | undefined;
  try {
    optimiser = new Optimiser(settings.optimiser, opened, run);
    const runName = run.folder
      ? basename(run.folder)
      : claimRunName(name ?? "CNS", save ? [checkpointDir, logDir] : [logDir]);
    const folder = run.folder ?? join(checkpointDir, runName);
    const logs = join(logDir, runName);
    if (run.folder) onHistory?.(readHistory(logs, state.update, settings.batchSize * settings.steps));
    const events = new EventWriter(logs, { firstStep: state.update && state.update + 1 });
    events.settings({ ...settings, device, workers });
    progress = new Progress({
      label: settings.long ? "long" : "short",
      total:
        settings.epochs < UNLIMITED_EPOCHS
          ? settings.epochs * updatesPerEpoch(settings) * settings.batchSize * settings.steps
          : Infinity,
      done: samplesOf(run),
      limitSeconds: 60 * (settings.minutes ?? Infinity) - state.seconds,
    });
    const write = async (kind: keyof typeof RUN_FILES): Promise<void> =>
      save ? saveRun(run, optimiser!, folder, kind) : undefined;
    const session = { run, optimiser, pool, events, progress, save: write, signal, onProgress, onValidation };
    const ending = await loop(session).catch(async (error: unknown) => {
      if (!signal?.aborted) throw error;
      await write("last");
      return "interrupted" as const;
    });
    return {
      ending,
      ...(save && { checkpoint: bestIn(folder), lastCheckpoint: join(folder, RUN_FILES.last) }),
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
    progress?.finish();
    optimiser?.dispose();
    await pool.dispose();
  }
}
