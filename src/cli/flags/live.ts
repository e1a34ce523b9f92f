// What the commands that run for long share: the live page, and Ctrl-C.
import type { Options } from "yargs";
import { CnsError } from "../../core/errors.js";
import { outliveTerminal } from "../../core/streams.js";
import type { LivePage } from "../../view/live.js";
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

/** Runs `work` with a page if the flags ask for one, and closes the page afterwards. */
export async function withLivePage<T>(
  { gui, port }: { gui?: boolean; port?: number },
  title: string,
  work: (page?: LivePage) => Promise<T>,
): Promise<T> {
  if (!gui && port !== undefined)
    throw new CnsError(`--port ${port} is for the live page. Add --gui, or leave it out.`);
  const page = gui ? await (await import("../../view/live.js")).LivePage.open({ title, port }) : undefined;
  try {
    return await work(page);
  } finally {
    await page?.dispose();
  }
}

/** The exit code after Ctrl-C. */
export const INTERRUPTED = 130;

/**
 * While `work` runs, Ctrl-C and SIGTERM ask it to stop, and a closed terminal does not. A second Ctrl-C finds no handler,
 * and ends the process at once. A second SIGTERM does not, since a scheduler and a wrapper may each send one.
 */
export async function untilInterrupted<T>(work: (signal: AbortSignal) => Promise<T>): Promise<T> {
  const stop = new AbortController();
  const abort = (): void => stop.abort();
  process.once("SIGINT", abort).on("SIGTERM", abort);
  try {
    return await outliveTerminal(() => work(stop.signal));
  } finally {
    process.off("SIGINT", abort).off("SIGTERM", abort);
  }
}
