// What users have registered, and from which files. Checkpoints and runs store these records, to say what they need.
import { isAbsolute, relative } from "node:path";
import { CnsError, warn } from "../errors.js";
import { show } from "../spelling.js";
import { callingFile, sourcesOf } from "./user-code.js";

export interface Registration {
  /** "architecture", "teacher", "environment" or "algorithm". */
  kind: string;
  name: string;
  file: string;
  /** Of the file's content, and that of the files that it imports by relative paths. */
  digest: string;
  /** False if the file was not loaded as a plug-in, so that workers cannot load it. */
  isPlugin: boolean;
}

/** Of this thread, in order. */
export const REGISTRATIONS: Registration[] = [];
/** In a worker: what its owner's program registered outside any plug-in. */
export const OUT_OF_REACH: Registration[] = [];

/** A stored path is only ever shown, and a longer one would bury its message. */
const LONGEST_SHOWN_PATH = 300;

export function noteRegistration(kind: string, name: string): void {
  if (registrationOf(kind, name)) return; // an environment is in two tables
  const file = callingFile() ?? "";
  REGISTRATIONS.push({ kind, name, file, digest: sourcesOf(file).digest, isPlugin: false });
}

/** Undefined for what ships with the package. */
export function registrationOf(kind: string, name: string): Registration | undefined {
  return REGISTRATIONS.find((entry) => entry.kind === kind && entry.name === name);
}

/** From the working folder, if the file lies within it: as its user would type it. */
export function shortPath(file: string): string {
  const path = relative(".", file);
  return path.startsWith("..") || isAbsolute(path) ? file : path;
}

/** The record to store in a checkpoint. */
export const storedForm = (entry: Registration): Registration => ({ ...entry, file: shortPath(entry.file) });

export function isRegistration(value: unknown): value is Registration {
  const { kind, name, file, digest, isPlugin } = Object(value);
  return [kind, name, file, digest].every((text) => typeof text === "string") && typeof isPlugin === "boolean";
}

/** Holds a stored record against what is loaded now. It loads nothing: a file that names code must not run it. */
export function requireRegistration(stored: Registration, where: string): void {
  const thing = `the ${stored.kind.replace(/\W/g, "")} ${show(stored.name)}`;
  const file = JSON.stringify(stored.file.slice(0, LONGEST_SHOWN_PATH));
  const present = registrationOf(stored.kind, stored.name);
  if (!present) {
    refuseIfOutOfReach(stored.kind, (name) => name === stored.name);
    const source = stored.isPlugin ? `of the plug-in ${file}` : `that the program ${file} registered`;
    const flag = stored.isPlugin ? `--plugin ${file}` : "--plugin with a file that registers it";
    throw new CnsError(
      `${where} needs ${thing} ${source}, and loads no code by itself. Add ${flag}, or the option "plugins" in the library.`,
    );
  }
  if (present.digest === stored.digest) return;
  warn(
    `${where} was made with another version of "${shortPath(present.file)}". ` +
      "If its code now computes something else, the results will differ from the original's.",
  );
}

/** A worker must not take a name for unknown, or for that of a shipped algorithm, when its owner knows better. */
export function refuseIfOutOfReach(kind: string, isWanted: (name: string) => boolean): void {
  const found = OUT_OF_REACH.find((entry) => entry.kind === kind && isWanted(entry.name));
  if (!found) return;
  throw new CnsError(
    `The ${kind} "${found.name}" was registered by "${shortPath(found.file)}", which is not loaded as a plug-in, so workers lack it. ` +
      'Register it in a file that does nothing else, and give that file in the option "plugins".',
  );
}

/** The number of workers that was asked for. If none was, one where others would lack what the program registered. */
export function reachableWorkers(wanted?: number): number | undefined {
  const found = REGISTRATIONS.find(({ isPlugin }) => !isPlugin);
  if (wanted !== undefined || !found) return wanted;
  warn(
    `Going on with one worker, since others would lack the ${found.kind} "${found.name}". ` +
      'To use all cores, register it in a file that does nothing else, and give that file in the option "plugins".',
  );
  return 1;
}

/** The content of all the user's code in use, for the identity of a run. Undefined if there is none. */
export function registeredContent(): string[] | undefined {
  const digests = new Set(REGISTRATIONS.map(({ digest }) => `sha256:${digest}`));
  return digests.size > 0 ? [...digests].sort() : undefined;
}
