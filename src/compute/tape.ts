// Reverse-mode differentiation, over our operations and stock ones. `tf.grad` gives the same, but it cannot wait
// between steps, and it holds every gradient until the end, which whole episodes cannot afford.
import * as tf from "@tensorflow/tfjs-core";
import { CnsError } from "../core/errors.js";
import { hold, release, withNodes, type TapeNode } from "./differentiable.js";
import { add, detach, type Matrix } from "./ops.js";
import { mendGradients } from "./stock/gradients.js";

export { withoutGradient } from "./differentiable.js";

const sum = (a: tf.Tensor, b: tf.Tensor): tf.Tensor => (a.rank === 2 ? add(a as Matrix, b as Matrix) : tf.add(a, b));

function drop({ saved }: TapeNode): void {
  for (const thing of saved) thing.dispose();
}

/**
 * The engine notes the copy of an output that it saves before the operation that makes the output. In that order, a
 * `tf.grad` inside the recorded work would lose its own dependence on the output.
 */
function inOrderOfUse(nodes: TapeNode[]): TapeNode[] {
  const ordered: TapeNode[] = [];
  for (const node of nodes) {
    let at = ordered.length;
    while (at > 0 && node.saved.includes(ordered[at - 1].outputs[0])) at--;
    if (at === ordered.length) ordered.push(node);
    else ordered.splice(at, 0, node);
  }
  return ordered;
}

/** What is computed from `sources`. It keeps the tensors that it needs alive, whoever disposes them meanwhile. */
export class Tape {
  readonly #nodes: TapeNode[] = [];
  readonly #watched: Set<tf.Tensor>;

  constructor(readonly sources: readonly Matrix[]) {
    this.#watched = new Set(sources);
    mendGradients();
  }

  /** The sources, and all that depends on them so far, in the order of their making. */
  get watched(): ReadonlySet<tf.Tensor> {
    return this.#watched;
  }

  /** Runs `work` with this tape on. `work` must not wait. */
  record<T>(work: () => T): T {
    const nodes: TapeNode[] = [];
    try {
      return withNodes(nodes, work);
    } finally {
      for (const node of inOrderOfUse(nodes)) this.#take(node);
    }
  }

  /** The gradient of each source (undefined if unused), given that of `output`. The tape is empty afterwards. */
  gradients(output: Matrix, outputGradient: Matrix): (Matrix | undefined)[] {
    return this.gradientsFrom([[output, outputGradient]]);
  }

  /** The same for several outputs. Frees the tape's tensors as it goes. */
  gradientsFrom(seeds: [output: Matrix, gradient: Matrix][]): (Matrix | undefined)[] {
    const pending = new Map<tf.Tensor, tf.Tensor>();
    const forget = (tensor: tf.Tensor): void => {
      const gradient = pending.get(tensor);
      if (gradient) release(gradient);
      pending.delete(tensor);
    };
    const give = (tensor: tf.Tensor, part: tf.Tensor): void => {
      const earlier = pending.get(tensor);
      const total = earlier ? sum(earlier, part) : part;
      hold(total);
      if (earlier) release(earlier);
      pending.set(tensor, total);
    };
    try {
      return withNodes(undefined, () => {
        tf.tidy(() => seeds.forEach(([output, gradient]) => give(output, gradient)));
        for (let node = this.#nodes.at(-1); node; node = this.#nodes.at(-1)) {
          const gradients = node.outputs.map((output) => pending.get(output) ?? null);
          if (gradients.some(Boolean)) tf.tidy(() => this.#pass(node, gradients, give));
          node.outputs.forEach(forget);
          drop(this.#nodes.pop()!);
        }
        // Copies, since an addition hands one gradient to both of its inputs.
        return this.sources.map((source) => (pending.has(source) ? detach(pending.get(source) as Matrix) : undefined));
      });
    } finally {
      pending.forEach(release);
      this.dispose();
    }
  }

  /** Lets go of the tensors, if no gradient is taken. */
  dispose(): void {
    this.#nodes.splice(0).forEach(drop);
  }

  /** Whole numbers and truth values have no gradient, so nothing flows through a comparison or an index. */
  #take(node: TapeNode): void {
    const floats = node.outputs.filter((output) => output.dtype === "float32" || output.dtype === "complex64");
    if (floats.length === 0 || !Object.values(node.inputs).some((input) => this.#watched.has(input))) return drop(node);
    for (const output of floats) this.#watched.add(output);
    this.#nodes.push(node);
  }

  #pass(node: TapeNode, gradients: (tf.Tensor | null)[], give: (input: tf.Tensor, part: tf.Tensor) => void): void {
    const parts = node.gradient?.(gradients, true);
    for (const [name, input] of Object.entries(node.inputs)) {
      if (!this.#watched.has(input)) continue;
      if (!parts?.[name]) {
        throw new CnsError(
          `tfjs has no gradient for the input ${name} of its operation ${node.kernelName}. ` +
            `Give it one with tf.customGrad, or compute it inside withoutGradient.`,
        );
      }
      const part = parts[name]();
      if (!tf.util.arraysEqual(part.shape, input.shape)) {
        throw new CnsError(`The gradient of ${node.kernelName} has the shape [${part.shape}], not [${input.shape}].`);
      }
      give(input, part);
    }
  }
}
