// Checks an evaluation's options, and settles everything that decides its results.
import { basename, dirname, join } from "node:path";
import { CnsError, warn } from "../core/errors.js";
import type { Identity } from "../core/identity.js";
import { packagePath } from "../core/package-path.js";
import { unknownName } from "../core/registry.js";
import { suggest } from "../core/spelling.js";
import type { Intrinsic } from "../geometry/camera/camera.js";
import type { PipelineOptions } from "../servo/options.js";
import type { Meshes } from "../sim/assets/meshes.js";
import { USER_ENVIRONMENTS } from "../sim/environments/environment.js";
import { assetsIdentity, policyIdentity } from "../sim/input-identity.js";
import { POINT_CONDITIONS } from "../sim/points/conditions.js";
import type { WorkingCamera } from "../sim/points/working-camera.js";
import type { Scene } from "../sim/scenes/scene.js";
import { readScenes } from "../sim/scenes/scene-file.js";
import { completeEffects, type SensorEffects } from "../sim/render/sensor.js";
import { withLens } from "../sim/simulated-robot.js";
import type { StageSettings } from "../sim/scenes/stage.js";
import type { JobsOptions, JobsPlan } from "./jobs/job-plan.js";
import type { ObjectsPlan } from "./scene-plan.js";
import { PROTOCOL } from "../sim/protocol.js";

export interface EvalOptions extends Omit<StageSettings, "env" | "meshNames"> {
  /** "points", "affine", "render", "jobs", or a user's environment. */
  env: string;
  /** For jobs: which, and how. `episodes` then counts those of each. */
  jobs?: JobsOptions;
  /** Files, "ibvs" or "shipped". They all run the same episodes. */
  checkpoints: readonly string[];
  episodes?: number;
  seed?: number;
  /** Scene files, or folders of them. */
  scenes?: string | readonly string[];
  /** For points: the name of a condition. */
  condition?: string;
  /** For points: from the goal to the scene, in metres. */
  distance?: number;
  rateHz?: number;
  effects?: Partial<SensorEffects>;
  /** The front end, the camera and the device. */
  pipeline?: Omit<PipelineOptions, "checkpoint" | "intrinsic" | "visualize" | "viewer"> & { intrinsic?: Intrinsic };
}

/** Plain data, from which any process can run any episode. */
export interface Plan extends Omit<EvalOptions, "scenes" | "jobs">, ObjectsPlan {
  jobs?: JobsPlan;
  /** For points, if the user has given a camera or a distance. */
  camera?: WorkingCamera;
  labels: string[];
  episodes: number;
  seed: number;
  rateHz: number;
  /** Without them, each episode's scene is sampled from its seed. */
  scenes?: Scene[];
  scenePaths?: string[];
  /** What the checkpoints and the user's material held when the run was planned. */
  contents: Identity & { checkpoints: string[] };
}

const USUAL_EPISODES = 150;
/** A real camera's noise. Without any, the error keeps falling and the stop policy never acts. */
const USUAL_EFFECTS = { noise: 2 };

export const isOfImages = (env: string): env is StageSettings["env"] => env === "affine" || env === "render";

/** Never negative, so never a training scene's. A multiple of 3 apart, so every run begins with the first third. */
export const sceneSeed = ({ seed }: Plan, episode: number): number => 3_000_000 * seed + episode;

/** The shortest form that tells the checkpoints apart. */
function labelsOf(checkpoints: readonly string[]): string[] {
  const forms = [(path: string) => basename(path), (path: string) => join(basename(dirname(path)), basename(path))];
  const distinct = forms.map((form) => checkpoints.map(form)).find((names) => new Set(names).size === names.length);
  return distinct ?? checkpoints.map((path, i) => `${i + 1}: ${path}`);
}

