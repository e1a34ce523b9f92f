// Runs the policy on several slots at once, as one batched graph, and takes the gradient through their steps.
// That is why the trainer does not use the servo loop, which runs one episode and asks for one velocity at a time.
import type { Device } from "../compute/device.js";
import type { Matrix } from "../compute/ops.js";
import { joinArrays } from "../graph/batch.js";
import type { Architecture } from "../policy/networks/architecture.js";
import type { StatePart } from "../policy/networks/network.js";
import type { BatchSlot } from "./batch-slot.js";
import type { LossSums } from "./losses.js";
import { compileStep, type CompiledStep } from "./windows/compile-window.js";
import { CompiledWindow } from "./windows/compiled-window.js";
import { EagerWindow } from "./windows/eager-window.js";
import { describeNetwork, type Network, type Window, type WindowStart } from "./windows/window.js";

export interface Rollout {
  /** [1, P]: all weights end to end, in the order of the model's tensors. */
  weights: Matrix;
  slots: BatchSlot[];
  steps: number;
  withGradient: boolean;
  /** Acts on one slot's output. Resolves to false if its state must start again from zero. */
  advance(slot: BatchSlot, output: Float32Array): Promise<boolean>;
  /** Called between steps; may throw to stop. */
  pause?(): Promise<void>;
  /** Ends the window before its last step. */
  isOver?(): boolean;
}

export interface RolloutResult {
  losses: LossSums;
  /** [1, P], of the summed loss. The caller disposes it. */
  gradient?: Matrix;
}

function sizeOf({ per, columns }: StatePart, { goal }: BatchSlot): number {
  return columns * { point: goal.clusterOf.length, cluster: goal.centres.length, graph: 1 }[per];
}

function gatherState(parts: StatePart[], slots: BatchSlot[]): Float32Array[] {
  return parts.map((part, i) =>
    joinArrays(slots.map((slot) => slot.state?.[i] ?? new Float32Array(sizeOf(part, slot)))),
  );
}

/** Hands each slot its rows of the recurrent state. */
function storeState(state: Float32Array[], parts: StatePart[], slots: BatchSlot[]): void {
  const firsts = parts.map(() => 0);
  for (const slot of slots) {
    const sizes = parts.map((part) => sizeOf(part, slot));
    slot.state = state.map((values, i) => values.subarray(firsts[i], firsts[i] + sizes[i]));
    sizes.forEach((size, i) => (firsts[i] += size));
  }
}

/** Runs one architecture on one device: compiled where it can be, and else operation by operation. */
export class BatchRunner {
  readonly #network: Network;
  /** With and without a gradient. */
  readonly #compiled = new Map<boolean, CompiledStep | undefined>();

  constructor(
    architecture: Architecture,
    width: number,
    readonly device: Device,
    private readonly mayCompile = device.name === "cpu",
  ) {
    this.#network = describeNetwork(architecture, width);
  }

  /** Whether training runs from a compiled step. */
  get isCompiled(): boolean {
    return this.#compiledStep(true) !== undefined;
  }

  /** Leaves each slot with its last state. */
  async rollOut({ weights, slots, steps, withGradient, advance, pause, isOver }: Rollout): Promise<RolloutResult> {
    const { parts } = this.#network;
    const goals = slots.map((slot) => slot.goal);
    const window = this.#open({ weights, goals, state: gatherState(parts, slots) }, withGradient);
    try {
      const continues = slots.map(() => true);
      let samples = 0;
      for (let count = 0; count < steps && !isOver?.(); count++) {
        samples += slots.filter((slot) => slot.sample.usable).length;
        const outputs = await window.step(
          slots.map((slot) => slot.sample),
          continues,
        );
        for (const [i, slot] of slots.entries()) continues[i] = await advance(slot, outputs.subarray(6 * i, 6 * i + 6));
        await pause?.();
      }
      const { state, losses, gradient } = await window.finish();
      storeState(state, parts, slots);
      for (const [i, slot] of slots.entries()) if (!continues[i]) slot.state = undefined;
      return { losses: { byName: losses, samples }, gradient };
    } finally {
      window.dispose();
    }
  }

  dispose(): void {
    for (const compiled of this.#compiled.values()) compiled?.plan.dispose();
    this.#compiled.clear();
  }

  #compiledStep(withGradient: boolean): CompiledStep | undefined {
    this.device.activate();
    if (this.mayCompile && !this.#compiled.has(withGradient)) {
      this.#compiled.set(withGradient, compileStep(this.#network, withGradient));
    }
    return this.#compiled.get(withGradient);
  }

  #open(start: WindowStart, withGradient: boolean): Window {
    const compiled = this.#compiledStep(withGradient);
    return compiled
      ? new CompiledWindow(this.#network, this.device, start, withGradient, compiled)
      : new EagerWindow(this.#network, this.device, start, withGradient);
  }
}
