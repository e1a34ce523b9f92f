// The one servo loop: read a frame, compute a velocity, drive. The simulators and the UR5 all run through it.
// Only the trainer steps its episodes by itself, since it runs a whole batch of them as one graph (train/rollout.ts).
import { setImmediate } from "node:timers/promises";
import { CnsError } from "../core/errors.js";
import { show } from "../core/spelling.js";
import { scaleTwist, zeroTwist, type Twist } from "../geometry/pose.js";
import type { Image } from "../image/image.js";
import type { ControlRate } from "./control-rate.js";
import type { Arm, Camera, Frame } from "./devices.js";
import type { FrameOptions } from "./goal.js";
import { openRecorder, type RecordOptions, withEnding } from "./recording/record.js";
import type { Recorder, RecordingSummary } from "./recording/recorder.js";
import type { PipelineSetup } from "./setup.js";
import { addTwists } from "./steering/arm-lag.js";
import { AutoGain } from "./steering/auto-gain.js";
import { DEFAULT_GAIN } from "./steering/default-gain.js";
import { FrozenPicture } from "./steering/frozen.js";
import { allowedProbeMm, Probe } from "./steering/probe.js";
import type { StopPolicy } from "./stop.js";

export interface ServoStep extends ControlRate {
  /** From 0. */
  index: number;
  /** Since the first frame, on the camera's clock. */
  seconds: number;
  frame: Frame;
  /** What the arm was really sent. Zero when lost, unless it probes, and at the step that arrives. */
  twist: Twist;
}

export interface ServoOptions {
  /** A `Pipeline` whose target is set, or anything that answers like one. A recording takes its goal from `describe`. */
  pipeline: {
    getControlRate(image: Image, options?: FrameOptions): Promise<ControlRate>;
    describe?(): Promise<PipelineSetup>;
  };
  camera: Camera;
  arm: Arm;
  /** Without one, the loop runs until a limit or the signal ends it. */
  stop?: StopPolicy;
  /** In 1/s; 2 unless told. "auto" goes as fast as the delay, the arm's lag and the uncertainty allow. */
  gain?: number | "auto" | ((frame: Frame, rate: ControlRate) => number);
  /** The target moves: keep up with it. Frames must then bring `bMc`. */
  follow?: boolean;
  /** The longest step aside that may tell the scene from a gripper: 10 with an `ArrivalStopPolicy`, else 0. */
  probeMm?: number;
  /** On the wall clock. A camera that gives no frame for so long stops the arm, and ends the run as "lost". */
  frameTimeoutSeconds?: number;
  maxSteps?: number;
  /** On the camera's clock. */
  maxSeconds?: number;
  /** How long it may stay lost without a break. No limit unless told. */
  maxLostSeconds?: number;
  /** Keeps the run in this new folder, for `replay`. */
  record?: string | RecordOptions;
  /** Ends the loop at once, even while it waits for a frame or a velocity. */
  signal?: AbortSignal;
  /** Called after each command to the arm. Returning "abort" ends the loop, and so does throwing. */
  onStep?(step: ServoStep): void | "abort" | Promise<void | "abort">;
}

export interface ServoResult {
  ending: "arrived" | "timeout" | "lost" | "aborted";
  /** Why it did not arrive, and what to try. */
  reason?: string;
  steps: number;
  seconds: number;
  last?: ServoStep;
  /** With `record`. */
  recording?: RecordingSummary;
}

type Steer = (frame: Frame, rate: ControlRate, hasArrived: boolean) => Promise<Twist>;

/** Node fires a longer timer at once. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** Resolves to undefined if the signal comes first. */
function unlessAborted<T>(start: () => Promise<T>, signal?: AbortSignal): Promise<T | undefined> {
  if (signal?.aborted) return Promise.resolve(undefined);
  return new Promise((resolve, reject) => {
    const onAbort = (): void => resolve(undefined);
    signal?.addEventListener("abort", onAbort);
    void Promise.resolve(start())
      .then(resolve, reject)
      .finally(() => signal?.removeEventListener("abort", onAbort));
  });
}

function positive(name: string, value: number, mayBeInfinite: boolean): number {
  if (typeof value === "number" && value > 0 && (mayBeInfinite || value < Infinity)) return value;
  throw new CnsError(`servo: ${name} is ${show(value)}, but must be a number above 0.`);
}

/** Resolves to "hung" if no frame comes in time. */
async function readWithin(camera: Camera, seconds: number): Promise<Frame | "hung"> {
  if (seconds === Infinity) return camera.read();
  let timer: NodeJS.Timeout | undefined;
  const hung = new Promise<"hung">((resolve) => {
    timer = setTimeout(resolve, Math.min(1000 * seconds, LONGEST_TIMER_MS), "hung");
  });
  return Promise.race([camera.read(), hung]).finally(() => clearTimeout(timer));
}

