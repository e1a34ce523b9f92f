// The thread that encodes and writes a recording. It blocks on the disk, so that nothing else has to. See recorder.ts.
import { mkdirSync, readdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { constants, setPriority } from "node:os";
import { join } from "node:path";
import { CnsError } from "../../core/errors.js";
import { fileErrorReason } from "../../core/files.js";
import { holdLock, type Lock, LOCK_NAME } from "../../core/locks/lock.js";
import { serve } from "../../core/workers/workers.js";
import { formatFields } from "../../formats/file-format.js";
import type { Image } from "../../image/image.js";
import { encodeQuickPng } from "../../image/quick-png.js";
import { FILES, framePath, RECORDING_FORMAT } from "./format.js";
import type { RecordedEnding, RecordedStep, RecordingHeader } from "./format.js";
import { StepLog } from "./step-log.js";

const FULL_CODES = ["ENOSPC", "EDQUOT", "EFBIG"];

let folder: string;
let lock: Lock | undefined;
let log: StepLog;
/** What the last compressed frame took. */
const lastMs = { encoding: 0, writing: 0 };

function codeOf(error: unknown): string {
  const { code, cause } = Object(error) as NodeJS.ErrnoException;
  return code ?? (cause ? codeOf(cause) : "");
}

const causeOf = (error: unknown): string =>
  FULL_CODES.includes(codeOf(error)) ? "the disk is full" : fileErrorReason(error);

/** Only on Linux has a thread a priority of its own. */
function giveWay(): void {
  try {
    if (process.platform === "linux") setPriority(constants.priority.PRIORITY_BELOW_NORMAL);
  } catch {
    // The process already has a lower one.
  }
}

async function claim(): Promise<StepLog> {
  const taken = new CnsError(`Cannot record into "${folder}": it is not empty. Name a new folder for each run.`);
  lock = await holdLock(folder, "recording");
  if (readdirSync(folder).some((name) => name !== LOCK_NAME)) throw taken;
  try {
    return new StepLog(join(folder, FILES.steps));
  } catch (error) {
    throw codeOf(error) === "EEXIST" ? taken : error;
  }
}

function writeFrame(index: number, image: Image, isBehind: boolean): void {
  // Where the processor is the slower of the two, bytes are cheaper than frames.
  const isCompressed = !isBehind || lastMs.writing > lastMs.encoding;
  const began = performance.now();
  const png = encodeQuickPng(image, isCompressed);
  const encoded = performance.now();
  const path = framePath(folder, index);
  try {
    writeFileSync(path, png);
  } catch (error) {
    rmSync(path, { force: true });
    throw error;
  }
  if (isCompressed) lastMs.encoding = encoded - began;
  lastMs.writing = performance.now() - encoded;
}

const jobs = {
  /** Returns the cause if the disk has no room even to begin. Any other failure is the caller's mistake, and throws. */
  async open(path: string, header: RecordingHeader, goal?: Image, mask?: Image): Promise<string | undefined> {
    folder = path;
    giveWay();
    try {
      log = await claim();
      mkdirSync(join(folder, FILES.frames));
      if (goal) writeFileSync(join(folder, FILES.goal), encodeQuickPng(goal), { flush: true });
      if (mask) writeFileSync(join(folder, FILES.mask), encodeQuickPng(mask), { flush: true });
      const unfinished = join(folder, `${FILES.header}.tmp`);
      const text = JSON.stringify({ ...formatFields(RECORDING_FORMAT), ...header }, null, 2);
      writeFileSync(unfinished, `${text}\n`, { flush: true });
      renameSync(unfinished, join(folder, FILES.header));
      return undefined;
    } catch (error) {
      lock?.release();
      if (FULL_CODES.includes(codeOf(error))) return causeOf(error);
      if (error instanceof CnsError) throw error;
      throw new CnsError(`Cannot record into "${folder}": ${causeOf(error)}. Choose another folder.`);
    }
  },

  /** Returns why the step's frame is not in the recording, if it is not. */
  add(step: RecordedStep, image: Image | undefined, isBehind: boolean): string | undefined {
    let { dropped } = step;
    try {
      log.holdRoom();
      if (image) writeFrame(step.index, image, isBehind);
    } catch (error) {
      dropped = causeOf(error);
    }
    log.add({ ...step, dropped });
    return dropped;
  },

  /** Calls are answered in order, so this one is when all steps are written. */
  drain: (): void => undefined,

  close(ending: RecordedEnding): void {
    try {
      log.close(ending);
    } finally {
      lock?.release();
    }
  },
};

export type WriterJobs = typeof jobs;

serve(jobs);
