// Loads plug-ins: modules that register architectures, teachers, environments or feature algorithms as they are imported.
import { spawnSync } from "node:child_process";
import { realpath } from "node:fs/promises";
import { fileURLToPath, pathToFileURL } from "node:url";
import { CnsError, messageOf } from "../errors.js";
import { readBytes } from "../files.js";
import { LIMITS } from "../limits.js";
import { show } from "../spelling.js";
import { shareRunningPackages } from "./hooks.js";
import { OUT_OF_REACH, REGISTRATIONS, shortPath, type Registration } from "./registrations.js";
import { callingFile, describeFailure, sourcesOf, userFrames, type Sources } from "./user-code.js";

/** Paths or `file:` URLs of modules. */
export type PluginFiles = readonly (string | URL)[];

/** By real path, in the order of loading. */
const loaded = new Map<string, Sources>();
let loading: Sources | undefined;
/** One at a time, so that each registration is credited to its own plug-in. */
let queue: Promise<unknown> = Promise.resolve();

const REGISTER_FUNCTIONS = "registerArchitecture, registerTeacher, registerEnvironment or registerAlgorithm";

const ADVICE: [RegExp, string][] = [
  [/Cannot find package '@tensorflow\/tfjs'/, 'Import "@tensorflow/tfjs-core", which needs no installing.'],
  [/No backend found|has not yet been initialized/, "No device is open yet: make constant tensors inside bind."],
  [/Cannot find package/, "Install it in the plug-in's folder, or in one above."],
  [/Unknown file extension|stripping/i, "Give an .mjs or .js file; TypeScript needs compiling first."],
  [
    /Cannot find module '(cns-servo|@tensorflow)|outside a module|require is not defined/,
    "Use import, in an .mjs file.",
  ],
];

/** Node leaves the place out of an import's syntax error, and prints it when it only checks a file. */
function placeOfSyntaxError({ files }: Sources): string | undefined {
  for (const file of files.filter((path) => /\.[cm]?js$/.test(path))) {
    const { status, stderr } = spawnSync(process.execPath, ["--check", file], { encoding: "utf8" });
    if (status !== 0) return /^.*:\d+$/m.exec(stderr)?.[0];
  }
  return undefined;
}

function explain(error: unknown, sources: Sources): string {
  const message = messageOf(error).split("\n")[0].replace(/\.$/, "");
  const advice = ADVICE.find(([pattern]) => pattern.test(message));
  if (advice) return `${message}. ${advice[1]}`;
  const place = error instanceof SyntaxError && userFrames(error).length === 0 && placeOfSyntaxError(sources);
  return place ? `${message} (${place}).` : describeFailure(error);
}

/** Node ends in silence when all that is left is an import that waits for ever, as that of a program naming itself does. */
function importToTheEnd(file: string): Promise<unknown> {
  let giveUp!: () => void;
  return new Promise((resolve, reject) => {
    giveUp = () =>
      reject(new CnsError("it waits for ever. A program cannot be its own plug-in: register in another file"));
    process.once("beforeExit", giveUp);
    import(/* @vite-ignore */ pathToFileURL(file).href).then(resolve, reject);
  }).finally(() => process.off("beforeExit", giveUp));
}

async function loadPlugin(given: string | URL): Promise<void> {
  const path = given instanceof URL || given.startsWith("file:") ? fileURLToPath(given) : given;
  if (loaded.has(await realpath(path).catch(() => ""))) return;
  await readBytes(path, "plug-in", LIMITS.pluginBytes);
  const file = await realpath(path);
  const sources = sourcesOf(file);
  const countBefore = REGISTRATIONS.length;
  // The program may have imported it already, and then it registers nothing now.
  const isItsOwn = (entry: Registration, index: number): boolean =>
    index >= countBefore || sources.files.includes(entry.file);
  shareRunningPackages();
  loading = sources;
  try {
    await importToTheEnd(file);
  } catch (error) {
    throw new CnsError(`The plug-in "${path}" does not load: ${explain(error, sources)}`, { cause: error });
  } finally {
    loading = undefined;
  }
  const own = REGISTRATIONS.filter(isItsOwn);
  if (own.length === 0) {
    throw new CnsError(
      `The plug-in "${path}" registers nothing. As it is imported, it must call ${REGISTER_FUNCTIONS}, ` +
        'taken from "cns-servo/train" or "cns-servo/features" by those names.',
    );
  }
  for (const entry of own) if (!entry.isPlugin) Object.assign(entry, { file, digest: sources.digest, isPlugin: true });
  loaded.set(file, sources);
}

const isPath = (value: unknown): boolean => value instanceof URL || (typeof value === "string" && value !== "");

/** A plug-in that began work as it loads would do so again in every worker and command. Call this before any `await`. */
export function refuseInPlugin(action: string): void {
  if (!loading?.files.includes(callingFile() ?? "")) return;
  throw new CnsError(`A plug-in must not call ${action} as it loads. Move that call to a file of its own.`);
}

/** Loads each file once, however often it is named. */
export async function loadPlugins(files: PluginFiles = []): Promise<void> {
  if (!Array.isArray(files) || !files.every(isPath)) {
    throw new CnsError(`"plugins" is ${show(files)}, but must be a list of paths, as in ["./mine.mjs"].`);
  }
  if (files.length > 0) refuseInPlugin('anything with the option "plugins"');
  for (const file of files) {
    const done = queue.then(() => loadPlugin(file));
    queue = done.catch(() => undefined);
    await done;
  }
}

/** The plug-in in whose code an error arose, if any. */
export function pluginAtFault(error: unknown): string | undefined {
  const frames = userFrames(error);
  const found = [...loaded].find(([, { files }]) => frames.some(({ file }) => files.includes(file)));
  return found && shortPath(found[0]);
}

/** What a worker is told of its owner's code. */
export interface Inheritance {
  plugins: { file: string; digest: string }[];
  outOfReach: Registration[];
}

/** Undefined if the user has added nothing. */
export function inheritance(): Inheritance | undefined {
  if (REGISTRATIONS.length === 0) return undefined;
  const plugins = Array.from(loaded, ([file, { digest }]) => ({ file, digest }));
  return { plugins, outOfReach: REGISTRATIONS.filter(({ isPlugin }) => !isPlugin) };
}

/** The worker's side. */
export async function inherit({ plugins, outOfReach }: Inheritance): Promise<void> {
  OUT_OF_REACH.push(...outOfReach);
  for (const { file, digest } of plugins) {
    if (sourcesOf(file).digest !== digest) {
      throw new CnsError(
        `The plug-in "${shortPath(file)}" has changed since this program loaded it, so its workers would run other code. Start again.`,
      );
    }
    await loadPlugins([file]);
  }
}
