// A recorded run on disk. Its folder holds:
//   recording.json       the header, whole before the first frame
//   goal.png, mask.png   as the pipeline had them
//   frames/000000.png    one for each step, unless it was dropped
//   steps.jsonl          a line for each step, written after its frame, and a last line with the ending
// A line vouches for its frame, so whatever a kill cuts short is simply not part of the recording.
import { join } from "node:path";
import * as z from "zod";
import type { FileFormat } from "../../formats/file-format.js";

export const RECORDING_FORMAT: FileFormat = {
  name: "cns-servo-recorded-run",
  version: 1,
  kind: "a recorded run",
  madeBy: "cns ur5 servo --record",
};

export const FILES = {
  header: "recording.json",
  steps: "steps.jsonl",
  goal: "goal.png",
  mask: "mask.png",
  frames: "frames",
} as const;

export const framePath = (folder: string, index: number): string =>
  join(folder, FILES.frames, `${String(index).padStart(6, "0")}.png`);

const number = z.number();
const table = z.record(z.string(), z.unknown());
const POSE = z.object({ R: z.array(number).length(9).readonly(), t: z.tuple([number, number, number]).readonly() });
const TWIST = z.tuple([number, number, number, number, number, number]);
/** JSON writes a number that is not finite as null. */
const unbounded = number.nullable().transform((value) => value ?? Infinity);

export const HEADER = z.object({
  /** The release, the machine and the time. */
  made: table,
  /** Absent if the pipeline was the user's own, and did not describe itself. */
  goal: z
    .object({
      distance: number,
      hasMask: z.boolean(),
      region: z.tuple([number, number, number, number]).readonly().optional(),
      affine: z.boolean().optional(),
    })
    .optional(),
  /** Where the camera was at the goal, in the frame of the steps' poses. */
  bMgoal: POSE.optional(),
  /** Absent if the pipeline had to assume them. */
  intrinsic: z.unknown().optional(),
  handEye: z.object({ pose: POSE, from: z.enum(["flange", "tcp"]).optional() }).optional(),
  /** The pipeline's other options. */
  settings: table.optional(),
  policy: z.object({ name: z.string(), weightsHash: z.string().optional() }).optional(),
  /** What users had added, each with the digest of its source. */
  plugins: z.array(z.object({ name: z.string(), file: z.string(), digest: z.string() })).optional(),
  /** How many frames the pipeline had seen of this goal before the run. It remembers them, and a replay cannot. */
  framesBefore: number.optional(),
  /** One of this package's stop policies by its name and options, or "own" for any other. */
  stop: z.object({ name: z.string(), options: z.record(z.string(), number).optional() }).optional(),
  follow: z.boolean(),
  notes: table.optional(),
});

/** Numbers are written in full, since a replay must start from the very same ones. */
export const STEP = z.object({
  index: z.int().min(0),
  /** On the camera's clock. */
  seconds: number,
  ageSeconds: number.nullish(),
  bMc: POSE.optional(),
  status: z.enum(["ok", "lost"]),
  reason: z.string().optional(),
  /** The pipeline's answer. */
  velocity: TWIST,
  /** What the arm was really sent. */
  twist: TWIST.optional().catch(undefined),
  matches: number.optional(),
  error: z
    .object({ mm: unbounded, degrees: unbounded, uncertaintyMm: unbounded, uncertaintyDeg: unbounded })
    .optional(),
  doubt: z.string().optional(),
  /** Why the stop policy went on. */
  stopReason: z.string().optional(),
  /** The stop policy's own clock, where that leaves out the time that limits have cost. */
  stopSeconds: number.optional(),
  /** A limit held the arm, so that this step could not count as an arrival. */
  isHeldBack: z.boolean().optional(),
  /** Why the arm stood still or was slowed. */
  standstill: z.string().optional(),
  /** Why its frame is not there. */
  dropped: z.string().optional(),
});

export const ENDING = z.object({
  /** "stopped" is an error, such as a fault of the robot. */
  ending: z.enum(["arrived", "timeout", "lost", "aborted", "stopped"]),
  reason: z.string().optional(),
  /** Of the run, whether or not they were all written. */
  steps: z.int().min(0),
  /** How many frames were dropped, by cause. */
  dropped: z.record(z.string(), number),
});

export type RecordingHeader = z.output<typeof HEADER>;
export type RecordedStep = z.output<typeof STEP>;
export type RecordedEnding = z.output<typeof ENDING>;
