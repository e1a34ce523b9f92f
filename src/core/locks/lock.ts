// One writer for a run, a journal or a dataset. The operating system's lock decides who that is. The text in the lock
// file only names the holder, and shows a holder that another has taken its place. Where there are no locks, as
// without Linux's flock program, a second writer takes over, and the first stops before its next write.
import { randomUUID } from "node:crypto";
import {
  closeSync,
  fchmodSync,
  fstatSync,
  ftruncateSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { realpath } from "node:fs/promises";
import { hostname } from "node:os";
import { basename, dirname, join } from "node:path";
import { CnsError, warn } from "../errors.js";
import { openLocked } from "./file-lock.js";
import { makeFolder, writeErrorReason } from "../files.js";

/** In a folder that is held. It stays after a kill, and then means nothing. */
export const LOCK_NAME = ".lock";

export interface Lock {
  /** Throws if the lock was removed or taken over. Call it before each write; it reads one small file. */
  check(): void;
  /** Never throws, and further calls do nothing. */
  release(): void;
}

interface Holder {
  pid: number;
  host: string;
  since: string;
  slurmJob?: string;
  /** Tells two calls in one process apart. */
  token: string;
}

function textOf(file: string): string | undefined {
  try {
    return readFileSync(file, "utf8");
  } catch {
    return undefined;
  }
}

/** The file may be empty or torn, and on Windows only its holder can read it. */
function describeHolder(file: string): string {
  try {
    const { pid, host, since, slurmJob }: Holder = JSON.parse(textOf(file) ?? "");
    if (pid && host) return `process ${pid} on ${host} (${slurmJob ? `Slurm job ${slurmJob}, ` : ""}since ${since})`;
  } catch {
    // It is held all the same.
  }
  return "another process";
}

function isAt(file: string, descriptor: number): boolean {
  const named = statSync(file, { bigint: true, throwIfNoEntry: false });
  return named?.ino === fstatSync(descriptor, { bigint: true }).ino;
}

/** Whoever may write in the folder must be able to take the lock that a colleague's killed process has left. */
function shareAsFolder(file: string, descriptor: number): void {
  try {
    fchmodSync(descriptor, statSync(dirname(file)).mode & 0o666);
  } catch {
    // Only its owner may, who has done so.
  }
}

function letGo(file: string, descriptor: number, isOurs: boolean): void {
  const remove = (): void => rmSync(file, { force: true });
  const close = (): void => closeSync(descriptor);
  // Removed while it is still locked, so that it cannot be the next holder's. Windows removes no open file.
  const steps = process.platform === "win32" ? [close, remove] : isOurs ? [remove, close] : [close];
  for (const step of steps) {
    try {
      step();
    } catch {
      // A file that stays blocks nobody.
    }
  }
}

class HeldLock implements Lock {
  readonly #text: string;
  #isReleased = false;

  constructor(
    private readonly file: string,
    private readonly descriptor: number,
    private readonly subject: string,
  ) {
    const holder: Holder = {
      pid: process.pid,
      host: hostname(),
      since: new Date().toISOString(),
      slurmJob: process.env.SLURM_JOB_ID,
      token: randomUUID(),
    };
    this.#text = `${JSON.stringify(holder)}\n`;
    shareAsFolder(file, descriptor);
    ftruncateSync(descriptor);
    writeFileSync(descriptor, this.#text);
  }

  /** Windows lets nobody read, change or remove a locked file. */
  get #isOurs(): boolean {
    return !this.#isReleased && (process.platform === "win32" || textOf(this.file) === this.#text);
  }

  check(): void {
    if (this.#isOurs) return;
    const cause = textOf(this.file) === undefined ? "is gone" : `now belongs to ${describeHolder(this.file)}`;
    throw new CnsError(
      `The lock on the ${this.subject} ${cause}, so this process writes no more. What it wrote is kept.`,
    );
  }

  release(): void {
    if (this.#isReleased) return;
    const isOurs = this.#isOurs;
    this.#isReleased = true;
    letGo(this.file, this.descriptor, isOurs);
  }
}

async function acquire(file: string, subject: string): Promise<Lock> {
  await makeFolder(dirname(file));
  const opened = await openLocked(file);
  if (opened === "taken") {
    throw new CnsError(
      `The ${subject} is in use: ${describeHolder(file)} is writing it. Wait for that, end it, or write elsewhere.`,
    );
  }
  const { descriptor, isLocked } = opened;
  if (!isLocked) {
    warn(
      `The ${subject} cannot be locked here, so a second writer is not refused: it takes over, and the first stops.`,
    );
  }
  let isOurs = false;
  try {
    isOurs = isAt(file, descriptor);
    if (isOurs) return new HeldLock(file, descriptor, subject);
  } catch (error) {
    // On a full disk the file is made, but cannot be written.
    letGo(file, descriptor, isOurs);
    throw error;
  }
  // Its last holder removed the file between our opening and our locking.
  closeSync(descriptor);
  return acquire(file, subject);
}

function hold(file: string, path: string, what: string): Promise<Lock> {
  return acquire(file, `${what} "${path}"`).catch((error: unknown) => {
    if (error instanceof CnsError) throw error;
    throw new CnsError(`Cannot write the ${what} "${path}": ${writeErrorReason(error)}.`, { cause: error });
  });
}

/** Makes the folder if need be, and refuses at once if it is held. `what` is for messages: "run", "dataset". */
export function holdLock(folder: string, what: string): Promise<Lock> {
  return hold(join(folder, LOCK_NAME), folder, what);
}

/** The same for one file, which need not exist. Its lock lies beside it. */
export async function holdFileLock(path: string, what: string): Promise<Lock> {
  const target = await realpath(path).catch(() => path);
  return hold(join(dirname(target), `.${basename(target)}${LOCK_NAME}`), path, what);
}
