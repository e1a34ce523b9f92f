// Records a dataset: one trajectory file for each episode, in all cores. Run again, it adds what is missing.
import { existsSync } from "node:fs";
import { basename } from "node:path";
import { CnsError } from "../../core/errors.js";
import { Progress } from "../../core/progress.js";
import { DEFAULT_INTRINSIC, type Intrinsic } from "../../geometry/camera/camera.js";
import { completeEffects, type SensorEffects } from "../../sim/render/sensor.js";
import { withLens } from "../../sim/simulated-robot.js";
import { Stage, type StageSettings } from "../../sim/scenes/stage.js";
import { assetsIdentity, pipelineIdentity, policyIdentity } from "../../sim/input-identity.js";
import type { PipelineOptions } from "../../servo/options.js";
import { runJobs } from "../../core/process-pool.js";
import { PROTOCOL } from "../../sim/protocol.js";
import { Recorder, trajectoryPath, type RecordPlan } from "./recorder.js";
import { resumePlan } from "./resume.js";

export interface RecordOptions extends StageSettings {
  folder: string;
  episodes: number;
  teacher: RecordPlan["teacher"];
  /** What drives: a file, "shipped", "ibvs" or "teacher". */
  driver: string;
  seed?: number;
  rateHz?: number;
  effects?: Partial<SensorEffects>;
  pipeline?: Omit<PipelineOptions, "checkpoint" | "intrinsic" | "visualize" | "viewer"> & { intrinsic?: Intrinsic };
  workers?: number;
}

export interface RecordResult {
  folder: string;
  /** New in this run. */
  episodes: number;
  frames: number;
  bytes: number;
  /** Found there already. */
  kept: number;
}

async function makeRecordPlan(options: RecordOptions): Promise<RecordPlan> {
  const { env, folder, photos, objects, teacher, driver, effects = {}, seed = 0, rateHz = PROTOCOL.rateHz } = options;
  const { device, intrinsic: camera = DEFAULT_INTRINSIC, ...settings } = options.pipeline ?? {};
  const intrinsic = withLens(camera, completeEffects(effects));
  const frontEnd = { detector: "ORB", ransac: true, tracking: true, ...settings, intrinsic };
  const { renderer, assets } = await Stage.open(options);
  const policy = driver === "teacher" ? undefined : { checkpoint: driver, device };
  const identity = {
    env,
    renderer,
    teacher,
    driver: policy ? await policyIdentity(driver) : driver,
    rateHz,
    sensor: effects,
    ...(await pipelineIdentity(frontEnd)),
    ...(await assetsIdentity(options, assets.meshes)),
  };
  const about = {
    env,
    renderer,
    teacher,
    driver: basename(driver),
    detector: frontEnd.detector.toUpperCase(),
    rateHz: String(rateHz),
    sensor: JSON.stringify(effects),
    assets: [photos, objects, options.objectUnit, options.objectUp]
      .flatMap((path) => (path ? basename(path) : []))
      .join(", "),
    identity: JSON.stringify(identity),
  };
  const stage = { env, renderer, photos, objects, objectUnit: options.objectUnit, objectUp: options.objectUp };
  return { ...stage, folder, seed, rateHz, teacher, policy, effects, intrinsic, frontEnd, about };
}

export async function record(options: RecordOptions): Promise<RecordResult> {
  const plan = await resumePlan(await makeRecordPlan(options));
  const numbers = Array.from({ length: options.episodes }, (_, number) => number);
  const queue = numbers.filter((number) => !existsSync(trajectoryPath(plan, number)));
  const result = { folder: plan.folder, episodes: 0, frames: 0, bytes: 0, kept: numbers.length - queue.length };
  const progress = new Progress({ label: "record", total: numbers.length, done: result.kept });
  progress.log(`Renderer: ${plan.renderer}`);
  await runJobs({
    script: "train/recording/record-worker.js",
    open: Recorder.open,
    workers: options.workers,
    setup: plan,
    queue,
    onResult({ frames, bytes }) {
      result.episodes += Math.sign(frames);
      result.bytes += bytes;
      progress.advance({ frames: (result.frames += frames) });
    },
  }).finally(() => progress.finish());
  if (result.episodes + result.kept > 0) return result;
  throw new CnsError("No goal image had enough texture to record. Give photos with more detail, or another detector.");
}
