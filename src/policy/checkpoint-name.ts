import { existsSync, statSync } from "node:fs";
import { join } from "node:path";
import { CnsError } from "../core/errors.js";
import { packagePath } from "../core/package-path.js";

export const SHIPPED_CHECKPOINT = packagePath("checkpoints", "cns-servo.safetensors");
/** What "shipped" stood for in the first releases. Journals and recordings that were begun with it go on with it. */
export const FIRST_SHIPPED_CHECKPOINT = packagePath("checkpoints", "solver-0.1.0.safetensors");

/** The checkpoints in the folder of a training run. */
export const RUN_FILES = { best: "checkpoint_best.safetensors", last: "checkpoint_last.safetensors" };

export const isFolder = (path: string): boolean => existsSync(path) && statSync(path).isDirectory();

/** The best checkpoint of a run, or its last if no validation has run. */
export function bestIn(folder: string): string {
  return join(folder, existsSync(join(folder, RUN_FILES.best)) ? RUN_FILES.best : RUN_FILES.last);
}

/** The file that a checkpoint's name stands for: "shipped", or no name, is the policy in this package, and a run's folder its best. */
export function checkpointPath(name = "shipped"): string {
  if (name === "shipped") return SHIPPED_CHECKPOINT;
  if (!isFolder(name)) return name;
  if (existsSync(bestIn(name))) return bestIn(name);
  throw new CnsError(
    `The checkpoint "${name}" is a folder, but not that of a run: it has no ${RUN_FILES.best}. Name a run's folder or a file.`,
  );
}
