// What made an export. It holds no time and no command of its own, so one checkpoint always gives the same bytes.
import { basename, dirname, resolve } from "node:path";
import { provenance, shareable } from "../core/provenance.js";
import type { Checkpoint } from "../policy/checkpoint.js";
import { RUN_FILES } from "../policy/checkpoint-name.js";
import { weightsHash } from "../policy/model.js";

/** Metadata, so text alone. `camera` and `training` are JSON. What the checkpoint does not tell is left out. */
export type Origin = Record<"software" | "weights_hash" | "checkpoint", string> &
  Partial<Record<"run" | "camera" | "training", string>>;

/** Older checkpoints do not name their run, but the folder that training gave them does. */
function runOf(path: string, { training }: Checkpoint): string | undefined {
  if (typeof training?.run === "string") return training.run;
  return Object.values(RUN_FILES).includes(basename(path)) ? basename(dirname(resolve(path))) : undefined;
}

const shareableJson = (data: object): string =>
  JSON.stringify(data, (_, value) => (typeof value === "string" ? shareable(value) : value));

export function originOf(path: string, checkpoint: Checkpoint): Origin {
  const { model, training } = checkpoint;
  const { intrinsic, distance } = Object(training?.settings) as Record<string, unknown>;
  const run = runOf(path, checkpoint);
  return {
    software: provenance().software,
    weights_hash: weightsHash(model),
    checkpoint: basename(path),
    ...(run && { run }),
    ...((intrinsic ?? distance) !== undefined && { camera: shareableJson({ intrinsic, distance }) }),
    ...(training && { training: shareableJson(training) }),
  };
}
