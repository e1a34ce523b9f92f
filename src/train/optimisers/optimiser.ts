// Holds a run's weights on the device, and updates them there: a clipped gradient, the step of the rule that
// `--optimiser` names, and a decoupled decay of the matrices. Of an update, only the gradient's norm comes back.
import * as tf from "@tensorflow/tfjs-core";
import type { Device } from "../../compute/device.js";
import * as op from "../../compute/ops.js";
import type { Matrix } from "../../compute/ops.js";
import { joinArrays } from "../../graph/batch.js";
import { flatWeights, type Model } from "../../policy/model.js";
import type { Settings } from "../settings.js";
import { Adam, type Moments, type StepRule } from "./adam.js";
import { Soap } from "./soap.js";

const CLIP_NORM = 10;

export interface OptimiserStart {
  model: Model;
  /** A resumed run gives the number of updates that it has made, and the moments that they left. */
  updates?: number;
  moments?: Moments;
}

export class Optimiser {
  #weights: Matrix;
  #updates: number;
  /** [1, P]: 1 for the weights of matrices. */
  readonly #decays: Matrix;
  readonly #rule: StepRule;
  readonly #model: Model;

  constructor(
    name: Settings["optimiser"],
    private readonly device: Device,
    { model, updates = 0, moments }: OptimiserStart,
  ) {
    device.activate();
    const masks = [...model.tensors.values()].map(({ shape, data }) => data.map(() => Number(shape.length > 1)));
    const decays = joinArrays(masks);
    this.#rule = name === "soap" ? new Soap(model, device, moments) : new Adam(decays.length, moments);
    this.#decays = op.matrix(decays, decays.length);
    this.#weights = flatWeights(model);
    this.#updates = updates;
    this.#model = model;
  }

  /** [1, P]: all weights end to end. It is valid until the next update. */
  get weights(): Matrix {
    return this.#weights;
  }

  /** Steps along `factor` times `gradient`. Resolves to its norm; if that is not finite, nothing has changed. */
  async update(gradient: Matrix, factor: number, rate: number, decay: number): Promise<number> {
    this.device.activate();
    const squaredNorm = tf.tidy(() => op.columnSum(op.regroup(op.square(op.scale(gradient, factor)), 1)));
    const norm = Math.sqrt((await squaredNorm.data())[0]);
    squaredNorm.dispose();
    if (!Number.isFinite(norm)) return norm;
    this.device.activate();
    const clipped = op.scale(gradient, factor * Math.min(1, CLIP_NORM / norm));
    this.#updates++;
    const step = await this.#rule.step(clipped, this.#updates);
    this.device.activate();
    const old = this.#weights;
    // One subtraction: alone, a small decay would be lost in the weights' rounding.
    this.#weights = tf.tidy(() =>
      op.sub(old, op.scale(op.add(step, op.mul(old, op.scale(this.#decays, decay))), rate)),
    );
    tf.dispose([old, clipped, step]);
    return norm;
  }

  /** A copy of the weights, on the host. */
  async model(): Promise<Model> {
    const values = await this.#weights.data<"float32">();
    const tensors: Model["tensors"] = new Map();
    let first = 0;
    for (const [name, { shape, data }] of this.#model.tensors) {
      tensors.set(name, { shape, data: values.slice(first, first + data.length) });
      first += data.length;
    }
    return { ...this.#model, tensors };
  }

  moments(): Promise<Moments> {
    return this.#rule.moments();
  }

  dispose(): void {
    this.#rule.dispose();
    tf.dispose([this.#weights, this.#decays]);
  }
}
