// The process around the server: where its replies go, and when it ends.
import { Socket } from "node:net";
import { Worker } from "node:worker_threads";
import { CnsError } from "../core/errors.js";

const PARENT_POLL_MS = 200;

/** No fstatSync first: after one on a pipe, Node 20 stops following symbolic links as it resolves packages. */
function openPipe(descriptor: number): Socket {
  try {
    return new Socket({ fd: descriptor, readable: false });
  } catch (error) {
    throw new CnsError(`--reply-fd is ${descriptor}, but no pipe or socket is open under that number.`, {
      cause: error,
    });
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
  const output = openPipe(descriptor);
  // A client that has left also closes the input, which ends the server.
  output.on("error", () => undefined);
  return (bytes) => output.write(bytes);
}

/** Kills this process once `pid` is no longer its parent. It has a thread of its own, so a busy main thread ends too. */
export function endWithParent(pid: number): void {
  const watch = `setInterval(() => process.ppid === ${pid} || process.kill(process.pid, "SIGKILL"), ${PARENT_POLL_MS})`;
  new Worker(watch, { eval: true, execArgv: [] }).unref();
}
