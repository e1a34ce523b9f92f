// Adam's step, from running means of the gradient and of its square. P counts the weights.
import * as tf from "@tensorflow/tfjs-core";
import * as op from "../../compute/ops.js";
import type { Matrix } from "../../compute/ops.js";
import { CnsError } from "../../core/errors.js";

export type Moments = Map<string, Float32Array>;

/** Turns gradients into steps. Its state stays on the device. */
export interface StepRule {
  /** [1, P] -> [1, P], for a rate of 1. `count` numbers the updates from 1. The caller disposes both matrices. */
  step(gradient: Matrix, count: number): Matrix | Promise<Matrix>;
  /** All that a checkpoint must hold for the run to go on. */
  moments(): Promise<Moments>;
  dispose(): void;
}

const BETA1 = 0.9;
export const BETA2 = 0.99;
const EPSILON = 1e-8;

/** Moves a running mean on, and frees the old one. The new one outlives `tidy`. */
export function blend(mean: Matrix, latest: Matrix, beta: number): Matrix {
  const next = tf.keep(op.add(op.scale(mean, beta), op.scale(latest, 1 - beta)));
  mean.dispose();
  return next;
}

/** A resumed run's moment, which must have this length. */
export function storedMoment(stored: Moments, name: string, length: number): Float32Array {
  const moment = stored.get(name);
  if (moment?.length === length) return moment;
  throw new CnsError(`The checkpoint's "optimizer.${name}" does not fit its weights. Start from it with --load.`);
}

export class Adam implements StepRule {
  mean: Matrix;
  #square: Matrix;

  constructor(size: number, stored?: Moments) {
    const values = ["mean", "square"].map((name) =>
      stored ? storedMoment(stored, name, size) : new Float32Array(size),
    );
    this.mean = op.matrix(values[0], size);
    this.#square = op.matrix(values[1], size);
  }

  step(gradient: Matrix, count: number): Matrix {
    return tf.tidy(() => {
      this.mean = blend(this.mean, gradient, BETA1);
      this.#square = blend(this.#square, op.square(gradient), BETA2);
      const deviation = op.affine(op.sqrt(this.#square), 1 / Math.sqrt(1 - BETA2 ** count), EPSILON);
      return op.div(op.scale(this.mean, 1 / (1 - BETA1 ** count)), deviation);
    });
  }

  async moments(): Promise<Moments> {
    const mean = await this.mean.data<"float32">();
    const square = await this.#square.data<"float32">();
    return new Map(Object.entries({ mean, square }));
  }

  dispose(): void {
    tf.dispose([this.mean, this.#square]);
  }
}
