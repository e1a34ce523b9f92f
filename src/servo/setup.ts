// All that decides a pipeline's answers. It is plain data, so it can cross to another thread and stand in a recording.
import { resolve } from "node:path";
import { shareable } from "../core/provenance.js";
import type { FrontEndOptions } from "../features/options.js";
import type { Intrinsic } from "../geometry/camera/camera.js";
import type { PolicyIdentity } from "../policy/controller.js";
import type { Goal } from "./goal.js";

export interface PipelineSetup {
  settings: Omit<FrontEndOptions, "intrinsic"> & { device?: string };
  /** Absent if they are assumed. */
  intrinsic?: Intrinsic;
  policy: PolicyIdentity;
  /** Absent before `setTarget`. */
  goal?: Omit<Goal, "gray">;
  /** Since `setTarget`. */
  framesSeen: number;
}

type Models = NonNullable<FrontEndOptions["models"]>;

export function mapPaths(models: Models, change: (path: string) => string): Models {
  if (typeof models === "string") return change(models);
  if (Array.isArray(models)) return models.map(change);
  return Object.fromEntries(Object.entries(models).map(([role, path]) => [role, change(path)]));
}

/** With paths that hold in any working folder, and name no user. */
export function storedSettings({ models, ...others }: PipelineSetup["settings"]): PipelineSetup["settings"] {
  return { ...others, ...(models && { models: mapPaths(models, (path) => shareable(resolve(path))) }) };
}
