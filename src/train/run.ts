// Starts a run or takes one up again, and saves it.
import { basename, dirname, join } from "node:path";
import * as z from "zod";
import { CnsError, warn } from "../core/errors.js";
import { provenance, shareable } from "../core/provenance.js";
import { Random } from "../core/random.js";
import { check } from "../core/schema.js";
import { checkIntrinsic } from "../geometry/camera/intrinsic-check.js";
import { loadCheckpoint, saveCheckpoint, type Checkpoint } from "../policy/checkpoint.js";
import { checkpointPath, RUN_FILES } from "../policy/checkpoint-name.js";
import { ARCHITECTURES, randomModel, weightCount, weightsHash, type Model } from "../policy/model.js";
import { TEACHER_REGISTRY } from "../sim/teachers.js";
import { chooseRenderer } from "../sim/render/choose.js";
import type { Optimiser, OptimiserStart } from "./optimisers/optimiser.js";
import { pluginsOfRun, requirePlugins } from "./plugins/of-run.js";
import { initialState, shareDone, TRAINING_STATE, type TrainingState } from "./schedule.js";
import { completeSettings, SETTINGS, UNLIMITED_EPOCHS, withoutUndefined, type Settings } from "./settings.js";
import { DATASET_RECORD, type DatasetRecord } from "./sources/datasets.js";
import { ENVIRONMENTS } from "./sources/open.js";

/** What a run learns from, by content. */
const INPUTS = z.object({
  loaded: z.object({ checkpoint: z.string(), weights: z.string(), run: z.string().optional() }).optional(),
  datasets: z.array(DATASET_RECORD).optional(),
});

/** `anyCamera` drops the camera and the working distance of the checkpoint that is loaded. */
export type Chosen = Partial<Settings> & { anyCamera?: boolean };

/** Its model and moments are those that it begins with. From then on an `Optimiser` holds them, on the device. */
export interface Run extends OptimiserStart {
  settings: Settings;
  state: TrainingState;
  inputs: z.output<typeof INPUTS>;
  /** Where it keeps its logs, if not in the usual place. */
  logDir?: string;
  /** What it took over without being told. */
  notice?: string;
}

/** Checkpoints call the training state `standing`. A run that names no teacher or optimiser has that of its architecture. */
const STORED = z.object({
  settings: SETTINGS.partial({ teacher: true, optimiser: true, holdOut: true, runVersion: true }),
  inputs: INPUTS.default({}),
  standing: TRAINING_STATE,
  logDir: z.string().optional(),
});
/** What the runs of the first releases did without saying so. */
const FIRST_RUNS = { holdOut: 0, runVersion: 1 } as const;
/** These say when to stop, so a resumed run may change them. */
const EXTENSIBLE = ["epochs", "minutes", "earlyStop"];

const flagOf = (key: string): string =>
  key === "datasets" ? "--dataset" : `--${key.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;

function warnIfTeacherIsIgnored({ arch, teacher, long }: Settings): void {
  const { training } = ARCHITECTURES.get(arch);
  const own = training[long ? "long" : "short"].teacher;
  if (training.imitates || teacher === own || !TEACHER_REGISTRY.has(teacher)) return;
  warn(
    `The architecture "${arch}" computes the ${own} teacher's velocity from the pose that it estimates, so it cannot ` +
      `learn another path, and "${teacher}" may bend its estimate. To imitate a teacher, use --arch cns or one of your own.`,
  );
}

/** The renderers' frames differ a little, so a run keeps to the one that "auto" first came to. */
async function withRenderer(settings: Settings): Promise<Settings> {
  if (settings.renderer !== "auto") return settings;
  return { ...settings, renderer: settings.env === "affine" ? "builtin" : await chooseRenderer("auto") };
}

/** The camera and the working distance that a checkpoint was trained for, if any. */
function cameraIn({ training }: Checkpoint, where: string): Pick<Settings, "intrinsic" | "distance"> {
  const { intrinsic, distance } = (training?.settings ?? {}) as Partial<Settings>;
  return {
    intrinsic: intrinsic && checkIntrinsic(intrinsic, `${where}, in its camera`),
    distance: check(SETTINGS.shape.distance, distance, `${where}, in its working distance`),
  };
}

function describeCamera({ intrinsic, distance }: Partial<Settings>): string {
  const camera = intrinsic && `camera (${intrinsic.width}×${intrinsic.height}, f = ${Math.round(intrinsic.K[0])} px)`;
  return [camera, distance && `working distance (${distance} m)`].filter(Boolean).join(" and ");
}

/** The architecture is the checkpoint's. So are the camera and the working distance, unless others are chosen. */
async function loadRun(load: string, { anyCamera, ...chosen }: Chosen): Promise<Omit<Run, "state">> {
  const checkpoint = await loadCheckpoint(load);
  const { model, training } = checkpoint;
  const own = { arch: model.architecture, hdim: model.width };
  for (const key of ["arch", "hdim"] as const) {
    if (chosen[key] === undefined || chosen[key] === own[key]) continue;
    const what = key === "arch" ? "architecture" : "width";
    throw new CnsError(
      `--${key} is ${chosen[key]}, but the checkpoint "${load}" has the ${what} ${own[key]}. Leave --${key} out, or train without --load.`,
    );
  }
  const kept = anyCamera ? {} : cameraIn(checkpoint, `The checkpoint "${load}"`);
  if (chosen.intrinsic) delete kept.intrinsic;
  if (chosen.distance) delete kept.distance;
  const notice = describeCamera(kept) || undefined;
  const loaded = {
    checkpoint: load === "shipped" ? load : shareable(checkpointPath(load)),
    weights: weightsHash(model),
    run: typeof training?.run === "string" ? training.run : undefined,
  };
  return {
    settings: completeSettings({ ...chosen, ...kept, ...own }),
    model,
    inputs: { loaded },
    notice: notice && `Keeping the ${notice} of "${load}". --any-camera trains for all cameras again.`,
  };
}

