// Notes the kernel calls of a computation while it runs once. A value is known by its number in the list.
import * as tf from "@tensorflow/tfjs-core";
import { onOutsideUse, viewOf, type Matrix } from "../heap.js";
import { onCalls, type Call, type KernelName } from "../kernels.js";

export interface Value {
  /** In floats. */
  size: number;
  stage: number;
  /** The call that makes it. An input or a constant has none. */
  kernel?: KernelName;
  inputs: (number | undefined)[];
  sizes: number[];
  /** The bytes of a constant. */
  constant?: Buffer;
  /** The caller writes or reads it, so it is computed and has a place of its own. */
  isPort?: boolean;
}

/** Runs `work`, and says whether it drew from `Math.random`, as every random operation of tfjs without a seed does. */
export function drawsRandomNumbers(work: () => void): boolean {
  const { random } = Math;
  let drawn = false;
  Math.random = () => {
    drawn = true;
    return random();
  };
  try {
    work();
  } finally {
    Math.random = random;
  }
  return drawn;
}

/**
 * A computation has stages, which run at different rates. What depends on no input becomes a constant, what depends on
 * stage 0 alone is moved there, and nothing is listed twice.
 */
export class Listing {
  readonly values: Value[] = [];
  /** False once the work has done something that a list of kernel calls would not repeat. */
  isComplete = true;
  /** The stage of the inputs and calls that follow. */
  stage = 0;
  readonly #numbers = new Map<tf.Tensor, number>();
  readonly #known = new Map<string, number>();

  /** `work` must not wait. All of its tensors are freed. */
  record(work: () => void): void {
    const onUse = (tensor: tf.Tensor): void => {
      if (this.#varies(tensor)) this.isComplete = false;
    };
    const watched = (): void => onCalls(this.#note.bind(this), () => onOutsideUse(onUse, work));
    if (drawsRandomNumbers(() => tf.tidy(watched))) this.isComplete = false;
    this.#numbers.clear();
    this.#known.clear();
  }

  /** Runs a part of the work whose calls are left out, and frees its tensors. */
  unlisted(work: () => unknown): void {
    onCalls(
      () => undefined,
      () => tf.tidy(() => void work()),
    );
  }

  /** A matrix must come from `matrix` or from one of our operations, so that its use by others is seen. */
  input(tensor: tf.Tensor, stage = this.stage): number {
    const number = this.#add({ size: tensor.size, stage, inputs: [], sizes: [], isPort: true });
    this.#numbers.set(tensor, number);
    return number;
  }

  /** The value belongs to the current stage, and is no input. */
  output(tensor: Matrix): number {
    const number = this.#numberOf(tensor);
    const value = this.values[number];
    if (value.kernel && value.stage === this.stage) {
      value.isPort = true;
      return number;
    }
    const { size } = tensor;
    return this.#add({ size, stage: this.stage, kernel: "copy", inputs: [number], sizes: [size], isPort: true });
  }

  /** Each run of the current stage adds `part` to the input `total`. */
  addTo(total: number, part: Matrix): void {
    this.#add({
      size: 0,
      stage: this.stage,
      kernel: "addTo",
      inputs: [total, this.#numberOf(part)],
      sizes: [part.size],
    });
  }

  #add(value: Value): number {
    return this.values.push(value) - 1;
  }

  #varies(tensor: tf.Tensor | undefined): boolean {
    const number = tensor && this.#numbers.get(tensor);
    if (number === undefined) return tensor instanceof tf.Variable;
    return !this.values[number].constant;
  }

  /** A tensor that is not yet known is a constant. */
  #numberOf(tensor: tf.Tensor): number {
    let number = this.#numbers.get(tensor);
    if (number === undefined) {
      if (tensor instanceof tf.Variable) this.isComplete = false;
      const { buffer } = viewOf(tensor).slice();
      number = this.#add({ size: tensor.size, stage: 0, inputs: [], sizes: [], constant: Buffer.from(buffer) });
      this.#numbers.set(tensor, number);
    }
    return number;
  }

  #note({ kernel, output, inputs: tensors, sizes }: Call): void {
    if (!tensors.some((tensor) => this.#varies(tensor))) return;
    const inputs = tensors.map((tensor) => tensor && this.#numberOf(tensor));
    const key = `${kernel} ${inputs} ${sizes}`;
    let number = kernel === "copy" ? inputs[0] : this.#known.get(key);
    if (number === undefined) {
      const stage = inputs.some((input) => input !== undefined && this.values[input].stage > 0) ? this.stage : 0;
      number = this.#add({ size: output.size, stage, kernel, inputs, sizes });
      this.#known.set(key, number);
    }
    this.#numbers.set(output, number);
  }
}
