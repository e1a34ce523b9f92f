// Runs the policy on several slots at once, as one batched graph, and takes the gradient through their steps.
// That is why the trainer does not use the servo loop, which runs one episode and asks for one velocity at a time.
import type { Device } from "../compute/device.js";
import * as op from "../compute/ops.js";
import type { Matrix } from "../compute/ops.js";
import { keepAll } from "../compute/program.js";
import { Tape } from "../compute/tape.js";
import { batchGraphs, disposeGraph, joinArrays, visibleSubset, type Subset } from "../graph/batch.js";
import { ARCHITECTURES, uploadWeights, type Model } from "../policy/model.js";
import { stateShape, type StatePart } from "../policy/networks/network.js";
import { batchSamples } from "./labels.js";
import type { BatchSlot } from "./batch-slot.js";
import { noLosses, type LossSums } from "./losses.js";

export interface Rollout {
  model: Model;
  device: Device;
  slots: BatchSlot[];
  steps: number;
  /** Acts on one slot's output. Resolves to false if its state must start again from zero. */
  advance(slot: BatchSlot, output: Float32Array): Promise<boolean>;
  /** The gradient of the summed loss is added to this, in the order of the model's tensors. */
  gradient?: Float32Array;
  /** Called between steps; may throw to stop. */
  pause?(): Promise<void>;
}

/** What must be freed: one list for each piece of work. */
type Owned = ({ dispose(): void } | undefined)[][];

function free(owned: Owned): void {
  for (const things of owned) for (const thing of things) thing?.dispose();
}

function sizeOf({ per, columns }: StatePart, { goal }: BatchSlot): number {
  return columns * { point: goal.clusterOf.length, cluster: goal.centres.length, graph: 1 }[per];
}

/** Hands each slot its rows of the recurrent state. */
async function storeState(state: Matrix[], parts: StatePart[], slots: BatchSlot[]): Promise<void> {
  for (const [index, tensor] of state.entries()) {
    const values = await tensor.data<"float32">();
    let first = 0;
    for (const slot of slots) {
      const end = first + sizeOf(parts[index], slot);
      slot.state ??= [];
      slot.state[index] = values.slice(first, end);
      first = end;
    }
  }
}

async function addGradients(sum: Float32Array, model: Model, gradients: (Matrix | undefined)[]): Promise<void> {
  const parts = await Promise.all(gradients.map(async (gradient) => gradient?.data()));
  let at = 0;
  [...model.tensors.values()].forEach(({ data }, index) => {
    const part = parts[index];
    for (let i = 0; part && i < part.length; i++) sum[at + i] += part[i];
    at += data.length;
  });
}

/** Leaves each slot with its last state. The state stays on the device in between; only velocities come back. */
export async function rollOut({ model, device, slots, steps, advance, gradient, pause }: Rollout): Promise<LossSums> {
  device.activate();
  const architecture = ARCHITECTURES.get(model.architecture);
  const parts = architecture.state(model.width);
  const graph = batchGraphs(slots.map((slot) => slot.goal));
  const weights = uploadWeights(model);
  const tape = gradient && new Tape([...weights.values()]);
  const owned: Owned = [[...weights.values()]];
  const run = <T>(work: () => T): T => {
    device.activate();
    const { result, tensors } = keepAll(() => (tape ? tape.record(work) : work()));
    owned.push(tensors);
    return result;
  };
  try {
    const step = run(() => architecture.bind(weights)(graph));
    let state = run(() =>
      parts.map((part, index) => {
        const arrays = slots.map((slot) => slot.state?.[index] ?? new Float32Array(sizeOf(part, slot)));
        return op.matrix(joinArrays(arrays), stateShape(part, graph)[1]);
      }),
    );
    const setupCount = owned.length;
    const sums = noLosses();
    let names: string[] = [];
    let total: Matrix | undefined; // [B, names]
    const resetState = (continues: boolean[]): Matrix[] => {
      const keep = op.matrix(continues.map(Number), 1);
      const masks = {
        graph: keep,
        cluster: op.spread(keep, graph.clusterGraph),
        point: op.spread(keep, graph.pointGraph),
      };
      return state.map((tensor, index) => op.mul(tensor, masks[parts[index].per]));
    };
    const subset = (): Subset => {
      const made = visibleSubset(graph, joinArrays(slots.map((slot) => slot.sample.visible)));
      owned.push(Object.values(made));
      return made;
    };
    for (let count = 0; count < steps; count++) {
      const countBefore = owned.length;
      const velocity = run(() => {
        const batch = batchSamples(slots.map((slot) => slot.sample));
        const output = step({ ...batch, subset }, state);
        const usable = op.matrix(
          slots.map((slot) => Number(slot.sample.usable)),
          1,
        );
        const named = output.losses(batch);
        names = Object.keys(named);
        const losses = op.mul(op.concat(...Object.values(named)), usable);
        state = output.state;
        total = total ? op.add(total, losses) : losses;
        return output.velocity;
      });
      // Without a tape, only the setup and the newest step are still needed.
      if (!tape) free(owned.splice(setupCount, countBefore - setupCount));
      sums.samples += slots.filter((slot) => slot.sample.usable).length;
      const outputs = await velocity.data<"float32">();
      const continues: boolean[] = [];
      for (const [i, slot] of slots.entries()) continues.push(await advance(slot, outputs.subarray(6 * i, 6 * i + 6)));
      if (continues.includes(false)) state = run(() => resetState(continues));
      await pause?.();
    }
    await storeState(state, parts, slots);
    for (const [i, value] of (await total!.data()).entries()) {
      const name = names[i % names.length];
      sums.byName[name] = (sums.byName[name] ?? 0) + value;
    }
    if (tape) {
      device.activate();
      const gradients = run(() => tape.gradients(total!, op.onesLike(total!)));
      owned.push(gradients);
      await addGradients(gradient, model, gradients);
    }
    return sums;
  } finally {
    tape?.dispose();
    free(owned);
    disposeGraph(graph);
  }
}
