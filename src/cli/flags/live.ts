// What the commands that run for long share: the live page, and Ctrl-C.
import type { Options } from "yargs";
import { CnsError, messageOf } from "../../core/errors.js";
import { outliveTerminal } from "../../core/streams.js";
import type { LivePage } from "../../view/live.js";
import type { RunOutcome } from "../../view/outcome.js";
import { within } from "../command.js";

export const LIVE_FLAGS = {
  gui: { type: "boolean", describe: "Serve a live page on 127.0.0.1" },
  port: {
    type: "number",
    requiresArg: true,
    coerce: within("port", { min: 0, max: 65535, whole: true }),
    describe: "The live page's port; 0 takes a free one",
    defaultDescription: "7878, or a free one",
  },
} as const satisfies Record<string, Options>;

/** What the page says of each signal that ends a command. */
const SIGNAL_REASONS: Partial<Record<NodeJS.Signals, string>> = {
  SIGINT: "Ctrl-C ended the command before it had finished.",
  SIGTERM: "The command was told to end (SIGTERM) before it had finished.",
  SIGHUP: "The command's terminal was closed before it had finished.",
};

/** Tells the page of a signal, and leaves what the signal does as it was. Returns what ends that. */
function relaySignals(page: LivePage): () => void {
  const names = Object.keys(SIGNAL_REASONS) as NodeJS.Signals[];
  const stopRelaying = (): void => names.forEach((name) => process.off(name, relay));
  const relay = (name: NodeJS.Signals): void => {
    const commandHandlesIt = process.listenerCount(name) > 1;
    // Long work goes on without its terminal.
    if (commandHandlesIt && name === "SIGHUP") return;
    stopRelaying();
    if (!page.outcome) page.conclude({ verdict: "unfinished", headline: "Interrupted", reason: SIGNAL_REASONS[name] });
    if (!commandHandlesIt) void page.dispose().then(() => process.kill(process.pid, name));
  };
  // Ahead of the command's own handlers, which are gone once they have run.
  for (const name of names) process.prependListener(name, relay);
  return stopRelaying;
}

/** An error replaces whatever was concluded before it, unless that tells of this very error. */
function outcomeAfter(error: unknown, concluded?: RunOutcome): RunOutcome {
  const reason = messageOf(error);
  return concluded?.reason?.includes(reason) ? concluded : { verdict: "failure", headline: "Error", reason };
}

/**
 * Runs `work` with a page if the flags ask for one, and closes the page afterwards. An error and Ctrl-C reach the page
 * from here; any other outcome is for `work` to `conclude`.
 */
export async function withLivePage<T>(
  { gui, port }: { gui?: boolean; port?: number },
  title: string,
  work: (page?: LivePage) => Promise<T>,
): Promise<T> {
  if (!gui && port !== undefined)
    throw new CnsError(`--port ${port} is for the live page. Add --gui, or leave it out.`);
  if (!gui) return work();
  const page = await (await import("../../view/live.js")).LivePage.open({ title, port });
  const stopRelaying = relaySignals(page);
  try {
    return await work(page);
  } catch (error) {
    page.conclude(outcomeAfter(error, page.outcome));
    throw error;
  } finally {
    await page.dispose();
    stopRelaying();
  }
}

/** The exit code after Ctrl-C. */
export const INTERRUPTED = 130;

/** A wrapper such as npm passes on the Ctrl-C that the terminal has already sent. No hand is this quick. */
const ECHO_MS = 100;

/**
 * While `work` runs, Ctrl-C and SIGTERM ask it to stop, and a closed terminal does not. A second Ctrl-C finds no handler,
 * and ends the process at once. A second SIGTERM does not, since a scheduler and a wrapper may each send one.
 */
export async function untilInterrupted<T>(work: (signal: AbortSignal) => Promise<T>): Promise<T> {
  const stop = new AbortController();
  const abort = (): void => stop.abort();
  const onCtrlC = (): void => {
    abort();
    setTimeout(() => process.off("SIGINT", onCtrlC), ECHO_MS).unref();
  };
  process.on("SIGINT", onCtrlC).on("SIGTERM", abort);
  try {
    return await outliveTerminal(() => work(stop.signal));
  } finally {
    process.off("SIGINT", onCtrlC).off("SIGTERM", abort);
  }
}
