// Runs stored frames through a pipeline again. It is open loop: the frames stay what they were, whatever is answered.
import { setImmediate } from "node:timers/promises";
import * as z from "zod";
import { CnsError, warn } from "../core/errors.js";
import { provenance, shareable } from "../core/provenance.js";
import { callable, check, strictObject } from "../core/schema.js";
import { DEFAULT_TOLERANCE } from "../robot/taught-pose.js";
import { ArrivalStopPolicy } from "../servo/arrival.js";
import type { ControlRate } from "../servo/control-rate.js";
import type { PipelineOptions } from "../servo/options.js";
import { Pipeline } from "../servo/pipeline.js";
import { PixelStopPolicy, SSIMStopPolicy, type StopPolicy } from "../servo/stop.js";
import { compare } from "./comparison.js";
import type { StoredFrame } from "./footage/footage.js";
import { findingsOf, type ReplayedStep, type ReplayResult, summaryOf, whyUnscored } from "./result.js";
import { openRun, RUN_OPTIONS, type RunOptions, type StoredRun } from "./run.js";
import { judgeFrame } from "./score.js";
import { pipelineOptionsOf } from "./settings.js";

export interface PlayOptions {
  /** Laid over the recorded ones: another `checkpoint`, another `detector`. */
  pipeline?: PipelineOptions;
  /** The recorded one unless told, or else an `ArrivalStopPolicy`. */
  stop?: StopPolicy;
  /** Keeps the poses from the pipeline, so that they only score it. */
  scoreOnly?: boolean;
  /** The frames are separate views and no film: the pipeline starts anew for each. */
  stills?: boolean;
  signal?: AbortSignal;
  /** The next frame waits for it. */
  onStep?(step: ReplayedStep, seen: { frame: StoredFrame; rate: ControlRate }): void | Promise<void>;
}

export type ReplayOptions = RunOptions & PlayOptions;

const OPTIONS = strictObject({
  ...RUN_OPTIONS,
  pipeline: z.custom<PipelineOptions>(), // checked by the pipeline
  stop: z.custom<StopPolicy>((stop) => typeof Object(stop).shouldStop === "function", "a stop policy"),
  scoreOnly: z.boolean(),
  stills: z.boolean(),
  signal: z.instanceof(AbortSignal, { error: "an AbortSignal" }),
  onStep: callable,
}).partial();

const STOP_POLICIES = [ArrivalStopPolicy, PixelStopPolicy, SSIMStopPolicy];

function recordedStop({ recording }: StoredRun): StopPolicy {
  const { name, options } = recording?.header.stop ?? {};
  const Policy = STOP_POLICIES.find((known) => known.name === name);
  if (Policy) return new Policy(options);
  if (name) warn(`In place of the run's stop policy (${name}), the replay looks for an arrival within 1 mm and 1°.`);
  return new ArrivalStopPolicy();
}

/** Names the frame, which the pipeline cannot. */
function atFrame({ index, name }: StoredFrame, error: unknown): never {
  throw error instanceof CnsError ? new CnsError(`Frame ${name ?? index}: ${error.message}`, { cause: error }) : error;
}

async function play(
  run: StoredRun,
  pipeline: Pipeline,
  stop: StopPolicy,
  options: PlayOptions,
): Promise<ReplayedStep[]> {
  const { goal, follow } = run;
  const { toleranceMm = DEFAULT_TOLERANCE.mm, toleranceDeg = DEFAULT_TOLERANCE.degrees } = stop.settings?.options ?? {};
  const tolerance = { mm: toleranceMm, degrees: toleranceDeg };
  const truth = whyUnscored(run) ? undefined : { bMc: goal.bMc!, distance: goal.distance };
  const began = (run.recording?.steps ?? run.moments)[0].seconds;
  const recorded = new Map(run.recording?.steps.map((step) => [step.index, step]));
  const begin = async (): Promise<void> => {
    await pipeline.setTarget({ image: goal.image, affine: goal.affine }, goal.distance, {
      mask: goal.mask,
      region: goal.region,
    });
    stop.reset();
  };

  const steps: ReplayedStep[] = [];
  await begin();
  for await (const frame of run.frames()) {
    if (options.signal?.aborted) break;
    if (options.stills && steps.length > 0) await begin();
    const facts = { seconds: frame.seconds, bMc: options.scoreOnly ? undefined : frame.bMc, follow };
    const rate = await pipeline.getControlRate(frame.image, facts).catch((error: unknown) => atFrame(frame, error));
    const { status, reason, velocity, data } = rate;
    const seconds = frame.seconds - began;
    const { stopSeconds = seconds, isHeldBack } = recorded.get(frame.index) ?? {};
    const isDone = stop.shouldStop(data, stopSeconds);
    const arrives = isDone && !isHeldBack;
    const said = { status, reason, velocity, matches: data.matches, error: data.error, doubt: data.doubt };
    const verdict = truth && frame.bMc && judgeFrame(rate, frame.bMc, truth, arrives ? tolerance : undefined);
    const stopReason = arrives ? undefined : isDone ? "the arm was held back" : stop.reason;
    const step = { index: frame.index, name: frame.name, seconds, ...said, arrives, stopReason, ...verdict };
    steps.push(step);
    await options.onStep?.(step, { frame, rate });
    await setImmediate(); // lets Ctrl-C in
  }
  if (steps.length > 0 || options.signal?.aborted) return steps;
  throw new CnsError(`None of the frames of "${run.source}" can be read.`);
}

/** As `replay`, for a run that is open already. */
export async function replayRun(run: StoredRun, options: PlayOptions = {}): Promise<ReplayResult> {
  const { recording } = run;
  const stop = options.stop ?? recordedStop(run);
  const pipeline = await Pipeline.create(pipelineOptionsOf(run, options.pipeline));
  try {
    const setup = await pipeline.describe();
    const steps = await play(run, pipeline, stop, options);
    return {
      source: shareable(run.source),
      kind: run.kind,
      made: provenance("replay()"),
      policy: setup.policy,
      detector: setup.settings.detector,
      stop: stop.settings?.name ?? "own",
      frames: steps.length,
      seconds: steps.at(-1)?.seconds ?? 0,
      interrupted: Boolean(options.signal?.aborted) && steps.at(-1)?.index !== run.moments.at(-1)!.index,
      ...findingsOf(run, steps),
      ...(recording && {
        recorded: summaryOf(recording),
        comparison: await compare({ ...run, recording }, setup, steps, options),
      }),
      steps,
    };
  } finally {
    await pipeline.dispose();
  }
}

/** `source` is a recorded run; or a folder of frames or a video, which need a `goal` and a `distance`. */
export async function replay(source: string, options: ReplayOptions = {}): Promise<ReplayResult> {
  check(z.object({ source: z.string().min(1, "a path") }), { source }, "replay");
  check(OPTIONS, options, "replay's options");
  return replayRun(await openRun(source, options), options);
}