function refuseUnused(chosen: Chosen): void {
  for (const key of ["datasetShare", "holdOut"] as const) {
    if (chosen[key] === undefined || chosen.datasets?.length) continue;
    throw new CnsError(`${flagOf(key)} has no use without --dataset. Add one, or leave it out.`);
  }
  if (chosen.init !== undefined && chosen.load !== undefined) {
    throw new CnsError("--init draws random weights, so it has no use with --load. Leave one of them out.");
  }
  if (chosen.anyCamera && chosen.intrinsic) {
    throw new CnsError("--any-camera trains for all cameras, and --intrinsic for one. Leave one of them out.");
  }
}

function randomRun(settings: Settings): Omit<Run, "state"> {
  const model: Model = randomModel(settings.arch, settings.hdim, new Random(settings.seed), settings.init);
  return { settings, model, inputs: {} };
}

/** Loaded weights are validated before the first update, so they are the best until they are beaten. */
export async function startRun({ anyCamera, ...chosen }: Chosen): Promise<Run> {
  const asChosen = completeSettings(chosen);
  refuseUnused({ ...chosen, anyCamera });
  const run =
    asChosen.load === undefined ? randomRun(asChosen) : await loadRun(asChosen.load, { ...chosen, anyCamera });
  const { env, distance, load } = run.settings;
  warnIfTeacherIsIgnored(run.settings);
  if (distance !== undefined && ENVIRONMENTS.get(env).keepsItsSize)
    warn(`The scenes of --env ${env} keep their own size. The working distance is for those of the point simulator.`);
  const state = { ...initialState(), ...(load !== undefined && { validationDue: true }) };
  return { ...run, settings: await withRenderer(run.settings), state };
}

/** `chosen.minutes` counts from now. */
export async function resumeRun(file: string, { anyCamera, ...chosen }: Chosen): Promise<Run> {
  const { model, training, optimiser } = await loadCheckpoint(file);
  if (["mean", "square"].some((name) => optimiser?.get(name)?.length !== weightCount(model))) {
    throw new CnsError(
      `The checkpoint "${file}" holds no optimiser state. Resume from ${RUN_FILES.last}, or start from it with --load.`,
    );
  }
  const { settings: written, standing: state, inputs, logDir } = check(STORED, training, `The checkpoint "${file}"`);
  requirePlugins(training?.plugins, `The checkpoint "${file}"`);
  const stored = completeSettings({ ...FIRST_RUNS, ...written });
  if (anyCamera && stored.intrinsic) {
    throw new CnsError(
      "The run to resume trains for one camera. Leave --any-camera out, or begin a new run with --load.",
    );
  }
  const changes = withoutUndefined(chosen);
  if (changes.renderer === "auto") delete changes.renderer;
  const inUse = { renderer: "builtin", ...stored };
  for (const [key, value] of Object.entries(changes)) {
    const [now, before] = [value, inUse[key as keyof Settings]].map((setting) => JSON.stringify(setting));
    if (now === before || EXTENSIBLE.includes(key)) continue;
    throw new CnsError(
      `${flagOf(key)} is ${now}, but the run to resume has ${before}. Leave it out, or begin a new run with --load.`,
    );
  }
  const settings = completeSettings({ ...stored, ...changes });
  if ((chosen.minutes ?? chosen.epochs) !== undefined) delete state.timeShare;
  if (chosen.minutes !== undefined) settings.minutes = state.seconds / 60 + chosen.minutes;
  else if (chosen.epochs !== undefined) delete settings.minutes;
  if (chosen.epochs === undefined && chosen.minutes !== undefined && shareDone(settings, state) === 1)
    settings.epochs = UNLIMITED_EPOCHS;
  if (shareDone(settings, state) === 1 && !state.validationDue) {
    throw new CnsError(
      `The run in "${dirname(file)}" is complete. To train it further, add --minutes or a larger --epochs.`,
    );
  }
  return {
    settings,
    model,
    state,
    updates: state.update - state.skipped,
    moments: optimiser,
    inputs,
    logDir,
  };
}

/** A resumed run must find the datasets that it began with, or its scores and its record would mean nothing. */
export function noteDatasets({ inputs }: Run, found: DatasetRecord[]): void {
  const changed = inputs.datasets?.find(({ content }, i) => content !== found[i]?.content);
  if (changed) {
    throw new CnsError(
      `The dataset "${changed.path}" has changed since the run began with its ${changed.trajectories} trajectories. Put it back as it was, or begin a new run with --load.`,
    );
  }
  inputs.datasets = found;
}

export async function saveRun(
  { settings, state, inputs, logDir }: Run,
  optimiser: Optimiser,
  folder: string,
  kind: keyof typeof RUN_FILES,
): Promise<void> {
  const origin = { run: basename(folder), made: provenance("train()"), inputs };
  const training = { ...origin, settings, standing: state, plugins: pluginsOfRun(settings) };
  const resumable = kind === "last" && { training: { ...training, logDir }, optimiser: await optimiser.moments() };
  await saveCheckpoint(join(folder, RUN_FILES[kind]), { model: await optimiser.model(), training, ...resumable });
}
