// Runs the episodes of jobs: the simulated cell, the real pipeline and the real servo loop.
import { CnsError } from "../../core/errors.js";
import type { JobRunner } from "../../core/workers/process-pool.js";
import { transformPoint, zeroTwist } from "../../geometry/pose.js";
import type { Vec3 } from "../../geometry/vector.js";
import type { Image } from "../../image/image.js";
import type { ServoStep } from "../../servo/loop.js";
import type { Pipeline } from "../../servo/pipeline.js";
import { TraceRecorder } from "../../servo/trace.js";
import { TimedCamera } from "../../sim/episode.js";
import { CAMERA_BODY, PART_BODY } from "../../sim/jobs/layout.js";
import { openJob, type Job } from "../../sim/jobs/open-job.js";
import type { SceneAssets } from "../../sim/scenes/scene-surfaces.js";
import { openAssets } from "../../sim/scenes/stage.js";
import type { Oversight, Task } from "../episode-log.js";
import type { JournalEntry } from "../journal/journal.js";
import { openPipelines } from "../pipelines.js";
import type { Plan } from "../plan.js";
import { jobOf } from "./job-plan.js";
import { JobScorer, type JobOutcome } from "./job-scorer.js";
import { servoJob, statedError, teach } from "./servo-job.js";

/** Points of each body that stand for it in 3-D views. */
const POINTS_A_BODY = 30;
const BOX_COLOUR = [0, 255, 120];
const BOX_LINE_PX = 2;

function outline({ world }: Job, seconds: number): Vec3[] {
  const poses = world.posesAt(seconds);
  return world.bodies.slice(0, -1).flatMap(({ surfaces }, body) => {
    const wMo = poses[body];
    if (!wMo || body === CAMERA_BODY) return [];
    return Array.from({ length: POINTS_A_BODY }, (_, i) => {
      const { positions } = surfaces[i % surfaces.length];
      const at = 3 * Math.floor((i * positions.length) / 3 / POINTS_A_BODY);
      return transformPoint(wMo, [positions[at], positions[at + 1], positions[at + 2]]);
    });
  });
}

/** The goal picture, with the region drawn in. */
function markedGoal({ goal, region }: Job): Image {
  if (!region) return goal;
  const [left, top, width, height] = region;
  const data = goal.data.slice();
  for (let y = 0; y < height; y++) {
    for (let x = 0; x < width; x++) {
      const isOnLine = Math.min(x, y, width - 1 - x, height - 1 - y) < BOX_LINE_PX;
      if (isOnLine) data.set(BOX_COLOUR, 3 * ((top + y) * goal.width + left + x));
    }
  }
  return { ...goal, data };
}

function endingInWords({ ending, arrival, crashed }: JobOutcome): string {
  const words = arrival && arrival !== "true" ? `${arrival} arrival` : ending;
  return crashed && ending !== "crashed" ? `${words}, crashed` : words;
}

export class JobBench implements JobRunner<Task, JournalEntry> {
  private constructor(
    private readonly plan: Plan,
    private readonly assets: SceneAssets,
    private readonly pipelines: Pipeline[],
    private readonly oversight: Oversight,
  ) {}

  static async open(plan: Plan, oversight: Oversight): Promise<JobBench> {
    const assets = await openAssets(plan);
    return new JobBench(plan, assets, await openPipelines(plan, oversight.watcher), oversight);
  }

  async *run({ episode, policies }: Task): AsyncIterable<JournalEntry> {
    const { jobs, renderer, pipeline, labels } = this.plan;
    const { name, changes, seed } = jobOf(jobs!, this.plan.seed, episode);
    const options = { ...this.assets, changes, flaws: jobs!.flaws, renderer, intrinsic: pipeline!.intrinsic };
    for (const policy of policies) {
      // Opened anew, so that every policy gets the same goal picture and the same noise.
      const job = await openJob(name, seed, options);
      try {
        yield {
          episode,
          policy,
          job: name,
          seed,
          ...(await this.#runOne(job, this.pipelines[policy], labels[policy])),
        };
      } finally {
        job.dispose();
      }
    }
  }

  async dispose(): Promise<void> {
    for (const pipeline of this.pipelines.splice(0)) await pipeline.dispose();
  }

  async #runOne(job: Job, pipeline: Pipeline, policy: string): Promise<JobOutcome & Pick<JournalEntry, "trace">> {
    const { robot, world } = job;
    const { watcher, signal } = this.oversight;
    const name = `${job.name} ${job.seed}`;
    const recorder = new TraceRecorder({ name, policy, group: world.bodies[PART_BODY].name, goal: markedGoal(job) });
    const scorer = new JobScorer(job);
    const camera = new TimedCamera(robot);
    const onStep = (step: ServoStep): "abort" | undefined => {
      signal?.throwIfAborted();
      const { seconds, frame, data, twist: velocity } = step;
      const stated = statedError(step);
      const error = scorer.step(frame.seconds, data, camera.stageMs(step.timing), stated);
      const { wMc } = robot;
      recorder.add({ seconds, wMc, velocity, matches: data.matches, lost: data.lost, error, stated }, frame.image);
      watcher?.showScene({ wMc, wMgoal: world.wantedAt(robot.seconds), scenePoints: outline(job, robot.seconds) });
      return robot.crashed ? "abort" : undefined;
    };

    watcher?.reset(`${name}, ${policy}`);
    const refusal = await teach(pipeline, job).catch((error: unknown) => {
      if (error instanceof CnsError) return error.message;
      throw error;
    });
    if (refusal) recorder.add({ seconds: 0, wMc: robot.wMc, velocity: zeroTwist(), matches: 0, lost: true });
    const { ending, reason } = refusal
      ? { ending: "unusable goal" as const, reason: refusal }
      : await servoJob(job, { pipeline, camera, onStep });
    const wMgoal = job.settings.absent ? undefined : world.wantedAt(robot.seconds);
    const scenePoints = outline(job, robot.seconds);
    const outcome = ending === "aborted" ? scorer.finish("crashed") : scorer.finish(ending, reason);

    const { success, mm, degrees } = outcome;
    const recorded = await recorder.finish({ success, ending: endingInWords(outcome) });
    const finalError = mm === null || degrees === null ? undefined : { mm, degrees };
    return { ...outcome, trace: { ...recorded, wMgoal, scenePoints, finalError, reason: outcome.reason } };
  }
}
