// Starts a run or takes one up again, and saves it.
import { existsSync, mkdirSync, readdirSync, realpathSync, rmdirSync, statSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import * as z from "zod";
import { CnsError, warn } from "../core/errors.js";
import { fileErrorReason, folderTime } from "../core/files.js";
import { Random } from "../core/random.js";
import { check } from "../core/schema.js";
import { loadCheckpoint, saveCheckpoint } from "../policy/checkpoint.js";
import { isFolder, RUN_FILES } from "../policy/checkpoint-name.js";
import { ARCHITECTURES, randomModel, weightCount, type Model } from "../policy/model.js";
import { TEACHER_REGISTRY } from "../sim/teachers.js";
import { chooseRenderer } from "../sim/render/choose.js";
import type { Optimiser, OptimiserStart } from "./optimisers/optimiser.js";
import { pluginsOfRun, requirePlugins } from "./plugins/of-run.js";
import { initialState, shareDone, TRAINING_STATE, type TrainingState } from "./schedule.js";
import { completeSettings, SETTINGS, UNLIMITED_EPOCHS, withoutUndefined, type Settings } from "./settings.js";

/** Its model and moments are those that it begins with. From then on an `Optimiser` holds them, on the device. */
export interface Run extends OptimiserStart {
  settings: Settings;
  state: TrainingState;
  /** Where a resumed run keeps its checkpoints. */
  folder?: string;
  /** Where it keeps its logs, if not in the usual place. */
  logDir?: string;
}

/** Checkpoints call the training state `standing`. A run that names no teacher or optimiser has that of its architecture. */
const STORED = z.object({
  settings: SETTINGS.partial({ teacher: true, optimiser: true }),
  standing: TRAINING_STATE,
  logDir: z.string().optional(),
});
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

export async function startRun(chosen: Partial<Settings>): Promise<Run> {
  let settings = completeSettings(chosen);
  if (chosen.datasetShare !== undefined && settings.datasets.length === 0) {
    throw new CnsError("--dataset-share has no use without --dataset. Add one, or leave it out.");
  }
  if (settings.init !== undefined && settings.load !== undefined) {
    throw new CnsError("--init draws random weights, so it has no use with --load. Leave one of them out.");
  }
  let model: Model;
  if (settings.load === undefined) {
    model = randomModel(settings.arch, settings.hdim, new Random(settings.seed), settings.init);
  } else {
    ({ model } = await loadCheckpoint(settings.load));
    const own = { arch: model.architecture, hdim: model.width };
    for (const key of ["arch", "hdim"] as const) {
      if (chosen[key] === undefined || chosen[key] === own[key]) continue;
      const what = key === "arch" ? "architecture" : "width";
      throw new CnsError(
        `--${key} is ${chosen[key]}, but the checkpoint "${settings.load}" has the ${what} ${own[key]}. Leave --${key} out, or train without --load.`,
      );
    }
    settings = completeSettings({ ...chosen, ...own });
  }
  warnIfTeacherIsIgnored(settings);
  settings = await withRenderer(settings);
  return { settings, model, state: initialState() };
}

/** The run in `checkpointDir` that was saved last, among those with this name. */
export function latestRun(checkpointDir: string, name?: string): string {
  const folders = isFolder(checkpointDir) ? readdirSync(checkpointDir) : [];
  const files = folders
    .filter((folder) => name === undefined || folder.endsWith(`_${name}`))
    .map((folder) => join(checkpointDir, folder, RUN_FILES.last))
    .filter(existsSync)
    .sort((a, b) => statSync(b).mtimeMs - statSync(a).mtimeMs);
  if (files.length > 0) return files[0];
  throw new CnsError(
    `There is no run${name ? ` named "${name}"` : ""} to resume in "${checkpointDir}". Give --resume its folder.`,
  );
}

/** `path` is a run's folder or a checkpoint in it. `chosen.minutes` counts from now. */
export async function resumeRun(path: string, chosen: Partial<Settings>): Promise<Run> {
  const file = isFolder(path) ? join(path, RUN_FILES.last) : path;
  const { model, training, optimiser } = await loadCheckpoint(file);
  if (["mean", "square"].some((name) => optimiser?.get(name)?.length !== weightCount(model))) {
    throw new CnsError(
      `The checkpoint "${file}" holds no optimiser state. Resume from ${RUN_FILES.last}, or start from it with --load.`,
    );
  }
  const { settings: written, standing: state, logDir } = check(STORED, training, `The checkpoint "${file}"`);
  requirePlugins(training?.plugins, `The checkpoint "${file}"`);
  const stored = completeSettings(written);
  const changes = withoutUndefined({ ...chosen, load: chosen.load === path ? undefined : chosen.load });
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
    // A renamed copy may lie among another run's checkpoints, so it goes on in a new folder.
    folder: basename(file) === RUN_FILES.last ? resolve(dirname(file)) : undefined,
    logDir,
  };
}

const cannotMake = (parent: string, error: unknown): CnsError =>
  new CnsError(`Cannot make a folder in "${parent}": ${fileErrorReason(error)}. Choose another place.`);

/** Its real path, since two names may lead to one folder. */
function makeParent(folder: string): string {
  try {
    mkdirSync(folder, { recursive: true });
    return realpathSync(folder);
  } catch (error) {
    throw cannotMake(folder, error);
  }
}

/** Making a folder is atomic, also between machines. False if it was there already. */
function claim(parent: string, name: string): boolean {
  try {
    mkdirSync(join(parent, name));
    return true;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "EEXIST") return false;
    throw cannotMake(parent, error);
  }
}

/** Claims `name` in all of the folders, or in none. */
function claimInAll(folders: readonly string[], name: string): boolean {
  const taken = folders.findIndex((folder) => !claim(folder, name));
  for (const folder of folders.slice(0, Math.max(0, taken))) rmdirSync(join(folder, name));
  return taken < 0;
}

/** `<datetime>_<name>`, made in each of the folders at once, so that runs which start together never share one. */
export function claimRunName(name: string, folders: readonly string[]): string {
  if (name === "" || name.length > 100 || basename(name) !== name || /[<>:"/\\|?*\p{Cc}]/u.test(name)) {
    throw new CnsError(`--name is ${JSON.stringify(name)}, but must be usable as the name of a folder.`);
  }
  const parents = [...new Set(folders.map(makeParent))];
  for (let time = Date.now(); ; time += 1000) {
    const runName = `${folderTime(time)}_${name}`;
    if (claimInAll(parents, runName)) return runName;
  }
}

export async function saveRun(
  { settings, state, logDir }: Run,
  optimiser: Optimiser,
  folder: string,
  kind: keyof typeof RUN_FILES,
): Promise<void> {
  const training = { settings, standing: state, plugins: pluginsOfRun(settings) };
  const resumable = kind === "last" && { training: { ...training, logDir }, optimiser: await optimiser.moments() };
  await saveCheckpoint(join(folder, RUN_FILES[kind]), { model: await optimiser.model(), training, ...resumable });
}
