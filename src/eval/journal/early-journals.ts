// The journals of the first releases have no identity, only a fingerprint that took the user's files by name and size.
// They go on as they began: with the policy that was shipped then, and with meshes only where the name is the scene's.
import { createHash } from "node:crypto";
import { basename, relative } from "node:path";
import { warn } from "../../core/errors.js";
import { readBytes } from "../../core/files.js";
import { LIMITS } from "../../core/limits.js";
import { checkpointPath, FIRST_SHIPPED_CHECKPOINT } from "../../policy/checkpoint-name.js";
import { listFiles } from "../../sim/assets/find-files.js";
import { policyIdentity } from "../../sim/input-identity.js";
import { headerOf, weightsOf } from "./header.js";
import { findHeader, type JournalHeader } from "./journal.js";
import type { Plan } from "../plan.js";

const EARLY_RELEASE = "0.1.0";

export interface JournalledRun {
  plan: Plan;
  header: JournalHeader;
  path: string;
}

function filePathsOf({ photos, objects, pipeline }: Plan): string[] {
  const models = typeof pipeline?.models === "object" ? Object.values(pipeline.models) : [pipeline?.models];
  return [photos, objects, ...models].filter((path) => path !== undefined);
}

/** What those releases computed, to the byte. */
async function earlyFingerprintOf(plan: Plan): Promise<string> {
  const { env, episodes, seed, rateHz, scenes, condition, effects, renderer, pipeline } = plan;
  const frontEnd = { ...pipeline, detector: pipeline?.detector?.toUpperCase() ?? "ORB", models: null, device: null };
  const settled = [EARLY_RELEASE, env, episodes, seed, rateHz, scenes, condition, effects, renderer, frontEnd];
  const hash = createHash("sha256").update(JSON.stringify(settled));
  hash.update([plan.objectUnit, plan.objectUp, JSON.stringify(plan.jobs)].join(""));
  for (const name of plan.checkpoints) {
    hash.update(name === "ibvs" ? name : await readBytes(checkpointPath(name), "checkpoint", LIMITS.checkpointBytes));
  }
  for (const folder of filePathsOf(plan)) {
    for (const { path, bytes } of await listFiles(folder, "files")) hash.update(`${relative(folder, path)} ${bytes}`);
  }
  return hash.digest("hex").slice(0, 16);
}

async function asEarly(plan: Plan): Promise<Plan> {
  const checkpoints = plan.checkpoints.map((name) => (name === "shipped" ? FIRST_SHIPPED_CHECKPOINT : name));
  const contents = { ...plan.contents, checkpoints: await Promise.all(checkpoints.map(policyIdentity)) };
  return { ...plan, checkpoints, contents, meshNames: undefined, scans: undefined };
}

/** Says in the settings, and so beside the figures, if "shipped" stood for other weights than it does now. */
export async function withShippedNamed(header: JournalHeader): Promise<JournalHeader> {
  if (header.identity || !header.checkpoints.includes("shipped")) return header;
  if ((await policyIdentity("shipped")) === (await policyIdentity(FIRST_SHIPPED_CHECKPOINT))) return header;
  warn(`The journal was begun with the policy that was shipped then, so "shipped" is "${FIRST_SHIPPED_CHECKPOINT}".`);
  return { ...header, settings: { ...header.settings, shipped: basename(FIRST_SHIPPED_CHECKPOINT) } };
}

/** For a merge. An older journal names no weights, but another shard may, or its checkpoint may still be at hand. */
export async function withWeightsFound(header: JournalHeader, shards: JournalHeader[]): Promise<JournalHeader> {
  const weights = shards.find((shard) => shard.weights)?.weights;
  if (weights) return { ...header, weights };
  const contents: unknown[] = [header.identity?.checkpoints].flat();
  const find = async (name: string, i: number): Promise<string | null> =>
    (await policyIdentity(name)) === contents[i] ? weightsOf(name) : null;
  return {
    ...header,
    weights: await Promise.all(header.checkpoints.map((name, i) => find(name, i).catch(() => null))),
  };
}

/** The run as an older journal of it has it, if there is one. Otherwise as asked, and fit to merge with early shards. */
export async function chooseRun(plan: Plan, pathOf: (fingerprint: string) => string): Promise<JournalledRun> {
  const header = await headerOf(plan);
  const asAsked = { plan, header, path: pathOf(header.fingerprint) };
  if (!plan.camera) return chooseEarlyRun(asAsked, pathOf);
  if (plan.camera.distance !== undefined) return asAsked;
  // Earlier releases took a camera from --config for --env points, counted it in the identity, and did not use it.
  const former = await chooseRun({ ...plan, camera: undefined }, pathOf);
  const found = await findHeader(former.path);
  if (found?.fingerprint !== former.header.fingerprint) return asAsked;
  warn(`The journal "${former.path}" is from an earlier release, and goes on as it began: without the camera.`);
  return former;
}

async function chooseEarlyRun(
  { plan, header }: JournalledRun,
  pathOf: (fingerprint: string) => string,
): Promise<JournalledRun> {
  // Those releases had no plug-ins.
  if (header.identity?.["plug-ins"]) return { plan, header, path: pathOf(header.fingerprint) };
  const early = await asEarly(plan);
  const fingerprint = await earlyFingerprintOf(early);
  const path = pathOf(fingerprint);
  const found = await findHeader(path);
  if (!found || found.identity || found.fingerprint !== fingerprint) {
    const earlyFingerprint = plan.scans?.length ? undefined : await earlyFingerprintOf(plan);
    return { plan, header: { ...header, earlyFingerprint }, path: pathOf(header.fingerprint) };
  }
  const unchecked = filePathsOf(plan).length > 0 ? " It knows photos, objects and models only by their sizes." : "";
  const unplaced = plan.scans?.length ? " It uses a scan only under a name such as YcbBanana, and as it is saved." : "";
  warn(`The journal "${path}" is from an earlier release, and goes on as it began.${unchecked}${unplaced}`);
  const { checkpoints, labels } = header;
  const weights = await Promise.all(early.checkpoints.map(weightsOf));
  return { plan: early, header: await withShippedNamed({ ...found, checkpoints, labels, weights }), path };
}
