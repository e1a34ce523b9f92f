// Runs episodes from images: a simulated robot, the real pipeline and the real servo loop.
import { CnsError, warn } from "../../core/errors.js";
import { Random } from "../../core/random.js";
import { toNormalised, type Intrinsic } from "../../geometry/camera/camera.js";
import type { Pose } from "../../geometry/pose.js";
import { norm, type Vec3 } from "../../geometry/vector.js";
import type { ServoStep } from "../../servo/loop.js";
import type { Pipeline } from "../../servo/pipeline.js";
import { PixelStopPolicy } from "../../servo/stop.js";
import { runEpisode } from "../../sim/episode.js";
import { placeScans } from "../../sim/scenes/scans.js";
import type { Scene } from "../../sim/scenes/scene.js";
import { SimulatedRobot } from "../../sim/simulated-robot.js";
import { Stage, type StageSettings } from "../../sim/scenes/stage.js";
import type { World } from "../../sim/world.js";
import { EpisodeLog, type Oversight, type Task } from "../episode-log.js";
import type { JournalEntry } from "../journal/journal.js";
import { openPipelines } from "../pipelines.js";
import { sceneSeed, type Plan } from "../plan.js";
import type { JobRunner } from "../../core/workers/process-pool.js";
import { PROTOCOL } from "../../sim/protocol.js";

/** A grid of what the goal sees, to stand for the scene in 3-D views. */
function outline(world: World, wMgoal: Pose, intrinsic: Intrinsic): Vec3[] {
  const [columns, rows] = [14, 11];
  return Array.from({ length: columns * rows }, (_, i) => {
    const [u, v] = [((i % columns) + 0.5) / columns, (Math.floor(i / columns) + 0.5) / rows];
    return world.pointAt(wMgoal, ...toNormalised(intrinsic, u * intrinsic.width, v * intrinsic.height));
  }).filter((point) => point !== undefined);
}

export class ImageBench implements JobRunner<Task, JournalEntry> {
  private constructor(
    private readonly plan: Plan,
    private readonly stage: Stage,
    private readonly pipelines: Pipeline[],
    private readonly oversight: Oversight,
  ) {}

  static async open(plan: Plan, env: StageSettings["env"], oversight: Oversight): Promise<ImageBench> {
    const stage = await Stage.open({ ...plan, env });
    return new ImageBench(plan, stage, await openPipelines(plan, oversight.watcher), oversight);
  }

  async *run({ episode, policies }: Task): AsyncIterable<JournalEntry> {
    const scene = this.plan.scenes?.[episode] ?? this.stage.sample(sceneSeed(this.plan, episode));
    const world = await this.stage.build(
      this.plan.scans?.length ? placeScans(scene, this.stage.assets.meshes!) : scene,
    );
    try {
      const scenePoints = outline(world, scene.wMgoal, this.plan.pipeline!.intrinsic!);
      for (const policy of policies) yield await this.#servo(scene, world, { episode, policy, scenePoints });
    } finally {
      world.dispose();
    }
  }

  async dispose(): Promise<void> {
    for (const pipeline of this.pipelines.splice(0)) await pipeline.dispose();
  }

  async #servo(
    { wMstart, wMgoal }: Scene,
    world: World,
    facts: { episode: number; policy: number; scenePoints: Vec3[] },
  ): Promise<JournalEntry> {
    const { plan } = this;
    const { rateHz, effects } = plan;
    const intrinsic = plan.pipeline!.intrinsic!;
    // Every policy gets the same goal image and the same noise.
    const seed = new Random(plan.seed, facts.episode).index(2 ** 32);
    const robot = new SimulatedRobot({ world, wMc: wMstart, intrinsic, rateHz, effects, seed });
    const [pipeline, goal] = [this.pipelines[facts.policy], robot.photograph(wMgoal)];
    const usable = await pipeline.setTarget(goal, norm(wMgoal.t)).then(
      () => true,
      (error: unknown) => {
        if (!(error instanceof CnsError)) throw error;
        warn(`Scene ${facts.episode} counts as a failure. ${error.message}`);
        return false;
      },
    );
    const log = new EpisodeLog(plan, { ...facts, wMstart, wMgoal, goal }, this.oversight);
    if (!usable) return log.finishUnusable(rateHz);

    const stop = new PixelStopPolicy(PROTOCOL.stop);
    const onStep = (step: ServoStep): void => log.add(step, robot.wMc, stop.error * intrinsic.K[0]);
    return log.finish(await runEpisode({ robot, wMgoal, rateHz, pipeline, stop, onStep }));
  }
}
