// Runs to a taught goal, once from where the arm stands or many times from random starts, and keeps the record.
import { join } from "node:path";
import { CnsError, Interrupted, messageOf } from "../core/errors.js";
import { Random } from "../core/random.js";
import { mean } from "../core/statistics.js";
import { compose, poseError, zeroTwist, type Pose, type Twist } from "../geometry/pose.js";
import type { StepData } from "../servo/control-rate.js";
import type { ServoResult } from "../servo/loop.js";
import {
  TraceRecorder,
  type EpisodeOutcome,
  type EpisodeTrace,
  type ErrorSize,
  type StatedError,
} from "../servo/trace.js";
import { servoUr5, type Ur5ServoOptions, type Ur5Step } from "./episode.js";
import type { TaughtGoal } from "./goal-file.js";
import { sampleStart, type Spread } from "./arm/orbit.js";
import { rowsOf } from "./stored.js";
import { contradicts, DEFAULT_TOLERANCE, errorAtTarget } from "./taught-pose.js";
import type { ThreadedPipeline } from "./vision-thread.js";

export interface TrialOptions extends Omit<Ur5ServoOptions, "pipeline" | "distance" | "onStep" | "record"> {
  pipeline: Pick<ThreadedPipeline, "setTarget" | "getControlRate"> & Ur5ServoOptions["pipeline"];
  goal: TaughtGoal;
  /** By which the taught pose judges an arrival. 1 mm and 1° unless told. */
  tolerance?: ErrorSize;
  /** The checkpoint's label in the report. */
  policy: string;
  /** Without it there is one run, from where the arm stands. */
  trials?: { count: number; seed: number; spread: Spread; keepGoing?: boolean };
  /** Records each trial into a folder of its own within this one. */
  recordInto?: string;
  onStep?(step: Ur5Step, trial: number): void;
}

export interface Trial {
  ending: ServoResult["ending"] | "stopped";
  /** Why it did not arrive. */
  reason?: string;
  seconds: number;
  steps: number;
  /** The camera against the taught pose, by the robot's own joints. */
  start: { mm: number; degrees: number };
  error: { mm: number; degrees: number };
  /** The same error at the target's middle, where the servo measures its own. */
  errorAtTarget?: ErrorSize;
  /** The last error that the servo stated, and when. A run that ends lost stated it earlier. */
  stated?: StatedError & { seconds: number };
  /** It arrived, but the taught pose says otherwise: either the target was moved, or the arrival is false. */
  contradicted?: boolean;
  /** It was "stopped" by the user, not by a fault. */
  interrupted?: boolean;
  /** The name of its recording's folder. */
  recording?: string;
  /** Where the flange ended. */
  bMf: number[][];
}

/** The way to a start is taken blind, so it has to be short. */
const MAX_APPROACH_MM = 300;

export function meanErrorPx({ goalPx, currentPx, visible }: StepData): number | undefined {
  const seen = [...visible.keys()].filter((i) => visible[i]);
  const gap = (i: number): number =>
    Math.hypot(currentPx[2 * i] - goalPx[2 * i], currentPx[2 * i + 1] - goalPx[2 * i + 1]);
  return seen.length ? mean(seen.map(gap)) : undefined;
}

function reachableStart({ arm, goal }: TrialOptions, bMgoal: Pose, spread: Spread, random: Random): Pose {
  for (let tries = 1; ; tries++) {
    const start = sampleStart(bMgoal, goal.distance, random, spread);
    const obstacle = arm.obstacleAt(start);
    if (!obstacle) return start;
    if (tries === 20)
      throw new CnsError(`The random starts run into ${obstacle}. Lower --start-tilt, or teach elsewhere.`);
  }
}

function reasonFor({ ending, reason }: ServoResult, everSeen: boolean): string | undefined {
  if (ending === "timeout") return `${reason} The limit is set by --max-seconds.`;
  if (ending === "lost" && everSeen)
    return `${reason} If the arm itself drove the target out of view, check the hand-eye transform.`;
  return reason;
}

/** Judges a run that has ended by where the arm now stands. */
function judge(
  options: TrialOptions,
  bMgoal: Pose,
  ending: Trial["ending"],
  data: StepData,
): Pick<Trial, "errorAtTarget" | "contradicted"> {
  const { arm, goal, follow, tolerance = DEFAULT_TOLERANCE } = options;
  if (follow) return {};
  const truth = errorAtTarget(arm.bMc, bMgoal, goal.distance, data);
  return { errorAtTarget: truth, contradicted: ending === "arrived" && contradicts(truth, data, tolerance) };
}

