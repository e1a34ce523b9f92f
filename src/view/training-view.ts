// Training on the live page: how far it is, its newest validation, its curves, and an episode played over and over.
import { formatDuration } from "../core/progress.js";
import { DEFAULT_INTRINSIC } from "../geometry/camera/camera.js";
import type { TrainingCallbacks, TrainingHistory, TrainingProgress, TrainingValidation } from "../train/events.js";
import type { TrainResult } from "../train/train.js";
import { figure } from "./drawing.js";
import type { LivePage } from "./live.js";
import type { ChartStyle } from "./live/curves.js";
import type { Headline } from "./live/state.js";
import type { RunOutcome } from "./outcome.js";

const STEP_MS = 50;
/** The last step stays on the page for this many more. */
const REST_STEPS = 20;
const BY_SAMPLES: ChartStyle = { xLabel: "samples" };

const SHARE_BY_SAMPLES: ChartStyle = { ...BY_SAMPLES, rangeY: [0, 100] };
/** The loss is drawn as a running mean over about ten updates. */
const SMOOTHING = 0.1;

type Validation = TrainingHistory["validations"][number];
type Scores = Pick<Validation, "success" | "strictSuccess" | "mm" | "degrees">;
type EpisodeReplay = NonNullable<TrainingValidation["episode"]>;

const counted = (samples: number): string => `${samples.toLocaleString("en")} samples`;
/** Rounded down, so that 100% means every episode. */
const percent = (share: number): string => `${Math.floor(1000 * share + 1e-3) / 10}%`;

function figuresOf({ success, strictSuccess, mm, degrees }: Scores): Headline["figures"] {
  const strict: Headline["figures"] = strictSuccess === undefined ? [] : [["strict", percent(strictSuccess)]];
  return [["success", percent(success)], ...strict, ["median mm", figure(mm)], ["median degrees", figure(degrees)]];
}

function placeOf({ epoch, epochs, secondsLeft }: TrainingProgress): Headline["figures"] {
  return [
    ["epoch", epochs ? `${epoch} of ${epochs}` : String(epoch)],
    ["time left", Number.isFinite(secondsLeft) ? formatDuration(secondsLeft) : "–"],
  ];
}

function bestInWords({ best }: TrainResult): string {
  if (!best) return "No validation has run.";
  const scores = `${percent(best.success)} success, ${figure(best.mm)} mm and ${figure(best.degrees)}°`;
  if (best.samples === 0) return `No validation was better than that of the loaded weights: ${scores}.`;
  return `The best validation had ${scores}${best.samples ? `, after ${counted(best.samples)}` : ""}.`;
}

function outcomeOf(result: TrainResult): RunOutcome {
  const { ending, checkpoint, lastCheckpoint } = result;
  const kept = ending === "interrupted" ? lastCheckpoint : checkpoint;
  const reason = `${bestInWords(result)}\n${kept ? `Checkpoint: ${kept}` : "No checkpoint was saved."}`;
  if (ending === "interrupted") return { verdict: "unfinished", headline: "Interrupted", reason };
  // That training came to its end says nothing of how good the policy is.
  return {
    verdict: "unscored",
    headline: ending === "complete" ? "Training complete" : "Training stopped early",
    reason,
  };
}

/** Training's cameras vary. This gives the pixels of the default one, widened until it sees the whole goal. */
function pixelsFor(goalPoints: Float32Array): (points: Float32Array) => Float32Array {
  const { K } = DEFAULT_INTRINSIC;
  const centre = [K[2], K[5]];
  const focal = goalPoints.reduce((least, value, i) => Math.min(least, (0.95 * centre[i % 2]) / Math.abs(value)), K[0]);
  return (points) => points.map((value, i) => centre[i % 2] + focal * value);
}

/** One view may follow several runs, one after another; their curves join. */
export class TrainingView {
  readonly #page: LivePage;
  #samples = 0;
  #place: Headline["figures"] = [];
  #validation?: Validation;
  #player?: NodeJS.Timeout;
  /** Shows the rest of the episode that is playing. */
  #finishEpisode?: () => void;

