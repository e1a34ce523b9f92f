// The journal of an evaluation: a header line, then one line of JSON for each finished episode.
// It is what a killed run resumes from, what shards are merged from, and what the report is drawn from.
import { appendFileSync, createReadStream, existsSync, realpathSync, statSync } from "node:fs";
import { createInterface } from "node:readline";
import { z } from "zod";
import { CnsError, warn } from "../../core/errors.js";
import { fileErrorReason, writeAtomic } from "../../core/files.js";
import { differenceOf, type Identity } from "../../core/identity.js";
import type { Provenance } from "../../core/provenance.js";
import { checkFormat, formatFields, type FileFormat } from "../../formats/file-format.js";
import type { EpisodeTrace } from "../../servo/trace.js";
import { ENDINGS, STAGES } from "../../sim/protocol.js";
import { ARRIVALS, JOB_ENDINGS, SPANS } from "../jobs/job-scorer.js";
import type { JobResult } from "../jobs/job-summary.js";
import type { EpisodeResult } from "../summary.js";

/** Version 2 adds the episodes of jobs. Other journals are still written as version 1, which every release reads. */
const FORMAT: FileFormat = {
  name: "cns-eval",
  version: 2,
  kind: "an evaluation's journal",
  madeBy: "cns eval --out NEW_FILE",
};

export interface JournalHeader {
  /** A hash of all that decides the results. Journals with the same one belong to one run. */
  fingerprint: string;
  /** What was hashed. The journals of the first releases lack it. */
  identity?: Identity;
  /** The fingerprint that those releases gave the same run, by which their shards merge with this one. */
  earlyFingerprint?: string;
  episodes: number;
  checkpoints: string[];
  /** The policies' short names. */
  labels: string[];
  /** For people. */
  settings: Record<string, string | number>;
  /** Each policy's `weightsHash`, or null for ibvs. Earlier releases wrote neither this nor `made`. */
  weights?: (string | null)[];
  /** What began the journal. */
  made?: Provenance;
}

export type Result = EpisodeResult | JobResult;
export type JournalEntry = Result & { trace: EpisodeTrace };

type Visit = (result: Result, trace: EpisodeTrace) => void;

export const isOfJobs = ({ settings }: JournalHeader): boolean => settings.env === "jobs";

const count = z.int().min(0);
const numbers = (length: number): z.ZodType<number[]> => z.array(z.number()).length(length);
const pose = z.object({ R: numbers(9), t: numbers(3) }).optional();

const text = z.string();
const MADE = z.object({ software: text, command: text, time: text, runtime: text, slurmJob: text.optional() });

const HEADER = z
  .object({
    fingerprint: z.string(),
    identity: z.record(z.string(), z.unknown()).optional(),
    earlyFingerprint: z.string().optional(),
    episodes: count,
    checkpoints: z.array(z.string()).min(1),
    labels: z.array(z.string()),
    settings: z.record(z.string(), z.union([z.string(), z.number()])),
    weights: z.array(z.string().nullable()).optional(),
    made: MADE.optional(),
  })
  .refine(({ checkpoints, labels }) => checkpoints.length === labels.length);

const RESULT = z.object({
  episode: count,
  policy: count,
  third: count.max(2),
  ending: z.enum(ENDINGS),
  success: z.boolean(),
  strictSuccess: z.boolean(),
  mm: z.number(),
  degrees: z.number(),
  steps: count,
  pathRatio: z.number(),
  ms: z.record(z.enum(STAGES), z.number()),
});

const JOB_RESULT = RESULT.pick({ episode: true, policy: true, success: true, ms: true }).extend({
  job: z.string(),
  seed: count,
  ending: z.enum(JOB_ENDINGS),
  reason: z.string().optional(),
  arrival: z.enum(ARRIVALS).optional(),
  crashed: z.boolean(),
  mm: z.number().nullable(),
  degrees: z.number().nullable(),
  seconds: z.number(),
  floorSeconds: z.number(),
  travelMm: z.number(),
  coverage: z.record(z.enum(SPANS), z.object({ stated: count, held: count })),
});

/** As much as the report relies on. */
const TRACE = z.object({
  name: z.string(),
  policy: z.string(),
  wMgoal: pose,
  scenePoints: z.array(numbers(3)).optional(),
  steps: z.array(z.object({ seconds: z.number(), velocity: numbers(6), matches: count, wMc: pose })),
  images: z.record(z.string(), z.string().startsWith("data:image/")),
});

