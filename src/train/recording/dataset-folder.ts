// What every way of adding to a dataset shares: its one writer, and the account of what was added.
import { holdLock, type Lock } from "../../core/locks/lock.js";
import { outliveTerminal } from "../../core/streams.js";

export interface RecordResult {
  folder: string;
  /** New in this run. */
  episodes: number;
  frames: number;
  bytes: number;
  /** Found there already. */
  kept: number;
  /** Run, but not saved: the goal was blank, no body was clearly the largest, or a stored run was refused. */
  leftOut: number;
}

/** Refuses at once if another process is writing the folder. */
export async function holdingDataset<T>(folder: string, write: (lock: Lock) => Promise<T>): Promise<T> {
  const lock = await holdLock(folder, "dataset");
  try {
    return await outliveTerminal(() => write(lock));
  } finally {
    lock.release();
  }
}
