// What the ROS node asks of the pipeline: to check its parameters, to take a goal, and to run the servo on its frames.
import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import { isDeepStrictEqual } from "node:util";
import * as z from "zod";
import { CnsError } from "../../core/errors.js";
import { folderTime } from "../../core/files.js";
import type { Intrinsic } from "../../geometry/camera/camera.js";
import { compose } from "../../geometry/pose.js";
import { sizeOf } from "../../image/check.js";
import { hasSharp } from "../../image/codec.js";
import type { Image } from "../../image/image.js";
import { openGoal, type RunGoal } from "../../replay/goal.js";
import { describeMount } from "../../robot/calibration/hand-eye.js";
import { goalPictures, writePhotoGoal } from "../../robot/goal-file.js";
import { Pipeline } from "../../servo/pipeline.js";
import { openRecorder } from "../../servo/recording/record.js";
import { CAMERA_INFO, intrinsicOf, type CameraInfo } from "./camera-info.js";
import { IMAGE_MESSAGE, imageOf } from "./image-message.js";
import { PoseTrack } from "./pose-track.js";
import { arrivalOnLivePicture, holding, Run, type Command } from "./run.js";
import { poseOfSeven, readSettings, type Settings } from "./settings.js";
import { WatchedArm } from "./watched-arm.js";

export const REQUESTS = {
  check: { parameters: z.unknown() },
  setGoal: { parameters: z.unknown(), info: CAMERA_INFO, image: IMAGE_MESSAGE.nullish() },
  start: { parameters: z.unknown(), info: CAMERA_INFO, hasPoses: z.boolean() },
  step: {
    info: CAMERA_INFO,
    image: IMAGE_MESSAGE,
    seconds: z.number(),
    ageSeconds: z.number(),
    pictureSeconds: z.number(),
    answeredSeconds: z.number().nullish(),
    /** The tip's poses since the last step: each a time, then x, y, z, qx, qy, qz, qw. */
    poses: z.array(z.array(z.number()).length(8)),
  },
  stop: { ending: z.enum(["arrived", "timeout", "lost", "aborted", "stopped"]), reason: z.string().optional() },
};
type Request<Name extends keyof typeof REQUESTS> = z.output<z.ZodObject<(typeof REQUESTS)[Name]>>;

interface Target {
  pipeline: Pipeline;
  goal: RunGoal;
  info: CameraInfo;
  intrinsic: Intrinsic;
}

async function aim(pipeline: Pipeline, goal: RunGoal): Promise<void> {
  await pipeline.setTarget(goal, goal.distance, { region: goal.region });
}

function checkSize(image: Image, intrinsic: Intrinsic): Image {
  if (sizeOf(image) === sizeOf(intrinsic)) return image;
  throw new CnsError(
    `The camera's image is ${sizeOf(image)}, but its CameraInfo is for ${sizeOf(intrinsic)}. ` +
      "Check that the two topics belong together, and that it was calibrated at this size.",
  );
}

function checkSameCamera(info: CameraInfo, target: Target): void {
  const changed = Object.keys(info).filter(
    (key) => !isDeepStrictEqual(info[key as keyof CameraInfo], target.info[key as keyof CameraInfo]),
  );
  if (changed.length === 0) return;
  throw new CnsError(
    `The CameraInfo has changed since the goal was set, in ${changed.join(", ")}. Set the goal again.`,
  );
}

function newFolderIn(parent: string): string {
  const first = resolve(join(parent, folderTime()));
  let folder = first;
  for (let count = 2; existsSync(folder); count++) folder = `${first}-${count}`;
  return folder;
}

/** Calls must not overlap. */
export class RosSession {
  #target?: Target;
  #active?: { run: Run; target: Target; settings: Settings; poses?: PoseTrack };
  readonly #savedGoals = new Set<string>();

  /** Checks the parameters. Says where they put the camera, and whether the client must decode a JPEG by itself. */
  async check({ parameters }: Request<"check">): Promise<{ mount: string; decodesJpeg: boolean }> {
    const { eMc, tip_frame: tip } = await readSettings(parameters);
    return { mount: describeMount(eMc, { link: tip }), decodesJpeg: await hasSharp() };
  }

