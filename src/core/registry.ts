// A table of named things that users may add to: architectures, teachers and environments.
import { CnsError } from "./errors.js";
import { noteRegistration, refuseIfOutOfReach } from "./plugins/registrations.js";
import { show, suggest } from "./spelling.js";

/** Names go into flags, file names and TensorBoard's tags. */
const NAME = /^[A-Za-z][\w-]{0,63}$/;

export function unknownName(kind: string, name: string, known: readonly string[]): CnsError {
  return new CnsError(
    `The ${kind} ${show(name)} is unknown. ${suggest(name, known)} One of your own needs --plugin FILE.`,
  );
}

export class Registry<Entry> {
  readonly #entries: Map<string, Entry>;

  /** `kind` is what messages call an entry. */
  constructor(
    readonly kind: string,
    shipped: Record<string, Entry>,
  ) {
    this.#entries = new Map(Object.entries(shipped));
  }

  get names(): string[] {
    return [...this.#entries.keys()];
  }

  has(name: string): boolean {
    return this.#entries.has(name);
  }

  get(name: string): Entry {
    const entry = this.#entries.get(name);
    if (entry !== undefined) return entry;
    refuseIfOutOfReach(this.kind, (known) => known === name);
    throw unknownName(this.kind, name, this.names);
  }

  /** A name is never taken over, since checkpoints and runs refer to it. */
  checkNewName(name: string): void {
    if (typeof name !== "string" || !NAME.test(name)) {
      throw new CnsError(
        `The ${this.kind}'s name is ${show(name)}, but must be a letter and up to 63 more letters, digits, "_" or "-".`,
      );
    }
    if (this.has(name)) throw new CnsError(`The ${this.kind} "${name}" exists already. Choose another name.`);
  }

  register(name: string, entry: Entry): void {
    this.checkNewName(name);
    this.#entries.set(name, entry);
    noteRegistration(this.kind, name);
  }
}
