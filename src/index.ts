// The public interface. Nothing here may load the simulator or the trainer.
import type { ReplayOptions } from "./replay/replay.js";
import type { ReplayResult } from "./replay/result.js";
import { provideViewer } from "./servo/viewer.js";

export { CnsError } from "./core/errors.js";
export type { Assessment } from "./estimation/assessment.js";
export type { TargetError } from "./estimation/error.js";
export { type Intrinsic, toNormalised, toPixel } from "./geometry/camera/camera.js";
export { readIntrinsic } from "./geometry/camera/intrinsic-file.js";
export { readImage, readMask, writeImage } from "./image/codec.js";
export {
  compose,
  invert,
  move,
  type Pose,
  poseError,
  poseFromMatrix,
  poseToMatrix,
  transformPoint,
  type Twist,
} from "./geometry/pose.js";
export type { GrayImage, Image, PixelFormat } from "./image/image.js";
export { Controller } from "./policy/controller.js";
export type { ReplayOptions } from "./replay/replay.js";
export type { ReplayedStep, ReplayResult } from "./replay/result.js";
export { type ArrivalOptions, ArrivalStopPolicy } from "./servo/arrival.js";
export type { ControlRate, StepData, Timing } from "./servo/control-rate.js";
export type { Arm, Camera, Course, Frame } from "./servo/devices.js";
export type { FrameOptions, TargetOptions } from "./servo/goal.js";
export { servo, type ServoOptions, type ServoResult, type ServoStep } from "./servo/loop.js";
export { type MatchEstimate, MatchEstimator } from "./servo/match-estimator.js";
export type { PipelineOptions } from "./servo/options.js";
export { Pipeline } from "./servo/pipeline.js";
export type { RecordOptions } from "./servo/recording/record.js";
export type { RecordingSummary } from "./servo/recording/recorder.js";
export type { PipelineSetup } from "./servo/setup.js";
export { PixelStopPolicy, SSIMStopPolicy, type StopOptions, type StopPolicy } from "./servo/stop.js";
export type { ViewedFrame, Viewer } from "./servo/viewer.js";

/** Runs a recorded run again; or a folder of frames or a video, which need a `goal` and a `distance`. */
export async function replay(source: string, options?: ReplayOptions): Promise<ReplayResult> {
  return (await import("./replay/replay.js")).replay(source, options);
}

provideViewer(async (panels) => (await import("./view/live.js")).LivePage.open({ panels }));
