// Drives one episode from images at a time, and saves it as a trajectory.
import { join } from "node:path";
import { warn } from "../../core/errors.js";
import { writeAtomic } from "../../core/files.js";
import { createFrontEnd } from "../../servo/front-end.js";
import type { FrontEndOptions } from "../../features/options.js";
import type { FrontEnd } from "../../servo/front-end.js";
import { poseError, type Pose } from "../../geometry/pose.js";
import { norm, subtract } from "../../geometry/vector.js";
import type { Image } from "../../image/image.js";
import { Controller } from "../../policy/controller.js";
import { PixelStopPolicy, type StopPolicy } from "../../servo/stop.js";
import { runEpisode } from "../../sim/episode.js";
import { ImageEpisode, trainingSeed, type ImageEpisodeOptions } from "../../sim/image-episode.js";
import type { Flaws } from "../../sim/jobs/flaws.js";
import { pointPipeline, type PointPolicy } from "../../sim/points/point-pipeline.js";
import { Stage, type StageSettings } from "../../sim/scenes/stage.js";
import { TEACHER_REGISTRY } from "../../sim/teachers.js";
import { encodeTrajectory, type TrajectoryFrame } from "../../sim/trajectory.js";
import type { JobRunner } from "../../core/workers/process-pool.js";
import { PROTOCOL } from "../../sim/protocol.js";

export interface RecordPlan extends StageSettings, ImageEpisodeOptions {
  folder: string;
  seed: number;
  rateHz: number;
  teacher: string;
  /** What drives: a checkpoint (undefined for the shipped one), or else the teacher. */
  policy?: { checkpoint?: string; device?: string };
  frontEnd: FrontEndOptions;
  /** What the files' names begin with: the environment, or the jobs. */
  series: readonly string[];
  /** For jobs, and only for them. */
  flaws?: Flaws;
  /** Stored in each file. `identity` is the JSON of all that decides an episode but its seed; the rest is for people. */
  about: Record<string, string>;
}

export interface RecordTask {
  series: string;
  number: number;
}

export interface Recorded {
  frames: number;
  bytes: number;
}

/** The teacher is exact, so its episodes end here, well within any front end's noise. */
const TEACHER_ARRIVES = { mm: 0.05, degrees: 0.005 };

/** Drives and stops by the truth in the newest of `frames`, whatever the front end found in it. */
function teacherAsDriver(frames: readonly TrajectoryFrame[], wMgoal: Pose): { policy: PointPolicy; stop: StopPolicy } {
  const policy: PointPolicy = {
    clusterOf: new Int32Array(),
    centres: new Int32Array(),
    step: async () => ({ velocity: frames.at(-1)!.teacher!, status: "ok", timing: { graph: 0, network: 0 } }),
  };
  const shouldStop = (): boolean => {
    const { mm, degrees } = poseError(frames.at(-1)!.wMc, wMgoal);
    return mm < TEACHER_ARRIVES.mm && degrees < TEACHER_ARRIVES.degrees;
  };
  return { policy, stop: { shouldStop, reset: () => undefined } };
}

export function trajectoryPath({ folder, seed }: RecordPlan, { series, number }: RecordTask, kind?: string): string {
  return join(folder, `${series}-${seed}-${String(number).padStart(5, "0")}${kind ? `-${kind}` : ""}.safetensors`);
}

/** The metadata of one episode's files. */
export function aboutEpisode(plan: RecordPlan, seed: number, driver?: Controller): Record<string, string> {
  const weightsHash = driver?.policy.weightsHash;
  return { ...plan.about, sceneSeed: String(seed), ...(weightsHash && { weightsHash }) };
}

export class Recorder implements JobRunner<RecordTask, Recorded> {
  private constructor(
    private readonly plan: RecordPlan,
    private readonly stage: Stage,
    private readonly frontEnd: FrontEnd,
    private readonly controller?: Controller,
  ) {}

  static async open(plan: RecordPlan): Promise<Recorder> {
    const [stage, frontEnd] = [await Stage.open(plan), await createFrontEnd(plan.frontEnd)];
    return new Recorder(plan, stage, frontEnd, plan.policy && (await Controller.create(plan.policy)));
  }

  async *run(task: RecordTask): AsyncIterable<Recorded> {
    const { plan } = this;
    const { number } = task;
    const seed = trainingSeed(plan.seed, number);
    const episode = await ImageEpisode.open(this.stage, this.frontEnd, seed, plan);
    if (!episode) {
      warn(`Episode ${number} is left out: its goal image has too little texture for ${plan.frontEnd.detector}.`);
      return yield { frames: 0, bytes: 0 };
    }
    const frames = await this.#drive(episode).finally(() => episode.dispose());
    const bytes = encodeTrajectory({ about: aboutEpisode(plan, seed, this.controller), ...episode.goal, frames });
    await writeAtomic(trajectoryPath(plan, task), bytes);
    yield { frames: frames.length, bytes: bytes.length };
  }

  async dispose(): Promise<void> {
    await this.frontEnd.dispose();
    await this.controller?.dispose();
  }

  async #drive(episode: ImageEpisode): Promise<TrajectoryFrame[]> {
    const { controller, plan } = this;
    const { robot } = episode;
    const { wMgoal, centre, goalPoints } = episode.goal;
    await controller?.setTarget(goalPoints, norm(subtract(wMgoal.t, centre)));
    const frames: TrajectoryFrame[] = [];
    const locate = async (image: Image): Promise<TrajectoryFrame> => {
      const seen = await episode.locate(image);
      const frame = { ...seen, teacher: TEACHER_REGISTRY.get(plan.teacher)(seen.wMc, wMgoal, centre) };
      frames.push(frame);
      return frame;
    };
    const { policy, stop } = controller
      ? { policy: controller, stop: new PixelStopPolicy(PROTOCOL.stop) }
      : teacherAsDriver(frames, wMgoal);
    const pipeline = pointPipeline({ policy, goalPoints, intrinsic: robot.intrinsic, locate });
    await runEpisode({ robot, wMgoal, rateHz: plan.rateHz, pipeline, stop });
    return frames;
  }
}
