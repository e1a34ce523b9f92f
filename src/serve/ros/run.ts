// One run of the common servo loop, turned inside out: the client brings each frame, and takes away the command.
import { messageOf } from "../../core/errors.js";
import type { TargetError } from "../../estimation/error.js";
import { zeroTwist, type Twist } from "../../geometry/pose.js";
import { isZero } from "../../robot/arm/ramp.js";
import { withSignOfLife } from "../../robot/camera/sign-of-life.js";
import { ArrivalStopPolicy } from "../../servo/arrival.js";
import { servoWith, type ServoOptions, type ServoStep } from "../../servo/loop.js";
import type { Pipeline } from "../../servo/pipeline.js";
import type { RecordedEnding } from "../../servo/recording/format.js";
import { withEnding } from "../../servo/recording/record.js";
import type { Recorder } from "../../servo/recording/recorder.js";
import type { StopPolicy } from "../../servo/stop.js";
import { withVeto } from "../../servo/veto.js";
import type { Settings } from "./settings.js";
import { tipTwist } from "./tip-twist.js";
import type { SentFrame, WatchedArm } from "./watched-arm.js";

export type Ending = Pick<RecordedEnding, "ending" | "reason">;

export interface Command {
  /** "holding" is a pause with a zero twist. "arrived" and "timeout" end the run. */
  state: "servoing" | "probing" | "holding" | "arrived" | "timeout";
  reason?: string;
  /** At the tip link, and in its axes. */
  twist: Twist;
  /** The twist must give way to zeros `frame_timeout` after this. */
  sinceSeconds: number;
  error?: TargetError;
}

export const holding = (reason: string | undefined, sinceSeconds: number): Command => ({
  state: "holding",
  reason,
  twist: zeroTwist(),
  sinceSeconds,
});

/** Neither a repeated picture nor one that the arm has found frozen can be an arrival. */
export function arrivalOnLivePicture(settings: Settings, arm: WatchedArm): StopPolicy {
  const arrival = new ArrivalStopPolicy({ toleranceMm: settings.tolerance_mm, toleranceDeg: settings.tolerance_deg });
  return withVeto(arrival, {
    holdsBack: () => !arm.isPictureNew || arm.standstill !== undefined,
    reason: () => arm.standstill,
  });
}

interface Parts {
  settings: Settings;
  pipeline: Pipeline;
  arm: WatchedArm;
  stop: StopPolicy;
  /** From the goal to the scene. */
  distanceM: number;
  recorder?: Recorder;
}

export class Run {
  readonly #parts: Parts;
  readonly #abort = new AbortController();
  /** Settles once the loop has ended, and `#closed` once its recording has too. */
  readonly #ended: Promise<Ending>;
  readonly #closed: Promise<unknown>;
  #giveFrame!: (frame: SentFrame) => void;
  #nextFrame = this.#expectFrame();
  #onAsksAgain?: () => void;
  #last?: ServoStep;

  constructor(parts: Parts) {
    this.#parts = parts;
    const { signal } = this.#abort;
    const loop = withSignOfLife(this.#loopOptions(), parts.distanceM);
    this.#ended = servoWith(loop, parts.recorder).then((result) =>
      signal.aborted ? (signal.reason as Ending) : result,
    );
    this.#closed = withEnding(parts.recorder, this.#ended).catch(messageOf); // `step` has thrown it
  }

  /** Resolves when the loop asks for the next frame, or ends. Rejects if it fails. One call at a time. */
  async step(frame: SentFrame): Promise<Command> {
    const asksAgain = new Promise<void>((resolve) => (this.#onAsksAgain = resolve));
    this.#giveFrame(frame);
    const ended = await Promise.race([this.#ended, asksAgain]);
    const { settings, arm } = this.#parts;
    const { data, reason: whyLost } = this.#last!;
    const command = { twist: tipTwist(settings.eMc, arm.twist), sinceSeconds: arm.sinceSeconds, error: data.error };
    if (ended) return { ...command, state: ended.ending === "arrived" ? "arrived" : "timeout", reason: ended.reason };
    if (data.lost) return { ...command, state: isZero(arm.twist) ? "holding" : "probing", reason: whyLost };
    if (arm.standstill) return holding(arm.standstill, frame.seconds);
    return { ...command, state: "servoing", reason: data.doubt };
  }

  /** `ending` is for the recording, unless the loop has ended by itself. */
  async close(ending: Ending): Promise<void> {
    this.#abort.abort(ending);
    await this.#closed;
  }

  #expectFrame(): Promise<SentFrame> {
    return new Promise((resolve) => (this.#giveFrame = resolve));
  }

  #loopOptions(): ServoOptions {
    const { settings, pipeline, arm, stop } = this.#parts;
    let frame: SentFrame;
    return {
      camera: {
        read: async () => {
          if (this.#last) this.#onAsksAgain?.();
          frame = await this.#nextFrame;
          this.#nextFrame = this.#expectFrame();
          return frame;
        },
      },
      pipeline: {
        async getControlRate(image, facts) {
          const rate = await pipeline.getControlRate(image, facts);
          arm.see(frame, rate);
          return rate;
        },
      },
      arm,
      stop,
      gain: settings.gain,
      probeMm: settings.probe_mm,
      maxSeconds: settings.max_seconds,
      signal: this.#abort.signal,
      onStep: (step) => void (this.#last = step),
    };
  }
}
