// Finds the user's own code: in a stack, and on disk.
import { createHash } from "node:crypto";
import { readFileSync, realpathSync } from "node:fs";
import { dirname, resolve, sep } from "node:path";
import { fileURLToPath } from "node:url";
import { CnsError, messageOf } from "../errors.js";
import { packagePath } from "../package-path.js";

const OUR_FOLDERS = ["dist", "src"].map((folder) => packagePath(folder) + sep);
const STACK_FRAME = /^\s+at (?:async )?(?:.*? \()?((?:file:\/\/|\/|[A-Za-z]:\\).*):(\d+):\d+\)?$/gm;
const RELATIVE_IMPORT = /\b(?:from|import|require)\s*\(?\s*["'](\.\.?\/[^"'\n]+)["']/g;
/** Enough to reach the user's line from inside a tfjs kernel. Node's default is 10. */
const STACK_DEPTH = 40;

const isOurs = (file: string): boolean => OUR_FOLDERS.some((folder) => file.startsWith(folder));

/** The places in a stack that are outside this package and tfjs, innermost first. */
export function userFrames(error: unknown): { file: string; line: number }[] {
  const stack = error instanceof Error ? (error.stack ?? "") : "";
  const frames = Array.from(stack.matchAll(STACK_FRAME), ([, place, line]) => ({
    file: place.startsWith("file:") ? fileURLToPath(place) : place,
    line: Number(line),
  }));
  return frames.filter(({ file }) => !isOurs(file) && !file.includes(`${sep}@tensorflow${sep}`));
}

/** The user's file that made the present call. */
export const callingFile = (): string | undefined => userFrames(new Error())[0]?.file;

/** An error's message, with the user's line that caused it. */
export function describeFailure(error: unknown): string {
  const [frame] = userFrames(error);
  return `${messageOf(error).replace(/\.$/, "")}${frame ? ` (${frame.file}:${frame.line})` : ""}.`;
}

/** Runs a user's function. If it fails, now or in its promise, the error says whose it is: `The teacher "slow"`. */
export function runUserCode<T>(subject: string, work: () => T): T {
  const blame = (error: unknown): never => {
    if (error instanceof CnsError) throw error;
    throw new CnsError(`${subject} failed: ${describeFailure(error)}`, { cause: error });
  };
  const usualDepth = Error.stackTraceLimit;
  Error.stackTraceLimit = Math.max(usualDepth, STACK_DEPTH);
  try {
    const result = work();
    return result instanceof Promise ? (result.catch(blame) as T) : result;
  } catch (error) {
    return blame(error);
  } finally {
    Error.stackTraceLimit = usualDepth;
  }
}

export interface Sources {
  /** A module, and those that it imports by relative paths, however indirectly. */
  files: string[];
  /** Of their content, and not their places. */
  digest: string;
}

function readIfThere(path: string): { file: string; text: string } | undefined {
  try {
    return { file: realpathSync(path), text: readFileSync(path, "utf8") };
  } catch {
    return undefined;
  }
}

export function sourcesOf(path: string): Sources {
  const texts = new Map<string, string>();
  const visit = (candidate: string): void => {
    const found = readIfThere(candidate);
    if (!found || texts.has(found.file) || isOurs(found.file)) return;
    // Git may give one file other line ends on another machine.
    texts.set(found.file, found.text.replaceAll("\r\n", "\n"));
    for (const [, imported] of found.text.matchAll(RELATIVE_IMPORT)) visit(resolve(dirname(found.file), imported));
  };
  visit(path);
  const hash = createHash("sha256").update(JSON.stringify([...texts.values()]));
  return { files: [...texts.keys()], digest: hash.digest("hex").slice(0, 16) };
}
