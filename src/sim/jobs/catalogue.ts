// The twelve jobs: how the bench is when the goal is taught, how it is when the servo runs, and what counts as done.
import * as z from "zod";
import { CnsError } from "../../core/errors.js";
import { check, strictObject } from "../../core/schema.js";
import { suggest } from "../../core/spelling.js";
import type { Belt } from "./belt.js";
import { BENCHES, type Bench } from "./finishes.js";
import { CARRIED, type Carried } from "./fixtures.js";
import { PART_KINDS, type PartKind } from "./parts.js";

type Range = readonly [low: number, high: number];

export interface JobSettings {
  part: PartKind;
  /** Seeds go through them in turn. */
  benches: readonly Bench[];
  /** The part is moved and turned after teaching, so the goal comes with a region. Else the target is the scene. */
  moved: boolean;
  /** Another object lies in the part's place. */
  absent: boolean;
  /** Further copies of the part, which are there only in the run. */
  copies: number;
  /** Other objects, which stay where they are. */
  clutter: number;
  carried: readonly Carried[];
  /** How far the lamp goes round the bench after teaching. */
  lampTurnDeg: number;
  /** With a belt the job is to follow the part, and not to arrive. */
  belt?: Belt;
  /** The goal's distance from the part's top. Unless told, the part is 35 to 55% as wide as the picture. */
  goalM?: number;
  /** The start's distance, in goal distances. */
  startFactor: Range;
  /** Angles above the bench. */
  goalElevationDeg: Range;
  startElevationDeg: Range;
  /** How far round the part the start can be from the goal. */
  swingDeg: number;
  toleranceMm: number;
  toleranceDeg: number;
  maxSeconds: number;
}

const USUAL: JobSettings = {
  part: "printed",
  benches: ["wood", "printed"],
  moved: false,
  absent: false,
  copies: 0,
  clutter: 3,
  carried: [],
  lampTurnDeg: 0,
  startFactor: [1.1, 1.7],
  goalElevationDeg: [70, 90],
  startElevationDeg: [55, 90],
  swingDeg: 90,
  toleranceMm: 1,
  toleranceDeg: 1,
  maxSeconds: 12,
};

const BARE: readonly Bench[] = ["plain", "wood"];

const JOBS = {
  still: {},
  steep: { startElevationDeg: [28, 40] },
  oblique: { goalElevationDeg: [28, 42], startElevationDeg: [25, 70], swingDeg: 45 },
  close: { goalM: 0.09, startFactor: [3.5, 5] },
  gripper: { carried: CARRIED, benches: BARE, clutter: 1 },
  moved: { moved: true },
  light: { moved: true, lampTurnDeg: 100 },
  tool: { moved: true, part: "tool", benches: BARE, toleranceMm: 2, toleranceDeg: 2 },
  metal: { moved: true, part: "metal", benches: BARE, clutter: 2 },
  tray: { moved: true, copies: 3, clutter: 0, startFactor: [1.6, 2.2] },
  conveyor: { moved: true, belt: { speedMps: 0.05, turnDegPerS: 0 }, benches: BARE, clutter: 0, maxSeconds: 8 },
  absent: { moved: true, absent: true },
} as const satisfies Record<string, Partial<JobSettings>>;

export type JobName = keyof typeof JOBS;
export const JOB_NAMES = Object.keys(JOBS) as JobName[];

const within = (low: number, high: number): z.ZodNumber =>
  z.number().refine((value) => value >= low && value <= high, `from ${low} to ${high}`);
const range = (low: number, high: number): z.ZodType<Range> => z.tuple([within(low, high), within(low, high)]);
const count = z.int().min(0).max(20);

const BELT = strictObject({
  speedMps: within(0, 0.2),
  turnDegPerS: within(-90, 90),
  startSeconds: within(0, 600).optional(),
  stopSeconds: within(0, 600).optional(),
}).refine((belt) => (belt.stopSeconds ?? Infinity) > (belt.startSeconds ?? -1), "a belt that stops after it starts");

const SETTINGS = strictObject({
  part: z.enum(PART_KINDS),
  benches: z.array(z.enum(BENCHES)).min(1),
  moved: z.boolean(),
  absent: z.boolean(),
  copies: count,
  clutter: count,
  carried: z.array(z.enum(CARRIED)),
  lampTurnDeg: within(-360, 360),
  belt: BELT.optional(),
  goalM: within(0.03, 5).optional(),
  startFactor: range(0.5, 10),
  goalElevationDeg: range(10, 90),
  startElevationDeg: range(10, 90),
  swingDeg: within(0, 180),
  toleranceMm: z.number().positive(),
  toleranceDeg: z.number().positive(),
  maxSeconds: z.number().positive(),
});

export type JobChanges = Partial<Omit<JobSettings, "belt">> & { belt?: Partial<Belt> };

export function checkJobName(name: string): JobName {
  if (Object.hasOwn(JOBS, name)) return name as JobName;
  throw new CnsError(`The job "${name}" is unknown. ${suggest(name, JOB_NAMES)}`);
}

/** From jobs' names or "all", as people type them. In the catalogue's order. */
export function jobNamesFrom(typed: readonly string[]): JobName[] {
  const wanted = typed
    .map((name) => name.trim().toLowerCase())
    .flatMap((name) => (name === "all" ? JOB_NAMES : checkJobName(name)));
  if (wanted.length === 0) throw new CnsError(`No job is named. Give "all", or some of ${JOB_NAMES.join(", ")}.`);
  return JOB_NAMES.filter((name) => wanted.includes(name));
}

export function settingsOf(name: JobName, changes: JobChanges = {}): JobSettings {
  const own: JobSettings = { ...USUAL, ...JOBS[checkJobName(name)] };
  const belt = changes.belt ? { ...JOBS.conveyor.belt, ...changes.belt } : own.belt;
  return check(SETTINGS, { ...own, ...changes, belt }, `The job "${name}"`);
}
