// Runs one computation again and again on inputs of the same shapes, as a control loop does.
import * as tf from "@tensorflow/tfjs-core";
import { Listing } from "./compile/listing.js";
import { Plan } from "./compile/plan.js";
import { scheduleOf } from "./compile/schedule.js";
import type { Shape } from "./heap.js";
import { onWasm } from "./kernels.js";
import { detach, matrix, zeros, type Matrix } from "./ops.js";

/** Gives a result, and the state for the next run. */
type Body = (inputs: Matrix[], state: Matrix[]) => { result: Matrix; state: Matrix[] };

export interface Program {
  /** False if it runs operation by operation. */
  isCompiled: boolean;
  /** The state starts at zero. A run whose result is not finite sets it to zero again. */
  run(inputs: Float32Array[]): Promise<Float32Array>;
  /** Sets the state to zero. Only a compiled program has it: another body may remember things by itself. */
  reset?(): void;
  dispose(): void;
}

interface Ports {
  inputs: number[];
  state: number[];
  result: number;
  nextState: number[];
}

function list(body: Body, inputShapes: Shape[], stateShapes: Shape[]): { listing: Listing; ports?: Ports } {
  const listing = new Listing();
  let ports: Ports | undefined;
  try {
    listing.record(() => {
      const inputs = inputShapes.map(zeros);
      const state = stateShapes.map(zeros);
      const given = { inputs: inputs.map((x) => listing.input(x)), state: state.map((x) => listing.input(x)) };
      const next = body(inputs, state);
      ports = { ...given, result: listing.output(next.result), nextState: next.state.map((x) => listing.output(x)) };
    });
  } catch (error) {
    if (listing.isComplete) throw error; // else the body has read the zeros, and need not accept them
  }
  return { listing, ports };
}

function compiled(prepare: () => Body, inputShapes: Shape[], stateShapes: Shape[]): Program | undefined {
  const { result: body, tensors } = keepAll(prepare);
  try {
    const { listing, ports } = list(body, inputShapes, stateShapes);
    if (!listing.isComplete || !ports) return undefined;
    const again = list(body, inputShapes, stateShapes);
    const schedule = scheduleOf({ listing, dimensions: [] }, { listing: again.listing, dimensions: [] });
    return schedule && fromPlan(new Plan(schedule), ports);
  } finally {
    tf.dispose(tensors);
  }
}

function fromPlan(plan: Plan, ports: Ports): Program {
  const frame = plan.frame(0, []);
  const forget = (): void => ports.state.forEach((part) => frame.floats(part).fill(0));
  forget();
  return {
    isCompiled: true,
    reset: forget,
    async run(values) {
      ports.inputs.forEach((input, i) => frame.floats(input).set(values[i]));
      plan.run(frame);
      const result = frame.floats(ports.result).slice();
      if (!result.every(Number.isFinite)) forget();
      else ports.state.forEach((part, i) => frame.floats(part).set(frame.floats(ports.nextState[i])));
      return result;
    },
    dispose() {
      frame.dispose();
      plan.dispose();
    },
  };
}

function eager(prepare: () => Body, inputShapes: Shape[], stateShapes: Shape[]): Program {
  const { result: body, tensors } = keepAll(prepare);
  let state = stateShapes.map(zeros);
  return {
    isCompiled: false,
    async run(values) {
      const inputs = (): Matrix[] => values.map((input, i) => matrix(input, inputShapes[i][1]));
      const next = tf.tidy(() => {
        const outputs = body(inputs(), state);
        return { result: detach(outputs.result), state: outputs.state.map(detach) };
      });
      const result = await next.result.data<"float32">();
      const sound = result.every(Number.isFinite);
      tf.dispose([state, next.result, sound ? [] : next.state]);
      state = sound ? next.state : stateShapes.map(zeros);
      return result;
    },
    dispose: () => tf.dispose([state, tensors]),
  };
}

/**
 * `prepare` computes what all runs share, and may be called twice. On the CPU the body is compiled, unless it uses
 * stock operations on its inputs, reads their values or draws random numbers. Call this outside `tf.tidy`.
 */
export function compile(prepare: () => Body, inputShapes: Shape[], stateShapes: Shape[]): Program {
  const program = onWasm() ? compiled(prepare, inputShapes, stateShapes) : undefined;
  return program ?? eager(prepare, inputShapes, stateShapes);
}

/** Runs `work` and lists the tensors that it made, for results such as closures that `tf.tidy` cannot look into. */
export function keepAll<T>(work: () => T): { result: T; tensors: tf.Tensor[] } {
  let made!: { result: T; tensors: tf.Tensor[] };
  tf.tidy(() => {
    const result = work();
    const tracked = tf.engine().state.activeScope.track.splice(0);
    made = { result, tensors: tracked.filter((tensor) => !tensor.kept) };
  });
  return made;
}
