// The pipeline that a stored run is given: the recorded one, unless told otherwise.
import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { CnsError } from "../core/errors.js";
import { checkOptions, type PipelineOptions } from "../servo/options.js";
import { mapPaths } from "../servo/setup.js";
import type { StoredRun } from "./run.js";

const withHome = (path: string): string => path.replace(/^~(?=[/\\])/, () => homedir());

function recordedCheckpoint({ recording }: StoredRun): string | undefined {
  const { name, weightsHash } = recording?.header.policy ?? {};
  if (name === undefined || name === "shipped" || name === "ibvs") return name;
  if (existsSync(withHome(name))) return withHome(name);
  throw new CnsError(
    `The run was recorded with the checkpoint "${name}" (${weightsHash}), which is not there. ` +
      'Give it, or another policy such as "shipped", with --checkpoint.',
  );
}

/** The device is never the recorded one, which a desk may not have. */
export function pipelineOptionsOf(run: StoredRun, overrides: PipelineOptions = {}): PipelineOptions {
  const given = checkOptions(overrides);
  const { models, parameters, ...recorded } = checkOptions({ ...run.recording?.header.settings, device: undefined });
  // Another front end has other files and other parameters.
  const isSame = (given.detector ?? recorded.detector)?.toLowerCase() === recorded.detector?.toLowerCase();
  const merged = isSame ? { ...parameters } : {};
  for (const [typed, values] of Object.entries(given.parameters ?? {})) {
    const name = Object.keys(merged).find((known) => known.toLowerCase() === typed.toLowerCase()) ?? typed;
    merged[name] = { ...merged[name], ...values };
  }
  return {
    ...recorded,
    ...(isSame && models && { models: mapPaths(models, withHome) }),
    intrinsic: run.intrinsic,
    ...given,
    ...(Object.keys(merged).length > 0 && { parameters: merged }),
    checkpoint: given.checkpoint ?? recordedCheckpoint(run),
  };
}
