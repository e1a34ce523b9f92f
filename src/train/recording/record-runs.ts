// Makes a dataset of stored runs with poses: one trajectory for each. Run again, it adds what is missing.
import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { CnsError, warn } from "../../core/errors.js";
import { writeAtomic } from "../../core/files.js";
import { contentOfData, digestOf, type Identity } from "../../core/identity.js";
import { registeredContent } from "../../core/plugins/registrations.js";
import { Progress } from "../../core/progress.js";
import { provenance, shareable } from "../../core/provenance.js";
import { sum } from "../../core/statistics.js";
import { FRONT_END_DEFAULTS } from "../../features/options.js";
import type { Image } from "../../image/image.js";
import { findRecordings } from "../../replay/recording.js";
import { openRun, type RunOptions, type StoredRun } from "../../replay/run.js";
import { pipelineOptionsOf } from "../../replay/settings.js";
import type { PipelineOptions } from "../../servo/options.js";
import { Pipeline } from "../../servo/pipeline.js";
import { pipelineIdentity } from "../../sim/input-identity.js";
import { TEACHER_REGISTRY } from "../../sim/teachers.js";
import { encodeTrajectory } from "../../sim/trajectory.js";
import { convertRun, type Converted } from "./convert-run.js";
import { holdingDataset, type RecordResult } from "./dataset-folder.js";

export interface RecordRunsOptions {
  /** Recorded runs or folders of them, folders of frames, or videos. */
  sources: readonly string[];
  folder: string;
  teacher: string;
  run?: RunOptions;
  /** In place of what a run was recorded with. */
  pipeline?: PipelineOptions;
}

export interface ConvertedRun {
  source: string;
  file: string;
  /** Those with a pose, from the first to the last that shows the target, and all that the run has. */
  frames: number;
  runFrames: number;
  /** Those that were placed, and all that the goal has. */
  points: number;
  goalPoints: number;
  /** From the goal camera to the target. */
  distanceM: number;
  /** How far the pictures lie from where the poses put them, once those are mended by `handEyeError` and for their clock. */
  missPx: number;
  handEyeError: { mm: number; degrees: number };
}

export interface RecordRunsResult extends RecordResult {
  runs: ConvertedRun[];
  /** One for each of the `leftOut`. */
  refusals: { source: string; reason: string }[];
}

/** No policy has a say in the matches, and this one needs no file. */
const ANY_POLICY = "ibvs";

const digestOfImage = (image?: Image): string | undefined =>
  image && createHash("sha256").update(image.data).digest("hex");

/** All that decides the trajectory. A run may be moved or renamed, and its first picture stands for the others. */
async function identityOf(run: StoredRun, options: PipelineOptions, teacher: string): Promise<Identity> {
  const { image, mask, distance, region, affine } = run.goal;
  const pictures = [digestOfImage(image), digestOfImage(mask)];
  for await (const frame of run.frames()) {
    pictures.push(digestOfImage(frame.image));
    break;
  }
  const moments = run.moments.map(({ seconds, bMc }) => ({ seconds, bMc }));
  return {
    run: contentOfData({ pictures, moments, distance, region, affine }),
    teacher,
    "plug-ins": registeredContent(),
    ...(await pipelineIdentity({ ...options, checkpoint: undefined })),
  };
}

async function matchAndPlace(run: StoredRun, options: PipelineOptions): Promise<Converted> {
  const pipeline = await Pipeline.create(options);
  const progress = new Progress({ label: "record", total: run.moments.length });
  let frames = 0;
  try {
    return await convertRun(run, pipeline, () => progress.update((frames++ % run.moments.length) + 1));
  } finally {
    progress.finish();
    await pipeline.dispose();
  }
}

/** A run's file and what is said of it. Undefined if the dataset has it already. */
async function encodeRun(
  source: string,
  options: RecordRunsOptions,
): Promise<{ run: ConvertedRun; bytes: Uint8Array } | undefined> {
  const run = await openRun(source, options.run);
  const pipelineOptions = pipelineOptionsOf(run, { ...options.pipeline, checkpoint: ANY_POLICY });
  const identity = await identityOf(run, pipelineOptions, options.teacher);
  const file = join(options.folder, `run-${digestOf(identity)}.safetensors`);
  if (existsSync(file)) return undefined;
  const { trajectory, nodes, goalNodes, fit } = await matchAndPlace(run, pipelineOptions);
  const teacher = TEACHER_REGISTRY.get(options.teacher);
  const frames = trajectory.frames.map((frame) => ({
    ...frame,
    teacher: teacher(frame.wMc, trajectory.wMgoal, trajectory.centre),
  }));
  const { made, policy } = run.recording?.header ?? {};
  const about = {
    env: run.kind,
    source: shareable(run.source),
    teacher: options.teacher,
    detector: (pipelineOptions.detector ?? FRONT_END_DEFAULTS.detector).toUpperCase(),
    ...(policy && { driver: policy.name }),
    ...(policy?.weightsHash && { weightsHash: policy.weightsHash }),
    identity: JSON.stringify(identity),
    made: JSON.stringify(provenance("recordRuns()")),
    ...(made && { sourceMade: JSON.stringify(made) }),
  };
  const bytes = encodeTrajectory({ about, ...trajectory, frames });
  const { depthM: distanceM, ...mended } = fit;
  const counts = { frames: frames.length, runFrames: run.moments.length, points: nodes.length, goalPoints: goalNodes };
  return { run: { source: run.source, file, ...counts, distanceM, ...mended }, bytes };
}

/** A run that gives no trajectory is left out with a warning, unless all are. */
export async function recordRuns(options: RecordRunsOptions): Promise<RecordRunsResult> {
  const { folder } = options;
  TEACHER_REGISTRY.get(options.teacher); // an unknown one is refused before any work
  const sources: string[] = [];
  for (const source of options.sources) {
    const recordings = await findRecordings(source);
    sources.push(...(recordings.length > 0 ? recordings : [source]));
  }
  if (options.run?.poses !== undefined && sources.length > 1) {
    throw new CnsError(`--poses is for one run, but --from names ${sources.length}. Convert them one at a time.`);
  }
  const runs: ConvertedRun[] = [];
  const refusals: RecordRunsResult["refusals"] = [];
  let bytes = 0;
  await holdingDataset(folder, async (lock) => {
    for (const source of sources) {
      const encoded = await encodeRun(source, options).catch((error: unknown) => {
        if (!(error instanceof CnsError) || sources.length === 1) throw error;
        warn(error.message);
        refusals.push({ source, reason: error.message });
      });
      if (!encoded) continue;
      lock.check();
      await writeAtomic(encoded.run.file, encoded.bytes);
      runs.push(encoded.run);
      bytes += encoded.bytes.length;
    }
  });
  const leftOut = refusals.length;
  if (leftOut === sources.length)
    throw new CnsError(`None of the ${leftOut} runs gives a trajectory. ${refusals[0].reason}`);
  const frames = sum(runs.map((run) => run.frames));
  return {
    folder,
    episodes: runs.length,
    frames,
    bytes,
    kept: sources.length - runs.length - leftOut,
    leftOut,
    runs,
    refusals,
  };
}