async function planImages(options: EvalOptions, env: StageSettings["env"], plan: Plan): Promise<Plan> {
  const { Stage } = await import("../sim/scenes/stage.js");
  const { cameraOf, planObjects } = await import("./scene-plan.js");
  const usesOurSet = env === "render" && plan.seed === 0 && !options.objects && plan.episodes <= USUAL_EPISODES;
  const scenes = plan.scenes ?? (usesOurSet ? await readScenes(packagePath("datasets", "scenes.json")) : undefined);
  const objects = env === "render" && scenes ? await planObjects(scenes, options.objects) : {};
  const { renderer, assets } = await Stage.open({ ...options, ...objects, env });
  const effects = completeEffects({ ...USUAL_EFFECTS, ...options.effects });
  const intrinsic = withLens(options.pipeline?.intrinsic ?? cameraOf(scenes), effects);
  const contents = { ...plan.contents, ...(await assetsIdentity(options, assets.meshes)) };
  return { ...plan, ...objects, scenes, effects, renderer, contents, pipeline: { ...options.pipeline, intrinsic } };
}

/** How many of the user's parts are listed by name. */
const LISTED_PARTS = 4;

function describeParts(meshes: Meshes): string {
  const sizes = [...meshes].map(([name, { sizeM }]) => {
    return `${name} ${sizeM.map((side) => Number((1000 * side).toPrecision(3))).join("×")} mm`;
  });
  const more = sizes.length > LISTED_PARTS ? [`${sizes.length - LISTED_PARTS} more`] : [];
  return [...sizes.slice(0, LISTED_PARTS), ...more].join("; ");
}

async function planCell(options: EvalOptions, plan: Plan): Promise<Plan> {
  const { planJobs } = await import("./jobs/job-plan.js");
  const { openAssets } = await import("../sim/scenes/stage.js");
  const { chooseLitRenderer } = await import("../sim/render/lit/create.js");
  const { checkTrueSizes } = await import("../sim/jobs/user-parts.js");
  const { JOB_INTRINSIC } = await import("../sim/jobs/open-job.js");
  const jobs = planJobs(options.jobs ?? { names: ["all"] }, options.episodes, options.rateHz);
  const { meshes } = await openAssets(options);
  if (meshes) checkTrueSizes(meshes);
  if (meshes && meshes.size > jobs.episodesEach) {
    warn(`Each episode takes one of the ${meshes.size} parts. Give --episodes ${meshes.size} to try them all.`);
  }
  return {
    ...plan,
    jobs: { ...jobs, parts: meshes && describeParts(meshes) },
    episodes: jobs.list.length * jobs.episodesEach,
    rateHz: jobs.flaws.rateHz,
    contents: { ...plan.contents, ...(await assetsIdentity(options, meshes)) },
    renderer: await chooseLitRenderer(options.renderer),
    pipeline: { ...options.pipeline, intrinsic: options.pipeline?.intrinsic ?? JOB_INTRINSIC },
  };
}

export async function makePlan(options: EvalOptions): Promise<Plan> {
  const { env, seed = 0, rateHz = PROTOCOL.rateHz } = options;
  const checkpoints = options.checkpoints.map((name) => (/^(ibvs|shipped)$/i.test(name) ? name.toLowerCase() : name));
  const scenePaths = options.scenes === undefined ? undefined : [options.scenes].flat();
  const scenes = scenePaths && (await readScenes(scenePaths));
  const episodes = options.episodes ?? scenes?.length ?? USUAL_EPISODES;
  if (scenes && episodes > scenes.length) {
    throw new CnsError(
      `--episodes is ${episodes}, but "${options.scenes}" has ${scenes.length} scenes. Ask for fewer.`,
    );
  }
  const plan = {
    ...options,
    checkpoints,
    labels: labelsOf(checkpoints),
    episodes,
    seed,
    rateHz,
    scenes,
    scenePaths,
    contents: { checkpoints: await Promise.all(checkpoints.map(policyIdentity)) },
    jobs: undefined,
  };
  if (env === "jobs") return planCell(options, plan);
  if (isOfImages(env)) return planImages(options, env, plan);
  if (USER_ENVIRONMENTS.has(env)) return plan;
  if (env !== "points")
    throw unknownName("environment", env, ["points", "affine", "render", ...USER_ENVIRONMENTS.names]);
  const { condition = "usual", distance } = options;
  const intrinsic = options.pipeline?.intrinsic;
  const camera = intrinsic || distance !== undefined ? { intrinsic, distance } : undefined;
  if (Object.hasOwn(POINT_CONDITIONS, condition)) return { ...plan, condition, camera, effects: {} };
  throw new CnsError(`The condition "${condition}" is unknown. ${suggest(condition, Object.keys(POINT_CONDITIONS))}`);
}
