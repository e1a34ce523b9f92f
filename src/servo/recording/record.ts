// The option `record`: what a recording is told before the run, and after it.
import { basename } from "node:path";
import * as z from "zod";
import { CnsError, Interrupted, messageOf, warn } from "../../core/errors.js";
import { REGISTRATIONS } from "../../core/plugins/registrations.js";
import { provenance } from "../../core/provenance.js";
import { check, strictObject } from "../../core/schema.js";
import type { Pose } from "../../geometry/pose.js";
import { takePose } from "../goal.js";
import type { PipelineSetup } from "../setup.js";
import type { StopPolicy } from "../stop.js";
import type { RecordedEnding, RecordingHeader } from "./format.js";
import { Recorder, type RecordingSummary } from "./recorder.js";

export interface RecordOptions {
  /** New, or empty. */
  folder: string;
  /** Where the camera was when the goal was taken, in the frame of `bMc`. A replay needs it to score the estimate. */
  bMgoal?: Pose;
  /** The camera's pose on the wrist. It is kept for whoever reads the recording, as the notes are. */
  handEye?: { pose: Pose; from?: "flange" | "tcp" };
  notes?: Record<string, unknown>;
  /** How much may wait for the disk before frames are dropped. 256 unless told. */
  queueMegabytes?: number;
}

interface RunToRecord {
  record?: string | RecordOptions;
  pipeline: { getControlRate: unknown; describe?(): Promise<PipelineSetup> };
  stop?: StopPolicy;
  follow?: boolean;
}

const OPTIONS = strictObject({
  folder: z.string().min(1, "the path of a folder"),
  bMgoal: z.custom<Pose>().optional(),
  handEye: strictObject({ pose: z.custom<Pose>(), from: z.enum(["flange", "tcp"]).optional() }).optional(),
  notes: z.record(z.string(), z.unknown()).optional(),
  queueMegabytes: z.number().positive().default(256),
});

/** What users have added that can bear on a velocity. */
export function pluginsInUse(): NonNullable<RecordingHeader["plugins"]> {
  const inPipeline = REGISTRATIONS.filter(({ kind }) => kind !== "teacher" && kind !== "environment");
  return inPipeline.map(({ name, file, digest }) => ({ name, file: basename(file), digest }));
}

function headerOf({ goal, framesSeen, ...setup }: PipelineSetup): Partial<RecordingHeader> {
  if (!goal) throw new CnsError("There is no goal yet: call setTarget before servo.");
  const { distance, mask, region, affine } = goal;
  return { goal: { distance, hasMask: mask !== undefined, region, affine }, ...setup, framesBefore: framesSeen };
}

/** Undefined if the run is not to be recorded. `known` is what the caller can add by itself. */
export async function openRecorder(
  { record, pipeline, stop, follow }: RunToRecord,
  known: Pick<RecordOptions, "handEye" | "notes"> = {},
): Promise<Recorder | undefined> {
  if (record === undefined) return undefined;
  const where = "servo's option record";
  const options = check(OPTIONS, typeof record === "string" ? { folder: record } : record, where);
  const { folder, bMgoal, handEye = known.handEye } = options;
  const setup = await pipeline.describe?.();
  if (!setup) {
    warn(`The recording "${folder}" has no goal, since the pipeline has no describe(). A replay must be given one.`);
  }
  const header: RecordingHeader = {
    made: { ...provenance("servo()") },
    ...(setup && headerOf(setup)),
    bMgoal: bMgoal && takePose(bMgoal, `${where}: bMgoal`),
    handEye: handEye && { ...handEye, pose: takePose(handEye.pose, `${where}: handEye.pose`) },
    plugins: pluginsInUse(),
    stop: stop && (stop.settings ?? { name: "own" }),
    follow: Boolean(follow),
    notes: { ...known.notes, ...options.notes },
  };
  return Recorder.open({ folder, queueBytes: options.queueMegabytes * 2 ** 20 }, header, setup?.goal);
}

/** Closes the recording with the run's ending, or with the error that stopped it. */
export async function withEnding<Result extends Pick<RecordedEnding, "ending" | "reason">>(
  recorder: Recorder | undefined,
  run: Promise<Result>,
): Promise<Result & { recording?: RecordingSummary }> {
  if (!recorder) return run;
  const result = await run.catch(async (error: unknown) => {
    await recorder.finish({ ending: error instanceof Interrupted ? "aborted" : "stopped", reason: messageOf(error) });
    throw error;
  });
  return { ...result, recording: await recorder.finish(result) };
}
