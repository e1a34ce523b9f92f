// The process around the server: where its replies go, and when it ends.
import { fstatSync } from "node:fs";
import { Socket } from "node:net";
import { Worker } from "node:worker_threads";
import { CnsError } from "../core/errors.js";

const PARENT_POLL_MS = 200;

function isPipe(descriptor: number): boolean {
  try {
    const stats = fstatSync(descriptor);
    return stats.isFIFO() || stats.isSocket();
  } catch {
    return false;
  }
}

const writeStdout = process.stdout.write.bind(process.stdout);

/** From now on, what JavaScript prints goes to standard error. */
export function divertPrinting(): void {
  process.stdout.write = process.stderr.write.bind(process.stderr);
}

/** Standard output, or else `descriptor`. Only that also keeps the replies from what native code prints. */
export function openReplies(descriptor?: number): (bytes: Uint8Array) => void {
  if (descriptor === undefined) return writeStdout;
  if (!isPipe(descriptor)) {
    throw new CnsError(`--reply-fd is ${descriptor}, but no pipe or socket is open under that number.`);
  }
  const output = new Socket({ fd: descriptor, readable: false });
  // A client that has left also closes the input, which ends the server.
  output.on("error", () => undefined);
  return (bytes) => output.write(bytes);
}

/** Kills this process once `pid` is no longer its parent. It has a thread of its own, so a busy main thread ends too. */
export function endWithParent(pid: number): void {
  const watch = `setInterval(() => process.ppid === ${pid} || process.kill(process.pid, "SIGKILL"), ${PARENT_POLL_MS})`;
  new Worker(watch, { eval: true, execArgv: [] }).unref();
}
