// The folder of one run: steps.jsonl as it happens, and run.json at the end.
import { createWriteStream, type WriteStream } from "node:fs";
import { mkdtemp } from "node:fs/promises";
import { basename, join } from "node:path";
import { CnsError, warn } from "../core/errors.js";
import { fileErrorReason, folderTime, makeFolder } from "../core/files.js";
import { provenance, type Provenance } from "../core/provenance.js";
import type { Intrinsic } from "../geometry/camera/camera.js";
import type { PipelineSetup } from "../servo/setup.js";
import type { Ur5Arm } from "./arm/arm.js";
import type { Ur5Step } from "./episode.js";
import { poseToVector } from "./arm/kinematics.js";
import { rowsOf, stamp, writeStored } from "./stored.js";
import type { ThreadedPipeline } from "./vision-thread.js";

/** A new folder whose name starts with the local date and time. */
export async function newRunFolder(parent: string, name: string): Promise<string> {
  try {
    await makeFolder(parent);
    return await mkdtemp(join(parent, `${folderTime()}_${name}_`));
  } catch (error) {
    throw new CnsError(
      `Cannot make a folder in "${parent}": ${fileErrorReason(error)}. Choose another with --log-dir.`,
    );
  }
}

/** What made a run, as run.json says it. */
export interface RunOrigin {
  /** The name of its folder. */
  run: string;
  made: Provenance;
  checkpoint: string;
  weightsHash?: string;
  frontEnd: PipelineSetup["settings"];
  /** Null if they were assumed. */
  intrinsic: Intrinsic | null;
  handEye: { from: "flange"; matrix: number[][] };
}

export async function originOf(folder: string, pipeline: ThreadedPipeline, arm: Ur5Arm): Promise<RunOrigin> {
  const { policy, settings, intrinsic = null } = await pipeline.describe();
  return {
    run: basename(folder),
    made: provenance(),
    checkpoint: policy.name,
    weightsHash: policy.weightsHash,
    frontEnd: settings,
    intrinsic,
    handEye: { from: "flange", matrix: rowsOf(arm.guard.fMc) },
  };
}

const rounded = (_: string, value: unknown): unknown => (typeof value === "number" ? +value.toFixed(6) : value);

export class RunLog {
  readonly #steps: WriteStream;

  constructor(readonly folder: string) {
    this.#steps = createWriteStream(join(folder, "steps.jsonl"));
    this.#steps.on("error", (error) => warn(`The log in "${folder}" is incomplete: ${fileErrorReason(error)}.`));
    this.#write(stamp("run"));
  }

  add(
    { seconds, status, reason, standstill, data, velocity, twist, bMc, frame, timing }: Ur5Step,
    trial: number,
  ): void {
    const timings = { ageSeconds: frame.ageSeconds, totalMs: timing.total };
    this.#write({
      trial,
      seconds,
      status,
      reason,
      standstill,
      matches: data.matches,
      error: data.error,
      doubt: data.doubt,
      targetTwist: data.targetTwist,
      velocity,
      twist,
      bMc: poseToVector(bMc),
      ...timings,
    });
  }

  async finish(summary: object): Promise<void> {
    await new Promise((resolve) => this.#steps.end(resolve));
    await writeStored(join(this.folder, "run.json"), "run", summary);
  }

  #write(record: object): void {
    if (this.#steps.writable) this.#steps.write(`${JSON.stringify(record, rounded)}\n`);
  }
}
