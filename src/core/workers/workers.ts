// Calls between threads and between processes. A worker's module calls `serve`, and its owner holds a `RemoteWorker`.
// Across that border a CnsError stays one, any other error keeps its stack, each warning is shown once however many
// workers meet it, and a worker that dies fails its calls in place of leaving them to hang. Every worker
// loads the plug-ins that its owner had when it was started.
import { fork } from "node:child_process";
import { format } from "node:util";
import { parentPort, Worker } from "node:worker_threads";
import { createBirpc, type BirpcOptions, type BirpcReturn } from "birpc";
import { CnsError, messageOf, warn } from "../errors.js";
import { inherit, inheritance, type Inheritance } from "../plugins/load.js";
import { guardStreams } from "../streams.js";

type Method = (...args: never[]) => unknown;

/** What a worker offers. Arguments and results are copied, so they must be plain data. */
export type Methods<Api> = Record<keyof Api, Method>;

interface OwnerMethods {
  warn(message: string): void;
}

/** An error as plain data. A copy of the error itself would lose its class. */
interface PackedError {
  isMistake: boolean;
  name: string;
  message: string;
  stack?: string;
}

const asError = (thrown: unknown): Error => (thrown instanceof Error ? thrown : new Error(String(thrown)));

function pack(thrown: unknown): PackedError {
  const { name, message, stack } = asError(thrown);
  return { isMistake: thrown instanceof CnsError, name, message, stack };
}

function unpack({ isMistake, name, message, stack }: PackedError): Error {
  return Object.assign(isMistake ? new CnsError(message) : new Error(message), { name, stack });
}

/** The same at both ends. In birpc's messages, `e` is the error of a call that failed. */
const PROTOCOL = {
  proxify: false,
  timeout: -1, // a batch may take hours
  serialize: (message) => ("e" in message ? { ...message, e: pack(message.e) } : message),
  deserialize: (message) => ("e" in message ? { ...message, e: unpack(message.e) } : message),
  // A result that cannot be copied fails its call, and not the whole worker. Only then is `method` given.
  onGeneralError: (_error, method) => method !== undefined,
} satisfies Partial<BirpcOptions<object, object, false>>;

/** A thread or a process, as its owner sees it. */
interface Channel {
  post(message: object): void;
  listen(receive: (message: unknown) => void): void;
  onDeath(report: (reason: string, cause?: unknown) => void): void;
  end(): Promise<unknown>;
}

function startThread(script: string): Channel {
  const thread = new Worker(script, { execArgv: [] });
  return {
    post: (message) => thread.postMessage(message),
    listen: (receive) => void thread.on("message", receive),
    onDeath(report) {
      thread.on("error", (error) => report(messageOf(error), error));
      thread.on("exit", (code) => report(`it exited with code ${code}`));
    },
    end: () => thread.terminate(),
  };
}

/** A message is lost only if the other process has gone, which has an event of its own. */
const ignoreLostMessage = (): void => undefined;

/** Ctrl-C and Slurm signal every process. The owner is given time to see its own signal, and to stop in good order. */
const SIGNAL_GRACE_MS = 1000;

function startProcess(script: string): Channel {
  // What a worker prints must not mix with the results on standard output.
  const child = fork(script, { serialization: "advanced", execArgv: [], stdio: ["ignore", 2, 2, "ipc"] });
  let grace: NodeJS.Timeout | undefined;
  return {
    post: (message) => void child.send(message, ignoreLostMessage),
    listen: (receive) => void child.on("message", receive),
    onDeath(report) {
      child.on("error", (error) => report(messageOf(error), error));
      child.on("exit", (code, signal) => {
        const reason = signal ? `it was ended by ${signal}` : `it exited with code ${code}`;
        if (signal === "SIGINT" || signal === "SIGTERM") grace = setTimeout(report, SIGNAL_GRACE_MS, reason);
        else report(reason);
      });
    },
    async end() {
      clearTimeout(grace);
      if (child.connected) child.disconnect();
    },
  };
}

