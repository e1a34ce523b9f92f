// Resuming must not pass off episodes that were recorded in another way as the ones asked for.
import { existsSync, readdirSync } from "node:fs";
import { basename, join } from "node:path";
import { CnsError, warn } from "../../core/errors.js";
import { differenceOf, type Identity } from "../../core/identity.js";
import { FIRST_SHIPPED_CHECKPOINT, isFolder } from "../../policy/checkpoint-name.js";
import { policyIdentity } from "../../sim/input-identity.js";
import { readTrajectory } from "../../sim/trajectory.js";
import { MATCH_KINDS } from "./job-recorder.js";
import { trajectoryPath, type RecordPlan, type RecordTask } from "./recorder.js";

/** All that a recording of the first releases says of how it was made. */
const FIRST_NOTED = ["env", "renderer", "teacher", "driver", "detector", "rateHz", "sensor", "assets"];

const firstNotedOf = (about: RecordPlan["about"]): Identity =>
  Object.fromEntries(FIRST_NOTED.map((name) => [name, about[name]]));

const withoutNumber = (name: string): string => name.replace(/\d+(-[a-z]+)?\.safetensors$/, "");

/** The episodes of this seed in this environment or these jobs, also those beyond the number that is now asked for. */
function recordedFiles(plan: RecordPlan): string[] {
  const starts = plan.series.map((series) => withoutNumber(basename(trajectoryPath(plan, { series, number: 0 }))));
  const names = isFolder(plan.folder) ? readdirSync(plan.folder).sort() : [];
  return names.filter((name) => starts.includes(withoutNumber(name))).map((name) => join(plan.folder, name));
}

/** An episode of a job has up to two files. Each says how many, since a run may have ended between them. */
export async function isRecorded(plan: RecordPlan, task: RecordTask): Promise<boolean> {
  if (!plan.flaws) return existsSync(trajectoryPath(plan, task));
  const files = MATCH_KINDS.map((kind) => trajectoryPath(plan, task, kind)).filter((path) => existsSync(path));
  return files.length > 0 && Number((await readTrajectory(files[0])).about.files) === files.length;
}

function parseIdentity(text: string, path: string): Identity {
  try {
    return { ...JSON.parse(text) };
  } catch {
    throw new CnsError(`The trajectory "${path}" has damaged metadata. Remove it, and it will be recorded again.`);
  }
}

/** In the first releases "shipped" stood for other weights, and a recording goes on with those that it began with. */
async function withFirstShipped(plan: RecordPlan): Promise<RecordPlan> {
  const identity: Identity = JSON.parse(plan.about.identity);
  const driver = await policyIdentity(FIRST_SHIPPED_CHECKPOINT);
  if (plan.policy?.checkpoint !== "shipped" || driver === identity.driver) return plan;
  warn(`The recording was begun with the policy that was shipped then, so "${FIRST_SHIPPED_CHECKPOINT}" drives.`);
  return {
    ...plan,
    policy: { ...plan.policy, checkpoint: FIRST_SHIPPED_CHECKPOINT },
    about: { ...plan.about, identity: JSON.stringify({ ...identity, driver }) },
  };
}

/** The plan with which to go on. Throws if the folder holds episodes of this seed that were made in another way. */
export async function resumePlan(asked: RecordPlan): Promise<RecordPlan> {
  const found = new Map<string, RecordPlan["about"]>();
  for (const path of recordedFiles(asked)) found.set(path, (await readTrajectory(path)).about);
  const early = [...found.values()].filter(({ identity }) => identity === undefined);
  const plan = early.some(({ driver }) => driver === "shipped") ? await withFirstShipped(asked) : asked;
  for (const [path, about] of found) {
    const difference =
      about.identity === undefined
        ? differenceOf(firstNotedOf(about), firstNotedOf(plan.about))
        : differenceOf(parseIdentity(about.identity, path), JSON.parse(plan.about.identity));
    if (!difference) continue;
    throw new CnsError(
      `"${path}" was recorded with ${difference}. Give another --out, or another --seed to add to this dataset.`,
    );
  }
  if (early.length > 0) {
    warn(
      `${early.length} of the episodes in "${plan.folder}" are from an earlier release, which did not note the intrinsics, ` +
        "the front end's settings or the content of files. They are taken to be the same as now.",
    );
  }
  return plan;
}