  /** Returns what there is to say of the goal. If it fails, the previous goal stays. */
  async setGoal({ parameters, info, image }: Request<"setGoal">): Promise<string> {
    const settings = await readSettings(parameters);
    if (this.#active) throw new CnsError("A run is under way. Stop it first.");
    const intrinsic = await intrinsicOf(info, settings.rectified);
    const source = settings.goal ?? (image && checkSize(await imageOf(image), intrinsic));
    if (!source) throw new CnsError("There is neither a frame nor a file to take the goal from.");
    const goal = await openGoal({ ...settings, goal: source }, undefined, undefined, "the parameter distance");
    const options = { intrinsic };
    const pipeline = await (settings.pipeline
      ? Pipeline.fromFile(settings.pipeline, options)
      : Pipeline.create(options));
    const savePath = settings.goal ? undefined : settings.save_goal;
    try {
      await aim(pipeline, goal);
      if (savePath) await this.#save(resolve(savePath), goal);
    } catch (error) {
      await pipeline.dispose();
      throw error;
    }
    await this.#target?.pipeline.dispose();
    this.#target = { pipeline, goal, info, intrinsic };
    const { corners, edges, warnings } = pipeline.assessment!;
    const origin = settings.goal ? `"${settings.goal}"` : "the current frame";
    const kept = savePath ? [`It is kept in "${resolve(savePath)}".`] : [];
    return [`The goal is ${origin}, with ${corners + edges} nodes.`, ...kept, ...warnings].join(" ");
  }

  async start({ parameters, info, hasPoses }: Request<"start">): Promise<string> {
    const settings = await readSettings(parameters);
    const target = this.#target;
    if (!target) throw new CnsError("There is no goal yet. Call set_goal first.");
    if (this.#active) throw new CnsError("A run is under way. Stop it first.");
    checkSameCamera(info, target);
    const { pipeline, goal } = target;
    // The arm has been elsewhere since the last run, so nothing that was tracked then may carry over.
    if ((await pipeline.describe()).framesSeen) await aim(pipeline, goal);
    const poses = hasPoses ? new PoseTrack() : undefined;
    const arm = new WatchedArm(settings, goal.distance, poses);
    const stop = arrivalOnLivePicture(settings, arm);
    const record = settings.record && newFolderIn(settings.record);
    const known = { handEye: { pose: settings.eMc }, notes: { parameters } };
    const recorder = await openRecorder({ record, pipeline, stop }, known);
    const run = new Run({ settings, pipeline, arm, stop, distanceM: goal.distance, recorder });
    this.#active = { run, target, settings, poses };
    return record ? `Started, and recording into "${record}".` : "Started.";
  }

  /** After an error, or a command that ends the run, call `stop`. */
  async step({ info, image: message, poses: samples, ...times }: Request<"step">): Promise<Command> {
    if (!this.#active) throw new CnsError("No run is under way. Call start first.");
    const { run, target, settings, poses } = this.#active;
    checkSameCamera(info, target);
    const image = checkSize(await imageOf(message), target.intrinsic);
    for (const [seconds, ...bMe] of samples) {
      poses?.add(seconds, compose(poseOfSeven(bMe, "The arm's pose"), settings.eMc));
    }
    if (poses && !poses.covers(times.seconds)) {
      return holding("no pose of the arm is stamped near the frame's time. Check pose_topic", times.seconds);
    }
    return run.step({ image, ...times, bMc: poses?.at(times.seconds) });
  }

  /** Ends the run, if there is one, and completes its recording. */
  async stop(ending: Request<"stop">): Promise<void> {
    const run = this.#active?.run;
    this.#active = undefined;
    await run?.close(ending);
  }

  async dispose(): Promise<void> {
    await this.stop({ ending: "aborted", reason: "The node has ended." });
    await this.#target?.pipeline.dispose();
    this.#target = undefined;
  }

  /** A goal may be taken again and again, but one from another day is never overwritten. */
  async #save(path: string, goal: RunGoal): Promise<void> {
    const { image, mask } = goalPictures(path);
    const taken = [path, image, ...(goal.mask ? [mask] : [])].find((file) => existsSync(file));
    if (taken && !this.#savedGoals.has(path)) {
      throw new CnsError(`"${taken}" exists already. Give it as goal to use it, or choose another save_goal.`);
    }
    await writePhotoGoal(path, goal);
    this.#savedGoals.add(path);
  }
}
