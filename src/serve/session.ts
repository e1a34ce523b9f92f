// What the methods of `cns serve` share: their shape, and the state of the one client.
import type * as z from "zod";
import { CnsError } from "../core/errors.js";
import { check, strictObject } from "../core/schema.js";
import type { StepData } from "../servo/control-rate.js";
import type { Pipeline } from "../servo/pipeline.js";
import type { StopPolicy } from "../servo/stop.js";

export class Session {
  #pipeline?: Pipeline;
  readonly #cleanUps: (() => unknown)[] = [];
  /** The newest step, so that a stop policy can judge it without its pictures crossing again. */
  latest?: { step: number; data: StepData };
  readonly stopPolicies = new Map<number, StopPolicy>();

  /** `emit` sends the client a message that answers no request. */
  constructor(readonly emit: (event: string, fields?: object) => void) {}

  get pipeline(): Pipeline {
    if (!this.#pipeline) throw new CnsError('There is no pipeline yet: call "create" first.');
    return this.#pipeline;
  }

  async open(create: () => Promise<Pipeline>): Promise<Pipeline> {
    if (this.#pipeline) throw new CnsError("There is a pipeline already. Start another `cns serve` for a second one.");
    const pipeline = (this.#pipeline = await create());
    this.onClose(() => pipeline.dispose());
    return pipeline;
  }

  /** Runs when the input ends, the last one first. */
  onClose(cleanUp: () => unknown): void {
    this.#cleanUps.unshift(cleanUp);
  }

  async close(): Promise<void> {
    for (const cleanUp of this.#cleanUps.splice(0)) await cleanUp();
  }
}

/** Its result may hold typed arrays anywhere. */
export type Method = (params: unknown, session: Session, name: string) => unknown;

/** A method whose parameters are checked against `shape`. */
export function method<Shape extends z.ZodRawShape>(
  shape: Shape,
  run: (params: z.output<z.ZodObject<Shape>>, session: Session) => unknown,
): Method {
  const schema = strictObject(shape);
  return (params, session, name) => run(check(schema, params, name), session);
}
