import { CnsError } from "../../core/errors.js";
import { policyIdentity } from "../../sim/input-identity.js";
import type { Oversight, Task } from "../episode-log.js";
import type { JournalEntry } from "../journal/journal.js";
import { isOfImages, type Plan } from "../plan.js";
import type { JobRunner } from "../../core/workers/process-pool.js";

/** Loads only what the plan's environment needs. */
async function openEnvironment(plan: Plan, oversight: Oversight): Promise<JobRunner<Task, JournalEntry>> {
  if (plan.env === "jobs") return (await import("../jobs/job-bench.js")).JobBench.open(plan, oversight);
  if (isOfImages(plan.env)) return (await import("./image-bench.js")).ImageBench.open(plan, plan.env, oversight);
  return (await import("./point-bench.js")).PointBench.open(plan, oversight);
}

/** A run that is still training can replace its checkpoint between the planning and a worker's reading of it. */
export async function openBench(plan: Plan, oversight: Oversight = {}): Promise<JobRunner<Task, JournalEntry>> {
  const bench = await openEnvironment(plan, oversight);
  for (const [i, checkpoint] of plan.checkpoints.entries()) {
    if ((await policyIdentity(checkpoint)) === plan.contents.checkpoints[i]) continue;
    await bench.dispose();
    throw new CnsError(`The checkpoint "${checkpoint}" changed while it was being read. Evaluate a copy of it.`);
  }
  return bench;
}
