// A policy as plain numbers: an architecture, a width and the weights.
import { matrix } from "../compute/ops.js";
import type { Random } from "../core/random.js";
import { Registry } from "../core/registry.js";
import type { Architecture } from "./networks/architecture.js";
import { CNS } from "./networks/cns.js";
import type { Weights } from "./networks/network.js";
import { SOLVER } from "./networks/solver/solver-network.js";

export const ARCHITECTURES = new Registry<Architecture>("architecture", { solver: SOLVER, cns: CNS });

export interface Model {
  architecture: string;
  width: number;
  /** In the order of the architecture's list. */
  tensors: Map<string, { shape: number[]; data: Float32Array }>;
}

export function randomModel(architecture: string, width: number, random: Random): Model {
  const tensors: Model["tensors"] = new Map();
  for (const [name, { shape, mean, range }] of Object.entries(ARCHITECTURES.get(architecture).weights(width))) {
    const length = shape.reduce((product, size) => product * size);
    tensors.set(name, { shape, data: Float32Array.from({ length }, () => mean + random.between(-range, range)) });
  }
  return { architecture, width, tensors };
}

/** Puts the weights on the current device. The caller frees them. */
export function uploadWeights({ tensors }: Model): Weights {
  return new Map([...tensors].map(([name, { shape, data }]) => [name, matrix(data, shape.at(-1)!)]));
}
