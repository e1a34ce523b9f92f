// Runs a window operation by operation, on any device and with any tfjs operations. The state and the losses stay on
// the device from step to step; only velocities come back.
import * as tf from "@tensorflow/tfjs-core";
import type { Device } from "../../compute/device.js";
import * as op from "../../compute/ops.js";
import type { Matrix } from "../../compute/ops.js";
import { keepAll } from "../../compute/program.js";
import { Tape } from "../../compute/tape.js";
import { batchGraphs, disposeGraph, joinArrays, visibleSubset, type Graph, type Subset } from "../../graph/batch.js";
import type { Step } from "../../policy/networks/network.js";
import { batchSamples, type Sample } from "../labels.js";
import { addByName, bindStep, trainingStep } from "./window.js";
import type { Network, Window, WindowEnd, WindowStart } from "./window.js";

export class EagerWindow implements Window {
  readonly #graph: Graph;
  readonly #tape?: Tape;
  /** Freed with the window. */
  readonly #owned: { dispose(): void }[] = [];
  readonly #weights: Matrix[];
  #step?: Step;
  #state: Matrix[];
  #lossNames: string[] = [];
  /** [B, lossNames]: the sum over the steps so far. */
  #losses?: Matrix;

  constructor(
    private readonly network: Network,
    private readonly device: Device,
    { weights, goals, state }: WindowStart,
    withGradient: boolean,
  ) {
    this.#graph = batchGraphs(goals);
    this.#weights = tf.tidy(() =>
      network.weights.map(({ first, rows, columns }) => op.regroup(op.slice(weights, first, rows * columns), columns)),
    );
    this.#state = state.map((values, i) => op.matrix(values, network.parts[i].columns));
    if (withGradient) this.#tape = new Tape(this.#weights);
  }

  async step(samples: Sample[], continues: boolean[]): Promise<Float32Array> {
    this.device.activate();
    const step = (this.#step ??= this.#bind());
    const subset = (): Subset => {
      const made = visibleSubset(this.#graph, joinArrays(samples.map((sample) => sample.visible)));
      this.#owned.push(made.points, made.pointCluster);
      return made;
    };
    const next = tf.tidy(() =>
      this.#recorded(() => {
        const { velocity, state, lossNames, losses } = trainingStep(step, this.#graph, this.network.parts, {
          batch: { ...batchSamples(samples), subset },
          usable: op.matrix(
            samples.map((sample) => Number(sample.usable)),
            1,
          ),
          continues: op.matrix(continues.map(Number), 1),
          state: this.#state,
        });
        this.#lossNames = lossNames;
        return {
          // Copies, since a network may hand out a tensor that it goes on using.
          velocity: op.detach(velocity),
          state: state.map((part) => op.scale(part, 1)),
          losses: this.#losses ? op.add(this.#losses, losses) : losses,
        };
      }),
    );
    tf.dispose(this.#state);
    this.#losses?.dispose();
    this.#state = next.state;
    this.#losses = next.losses;
    return next.velocity.data<"float32">().finally(() => next.velocity.dispose());
  }

  async finish(): Promise<WindowEnd> {
    const state = await Promise.all(this.#state.map((part) => part.data<"float32">()));
    const losses = {};
    addByName(losses, this.#lossNames, await this.#losses!.data<"float32">());
    this.device.activate();
    return { state, losses, gradient: this.#tape && tf.tidy(() => this.#gradient(this.#tape!)) };
  }

  dispose(): void {
    this.#tape?.dispose();
    for (const thing of [...this.#owned, ...this.#weights, ...this.#state, this.#losses]) thing?.dispose();
    disposeGraph(this.#graph);
  }

  #recorded<T>(work: () => T): T {
    return this.#tape ? this.#tape.record(work) : work();
  }

  #bind(): Step {
    const { result, tensors } = keepAll(() => this.#recorded(() => bindStep(this.network, this.#weights, this.#graph)));
    this.#owned.push(...tensors);
    return result;
  }

  #gradient(tape: Tape): Matrix {
    const gradients = tape.gradients(this.#losses!, op.onesLike(this.#losses!));
    const rows = this.#weights.map((weight, i) => op.regroup(gradients[i] ?? op.zerosLike(weight), weight.size));
    return op.concat(...rows);
  }
}
