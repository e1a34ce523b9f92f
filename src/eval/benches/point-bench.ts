// Runs episodes without images: the point simulator, or a user's environment, stands in for the camera and the front end.
import { Random } from "../../core/random.js";
import { DEFAULT_INTRINSIC, type Intrinsic } from "../../geometry/camera/camera.js";
import { Controller } from "../../policy/controller.js";
import type { ServoStep } from "../../servo/loop.js";
import { PixelStopPolicy } from "../../servo/stop.js";
import { SceneRobot } from "../../sim/environments/scene-robot.js";
import { SceneRun } from "../../sim/environments/scene-run.js";
import { runEpisode, type EpisodeOptions } from "../../sim/episode.js";
import { pointPipeline } from "../../sim/points/point-pipeline.js";
import { PointRobot } from "../../sim/points/point-robot.js";
import { POINT_CONDITIONS, type PointConditionName } from "../../sim/points/conditions.js";
import { PointWorld, type PointFrame } from "../../sim/points/point-world.js";
import { fitScene } from "../../sim/points/working-camera.js";
import { samplePoses } from "../../sim/scenes/thirds.js";
import { EpisodeLog, type Oversight, type Task } from "../episode-log.js";
import type { JournalEntry } from "../journal/journal.js";
import { sceneSeed, type Plan } from "../plan.js";
import type { JobRunner } from "../../core/workers/process-pool.js";
import { PROTOCOL } from "../../sim/protocol.js";

/** As in the published training: ideal keypoints can be matched from any side. */
const LOWEST_START_DEG = 30;

/** One episode's scene, with a robot at its start. */
interface Setting {
  robot: EpisodeOptions["robot"] & { readonly seen: PointFrame };
  scene: Pick<SceneRun, "goalPoints" | "scenePoints" | "distancePrior" | "wMgoal"> & { dispose?(): Promise<void> };
  intrinsic: Intrinsic;
  /** Where other bodies move, the points' mean distance from the goal does not say when to stop. */
  runsToTheEnd?: boolean;
}

async function openSetting(plan: Plan, episode: number): Promise<Setting> {
  const seed = sceneSeed(plan, episode);
  const random = new Random(seed, 0x9017);
  if (plan.env === "points") {
    const named = POINT_CONDITIONS[plan.condition as PointConditionName];
    const { conditions, wMstart, wMgoal, intrinsic } = fitScene(
      named,
      samplePoses(seed, LOWEST_START_DEG),
      plan.camera,
    );
    const scene = new PointWorld(random, conditions, wMgoal, intrinsic);
    const robot = new PointRobot(scene, wMstart, plan.rateHz);
    return { scene, robot, intrinsic, runsToTheEnd: conditions.others !== undefined };
  }
  const intrinsic = plan.pipeline?.intrinsic ?? DEFAULT_INTRINSIC;
  const scene = await SceneRun.open(plan.env, random, { purpose: "evaluation", intrinsic });
  return { scene, robot: new SceneRobot(scene, await scene.begin(), plan.rateHz), intrinsic };
}

export class PointBench implements JobRunner<Task, JournalEntry> {
  private constructor(
    private readonly plan: Plan,
    private readonly controllers: Controller[],
    private readonly oversight: Oversight,
  ) {}

  static async open(plan: Plan, oversight: Oversight): Promise<PointBench> {
    const controllers: Controller[] = [];
    for (const checkpoint of plan.checkpoints) {
      controllers.push(await Controller.create({ checkpoint, device: plan.pipeline?.device }));
    }
    return new PointBench(plan, controllers, oversight);
  }

  async *run({ episode, policies }: Task): AsyncIterable<JournalEntry> {
    for (const policy of policies) {
      const setting = await openSetting(this.plan, episode);
      yield await this.#servo(setting, episode, policy).finally(() => setting.scene.dispose?.());
    }
  }

  async dispose(): Promise<void> {
    for (const controller of this.controllers) await controller.dispose();
  }

  async #servo(
    { robot, scene, intrinsic, runsToTheEnd }: Setting,
    episode: number,
    policy: number,
  ): Promise<JournalEntry> {
    const { plan, oversight } = this;
    const controller = this.controllers[policy];
    const { goalPoints, scenePoints, wMgoal } = scene;
    await controller.setTarget(goalPoints, scene.distancePrior);
    const log = new EpisodeLog(plan, { episode, policy, wMstart: robot.wMc, wMgoal, scenePoints }, oversight);
    const pipeline = pointPipeline({ policy: controller, goalPoints, intrinsic, locate: () => robot.seen });
    const gauge = new PixelStopPolicy(PROTOCOL.stop);
    const stop = runsToTheEnd ? undefined : gauge;
    const onStep = (step: ServoStep): void => {
      const { goalPx, currentPx, visible, clusterOf, centres } = step.data;
      const { velocity, status } = step;
      oversight.watcher?.showFrame({ goalPx, currentPx, visible, clusterOf, centres, velocity, status });
      if (!stop) gauge.shouldStop(step.data, step.seconds); // only for its error, which the report draws
      log.add(step, robot.wMc, gauge.error * intrinsic.K[0]);
    };
    return log.finish(await runEpisode({ robot, wMgoal, rateHz: plan.rateHz, pipeline, stop, onStep }));
  }
}
