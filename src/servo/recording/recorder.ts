// Records a run without ever making it wait. The control thread copies a frame into memory that it shares with the
// writer's thread, and that is all. When that memory is used up, frames are dropped.
import { resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf, warn } from "../../core/errors.js";
import { fileErrorReason } from "../../core/files.js";
import { packagePath } from "../../core/package-path.js";
import { sum } from "../../core/statistics.js";
import { RemoteWorker } from "../../core/workers/workers.js";
import type { Twist } from "../../geometry/pose.js";
import type { Image } from "../../image/image.js";
import type { ControlRate } from "../control-rate.js";
import type { Frame } from "../devices.js";
import type { RecordedEnding, RecordedStep, RecordingHeader } from "./format.js";
import type { WriterJobs } from "./writer-worker.js";

export interface RecordingSummary {
  folder: string;
  /** How many frames it holds. */
  frames: number;
  /** How many it lacks. */
  dropped: number;
}

type Moment = Pick<RecordedStep, "seconds" | "ageSeconds" | "bMc">;
type Remarks = Pick<RecordedStep, "stopReason" | "stopSeconds" | "isHeldBack" | "standstill">;

/** With no frames, these take a few megabytes. Further steps leave only a gap in the indices. */
const MOST_WAITING_STEPS = 10_000;
/** From this share of the queue on, the writer is told to hurry. */
const BEHIND_SHARE = 0.25;
/** After the run, a disk that takes nothing for so long is given up. */
const PATIENCE_MS = 10_000;
const TOO_SLOW = "the disk or the processor is too slow";

export class Recorder {
  readonly #writer = new RemoteWorker<WriterJobs>({
    script: packagePath("dist", "servo", "recording", "writer-worker.js"),
    kind: "thread",
    name: "The thread that records",
  });
  readonly #dropped: RecordedEnding["dropped"] = {};
  /** Buffers that the writer is done with. */
  readonly #free: Uint8Array[] = [];
  #held?: { moment: Moment; image?: Image };
  #queuedBytes = 0;
  #waitingSteps = 0;
  #steps = 0;
  #frames = 0;
  /** Why nothing at all can be written. */
  #obstacle?: string;

  private constructor(
    readonly folder: string,
    readonly queueBytes: number,
  ) {}

  /** Refuses a folder that is taken or cannot be made. A full disk only brings a warning. */
  static async open(
    place: { folder: string; queueBytes: number },
    header: RecordingHeader,
    goal?: { image: Image; mask?: Image },
  ): Promise<Recorder> {
    const recorder = new Recorder(place.folder, place.queueBytes);
    try {
      recorder.#obstacle = await recorder.#writer.call("open", resolve(place.folder), header, goal?.image, goal?.mask);
    } catch (error) {
      await recorder.#writer.end();
      throw error;
    }
    if (recorder.#obstacle) warn(`Nothing is recorded into "${place.folder}": ${recorder.#obstacle}. The run goes on.`);
    return recorder;
  }

  /** Call it as the pipeline gets the frame, since a camera may reuse its buffers from then on. */
  hold({ image, seconds, ageSeconds, bMc }: Frame): void {
    const pose = bMc && { R: Array.from(bMc.R ?? []), t: [bMc.t?.[0], bMc.t?.[1], bMc.t?.[2]] as const };
    this.#held = { moment: { seconds, ageSeconds, bMc: pose ?? undefined }, image: this.#copyOf(image) };
  }

  /** Call it once the arm has its command for the frame that is held. */
  add(answer: ControlRate & { twist: Twist }, remarks: Remarks): void {
    const { status, reason, velocity, twist, data } = answer;
    const { moment, image } = this.#held!;
    const index = this.#steps++;
    if (this.#obstacle) return;
    if (!image && this.#waitingSteps >= MOST_WAITING_STEPS) return this.#drop(TOO_SLOW);
    const said = { status, reason, velocity, twist, matches: data.matches, error: data.error, doubt: data.doubt };
    void this.#write({ index, ...moment, ...said, ...remarks, dropped: image ? undefined : TOO_SLOW }, image);
  }

  /** Waits for the frames that are queued. It never fails: the run's own outcome matters more. */
  async finish({ ending, reason }: Pick<RecordedEnding, "ending" | "reason">): Promise<RecordingSummary> {
    const { folder } = this;
    let isStuck = false;
    if (!this.#obstacle) {
      isStuck = !(await this.#whileWriting(this.#writer.call("drain")));
      const last = { ending, reason, steps: this.#steps, dropped: this.#dropped };
      isStuck ||= !(await this.#whileWriting(this.#writer.call("close", last)));
    }
    const ended = this.#writer.end();
    if (!isStuck) await ended;
    const dropped = this.#steps - this.#frames;
    if (isStuck) warn(`The recording "${folder}" is left unfinished: the disk does not answer.`);
    if (sum(Object.values(this.#dropped)) > 0) {
      warn(`The recording "${folder}" lacks ${dropped} of its ${this.#steps} frames.`);
    }
    return { folder, frames: this.#frames, dropped };
  }

  /** Undefined if the queue is full. One frame always fits. */
  #copyOf(image: Image): Image | undefined {
    const bytes = image?.data?.length; // the pipeline names what is wrong with an image
    const hasRoom = this.#queuedBytes === 0 || this.#queuedBytes + bytes <= this.queueBytes;
    if (!bytes || !hasRoom || this.#obstacle) return undefined;
    const spare = this.#free.pop();
    const data = spare?.length === bytes ? spare : new Uint8Array(new SharedArrayBuffer(bytes));
    data.set(image.data);
    return { width: image.width, height: image.height, format: image.format, data };
  }

  async #write(step: RecordedStep, image?: Image): Promise<void> {
    const bytes = image?.data.length ?? 0;
    const isBehind = this.#queuedBytes > BEHIND_SHARE * this.queueBytes;
    this.#queuedBytes += bytes;
    this.#waitingSteps++;
    // Told at once, since a disk that hangs never answers.
    if (step.dropped) this.#warnOfDrops(step.dropped);
    const cause = await this.#writer.call("add", step, image, isBehind).catch(fileErrorReason);
    this.#queuedBytes -= bytes;
    this.#waitingSteps--;
    if (image) this.#free.push(image.data);
    if (cause) this.#drop(cause);
    else this.#frames++;
  }

  #drop(cause: string): void {
    this.#dropped[cause] = (this.#dropped[cause] ?? 0) + 1;
    this.#warnOfDrops(cause);
  }

  #warnOfDrops(cause: string): void {
    warn(`The recording "${this.folder}" is dropping frames: ${cause.replace(/\.$/, "")}. The run goes on.`);
  }

  /** Waits for as long as the writer gets on. False if it has stopped doing so. */
  async #whileWriting(call: Promise<void>): Promise<boolean> {
    const done = call.then(
      () => true,
      (error: unknown) => {
        warn(`The recording "${this.folder}" is left unfinished: ${messageOf(error).replace(/\.$/, "")}.`);
        return true;
      },
    );
    for (let waiting = Infinity; this.#waitingSteps < waiting;) {
      waiting = this.#waitingSteps;
      if (await Promise.race([done, sleep(PATIENCE_MS, false, { ref: false })])) return true;
    }
    return false;
  }
}
