// The program of a training thread: a Learner, called from the pool in worker-pool.ts. Matrices cross as arrays.
import * as op from "../../compute/ops.js";
import type { Matrix } from "../../compute/ops.js";
import { serve } from "../../core/workers/workers.js";
import { Learner, type Share } from "./learner.js";
import type { Assignment } from "../settings.js";

let learner: Learner | undefined;

/** The first call opens the learner, so that the pool need not wait for its threads to load. */
async function withWeights<T>(
  assignment: Assignment,
  values: Float32Array,
  work: (learner: Learner, weights: Matrix) => Promise<T>,
): Promise<T> {
  learner ??= await Learner.open(assignment);
  const weights = op.matrix(values, values.length);
  return work(learner, weights).finally(() => weights.dispose());
}

const methods = {
  gradient: (assignment: Assignment, values: Float32Array, share: Share) =>
    withWeights(assignment, values, async (opened, weights) => {
      const { gradient, ...rest } = await opened.gradient(weights, share);
      return { ...rest, gradient: await gradient.data<"float32">().finally(() => gradient.dispose()) };
    }),
  validate: (assignment: Assignment, values: Float32Array) =>
    withWeights(assignment, values, (opened, weights) => opened.validate(weights)),
  dispose: async () => learner?.dispose(),
};

export type TrainingMethods = typeof methods;

serve(methods);