export interface WorkerOptions {
  /** The path of a module that calls `serve`. */
  script: string;
  /** A thread is the lighter. GL works only on the main thread of a process. */
  kind: "thread" | "process";
  /** Starts messages: "Training worker 2". */
  name: string;
  /** What the user can do if it dies, in a whole sentence. */
  advice?: string;
}

export class RemoteWorker<Api extends Methods<Api>> {
  readonly #name: string;
  readonly #channel: Channel;
  readonly #rpc: BirpcReturn<Record<string, (...args: unknown[]) => unknown>, OwnerMethods, false>;
  #pendingCalls = 0;
  #failure?: Error;

  constructor({ script, kind, name, advice }: WorkerOptions) {
    this.#name = name;
    this.#channel = kind === "thread" ? startThread(script) : startProcess(script);
    this.#rpc = createBirpc({ warn }, { ...PROTOCOL, post: this.#channel.post, on: this.#channel.listen });
    this.#channel.onDeath((reason, cause) => {
      this.#failCalls(new CnsError(`${name} died: ${reason}.${advice ? ` ${advice}` : ""}`, { cause }));
    });
    const inherited = inheritance();
    // If this fails, so does every later call, with the same error.
    if (inherited) this.#rpc.$call("inheritPlugins", inherited).catch(() => undefined);
  }

  /** Whether a call is waiting for its answer. */
  get busy(): boolean {
    return this.#pendingCalls > 0;
  }

  /** The arguments are copied at once, so the caller may reuse their buffers. */
  async call<Name extends keyof Api & string>(
    method: Name,
    ...args: Parameters<Api[Name]>
  ): Promise<Awaited<ReturnType<Api[Name]>>> {
    if (this.#failure) throw this.#failure;
    this.#pendingCalls++;
    try {
      return (await this.#rpc.$call(method, ...args)) as Awaited<ReturnType<Api[Name]>>;
    } finally {
      this.#pendingCalls--;
    }
  }

  /** Ends the worker whatever it is doing. Calls that are waiting, and later ones, fail. */
  async end(): Promise<void> {
    this.#failCalls(new CnsError(`${this.#name} has ended.`));
    await this.#channel.end();
  }

  #failCalls(failure: Error): void {
    if (this.#failure) return;
    this.#failure = failure;
    void this.#rpc.$rejectPendingCalls(({ reject }) => reject(failure));
  }
}

/** Holds calls back until the owner's plug-ins have loaded. The owner does not wait, since it copies arguments at once. */
function afterPlugins(methods: Record<string, Method>): Record<string, Method> {
  let ready: Promise<void> | undefined;
  const held = Object.entries(methods).map(([name, method]) => {
    const call: Method = (...args) => method.apply(methods, args);
    return [name, (...args: never[]) => (ready ? ready.then(() => call(...args)) : call(...args))];
  });
  const inheritPlugins = (inherited: Inheritance): Promise<void> => {
    ready = inherit(inherited);
    return ready;
  };
  return { ...Object.fromEntries(held), inheritPlugins };
}

/** The worker's side. A process ends as soon as it sees that its owner is gone. */
export function serve<Api extends Methods<Api>>(methods: Api): void {
  const owner = createBirpc<OwnerMethods, Record<string, Method>, false>(afterPlugins(methods), {
    ...PROTOCOL,
    bind: "functions",
    post: (message) => (parentPort ? parentPort.postMessage(message) : process.send!(message, ignoreLostMessage)),
    on: (receive) => void (parentPort ?? process).on("message", receive),
  });
  console.warn = (...parts: unknown[]) => void owner.$callEvent("warn", format(...parts).replace(/^warning: /, ""));
  if (parentPort) return;
  guardStreams();
  // Whether a closed terminal ends the work is for the owner to say.
  process.on("SIGHUP", () => undefined);
  process.on("disconnect", () => process.exit());
}
