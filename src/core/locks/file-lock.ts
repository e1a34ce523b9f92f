// A lock that the operating system holds on an open file. It ends with its process, however that ends, and a shared
// disk shows it to every node and container. So nothing here guesses at life from a pid or a clock.
// Node has no call for it, and the npm packages either guess from a clock or need a native module.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, constants, openSync } from "node:fs";
import { delimiter } from "node:path";

/** `isLocked` is false where the file system has no locks, as Lustre without its `flock` option. */
export type Opened = { descriptor: number; isLocked: boolean } | "taken";

const READ_WRITE = constants.O_RDWR | constants.O_CREAT | (constants.O_NOFOLLOW ?? 0);

/** These systems lock as they open: with BSD's O_EXLOCK, and with libuv's flag of that name on Windows. */
const LOCKING_FLAGS: Partial<Record<NodeJS.Platform, number>> = {
  darwin: 0x20 | constants.O_NONBLOCK,
  win32: 0x1000_0000,
};

/** The lock belongs to the open file, which flock(1) shares with us, so it stays when that program has ended. */
async function flock(descriptor: number): Promise<"locked" | "taken" | "unsupported"> {
  const PATH = ["/usr/bin", "/bin", process.env.PATH].filter(Boolean).join(delimiter);
  const child = spawn("flock", ["-xn", "3"], { stdio: ["ignore", "ignore", "pipe", descriptor], env: { PATH } });
  let hasComplained = false;
  child.stderr!.on("data", () => (hasComplained = true));
  const [code, signal] = await once(child, "close").catch(() => []);
  if (signal === "SIGINT" || signal === "SIGTERM" || signal === "SIGHUP") return flock(descriptor); // meant for us
  if (code === 0) return "locked";
  return code === 1 && !hasComplained ? "taken" : "unsupported";
}

function openWithFlag(path: string, flag: number): Opened {
  try {
    return { descriptor: openSync(path, READ_WRITE | flag), isLocked: true };
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === "EAGAIN" || code === "EBUSY") return "taken";
    return { descriptor: openSync(path, READ_WRITE), isLocked: false };
  }
}

/** Makes the file if need be, and does not wait. Closing the descriptor ends the lock. */
export async function openLocked(path: string): Promise<Opened> {
  const flag = LOCKING_FLAGS[process.platform];
  if (flag !== undefined) return openWithFlag(path, flag);
  const descriptor = openSync(path, READ_WRITE);
  const outcome = await flock(descriptor);
  if (outcome !== "taken") return { descriptor, isLocked: outcome === "locked" };
  closeSync(descriptor);
  return "taken";
}
