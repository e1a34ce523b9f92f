// Reading with a size limit and a plain message, and writing that a kill cannot leave half done.
import { isUtf8 } from "node:buffer";
import { randomUUID } from "node:crypto";
import { mkdir, open, readFile, rename, rm, stat } from "node:fs/promises";
import { dirname } from "node:path";
import { CnsError, messageOf } from "./errors.js";
import { LIMITS } from "./limits.js";

const REASONS: Record<string, string> = {
  ENOENT: "there is no such file",
  EACCES: "permission is denied",
  EPERM: "permission is denied",
  ENAMETOOLONG: "its name is too long",
  EISDIR: "it is a folder",
  ENOTDIR: "a part of the path is not a folder",
  EEXIST: "a part of the path is not a folder",
  ENOSPC: "the disk is full",
  EDQUOT: "the disk quota is used up",
  EFBIG: "the file has reached the limit on its size",
  EROFS: "the file system is read-only",
};

export function fileErrorReason(error: unknown): string {
  return REASONS[(error as NodeJS.ErrnoException).code ?? ""] ?? messageOf(error);
}

/** `what` names the file's role in messages: "checkpoint", "image". */
export async function readBytes(path: string, what: string, maxBytes: number): Promise<Buffer> {
  try {
    const info = await stat(path);
    if (!info.isFile()) throw new Error(info.isDirectory() ? REASONS.EISDIR : "it is not a regular file");
    if (info.size > maxBytes) throw new Error(`it has ${info.size} bytes, and the limit is ${maxBytes / 2 ** 20} MiB`);
    return await readFile(path);
  } catch (error) {
    throw new CnsError(`Cannot read the ${what} "${path}": ${fileErrorReason(error)}.`, { cause: error });
  }
}

/** Decodes UTF-8 or UTF-16, with or without a byte-order mark. Anything else is taken for Windows' Western code page. */
export function decodeText(bytes: Uint8Array): string {
  const [first, second] = bytes;
  if ((first === 0xff && second === 0xfe) || (first > 0 && second === 0))
    return new TextDecoder("utf-16le").decode(bytes);
  if ((first === 0xfe && second === 0xff) || (first === 0 && second > 0))
    return new TextDecoder("utf-16be").decode(bytes);
  return new TextDecoder(isUtf8(bytes) ? "utf-8" : "windows-1252").decode(bytes);
}

export async function readText(path: string, what: string, maxBytes: number = LIMITS.configBytes): Promise<string> {
  return decodeText(await readBytes(path, what, maxBytes));
}

/** With its parents. Node's own recursive mkdir never returns where a folder takes no new ones, as /proc does. */
export async function makeFolder(folder: string): Promise<void> {
  const isFolder = async (): Promise<boolean> => (await stat(folder).catch(() => undefined))?.isDirectory() ?? false;
  if (await isFolder()) return;
  if (dirname(folder) !== folder) await makeFolder(dirname(folder));
  await mkdir(folder).catch(async (error: unknown) => {
    if (!(await isFolder())) throw error; // else another process was first
  });
}

/** Writes and flushes a temporary file beside `path`, and leaves none if that or `use` fails. */
async function writeBeside(
  path: string,
  content: Uint8Array | string,
  use: (temporary: string) => Promise<void>,
): Promise<void> {
  const temporary = `${path}.${randomUUID().slice(0, 8)}.tmp`;
  try {
    await makeFolder(dirname(path));
    const file = await open(temporary, "wx");
    try {
      await file.writeFile(content);
      await file.sync();
    } finally {
      await file.close();
    }
    await use(temporary);
  } catch (error) {
    await rm(temporary, { force: true }).catch(() => undefined);
    throw error;
  }
}

/** Why a file could not be made. "There is no such file" would only say the obvious. */
export function writeErrorReason(error: unknown): string {
  return (error as NodeJS.ErrnoException).code === "ENOENT" ? "no file can be made there" : fileErrorReason(error);
}

/** Writes beside the target, flushes, then renames: the old file stays whole until the new one is. */
export async function writeAtomic(path: string, content: Uint8Array | string): Promise<void> {
  await writeBeside(path, content, (temporary) => rename(temporary, path)).catch((error: unknown) => {
    throw new CnsError(`Cannot write "${path}": ${writeErrorReason(error)}.`, { cause: error });
  });
}

/** Tries, before long work, what `writeAtomic` will do after it. It makes the folder, and leaves the file as it is. */
export async function checkWritable(path: string, what: string): Promise<void> {
  try {
    const entry = await stat(path).catch(() => undefined);
    if (entry?.isDirectory() || path.endsWith("/")) throw new Error(REASONS.EISDIR);
    if (entry && !entry.isFile()) throw new Error("it is not a regular file");
    await writeBeside(path, "a full disk takes an empty file", rm);
  } catch (error) {
    const reason = writeErrorReason(error);
    throw new CnsError(`Cannot write the ${what} "${path}": ${reason}. Choose another path.`, { cause: error });
  }
}

/** The local date and time, as the start of a folder's name: 2025-01-31_14-05-09. */
export function folderTime(milliseconds: number = Date.now()): string {
  const local = new Date(milliseconds - 60_000 * new Date(milliseconds).getTimezoneOffset());
  return local.toISOString().slice(0, 19).replace("T", "_").replaceAll(":", "-");
}