function scoreOf({ arm, trials }: TrialOptions, { ending, contradicted, interrupted }: Trial): EpisodeOutcome {
  if (interrupted) return { success: undefined, ending: "interrupted" };
  if (!arm.link.motionEnabled) return { success: undefined, ending: ending === "stopped" ? ending : "dry run" };
  if (!contradicted) return { success: ending === "arrived", ending };
  // In trials the target stays where it was taught. Before a single run it may well have been moved.
  return { success: trials ? false : undefined, ending: "arrived, but not at the taught pose" };
}

async function runOne(options: TrialOptions, bMgoal: Pose, number: number): Promise<[Trial, EpisodeTrace]> {
  const { arm, goal, pipeline, policy } = options;
  const recorder = new TraceRecorder({ name: `trial ${number}`, policy, wMgoal: bMgoal, goal: goal.image });
  const start = poseError(arm.bMc, bMgoal);
  let last: Ur5Step | undefined;
  const recording = options.recordInto && `trial-${number}`;
  let stated: Trial["stated"];
  let outcome: Pick<Trial, "ending" | "reason" | "interrupted">;
  const record = ({ seconds, data, frame, reason }: Ur5Step, wMc: Pose, velocity: Twist, lost?: boolean): void => {
    const error = errorAtTarget(wMc, bMgoal, goal.distance, data);
    const seen = { matches: data.matches, lost, errorPx: meanErrorPx(data), stated: data.error };
    recorder.add({ seconds, velocity, wMc, error, ...seen }, frame.image, reason);
  };
  try {
    await pipeline.setTarget(goal.image, goal.distance, { mask: goal.mask, region: goal.region });
    const onStep = (step: Ur5Step): void => {
      last = step;
      if (step.data.error) stated = { ...step.data.error, seconds: step.seconds };
      record(step, step.bMc, step.twist, step.data.lost);
      options.onStep?.(step, number);
    };
    const kept = recording ? { folder: join(options.recordInto!, recording), bMgoal } : undefined;
    const result = await servoUr5({ ...options, distance: goal.distance, onStep, record: kept });
    outcome = { ending: result.ending, reason: reasonFor(result, stated !== undefined) };
  } catch (error) {
    if (!last || !(error instanceof CnsError)) throw error;
    outcome = {
      ending: "stopped",
      reason: messageOf(error),
      ...(error instanceof Interrupted && { interrupted: true }),
    };
  }
  if (last) record(last, arm.bMc, zeroTwist());
  const trial: Trial = {
    ...outcome,
    seconds: last?.seconds ?? 0,
    steps: last ? last.index + 1 : 0,
    start,
    error: poseError(arm.bMc, bMgoal),
    stated,
    ...(last && judge(options, bMgoal, outcome.ending, last.data)),
    recording,
    bMf: rowsOf(arm.bMf),
  };
  const trace = await recorder.finish(scoreOf(options, trial));
  return [trial, { ...trace, reason: arm.link.motionEnabled || trial.ending === "stopped" ? trial.reason : undefined }];
}

/** A fault during a trial is that trial's ending, and the last. So is a lost target, unless told to keep going. */
export async function* runTrials(options: TrialOptions): AsyncGenerator<[Trial, EpisodeTrace]> {
  const { arm, goal, trials } = options;
  const bMgoal = compose(goal.bMf, arm.guard.fMc);
  if (!trials || !arm.link.motionEnabled) return yield await runOne(options, bMgoal, 1);
  const { mm } = poseError(arm.bMc, bMgoal);
  if (mm > MAX_APPROACH_MM) {
    throw new CnsError(
      `The camera is ${mm.toFixed(0)} mm from the taught pose. Bring it within ${MAX_APPROACH_MM} mm before trials.`,
    );
  }
  // A goal that does not fit the pipeline, or is not in view, is refused before anything moves.
  await options.pipeline.setTarget(goal.image, goal.distance, { mask: goal.mask, region: goal.region });
  const { status, reason } = await options.pipeline.getControlRate((await options.camera.read()).image);
  if (status === "lost")
    throw new CnsError(`The target is not in view: ${reason}. Trials begin where the camera sees it.`);
  for (let number = 1; number <= trials.count; number++) {
    await arm.moveTo(reachableStart(options, bMgoal, trials.spread, new Random(trials.seed, number)));
    // The frames still under way were taken during the move.
    await arm.link.wait(options.camera.latencySeconds);
    const [trial, trace] = await runOne(options, bMgoal, number);
    yield [trial, trace];
    if (trial.ending === "stopped" || trial.ending === "aborted" || (trial.ending === "lost" && !trials.keepGoing))
      return;
  }
}