function parseLine(line: string): Record<string, unknown> | undefined {
  try {
    return JSON.parse(line.replace(/^\uFEFF/, "")) ?? undefined;
  } catch {
    return undefined;
  }
}

function parseHeader(line: string, path: string): JournalHeader {
  const found = parseLine(line);
  checkFormat(found, FORMAT, `"${path}"`);
  const { data } = HEADER.safeParse(found);
  if (data) return data;
  throw new CnsError(`"${path}" has a damaged first line. Name a journal that \`cns eval\` wrote, or a new file.`);
}

async function* linesOf(path: string): AsyncGenerator<string> {
  const input = createReadStream(path);
  try {
    yield* createInterface({ input, crlfDelay: Infinity });
  } catch (error) {
    throw new CnsError(`Cannot read the journal "${path}": ${fileErrorReason(error)}.`, { cause: error });
  } finally {
    input.destroy();
  }
}

/** Undefined if no journal has been begun there. */
export async function findHeader(path: string): Promise<JournalHeader | undefined> {
  if (!existsSync(path)) return undefined;
  for await (const line of linesOf(path)) return parseHeader(line, path);
  return undefined;
}

/** One line at a time, so that only what `visit` keeps stays in memory. Lines that a kill cut short are skipped. */
export async function readJournal(path: string, visit: Visit): Promise<JournalHeader> {
  let header: JournalHeader | undefined;
  for await (const line of linesOf(path)) {
    if (!header) header = parseHeader(line, path);
    else if (line !== "") {
      const entry = parseLine(line);
      const { data } = (isOfJobs(header) ? JOB_RESULT : RESULT).safeParse(entry);
      const belongs = data && data.episode < header.episodes && data.policy < header.checkpoints.length;
      if (belongs && TRACE.safeParse(entry!.trace).success) visit(data, entry!.trace as EpisodeTrace);
      else warn(`The journal "${path}" has an incomplete line, which is left out.`);
    }
  }
  return header ?? parseHeader("", path);
}

function append(path: string, lines: string): void {
  try {
    appendFileSync(path, lines);
  } catch (error) {
    throw new CnsError(`Cannot write the journal "${path}": ${fileErrorReason(error)}.`, { cause: error });
  }
}

/** Begins the journal, or visits what it already holds, and returns its header. It never overwrites another run's. */
export async function openJournal(path: string, header: JournalHeader, visit: Visit): Promise<JournalHeader> {
  if (!existsSync(path) || statSync(path).size === 0) {
    const format = formatFields(isOfJobs(header) ? FORMAT : { ...FORMAT, version: 1 });
    // A link stays one, since the lock lies beside its target.
    await writeAtomic(existsSync(path) ? realpathSync(path) : path, `${JSON.stringify({ ...format, ...header })}\n`);
    return header;
  }
  checkSameRun((await findHeader(path))!, header, `The journal "${path}"`);
  const found = await readJournal(path, visit);
  append(path, "\n"); // a kill may have left a line without its end
  return found;
}

function isSameRun(a: JournalHeader, b: JournalHeader): boolean {
  if (a.identity && b.identity) return a.fingerprint === b.fingerprint;
  return (a.earlyFingerprint ?? a.fingerprint) === (b.earlyFingerprint ?? b.fingerprint);
}

function differenceOfRuns(found: JournalHeader, expected: JournalHeader): string | undefined {
  if (found.identity && expected.identity) return differenceOf(found.identity, expected.identity);
  const [a, b] = [found, expected].map(({ settings, episodes, labels }) => ({
    ...settings,
    episodes,
    checkpoints: labels.join(", "),
  }));
  return differenceOf(a, b);
}

export function checkSameRun(found: JournalHeader, expected: JournalHeader, what: string): void {
  if (isSameRun(found, expected)) return;
  const difference = differenceOfRuns(found, expected) ?? "a checkpoint or an input file has changed";
  throw new CnsError(`${what} is of another run (${difference}). Keep each run's journals in files of their own.`);
}

export function appendToJournal(path: string, { trace, ...result }: JournalEntry): void {
  // A trace is only ever drawn, so seven digits do. The result keeps all of its own.
  const short = JSON.stringify(trace, (_, value) => (typeof value === "number" ? Number(value.toPrecision(7)) : value));
  append(path, `${JSON.stringify(result).slice(0, -1)},"trace":${short}}\n`);
}
