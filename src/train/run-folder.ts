// The folders of runs: their names, and the one process that may write each.
import { existsSync, mkdirSync, readdirSync, realpathSync, rmdirSync, rmSync, statSync } from "node:fs";
import { basename, join } from "node:path";
import { CnsError } from "../core/errors.js";
import { fileErrorReason, folderTime, makeFolder } from "../core/files.js";
import { bestIn, isFolder, RUN_FILES } from "../policy/checkpoint-name.js";

/** What `folderTime` puts before a run's name. */
const TIME_PREFIX = /^\d{4}-\d\d-\d\d_\d\d-\d\d-\d\d_/;

/** The run in `checkpointDir` that was saved last, among those with this name. */
export function latestRun(checkpointDir: string, name?: string): string {
  const folders = isFolder(checkpointDir) ? readdirSync(checkpointDir) : [];
  const files = folders
    .filter((folder) => name === undefined || folder === name || folder.replace(TIME_PREFIX, "") === name)
    .map((folder) => join(checkpointDir, folder, RUN_FILES.last))
    .filter(existsSync)
    .sort((a, b) => statSync(b).mtimeMs - statSync(a).mtimeMs);
  if (files.length > 0) return files[0];
  throw new CnsError(
    `There is no run${name ? ` named "${name}"` : ""} to resume in "${checkpointDir}". Give --resume its folder.`,
  );
}

const cannotMake = (parent: string, error: unknown): CnsError =>
  new CnsError(`Cannot make a folder in "${parent}": ${fileErrorReason(error)}. Choose another place.`);

/** Its real path, since two names may lead to one folder. */
async function makeParent(folder: string): Promise<string> {
  try {
    await makeFolder(folder);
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
export async function claimRunName(name: string, folders: readonly string[]): Promise<string> {
  if (name === "" || name.length > 100 || basename(name) !== name || /[<>:"/\\|?*\p{Cc}]/u.test(name)) {
    throw new CnsError(`--name is ${JSON.stringify(name)}, but must be usable as the name of a folder.`);
  }
  const parents = [...new Set(await Promise.all(folders.map(makeParent)))];
  for (let time = Date.now(); ; time += 1000) {
    const runName = `${folderTime(time)}_${name}`;
    if (claimInAll(parents, runName)) return runName;
  }
}

/** Takes back the folders of a new run that saved nothing. Logs that hold curves stay, since they may show why. */
export function removeUnused(folder: string, logs: string, hasCurves: boolean): void {
  if (existsSync(bestIn(folder))) return;
  try {
    if (!hasCurves) rmSync(logs, { recursive: true });
    rmdirSync(folder);
  } catch {
    // It holds the logs too, or is gone already.
  }
}
