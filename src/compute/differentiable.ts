// Puts our operations on the tape of tfjs, between the stock ones. So `tf.grad` and our own `Tape` see both kinds.
import * as tf from "@tensorflow/tfjs-core";
import type { Matrix } from "./heap.js";

/** Gives the gradient of input number `index` from the gradient of the output. */
export type Backward = (gradient: Matrix, index: number) => Matrix;

/** An entry of the engine's tape. */
export interface TapeNode {
  kernelName: string;
  inputs: Record<string, tf.Tensor>;
  outputs: tf.Tensor[];
  /** What the gradient needs. Whoever is done with the tape disposes it. */
  saved: { dispose(): void }[];
  /** A null stands for an output that nothing depends on. `mayShare` allows giving the same tensor back. */
  gradient?(outputGradients: (tf.Tensor | null)[], mayShare?: boolean): Record<string, () => tf.Tensor>;
}

interface Held extends tf.Tensor {
  holds: number;
  unwanted: boolean;
}

const engine = tf.engine();

function disposeUnlessHeld(this: Held): void {
  if (this.holds > 0) this.unwanted = true;
  else (Object.getPrototypeOf(this) as tf.Tensor).dispose.call(this);
}

/** Puts off a tensor's disposal, by `tidy` or by its owner, until it has been released as often as it was held. */
export function hold(tensor: tf.Tensor): void {
  const held = tensor as Held;
  if (held.holds === undefined) {
    held.holds = 0;
    held.unwanted = false;
    held.dispose = disposeUnlessHeld;
  }
  held.holds++;
}

export function release(tensor: tf.Tensor): void {
  const held = tensor as Held;
  held.holds--;
  if (held.unwanted) held.dispose();
}

/** Notes how to differentiate an operation, and returns its output. `before` is applied to the output's gradient first. */
export function differentiable(
  output: Matrix,
  operands: Matrix[],
  backward: Backward,
  before?: (gradient: Matrix) => Matrix,
): Matrix {
  if (!engine.isTapeOn()) return output;
  hold(output);
  operands.forEach(hold);
  const dispose = (): void => {
    release(output);
    operands.forEach(release);
  };
  const gradient = ([given]: tf.Tensor[], mayShare = false): unknown => {
    const g = before ? before(given as Matrix) : (given as Matrix);
    return operands.map((_, index) => () => {
      const part = backward(g, index);
      // The engine disposes a gradient once it has added to it.
      return part === g && !mayShare ? tf.clone(part) : part;
    });
  };
  const node = { kernelName: "cns-servo", inputs: operands, outputs: [output], saved: [{ dispose }], gradient };
  engine.state.activeTape.push(node as never);
  return output;
}

/** Runs `work` with `nodes` as the engine's tape, or with none. */
export function withNodes<T>(nodes: TapeNode[] | undefined, work: () => T): T {
  const { state } = engine;
  const { activeTape, gradientDepth } = state;
  state.activeTape = nodes as never;
  state.gradientDepth = nodes ? 1 : 0;
  try {
    return work();
  } finally {
    state.activeTape = activeTape;
    state.gradientDepth = gradientDepth;
  }
}

/** No gradient flows through what `work` computes, and its temporaries are freed at once. */
export function withoutGradient<T extends object>(work: () => T): T {
  return withNodes(undefined, () => tf.tidy(work as () => never));
}
