// steps.jsonl, which must still be able to tell of dropped frames once the disk is full. So it holds room ahead of its
// last line, as blanks that `close` cuts off.
import { closeSync, fsyncSync, ftruncateSync, openSync, writeSync } from "node:fs";

/** For about 1,300 steps. */
const ROOM_BYTES = 2 ** 20;
/** The last of the room, which steps leave for the ending. */
const ENDING_BYTES = 4096;

const lineOf = (record: object): Buffer => Buffer.from(`${JSON.stringify(record)}\n`);

export class StepLog {
  readonly #file: number;
  #usedBytes = 0;
  #heldBytes = 0;

  /** Fails if the file exists, which refuses a second writer even on a disk that has no locks. */
  constructor(path: string) {
    this.#file = openSync(path, "wx");
  }

  /** Takes as much as the disk gives, and throws if that is not all. */
  holdRoom(): void {
    if (this.#heldBytes - this.#usedBytes > ROOM_BYTES / 2) return;
    const wantedBytes = this.#usedBytes + ROOM_BYTES;
    while (this.#heldBytes < wantedBytes) {
      const blanks = Buffer.alloc(wantedBytes - this.#heldBytes, " ");
      this.#heldBytes += writeSync(this.#file, blanks, 0, blanks.length, this.#heldBytes);
    }
  }

  /** A step for which no room is left is not written. */
  add(step: object): void {
    const line = lineOf(step);
    if (this.#usedBytes + line.length + ENDING_BYTES <= this.#heldBytes) this.#write(line);
  }

  close(ending: object): void {
    try {
      this.#write(lineOf(ending));
      ftruncateSync(this.#file, this.#usedBytes);
      fsyncSync(this.#file);
    } finally {
      closeSync(this.#file);
    }
  }

  /** What a failed write leaves is overwritten by the next. */
  #write(line: Buffer): void {
    for (let done = 0; done < line.length;) {
      done += writeSync(this.#file, line, done, line.length - done, this.#usedBytes + done);
    }
    this.#usedBytes += line.length;
  }
}
