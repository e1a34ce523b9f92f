// Runs a window from a compiled step. Each step keeps only what its gradient will read.
import type { Frame } from "../../compute/compile/plan.js";
import { viewOf } from "../../compute/heap.js";
import * as op from "../../compute/ops.js";
import type { Matrix } from "../../compute/ops.js";
import type { Device } from "../../compute/device.js";
import type { Segments } from "../../compute/segments.js";
import { batchGraphs, disposeGraph, joinArrays, visibleSubset, type Graph } from "../../graph/batch.js";
import type { Sample } from "../labels.js";
import { dimensionsOf, STAGE, tensorOf, type CompiledStep } from "./compile-window.js";
import { addByName, type Network, type Window, type WindowEnd, type WindowStart } from "./window.js";

function fill<Name extends string>(
  frame: Frame,
  ports: Record<Name, number>,
  parts: Record<Name, Matrix | Segments>,
): void {
  for (const name of Object.keys(ports) as Name[]) frame.floats(ports[name]).set(viewOf(tensorOf(parts[name])));
}

export class CompiledWindow implements Window {
  readonly #graph: Graph;
  readonly #setup: Frame;
  readonly #firstState: Float32Array[];
  /** Without a gradient, only the last. */
  readonly #steps: Frame[] = [];
  readonly #losses: Record<string, number> = {};

  constructor(
    private readonly network: Network,
    private readonly device: Device,
    { weights, goals, state }: WindowStart,
    private readonly withGradient: boolean,
    private readonly compiled: CompiledStep,
  ) {
    const { plan, ports } = compiled;
    this.#graph = batchGraphs(goals);
    this.#firstState = state;
    this.#setup = plan.frame(STAGE.setup, dimensionsOf(this.#graph));
    network.weights.forEach(({ first, rows, columns }, i) =>
      this.#setup.floats(ports.weights[i]).set(viewOf(weights).subarray(first, first + rows * columns)),
    );
    fill(this.#setup, ports.graph, this.#graph);
    plan.run(this.#setup);
  }

  async step(samples: Sample[], continues: boolean[]): Promise<Float32Array> {
    const { plan, ports } = this.compiled;
    const last = this.#steps.at(-1);
    const frame = this.#newFrame(samples);
    for (const [name, port] of Object.entries(ports.batch)) {
      if (plan.reads(port))
        joinArrays(
          samples.map((sample) => sample[name as "points"]),
          frame.floats(port),
        );
    }
    frame.floats(ports.usable).set(samples.map((sample) => Number(sample.usable)));
    frame.floats(ports.continues).set(continues.map(Number));
    ports.state.forEach((port, i) => frame.floats(port).set(last?.floats(ports.nextState[i]) ?? this.#firstState[i]));
    if (last && !this.withGradient) this.#steps.shift()!.dispose();
    plan.run(frame, this.#setup);
    addByName(this.#losses, ports.lossNames, frame.floats(ports.losses));
    return frame.floats(ports.velocity).slice();
  }

  async finish(): Promise<WindowEnd> {
    const state = this.compiled.ports.nextState.map((port) => this.#steps.at(-1)!.floats(port).slice());
    return { state, losses: this.#losses, gradient: this.withGradient ? this.#gradient() : undefined };
  }

  dispose(): void {
    for (const frame of [this.#setup, ...this.#steps]) frame.dispose();
    disposeGraph(this.#graph);
  }

  #newFrame(samples: Sample[]): Frame {
    const { plan, ports } = this.compiled;
    this.device.activate();
    const subset = ports.subset && visibleSubset(this.#graph, joinArrays(samples.map((sample) => sample.visible)));
    try {
      const frame = plan.frame(STAGE.forward, dimensionsOf(this.#graph, subset));
      this.#steps.push(frame);
      if (subset) fill(frame, ports.subset!, subset);
      return frame;
    } finally {
      subset?.points.dispose();
      subset?.pointCluster.dispose();
    }
  }

  #gradient(): Matrix {
    const { plan, ports } = this.compiled;
    const totals = plan.frame(STAGE.setupBackward, this.#setup.dimensions);
    try {
      for (const port of ports.totals) totals.floats(port).fill(0);
      this.#goBack(totals);
      plan.run(totals, this.#setup);
      this.device.activate();
      const gradient = op.zeros([1, this.network.weightCount]);
      ports.gradients.forEach((port, i) => {
        if (port !== undefined) viewOf(gradient).set(totals.floats(port), this.network.weights[i].first);
      });
      return gradient;
    } finally {
      totals.dispose();
    }
  }

  /** From the last step to the first, freeing each. */
  #goBack(totals: Frame): void {
    const { plan, ports } = this.compiled;
    const backward = plan.frame(STAGE.backward, this.#setup.dimensions);
    try {
      for (const { given } of ports.carried) backward.floats(given).fill(0);
      for (let step = this.#steps.at(-1); step; step = this.#steps.at(-1)) {
        plan.runAt(step.dimensions, backward, [step, this.#setup, totals]);
        for (const { given, handedBack } of ports.carried) backward.floats(given).set(backward.floats(handedBack));
        this.#steps.pop()!.dispose();
      }
    } finally {
      backward.dispose();
    }
  }
}