  constructor(page: LivePage) {
    this.#page = page;
  }

  /** For one call of `train`. */
  callbacks(): Required<TrainingCallbacks> {
    const before = this.#samples;
    let smoothLoss: number | undefined;
    const plotProgress = ({ samples, loss, samplesPerSecond }: TrainingHistory["progress"][number]): void => {
      this.#samples = before + samples;
      smoothLoss = (1 - SMOOTHING) * (smoothLoss ?? loss) + SMOOTHING * loss;
      this.#page.plot("Loss", "training, smoothed", this.#samples, smoothLoss, BY_SAMPLES);
      this.#page.plot("Samples a second", "samples/s", this.#samples, samplesPerSecond, BY_SAMPLES);
    };
    const plotValidation = (validation: Validation): void =>
      this.#plotValidation({ ...validation, samples: before + validation.samples });
    return {
      onHistory: ({ progress, validations }) => {
        progress.forEach(plotProgress);
        validations.forEach(plotValidation);
      },
      onProgress: (progress) => {
        plotProgress(progress);
        this.#place = placeOf(progress);
        this.#showHeadline();
      },
      onValidation: (validation) => {
        plotValidation(validation);
        const { episode, samples } = validation;
        if (episode) this.#play(episode, `A validation episode after ${counted(before + samples)}`);
      },
    };
  }

  /** Leaves the last validation on the page, and says how the run ended. */
  conclude(result: TrainResult): void {
    clearInterval(this.#player);
    this.#finishEpisode?.();
    this.#place = this.#place.filter(([name]) => name === "epoch");
    this.#showHeadline();
    this.#page.conclude(outcomeOf(result));
  }

  /** Frees the page for other use. */
  stop(): void {
    clearInterval(this.#player);
    this.#page.showHeadline(undefined);
  }

  #plotValidation(validation: Validation): void {
    const { samples, loss, success, strictSuccess, mm, degrees } = validation;
    this.#page.plot("Loss", "validation", samples, loss, BY_SAMPLES);
    for (const [rule, share] of Object.entries({ success, strict: strictSuccess }))
      if (share !== undefined) this.#page.plot("Validation success (%)", rule, samples, 100 * share, SHARE_BY_SAMPLES);
    for (const [unit, error] of Object.entries({ mm, degrees }))
      this.#page.plot("Validation error, median", unit, samples, error, { ...BY_SAMPLES, logY: true });
    this.#validation = validation;
    this.#showHeadline();
  }

  #showHeadline(): void {
    const validation = this.#validation;
    this.#page.showHeadline({
      label: validation ? `last validation, after ${counted(validation.samples)}` : "no validation yet",
      figures: [...this.#place, ...(validation ? figuresOf(validation) : [])],
    });
  }

  #play({ wMgoal, scenePoints, goalPoints, clusterOf, centres, steps }: EpisodeReplay, label: string): void {
    const toPx = pixelsFor(goalPoints);
    const goalPx = toPx(goalPoints);
    let began = 0;
    let shown = Infinity;
    const showUpTo = (due: number): void => {
      for (const { points, visible, velocity, wMc } of steps.slice(shown, due)) {
        const status = velocity.some((value) => value !== 0) ? "ok" : "lost";
        this.#page.showFrame({ goalPx, currentPx: toPx(points), visible, clusterOf, centres, velocity, status });
        this.#page.showScene({ wMc, wMgoal, scenePoints });
      }
      shown = due;
    };
    // By the clock and not by the tick, since training holds timers up.
    const advance = (): void => {
      if (shown >= steps.length + REST_STEPS) {
        began = performance.now();
        shown = 0;
        this.#page.reset(label);
      }
      showUpTo(1 + Math.floor((performance.now() - began) / STEP_MS));
    };
    clearInterval(this.#player);
    this.#player = setInterval(advance, STEP_MS).unref();
    this.#finishEpisode = () => showUpTo(steps.length);
    advance();
  }
}