/** Turns each step's result into a command: gain × the policy's velocity + feed-forward, or a probe. */
function steering({ arm, stop, follow, gain = DEFAULT_GAIN, probeMm }: ServoOptions): Steer {
  const auto = gain === "auto" ? new AutoGain() : undefined;
  const probe = new Probe(allowedProbeMm(probeMm, stop));
  return async (frame, rate, hasArrived) => {
    if (follow && !frame.bMc) {
      throw new CnsError("servo: follow needs the arm's poses, but this frame has no bMc. Give it with every frame.");
    }
    const isLost = rate.status === "lost";
    const feedForward = (follow && rate.data.targetTwist) || zeroTwist();
    const correction =
      auto?.correction(frame, rate, feedForward) ??
      scaleTwist(
        rate.velocity,
        positive("gain", typeof gain === "function" ? gain(frame, rate) : (gain as number), false),
      );
    const probing = probe.next(frame.seconds, isLost, rate.data.probeM);
    const sent = await (hasArrived || isLost
      ? arm.drive(probing ?? zeroTwist())
      : arm.drive(addTwists(correction, feedForward), { gap: rate.velocity, feedForward }));
    auto?.sent(sent ?? addTwists(correction, feedForward), frame);
    return sent;
  };
}

async function run(options: ServoOptions, recorder?: Recorder): Promise<ServoResult> {
  const { pipeline, camera, arm, stop, follow, signal } = options;
  const limit = (name: "maxSteps" | "maxSeconds" | "maxLostSeconds" | "frameTimeoutSeconds"): number =>
    positive(name, options[name] ?? Infinity, true);
  const maxSteps = limit("maxSteps");
  const maxSeconds = limit("maxSeconds");
  const maxLostSeconds = limit("maxLostSeconds");
  const frameTimeoutSeconds = limit("frameTimeoutSeconds");
  const steer = steering(options);
  const frozen = new FrozenPicture();
  let last: ServoStep | undefined;
  let began: number | undefined;
  let lostSince: number | undefined;
  const end = (ending: ServoResult["ending"], reason?: string): ServoResult => ({
    ending,
    ...(reason && { reason }),
    steps: last ? last.index + 1 : 0,
    seconds: last?.seconds ?? 0,
    last,
  });
  const look = (frame: Frame): Promise<ControlRate> => {
    const rate = pipeline.getControlRate(frame.image, { seconds: frame.seconds, bMc: frame.bMc, follow });
    recorder?.hold(frame); // while a pipeline on another thread is at work
    return rate;
  };

  stop?.reset();
  for (let index = 0; ; index++) {
    const frame = await unlessAborted(() => readWithin(camera, frameTimeoutSeconds), signal);
    if (frame === "hung") {
      return end("lost", `The camera gave no frame for ${frameTimeoutSeconds} s. Check its cable and driver.`);
    }
    const rate = frame && (await unlessAborted(() => look(frame), signal));
    if (!frame || !rate || signal?.aborted) return end("aborted", "The run was stopped from outside.");
    if (follow && rate.data.currentImage && frozen.shows(frame, rate.data.currentImage)) {
      return end("lost", "The picture is frozen: it stayed the same while the arm moved. Check the camera's driver.");
    }

    began ??= frame.seconds;
    const seconds = frame.seconds - began;
    lostSince = rate.status === "lost" ? (lostSince ?? seconds) : undefined;
    const hasArrived = stop?.shouldStop(rate.data, seconds) ?? false;
    const twist = await steer(frame, rate, hasArrived);
    last = { ...rate, index, seconds, frame, twist };
    const stopReason = hasArrived ? undefined : stop?.reason;
    recorder?.add(last, { stopReason, ...stop?.passedOn, standstill: arm.standstill });
    const verdict = await options.onStep?.(last);

    if (hasArrived) return end("arrived");
    if (verdict === "abort") return end("aborted", "The run was stopped by onStep.");
    if (lostSince !== undefined && seconds - lostSince >= maxLostSeconds) {
      return end("lost", `Lost for ${maxLostSeconds} s: ${rate.reason ?? "the target is not found"}.`);
    }
    if (index + 1 >= maxSteps || seconds >= maxSeconds) {
      const cause = rate.reason ?? stop?.reason ?? rate.data.doubt;
      return end("timeout", `The limit was reached after ${seconds.toFixed(1)} s${cause ? `: ${cause}` : ""}.`);
    }
    // A simulator never waits, which would starve Ctrl-C, timers and the live page.
    await setImmediate();
  }
}

/** An arm that has just failed often cannot stop either; the first error is the one that explains it. */
async function stopAndThrow(arm: Arm, error: unknown): Promise<never> {
  await Promise.resolve(arm.stop()).catch(() => undefined);
  throw error;
}

/**
 * `servo`, for a caller that has more to say of the ending, and so holds the recorder itself.
 * @internal
 */
export async function servoWith(options: ServoOptions, recorder?: Recorder): Promise<ServoResult> {
  const result = await run(options, recorder).catch((error: unknown) => stopAndThrow(options.arm, error));
  await options.arm.stop();
  return result;
}

/** Runs one episode. However it ends, also by an error, the arm is told to stop. */
export async function servo(options: ServoOptions): Promise<ServoResult> {
  const recorder = await openRecorder(options).catch((error: unknown) => stopAndThrow(options.arm, error));
  return withEnding(recorder, servoWith(options, recorder));
}
