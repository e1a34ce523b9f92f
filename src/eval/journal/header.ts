// The first line of a journal: the run's identity, and its settings for people.
import { contentOfData, digestOf, type Identity } from "../../core/identity.js";
import { registeredContent } from "../../core/plugins/registrations.js";
import { packageVersion, provenance } from "../../core/provenance.js";
import type { Intrinsic } from "../../geometry/camera/camera.js";
import { pipelineIdentity } from "../../sim/input-identity.js";
import { completeEffects } from "../../sim/render/sensor.js";
import type { JournalHeader } from "./journal.js";
import { isOfImages, type Plan } from "../plan.js";

/** Of content and not of paths, so that the shards of one run may lie in different folders on different machines. */
async function identityOf(plan: Plan): Promise<Identity> {
  const { env, condition, episodes, seed, rateHz, effects, renderer, jobs, contents } = plan;
  return {
    release: packageVersion(),
    ...{ env, condition, episodes, seed, rateHz, renderer, jobs },
    sensor: effects,
    workingCamera: plan.camera,
    scenes: plan.scenes && contentOfData(plan.scenes),
    scans: plan.scans?.length ? [plan.scans, plan.meshNames] : undefined,
    "plug-ins": registeredContent(),
    ...(await pipelineIdentity(plan.pipeline)),
    ...contents,
  };
}

const describeCamera = ({ width, height, K }: Intrinsic): string => `${width}×${height} with fx ${Math.round(K[0])} px`;

async function settingsOf(plan: Plan): Promise<JournalHeader["settings"]> {
  const { env, seed, rateHz, condition, renderer, photos, objects, objectUnit, objectUp, pipeline } = plan;
  const ideal = completeEffects();
  const sensor = Object.entries(plan.effects ?? {}).filter(
    ([name, value]) => ideal[name as keyof typeof ideal] !== value,
  );
  const images = (isOfImages(env) || env === "jobs") && {
    renderer,
    detector: pipeline?.detector ?? "ORB",
    sensor: sensor.map((pair) => pair.join("=")).join(",") || "ideal",
  };
  const jobs = plan.jobs && (await import("../jobs/job-plan.js")).describeJobs(plan.jobs);
  const named = Object.entries({
    env,
    scenes: plan.scenePaths?.join(" "),
    condition,
    camera: plan.camera?.intrinsic && describeCamera(plan.camera.intrinsic),
    distanceM: plan.camera?.distance,
    ...images,
    ...jobs,
    ...{ photos, objects, objectUnit, objectUp },
    scans: plan.scans?.join(" ") || undefined,
    standIns: plan.standIns?.join(" ") || undefined,
    seed,
    rateHz,
  });
  return Object.fromEntries(named.filter(([, value]) => value !== undefined)) as JournalHeader["settings"];
}

/** Null for ibvs, which has no weights. */
export async function weightsOf(checkpoint: string): Promise<string | null> {
  if (checkpoint === "ibvs") return null;
  const { loadCheckpoint } = await import("../../policy/checkpoint.js");
  const { weightsHash } = await import("../../policy/model.js");
  return weightsHash((await loadCheckpoint(checkpoint)).model);
}

export async function headerOf(plan: Plan): Promise<JournalHeader> {
  const { episodes, checkpoints, labels } = plan;
  const identity = await identityOf(plan);
  return {
    fingerprint: digestOf(identity),
    episodes,
    checkpoints: [...checkpoints],
    labels,
    weights: await Promise.all(checkpoints.map(weightsOf)),
    settings: await settingsOf(plan),
    made: provenance("evaluate()"),
    identity,
  };
}
