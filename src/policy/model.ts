// A policy as plain numbers: an architecture, a width and the weights.
import { createHash } from "node:crypto";
import { matrix, type Matrix } from "../compute/ops.js";
import { CnsError } from "../core/errors.js";
import type { Random } from "../core/random.js";
import { Registry } from "../core/registry.js";
import type { Architecture, Initialiser } from "./networks/architecture.js";
import { joinArrays } from "../graph/batch.js";
import { CNS } from "./networks/cns.js";
import { CONSENSUS } from "./networks/consensus/consensus-network.js";
import type { Tensors, Weights } from "./networks/network.js";
import { SOLVER } from "./networks/solver/solver-network.js";

export const ARCHITECTURES = new Registry<Architecture>("architecture", {
  consensus: CONSENSUS,
  solver: SOLVER,
  cns: CNS,
});

export interface Model {
  architecture: string;
  width: number;
  tensors: Tensors;
}

function initialiserOf(architecture: string, name: string): Initialiser {
  const { initialisers = {} } = ARCHITECTURES.get(architecture).training;
  if (Object.hasOwn(initialisers, name)) return initialisers[name];
  const known = Object.keys(initialisers).join(", ") || "none";
  throw new CnsError(
    `--init is "${name}", but the architecture ${architecture} has ${known}. Leave --init out for its usual weights.`,
  );
}

/** `init` names one of the architecture's initialisers. */
export function randomModel(architecture: string, width: number, random: Random, init?: string): Model {
  const tensors: Model["tensors"] = new Map();
  for (const [name, { shape, mean, range }] of Object.entries(ARCHITECTURES.get(architecture).weights(width))) {
    const length = shape.reduce((product, size) => product * size);
    tensors.set(name, { shape, data: Float32Array.from({ length }, () => mean + random.between(-range, range)) });
  }
  if (init !== undefined) initialiserOf(architecture, init)(tensors, random);
  return { architecture, width, tensors };
}

/** Puts the weights on the current device. The caller frees them. */
export function uploadWeights({ tensors }: Model): Weights {
  return new Map([...tensors].map(([name, { shape, data }]) => [name, matrix(data, shape.at(-1)!)]));
}

/** [1, P]: all weights end to end, on the current device. The caller frees it. */
export function flatWeights({ tensors }: Model): Matrix {
  const values = joinArrays([...tensors.values()].map(({ data }) => data));
  return matrix(values, values.length);
}

export const weightCount = ({ tensors }: Model): number =>
  [...tensors.values()].reduce((sum, { data }) => sum + data.length, 0);

/**
 * "sha256:" and 64 digits, of the architecture and of each tensor's name and float32 values. So it is the same in any
 * container file, whatever its metadata and the order of its tensors.
 */
export function weightsHash({ architecture, tensors }: Pick<Model, "architecture" | "tensors">): string {
  const hash = createHash("sha256").update(`${architecture}\n`);
  for (const name of [...tensors.keys()].sort()) {
    const { data } = tensors.get(name)!;
    hash.update(`${name} ${data.length}\n`).update(data);
  }
  return `sha256:${hash.digest("hex")}`;
}
