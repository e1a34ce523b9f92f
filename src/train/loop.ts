// The training loop: updates, and a validation and a checkpoint after each epoch.
import type { Progress } from "../core/progress.js";
import type { RUN_FILES } from "../policy/checkpoint-name.js";
import type { TrainingCallbacks } from "./events.js";
import { checkSamples, checkSkips, nonFinitePart } from "./faults.js";
import type { RunLog } from "./tensorboard/run-log.js";
import { lossScalars } from "./losses.js";
import type { Optimiser } from "./optimisers/optimiser.js";
import type { Run } from "./run.js";
import { hasTimeToValidate, learningRate, noteTime, noteValidation, secondsLeft, shareDone } from "./schedule.js";
import { samplesPerUpdate, UNLIMITED_EPOCHS, updatesPerEpoch } from "./settings.js";
import { describeFigures, describeScenes, summarise } from "./validation/summary.js";
import type { WorkerPool } from "./workers/worker-pool.js";

const SAVE_EVERY_SECONDS = 60;

/** The progress bar's figures are running means over about ten updates. */
const SMOOTHING = 0.1;
const smooth = (old: number, value: number): number => (Number.isFinite(old) ? old + SMOOTHING * (value - old) : value);

export interface Session extends TrainingCallbacks {
  run: Run;
  optimiser: Optimiser;
  pool: WorkerPool;
  log: RunLog;
  progress: Progress;
  signal?: AbortSignal;
  save(kind: keyof typeof RUN_FILES): Promise<void>;
}

export const samplesOf = ({ settings, state }: Run): number => state.update * samplesPerUpdate(settings);
const epochOf = ({ settings, state }: Run): number => Math.ceil(state.update / updatesPerEpoch(settings));

/** `clock` gives the run's seconds. */
async function validateAndSave(session: Session, clock: () => number): Promise<void> {
  const { run, optimiser, pool, log, progress, save, onValidation } = session;
  const validated = await pool.validate(optimiser.weights);
  const summary = summarise(validated.outcomes, run.settings);
  const { scores, ...figures } = summary;
  const samples = samplesOf(run);
  const epoch = epochOf(run);
  if (!run.state.best) progress.log(describeScenes(summary));
  const isBest = noteValidation(run.state, { ...figures, samples });
  await log.validation(validated, summary);
  noteTime(run.settings, run.state, clock(), 0);
  const parts = Object.entries(scores).map(([suite, score]) => `${suite.replace("_", " ")} ${score.toPrecision(3)}`);
  const line = `${epoch > 0 ? `epoch ${epoch}` : "as loaded"}: ${describeFigures(summary)}`;
  progress.log(`${line}${parts.length > 1 ? ` from ${parts.join(", ")}` : ""}${isBest ? " (best)" : ""}`);
  if (isBest) await save("best");
  await save("last");
  const loss = lossScalars("valid", validated.losses.points)["valid/total_loss"];
  onValidation?.({ ...summary, samples, loss, epoch, isBest, episode: validated.episode });
}

/** What one update hands to the next. */
interface Streak {
  skips: number;
  empty: number;
  shownLoss: number;
  shownSeconds: number;
}

async function updateOnce(session: Session, streak: Streak, clock: () => number): Promise<void> {
  const { run, optimiser, pool, log, progress } = session;
  const { settings, state } = run;
  const perUpdate = samplesPerUpdate(settings);
  const began = clock();
  const rate = learningRate(settings, state);
  const { update } = state;
  const resetEpisodes = streak.skips > 0 || update % updatesPerEpoch(settings) === 0;
  const { gradient, losses } = await pool.gradient(optimiser.weights, { update, resetEpisodes });
  const scalars = lossScalars("train", losses);
  const loss = scalars["train/total_loss"];
  const norm = Number.isFinite(loss)
    ? await optimiser.update(gradient, 1 / perUpdate, rate, settings.weightDecay)
    : NaN;
  gradient.dispose();
  streak.empty = losses.samples === 0 ? streak.empty + 1 : 0;
  checkSamples(streak.empty, settings.env);
  state.update = update + 1;
  const ended = clock();
  noteTime(settings, state, ended, ended - began);
  streak.skips = Number.isFinite(norm) ? 0 : streak.skips + 1;
  if (streak.skips > 0) {
    state.skipped++;
    log.scalars({ "train/skipped_steps": state.skipped });
    progress.log(`warning: step ${state.update} gave a NaN or infinite ${nonFinitePart(losses)}, and was skipped`);
    return checkSkips(streak.skips, state.update, losses);
  }
  streak.shownLoss = smooth(streak.shownLoss, loss);
  streak.shownSeconds = smooth(streak.shownSeconds, ended - began);
  const samplesPerSecond = perUpdate / streak.shownSeconds;
  const pace = {
    "train/learning_rate": rate,
    "train/samples_per_second": samplesPerSecond,
    "train/gradient_norm": norm,
  };
  log.scalars({ ...scalars, ...pace });
  progress.update(samplesOf(run), { loss: streak.shownLoss, "samples/s": Math.round(samplesPerSecond) });
  session.onProgress?.({
    samples: samplesOf(run),
    loss,
    samplesPerSecond,
    learningRate: rate,
    epoch: epochOf(run),
    epochs: settings.epochs < UNLIMITED_EPOCHS ? settings.epochs : undefined,
    secondsLeft: secondsLeft(settings, state),
  });
}

export async function loop(session: Session): Promise<"complete" | "early stop"> {
  const { run, save, signal } = session;
  const { settings, state } = run;
  const perEpoch = updatesPerEpoch(settings);
  const streak = { skips: 0, empty: 0, shownLoss: NaN, shownSeconds: NaN };
  // The clock starts with the first update, so the validation of loaded weights takes nothing from --minutes.
  let zero: number | undefined;
  const clock = (): number => (zero === undefined ? state.seconds : performance.now() / 1000 - zero);
  let validationSeconds = 0;
  let savedAt = state.seconds;
  for (;;) {
    signal?.throwIfAborted();
    if (state.validationDue) {
      const beganMs = performance.now();
      await validateAndSave(session, clock);
      validationSeconds = (performance.now() - beganMs) / 1000;
      if (shareDone(settings, state) === 1) return "complete";
      if (state.epochsWithoutGain >= (settings.earlyStop ?? Infinity)) return "early stop";
      savedAt = state.seconds;
    }
    zero ??= performance.now() / 1000 - state.seconds;
    await updateOnce(session, streak, clock);
    const epochSeconds = perEpoch * (streak.shownSeconds || 0);
    const endsEpoch = state.update % perEpoch === 0;
    state.validationDue =
      shareDone(settings, state) === 1 ||
      (endsEpoch && hasTimeToValidate(settings, state, { epochSeconds, validationSeconds }));
    if (!state.validationDue && state.seconds - savedAt > SAVE_EVERY_SECONDS) {
      await save("last");
      savedAt = state.seconds;
    }
  }
}
