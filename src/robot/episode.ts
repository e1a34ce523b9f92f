// One servo run on the UR5: the common loop, with the follower and the checks around it.
import { CnsError } from "../core/errors.js";
import type { Pose } from "../geometry/pose.js";
import { servoWith, type ServoOptions, type ServoResult, type ServoStep } from "../servo/loop.js";
import { DEFAULT_GAIN } from "../servo/steering/default-gain.js";
import { openRecorder, withEnding } from "../servo/recording/record.js";
import type { Recorder } from "../servo/recording/recorder.js";
import { MOST_AUTO_GAIN } from "../servo/steering/auto-gain.js";
import { PixelStopPolicy, type StopPolicy } from "../servo/stop.js";
import { withVeto } from "../servo/veto.js";
import type { Ur5Arm } from "./arm/arm.js";
import { FollowedPictureWatch } from "./camera/followed-picture.js";
import { checkFrameTimeout, frozenError, interlock } from "./camera/freeze-watch.js";
import { RecordingEnded, type LiveCamera } from "./camera/live-camera.js";
import { withSignOfLife } from "./camera/sign-of-life.js";
import { StillPictureWatch } from "./camera/still-picture.js";
import { DivergenceWatch } from "./divergence.js";
import { Follower, STANDING } from "./follower.js";
import { checkRange } from "./arm/limits.js";

export interface Ur5Step extends ServoStep {
  /** Where the frame was taken, in the base frame. */
  bMc: Pose;
  /** Why the arm is standing still or being slowed, if it is. */
  standstill?: string;
}

/** Without `stop`, a `PixelStopPolicy` ends the run. */
export interface Ur5ServoOptions extends Pick<ServoOptions, "pipeline" | "stop" | "signal" | "record"> {
  arm: Ur5Arm;
  camera: LiveCamera;
  /** From the camera to the scene at the goal, in metres. */
  distance: number;
  /** In 1/s; default 2. "auto" is as high as the delay and the policy allow. */
  gain?: number | "auto";
  /** The target moves: keep up with it. */
  follow?: boolean;
  /** Default 60. */
  maxSeconds?: number;
  /** The arm brakes when no frame has come for this long. Default 0.11. */
  frameTimeoutSeconds?: number;
  onStep?(step: Ur5Step): void;
}

/** A target that is lost for longer ends the run: the arm must not set off when someone steps out of the picture. */
const MAX_LOST_SECONDS = 1;

export function refuseRecording(camera: LiveCamera, enableMotion: boolean): void {
  if (!enableMotion || !camera.recorded) return;
  throw new CnsError(
    `The camera ${camera.name} is a recording, which does not follow the arm, so it may not steer it. ` +
      "Leave out --enable-motion, or use watch:FOLDER for images that a live camera writes.",
  );
}

export const GAIN_RANGE = [0.05, 8, "1/s"] as const;

export type ServoSettings = Pick<Ur5ServoOptions, "gain" | "maxSeconds" | "frameTimeoutSeconds">;

export function checkServoSettings(options: ServoSettings): Required<ServoSettings> {
  const { gain = DEFAULT_GAIN, maxSeconds = 60, frameTimeoutSeconds } = options;
  return {
    gain: gain === "auto" ? gain : checkRange("The gain", gain, ...GAIN_RANGE),
    maxSeconds: checkRange("The time limit", maxSeconds, 0.01, 86400, "seconds"),
    frameTimeoutSeconds: checkFrameTimeout(frameTimeoutSeconds),
  };
}

/**
 * An error that has stopped falling means arrival only if the arm was free to lower it. So the policy's clock leaves
 * out the time that the limits and the speed slider have cost, and its verdict does not count while the arm is held.
 */
function unlessHeldBack(stop: StopPolicy, arm: Ur5Arm): StopPolicy {
  let delayAtStart: number | undefined;
  let freeSeconds = 0;
  return withVeto(stop, {
    clock(seconds) {
      delayAtStart ??= arm.delaySeconds;
      freeSeconds = Math.max(freeSeconds, seconds - (arm.delaySeconds - delayAtStart));
      return freeSeconds;
    },
    holdsBack: () => arm.heldBack,
  });
}

type CheckedOptions = Ur5ServoOptions & Required<ServoSettings> & { stop: StopPolicy; superseded: AbortSignal };

