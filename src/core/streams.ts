// A log that nobody reads ends no work. Node would end the process at the first write that fails.
import { closeSync } from "node:fs";
import { isatty } from "node:tty";
import { isMainThread } from "node:worker_threads";
import { fileErrorReason } from "./files.js";

const ignore = (): void => undefined;

let isGuarded = false;
let hasLostOutput = false;

/** Results go to standard output, so losing them is a failure, unless their reader has left, as `head` does. */
function onOutputError(error: NodeJS.ErrnoException): void {
  const readerHasLeft = error.code === "EPIPE" || error.code === "ECONNRESET" || process.stdout.isTTY;
  if (readerHasLeft || hasLostOutput) return;
  hasLostOutput = true;
  console.error(`error: Cannot write to standard output: ${fileErrorReason(error)}.`);
}

/** From now on, a write to standard output or standard error that fails is dropped. Further calls do nothing. */
export function guardStreams(): void {
  if (isGuarded || !isMainThread) return;
  isGuarded = true;
  process.stderr.on("error", ignore);
  process.stdout.on("error", onOutputError);
  const terminals = [0, 1, 2].filter((descriptor) => isatty(descriptor));
  process.on("exit", () => {
    if (hasLostOutput) process.exitCode ||= 1;
    // Node restores a terminal's modes as it exits, and aborts if that terminal has closed.
    for (const descriptor of terminals) if (!isatty(descriptor)) closeSync(descriptor);
  });
}

/** Long work at a desk goes on when its log breaks or its terminal closes. Never for work that moves an arm. */
export async function outliveTerminal<T>(work: () => Promise<T>): Promise<T> {
  guardStreams();
  const stay = (): void => undefined;
  process.on("SIGHUP", stay);
  try {
    return await work();
  } finally {
    process.off("SIGHUP", stay);
  }
}
