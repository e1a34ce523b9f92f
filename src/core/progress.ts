// Progress on standard error: a bar on a terminal, and a plain line now and then anywhere else.
import { SingleBar } from "cli-progress";
import { clamp } from "./statistics.js";
import { guardStreams } from "./streams.js";

/** Shown after the count, as "name value". Numbers get three significant digits. */
export type ProgressFields = Record<string, string | number>;

export interface ProgressOptions {
  label: string;
  total: number;
  /** Work done before this run, as when resuming. It does not count towards the rate. */
  done?: number;
  /** The work stops after this long even if it is not complete. */
  limitSeconds?: number;
  /** The pause between plain lines. */
  lineSeconds?: number;
  stream?: NodeJS.WritableStream & { isTTY?: boolean; columns?: number };
}

const BAR_WIDTH = 20;

/** "42s", "3m05s", "2h07m". */
export function formatDuration(seconds: number): string {
  const whole = Math.round(seconds);
  const pair = (value: number): string => String(Math.floor(value)).padStart(2, "0");
  if (whole < 60) return `${whole}s`;
  if (whole < 3600) return `${Math.floor(whole / 60)}m${pair(whole % 60)}s`;
  return `${Math.floor(whole / 3600)}h${pair((whole % 3600) / 60)}m`;
}

function formatField([name, value]: [string, string | number]): string {
  if (typeof value === "string" || Number.isInteger(value)) return `${name} ${value}`;
  return `${name} ${Math.abs(value) >= 1000 ? Math.round(value) : Number(value.toPrecision(3))}`;
}

export class Progress {
  readonly #options: Required<ProgressOptions>;
  readonly #began = performance.now();
  readonly #bar?: SingleBar;
  #fields: ProgressFields = {};
  #done: number;
  #lastLineSeconds = 0;
  #finished = false;

  constructor(options: ProgressOptions) {
    const { done = 0, limitSeconds = Infinity, lineSeconds = 10, stream = process.stderr } = options;
    this.#options = { ...options, done, limitSeconds, lineSeconds, stream };
    this.#done = done;
    guardStreams();
    if (!stream.isTTY) return;
    // With `linewrap` the library cuts long lines instead of changing a terminal mode, which a kill would leave set.
    this.#bar = new SingleBar({ stream, linewrap: true, format: () => this.#line() });
    this.#bar.start(1, 0);
  }

  /** Fields keep their last value until they are given again. */
  update(done: number, fields: ProgressFields = {}): void {
    if (this.#finished) return;
    this.#done = done;
    this.#fields = { ...this.#fields, ...fields };
    if (this.#bar) this.#bar.update(done);
    else if (this.#seconds - this.#lastLineSeconds >= this.#options.lineSeconds) this.#writeLine();
  }

  advance(fields?: ProgressFields): void {
    this.update(this.#done + 1, fields);
  }

  /** Writes a line that stays, above the bar. */
  log(text: string): void {
    const { stream } = this.#options;
    const barShown = this.#bar && !this.#finished;
    stream.write(barShown ? `\r\x1b[K${text}\n${this.#line().slice(0, stream.columns)}` : `${text}\n`);
  }

  /** Leaves the last state on the screen. Call it in a `finally`; further calls do nothing. */
  finish(): void {
    if (this.#finished) return;
    this.#finished = true;
    if (this.#bar) this.#bar.stop();
    else this.#writeLine();
  }

  get #seconds(): number {
    return (performance.now() - this.#began) / 1000;
  }

  #writeLine(): void {
    this.#lastLineSeconds = this.#seconds;
    this.#options.stream.write(`${this.#line()}\n`);
  }

  #line(): string {
    const { label, total, done: before, limitSeconds } = this.#options;
    const seconds = this.#seconds;
    const share = clamp(Math.max(total > 0 ? this.#done / total : 1, seconds / limitSeconds), 0, 1);
    const byRate = this.#done > before ? (seconds * (total - this.#done)) / (this.#done - before) : Infinity;
    const left = Math.max(0, Math.min(byRate, limitSeconds - seconds));
    const filled = Math.round(share * BAR_WIDTH);
    const count = `${Math.floor(this.#done)}${Number.isFinite(total) ? `/${total}` : ""}`;
    const bar = this.#bar ? `${"█".repeat(filled)}${"░".repeat(BAR_WIDTH - filled)} ` : "";
    const parts = [`${label} ${bar}${Math.floor(100 * share)}% ${count}`];
    if (this.#finished) parts.push(`took ${formatDuration(seconds)}`);
    else if (Number.isFinite(left)) parts.push(`${formatDuration(left)} left`);
    return [...parts, ...Object.entries(this.#fields).map(formatField)].join(" | ");
  }
}
