// Drives one episode of a job at a time, and matches each frame in two ways. Each way gives a trajectory of its own.
import { writeAtomic } from "../../core/files.js";
import type { JobRunner } from "../../core/workers/process-pool.js";
import { Random } from "../../core/random.js";
import { maskOf } from "../../features/keypoints.js";
import { toGray } from "../../image/image.js";
import { Controller } from "../../policy/controller.js";
import { createFrontEnd, type FrontEnd } from "../../servo/front-end.js";
import { Vision } from "../../servo/vision.js";
import { trainingSeed } from "../../sim/image-episode.js";
import type { JobName } from "../../sim/jobs/catalogue.js";
import { JobBodies } from "../../sim/jobs/job-bodies.js";
import { openJob, type Job } from "../../sim/jobs/open-job.js";
import type { SceneAssets } from "../../sim/scenes/scene-surfaces.js";
import { openAssets } from "../../sim/scenes/stage.js";
import { TEACHER_REGISTRY } from "../../sim/teachers.js";
import { encodeTrajectory } from "../../sim/trajectory.js";
import { policyDriver, teacherDriver } from "./job-drivers.js";
import { MatchStream } from "./match-stream.js";
import { aboutEpisode, trajectoryPath, type Recorded, type RecordPlan, type RecordTask } from "./recorder.js";

/** `tracked` is what a `Pipeline` hands to its policy. `detected` is all that the detector matches, right or wrong. */
export const MATCH_KINDS = ["tracked", "detected"] as const;
type Streams = Record<(typeof MATCH_KINDS)[number], MatchStream>;

/** Time enough for half a turn at the arm's limit, and then to come within a millimetre. */
const MAX_SECONDS = 4;
/** In this share of the episodes with a region the detector keeps to it. In the others the bench may be the largest body. */
const CONFINED_SHARE = 0.5;

export class JobRecorder implements JobRunner<RecordTask, Recorded> {
  private constructor(
    private readonly plan: RecordPlan,
    private readonly assets: SceneAssets,
    private readonly vision: Vision,
    private readonly detector: FrontEnd,
    private readonly controller?: Controller,
  ) {}

  static async open(plan: RecordPlan): Promise<JobRecorder> {
    const assets = await openAssets(plan);
    const vision = await Vision.create(plan.frontEnd);
    const detector = await createFrontEnd({ ...plan.frontEnd, tracking: false, ransac: false });
    return new JobRecorder(plan, assets, vision, detector, plan.policy && (await Controller.create(plan.policy)));
  }

  async *run(task: RecordTask): AsyncIterable<Recorded> {
    const { plan } = this;
    const { renderer, intrinsic, flaws } = plan;
    const seed = trainingSeed(plan.seed, task.number);
    const job = await openJob(task.series as JobName, seed, { ...this.assets, renderer, intrinsic, flaws });
    const streams = await this.#drive(job).finally(() => job.dispose());
    const kept = MATCH_KINDS.flatMap((matches) => {
      const trajectory = streams[matches].trajectory(TEACHER_REGISTRY.get(plan.teacher));
      return trajectory ? [{ matches, trajectory }] : [];
    });
    const recorded = { frames: 0, bytes: 0 };
    for (const { matches, trajectory } of kept) {
      const about = {
        ...aboutEpisode(plan, seed, this.controller),
        job: job.name,
        matches,
        files: String(kept.length),
      };
      const bytes = encodeTrajectory({ about, ...trajectory });
      await writeAtomic(trajectoryPath(plan, task, matches), bytes);
      recorded.frames += trajectory.frames.length;
      recorded.bytes += bytes.length;
    }
    yield recorded;
  }

  async dispose(): Promise<void> {
    await this.vision.dispose();
    await this.detector.dispose();
    await this.controller?.dispose();
  }

  async #openStreams(job: Job, bodies: JobBodies, random: Random): Promise<Streams> {
    const { vision, detector } = this;
    const { goal, region, intrinsic } = job;
    const gray = toGray(goal);
    const follow = job.settings.belt !== undefined;
    const { nodes } = await vision.setGoal({ image: goal, gray, region }, intrinsic, job.distance);
    const trackedPx = Float32Array.from(nodes.flatMap(({ x, y }) => [x, y]));
    const box = region && { x: region[0], y: region[1], width: region[2], height: region[3] };
    const detectedPx = await detector.setGoal(gray, random.chance(CONFINED_SHARE) ? maskOf(gray, box) : undefined);
    return {
      tracked: new MatchStream(bodies, intrinsic, trackedPx, ({ image, seconds, bMc }, grayFrame) =>
        vision.see(image, grayFrame, { seconds, bMc, follow }),
      ),
      detected: new MatchStream(bodies, intrinsic, detectedPx, (_, grayFrame) => detector.locate(grayFrame)),
    };
  }

  async #drive(job: Job): Promise<Streams> {
    const { robot } = job;
    const random = new Random(job.seed, 0xd21e, ...Buffer.from(job.name));
    const bodies = new JobBodies(job);
    const streams = await this.#openStreams(job, bodies, random);
    const { tracked, detected } = streams;
    const driver =
      this.controller && !tracked.hasGivenUp
        ? await policyDriver(this.controller, tracked.goalPoints, job.distance)
        : teacherDriver(job, bodies, TEACHER_REGISTRY.get(this.plan.teacher), random);
    while (robot.seconds < MAX_SECONDS && !robot.crashed && !(tracked.hasGivenUp && detected.hasGivenUp)) {
      const frame = await robot.read();
      const gray = toGray(frame.image);
      await detected.add(frame, gray);
      const command = await driver(await tracked.add(frame, gray));
      if (!command) break;
      await robot.drive(command);
    }
    return streams;
  }
}
