// What the trainer asks of an optimiser, and the ones that `--optimiser` names.
import type { Model } from "../../policy/model.js";
import { AdamW } from "../adamw.js";
import { weightCount } from "../learner.js";
import type { Settings } from "../settings.js";
import { Soap } from "./soap.js";

export interface Optimiser {
  /** All that a checkpoint must hold for the run to go on. */
  readonly moments: Map<string, Float32Array>;
  /** Steps along `factor` times `gradient`, in place. Returns its norm; if that is not finite, nothing has changed. */
  update(model: Model, gradient: Float32Array, factor: number, rate: number, decay: number): number;
}

/** A resumed run gives the number of updates that it has made, and the moments that they left. */
export function createOptimiser(
  name: Settings["optimiser"],
  model: Model,
  steps = 0,
  moments?: ReadonlyMap<string, Float32Array>,
): Optimiser {
  return name === "soap" ? new Soap(model, steps, moments) : new AdamW(weightCount(model), steps, moments);
}
