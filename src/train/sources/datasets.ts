// Opens a run's datasets: checks them, says what they hold, and sets a part of each aside for validation.
import { basename, relative, resolve } from "node:path";
import * as z from "zod";
import { contentOf, contentOfData } from "../../core/identity.js";
import { shareable } from "../../core/provenance.js";
import { isFolder } from "../../policy/checkpoint-name.js";
import { findFiles } from "../../sim/assets/find-files.js";
import { readDataset } from "../../sim/dataset/read-dataset.js";
import { readTrajectory, type Trajectory } from "../../sim/trajectory.js";
import { holdOut, type HeldOutSeries, type Member } from "./held-out.js";

/** Trajectories beyond this are read again at each use. */
const KEPT_BYTES = 256 * 2 ** 20;

/** What a checkpoint says of one dataset. */
export const DATASET_RECORD = z.object({
  path: z.string(),
  /** Of its files' bytes. */
  content: z.string(),
  trajectories: z.int(),
  /** The names of those that are never trained on. */
  heldOut: z.array(z.string()),
});
export type DatasetRecord = z.output<typeof DATASET_RECORD>;

export interface Datasets {
  records: DatasetRecord[];
  /** The files to train on. */
  files: string[];
  series: HeldOutSeries[];
  read(file: string): Promise<Trajectory>;
}

interface Entry extends Member {
  content: string;
}

/** A folder goes by its name. Files that are named one by one are together one dataset. */
function namesOf(paths: readonly string[]): string[] {
  const folders = paths.map((path) => (isFolder(path) ? basename(resolve(path)) : undefined));
  return folders.map((name, i) => {
    if (name === undefined) return "files";
    return folders.indexOf(name) < i ? `${name}-${i + 1}` : name;
  });
}

async function entryOf(file: string, { sceneSeed, job, env }: Trajectory["about"], dataset: string): Promise<Entry> {
  const content = await contentOf([file], "trajectory");
  const episode = sceneSeed === undefined ? content : `${job ?? env} ${sceneSeed}`;
  return { file, content, episode, series: ["held-out", dataset, job].filter(Boolean).join("-") };
}

function recordOf(path: string, entries: readonly Entry[], held: ReadonlySet<string>): DatasetRecord {
  return {
    path: shareable(path),
    content: contentOfData(entries.map(({ content }) => content)),
    trajectories: entries.length,
    heldOut: entries.filter(({ file }) => held.has(file)).map(({ file }) => relative(path, file) || basename(file)),
  };
}

/** All files are read and checked now, so that a bad one cannot end a long run. `share` of each dataset is held out. */
export async function openDatasets(paths: readonly string[], share: number): Promise<Datasets> {
  const kept = new Map<string, Trajectory>();
  const abouts = new Map<string, Trajectory["about"]>();
  let bytes = 0;
  for await (const { file, trajectory } of readDataset(paths)) {
    abouts.set(file, trajectory.about);
    bytes += trajectory.frames.length * trajectory.goalPoints.byteLength;
    if (bytes <= KEPT_BYTES) kept.set(file, trajectory);
  }
  const entries: Entry[][] = [];
  for (const [i, name] of namesOf(paths).entries()) {
    const files = await findFiles(paths[i], "trajectories", ["safetensors"]);
    entries.push([]);
    // A file that has been recorded meanwhile was not checked.
    for (const file of files) if (abouts.has(file)) entries[i].push(await entryOf(file, abouts.get(file)!, name));
  }
  const series = holdOut(entries.flat(), share);
  const held = new Set(series.flatMap(({ files }) => files));
  return {
    records: paths.map((path, dataset) => recordOf(path, entries[dataset], held)),
    files: entries.flat().flatMap(({ file }) => (held.has(file) ? [] : file)),
    series,
    read: async (file) => kept.get(file) ?? readTrajectory(file),
  };
}
