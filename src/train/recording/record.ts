// Records a dataset: the trajectory files of each episode, in all cores. Run again, it adds what is missing.
import { basename } from "node:path";
import { CnsError } from "../../core/errors.js";
import type { Lock } from "../../core/locks/lock.js";
import { registeredContent } from "../../core/plugins/registrations.js";
import { Progress } from "../../core/progress.js";
import { provenance } from "../../core/provenance.js";
import { DEFAULT_INTRINSIC, type Intrinsic } from "../../geometry/camera/camera.js";
import { completeEffects, type SensorEffects } from "../../sim/render/sensor.js";
import { withLens } from "../../sim/simulated-robot.js";
import { Stage, type StageSettings } from "../../sim/scenes/stage.js";
import { assetsIdentity, pipelineIdentity, policyIdentity } from "../../sim/input-identity.js";
import type { PipelineOptions } from "../../servo/options.js";
import { runJobs, type JobRunner } from "../../core/workers/process-pool.js";
import { PROTOCOL } from "../../sim/protocol.js";
import { TEACHER_REGISTRY } from "../../sim/teachers.js";
import { jobNamesFrom } from "../../sim/jobs/catalogue.js";
import { completeFlaws, type Flaws } from "../../sim/jobs/flaws.js";
import { JOB_INTRINSIC } from "../../sim/jobs/open-job.js";
import { chooseLitRenderer } from "../../sim/render/lit/create.js";
import { holdingDataset, type RecordResult } from "./dataset-folder.js";
import { JobRecorder } from "./job-recorder.js";
import { Recorder, type Recorded, type RecordPlan, type RecordTask } from "./recorder.js";
import { isRecorded, resumePlan } from "./resume.js";

export interface RecordOptions extends StageSettings {
  folder: string;
  /** Of each job, if there are any. */
  episodes: number;
  /** Jobs' names, or "all". They take the place of `env`. */
  jobs?: readonly string[];
  teacher: RecordPlan["teacher"];
  /** What drives: a file, "shipped", "ibvs" or "teacher". */
  driver: string;
  seed?: number;
  rateHz?: number;
  /** For jobs, their flaws. */
  effects?: Partial<SensorEffects> | Partial<Flaws>;
  pipeline?: Omit<PipelineOptions, "checkpoint" | "intrinsic" | "visualize" | "viewer"> & { intrinsic?: Intrinsic };
  workers?: number;
}

/** The labels project true points, so a wrong calibration would make right matches look wrong. */
const TRUE_CALIBRATION = { focalError: 0, centreErrorPx: 0 };

type Setting = Pick<RecordPlan, "series" | "rateHz" | "intrinsic" | "effects" | "flaws">;

function sceneSetting({ env, effects = {}, rateHz = PROTOCOL.rateHz, pipeline }: RecordOptions): Setting {
  const intrinsic = withLens(pipeline?.intrinsic ?? DEFAULT_INTRINSIC, completeEffects(effects));
  return { series: [env], rateHz, intrinsic, effects };
}

function jobSetting({ jobs = [], effects, rateHz, pipeline }: RecordOptions): Setting {
  const flaws = completeFlaws({ ...TRUE_CALIBRATION, ...effects, ...(rateHz && { rateHz }) });
  return { series: jobNamesFrom(jobs), rateHz: flaws.rateHz, intrinsic: pipeline?.intrinsic ?? JOB_INTRINSIC, flaws };
}

export function openRecorder(plan: RecordPlan): Promise<JobRunner<RecordTask, Recorded>> {
  return plan.flaws ? JobRecorder.open(plan) : Recorder.open(plan);
}

async function makeRecordPlan(options: RecordOptions): Promise<RecordPlan> {
  const { folder, jobs, photos, objects, teacher, driver, effects = {}, seed = 0 } = options;
  const { device, ...settings } = options.pipeline ?? {};
  const env = jobs ? "jobs" : options.env;
  const setting = jobs ? jobSetting(options) : sceneSetting(options);
  const { intrinsic, rateHz } = setting;
  const frontEnd = { detector: "ORB", ransac: true, tracking: true, ...settings, intrinsic };
  TEACHER_REGISTRY.get(teacher); // an unknown one is refused before any work
  const { renderer, assets } = await Stage.open(
    jobs ? { ...options, renderer: await chooseLitRenderer(options.renderer) } : options,
  );
  const policy = driver === "teacher" ? undefined : { checkpoint: driver, device };
  const identity = {
    env,
    renderer,
    teacher,
    driver: policy ? await policyIdentity(driver) : driver,
    rateHz,
    sensor: effects,
    "plug-ins": registeredContent(),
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
    // With no time and no command line, one seed gives the same bytes. The identity holds the whole recipe.
    made: JSON.stringify({ software: provenance().software }),
  };
  const stage = {
    env: options.env,
    renderer,
    photos,
    objects,
    objectUnit: options.objectUnit,
    objectUp: options.objectUp,
  };
  return { ...stage, ...setting, folder, seed, teacher, policy, frontEnd, about };
}

async function recordMissing(plan: RecordPlan, options: RecordOptions, lock: Lock): Promise<RecordResult> {
  const total = options.episodes * plan.series.length;
  const queue: RecordTask[] = [];
  // The jobs take turns, so that a recording that is cut short has some of each.
  for (let number = 0; number < options.episodes; number++) {
    for (const series of plan.series) if (!(await isRecorded(plan, { series, number }))) queue.push({ series, number });
  }
  const result = { folder: plan.folder, episodes: 0, frames: 0, bytes: 0, kept: total - queue.length, leftOut: 0 };
  const progress = new Progress({ label: "record", total, done: result.kept });
  progress.log(`Renderer: ${plan.renderer}`);
  await runJobs({
    script: "train/recording/record-worker.js",
    open: openRecorder,
    workers: options.workers,
    setup: plan,
    queue,
    onResult({ frames, bytes }) {
      lock.check();
      result[frames > 0 ? "episodes" : "leftOut"]++;
      result.bytes += bytes;
      progress.advance({ frames: (result.frames += frames) });
    },
  }).finally(() => progress.finish());
  if (result.episodes + result.kept > 0) return result;
  if (plan.flaws)
    throw new CnsError("No episode showed a clear target. Record more of them, or with another detector.");
  throw new CnsError("No goal image had enough texture to record. Give photos with more detail, or another detector.");
}

export async function record(options: RecordOptions): Promise<RecordResult> {
  const asked = await makeRecordPlan(options);
  return holdingDataset(options.folder, async (lock) => recordMissing(await resumePlan(asked), options, lock));
}
