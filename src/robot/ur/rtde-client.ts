// An RTDE client (protocol 2): set-up requests, then a stream of data packages in both directions.
import type { Socket } from "node:net";
import { CnsError, messageOf } from "../../core/errors.js";
import {
  decodeValues,
  encodePackage,
  encodeValues,
  isRtdeType,
  malformed,
  PackageCutter,
  RTDE,
  type RtdePackage,
  type RtdeType,
} from "./rtde-wire.js";
import { answered, printable } from "./socket.js";

export type Fields = Record<string, RtdeType>;
export type Sample = Record<string, number[]>;

/** The controller knows a field by another name, or another client holds it. */
export class RecipeRefused extends CnsError {
  constructor(
    readonly verdict: "NOT_FOUND" | "IN_USE",
    readonly fields: readonly string[],
  ) {
    super(`The robot answers ${verdict} for the RTDE fields ${fields.join(", ")}.`);
  }
}

interface Recipe {
  id: number;
  names: string[];
  types: RtdeType[];
}

export class RtdeClient {
  /** Gets all the samples that arrived together, oldest first. */
  onSamples: (samples: Sample[]) => void = () => undefined;
  onFailure: (error: CnsError) => void = () => undefined;

  readonly #socket: Socket;
  readonly #cutter = new PackageCutter();
  #outputs?: Recipe;
  #inputs?: Recipe;
  #awaited?: { type: number; resolve: (payload: Buffer) => void; reject: (error: Error) => void };
  #failure?: CnsError;

  constructor(socket: Socket) {
    this.#socket = socket;
    socket.on("close", () => this.#fail(new CnsError("The RTDE connection closed. Check the cable and the robot.")));
    socket.on("data", (chunk: Buffer) => {
      try {
        const samples = this.#cutter.push(chunk).flatMap((received) => this.#receive(received));
        if (samples.length) this.onSamples(samples);
      } catch (error) {
        this.#fail(error instanceof CnsError ? error : new CnsError(messageOf(error), { cause: error }));
      }
    });
  }

  /** Resolves to the controller's version: major, minor, bugfix, build. */
  async negotiate(): Promise<number[]> {
    const [accepted] = await this.#request(RTDE.version, Uint8Array.of(0, 2));
    if (accepted !== 1) throw new CnsError("The robot refuses RTDE protocol 2. Update PolyScope to 3.9 or 5.3.");
    return decodeValues(["UINT32", "UINT32", "UINT32", "UINT32"], await this.#request(RTDE.controllerVersion)).flat();
  }

  async setUpOutputs(fields: Fields, hertz: number): Promise<void> {
    this.#outputs = await this.#setUp(RTDE.outputs, fields, encodeValues(["DOUBLE"], [[hertz]]));
  }

  async setUpInputs(fields: Fields): Promise<void> {
    this.#inputs = await this.#setUp(RTDE.inputs, fields);
  }

  async start(): Promise<void> {
    const [accepted] = await this.#request(RTDE.start);
    if (accepted !== 1) throw new CnsError("The robot refuses to start RTDE. Wait until it has booted and try again.");
  }

  /** One number for each input field, in their order. Does nothing on a connection that only reads. */
  send(values: readonly number[]): void {
    if (!this.#inputs || this.#failure) return;
    const fields = values.map((value) => [value]);
    this.#socket.write(
      encodePackage(RTDE.data, Uint8Array.of(this.#inputs.id), encodeValues(this.#inputs.types, fields)),
    );
  }

  /** Lets the last package leave first: closing with unread data resets the connection, which can lose it. */
  async end(): Promise<void> {
    this.#failure ??= new CnsError("The RTDE connection was closed.");
    if (this.#socket.destroyed) return;
    const timer = setTimeout(() => this.#socket.destroy(), 500);
    await new Promise((resolve) => this.#socket.once("close", resolve).end());
    clearTimeout(timer);
  }

  close(): void {
    this.#failure ??= new CnsError("The RTDE connection was closed.");
    this.#socket.destroy();
  }

  async #setUp(type: number, fields: Fields, ...prefix: Buffer[]): Promise<Recipe> {
    const names = Object.keys(fields);
    const reply = await this.#request(type, ...prefix, Buffer.from(names.join()));
    const types = reply.toString("latin1", 1).split(",");
    for (const verdict of ["NOT_FOUND", "IN_USE"] as const) {
      const refused = names.filter((_, i) => types[i] === verdict);
      if (refused.length) throw new RecipeRefused(verdict, refused);
    }
    if (types.join() !== Object.values(fields).join()) throw malformed(`the types are ${printable(types.join())}`);
    return { id: reply[0], names, types: types.filter(isRtdeType) };
  }

  #request(type: number, ...parts: Uint8Array[]): Promise<Buffer> {
    if (this.#failure) return Promise.reject(this.#failure);
    const reply = new Promise<Buffer>((resolve, reject) => (this.#awaited = { type, resolve, reject }));
    this.#socket.write(encodePackage(type, ...parts));
    return answered(reply, "RTDE server");
  }

  #receive({ type, payload }: RtdePackage): Sample[] {
    if (type === RTDE.text) return [];
    if (type === this.#awaited?.type) {
      this.#awaited.resolve(payload);
      this.#awaited = undefined;
      return [];
    }
    const recipe = this.#outputs;
    if (type !== RTDE.data || !recipe) throw malformed(`a package of type ${type} came unasked`);
    if (payload[0] !== recipe.id) throw malformed(`data came for recipe ${payload[0]}, not ${recipe.id}`);
    const values = decodeValues(recipe.types, payload.subarray(1));
    if (!values.every((field) => field.every(Number.isFinite))) throw malformed("a value is not finite");
    return [Object.fromEntries(recipe.names.map((name, i) => [name, values[i]]))];
  }

  #fail(error: CnsError): void {
    if (this.#failure) return;
    this.#failure = error;
    this.#socket.destroy();
    this.#awaited?.reject(error);
    this.onFailure(error);
  }
}