async function runEpisode(options: CheckedOptions, recorder?: Recorder): Promise<ServoResult> {
  const { arm, camera, pipeline, stop, follow, signal, superseded, onStep } = options;
  const { distance, gain, maxSeconds, frameTimeoutSeconds } = options;
  const { link } = arm;
  const watch = new DivergenceWatch(distance, follow ? arm.guard.limits : undefined);
  const followed = follow ? new FollowedPictureWatch(arm, distance) : undefined;
  const picture = followed ?? new StillPictureWatch((seconds) => arm.bMcAt(seconds), distance);
  const mostGain = gain === "auto" ? MOST_AUTO_GAIN : gain;
  const follower = new Follower(arm, camera, { gain: mostGain, distance, nudge: followed?.nudge, superseded });
  let last: Ur5Step | undefined;
  try {
    await camera.peek();
    interlock(arm, camera, frameTimeoutSeconds, picture);
    await arm.engage();
    const loop: ServoOptions = {
      pipeline,
      camera: follower,
      arm: follower,
      stop: camera.recorded ? stop : unlessHeldBack(stop, arm),
      // The follower takes the delay out in every robot cycle, and lowers the gain by itself.
      gain: mostGain,
      follow,
      ...(!link.motionEnabled && { probeMm: 0 }),
      maxSeconds,
      maxLostSeconds: link.motionEnabled ? MAX_LOST_SECONDS : Infinity,
      signal: AbortSignal.any([link.failed, superseded, signal ?? []].flat()),
      onStep(step) {
        const { bMseen: bMc } = follower;
        // Against a stale pose, a good picture would look frozen or wrong.
        const comparable = link.motionEnabled && link.hasStateAt(step.frame.seconds);
        if (comparable) picture.add(step.data, step.frame.seconds);
        const standstill = arm.standstill?.replace(
          STANDING,
          step.data.lost ? "the target is not in view" : "it has arrived",
        );
        last = { ...step, bMc, standstill };
        onStep?.(last);
        const heldBack = arm.heldBack ? standstill : undefined;
        if (comparable && !picture.frozen)
          watch.add({ ...step.data, seconds: step.seconds, velocity: step.velocity, bMc, heldBack });
      },
    };
    const result = await servoWith(withSignOfLife(loop, distance), recorder);
    link.failed.throwIfAborted();
    // To a stop policy, a frozen picture near the goal looks like an error that has settled.
    if (picture.frozen && result.ending === "arrived") throw frozenError(camera, false);
    if (result.ending !== "timeout" || !last?.standstill) return result;
    return { ...result, reason: `${result.reason} As for the arm, ${last.standstill}.` };
  } catch (error) {
    if (error instanceof RecordingEnded && last) {
      return {
        ending: "timeout",
        reason: "The recording has ended.",
        steps: last.index + 1,
        seconds: last.seconds,
        last,
      };
    }
    link.fail(error as Error);
    throw error;
  }
}

/**
 * Resolves with the arm at rest. A fault of the robot or the camera, or a run that diverges, rejects; the script has
 * then ended, and that `Ur5Arm` never moves again. After any call, the arm moves only while this camera works.
 * Another command to the arm, such as `stop`, ends the run as "aborted".
 * The pipeline must not block this thread: use a `ThreadedPipeline`.
 */
export async function servoUr5(given: Ur5ServoOptions): Promise<ServoResult> {
  const { arm, camera, stop = new PixelStopPolicy(), follow } = given;
  const settings = checkServoSettings(given);
  const distance = checkRange("The distance", given.distance, 0.01, 10, "metres");
  refuseRecording(camera, arm.link.motionEnabled);
  if (follow && camera.recorded) {
    throw new CnsError(
      `The camera ${camera.name} is a recording, so the arm's poses are not its own. Leave out --follow.`,
    );
  }
  // Before the first wait, so that a stop() that comes while the recording opens still ends the run.
  const superseded = arm.takeCommand();
  const options = { ...given, ...settings, distance, stop, superseded };
  const recorder = await openRecorder(options, {
    handEye: { pose: arm.guard.fMc, from: "flange" },
    notes: { robot: arm.link.model.name, camera: camera.name, motionEnabled: arm.link.motionEnabled },
  }).catch(async (error: unknown) => {
    if (!superseded.aborted) await arm.brake();
    throw error;
  });
  return withEnding(recorder, runEpisode(options, recorder));
}
