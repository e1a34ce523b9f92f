// Writes one run's logs for TensorBoard. Each call is in the file when it returns, so there is nothing to close.
import { appendFileSync, existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { warn } from "../../core/errors.js";
import { fileErrorReason } from "../../core/files.js";
import * as records from "./records.js";

const PREFIX = "events.out.tfevents.";

/** Files are read in the order of their names, so a new one must sort last, even within the same second. */
function nextFileName(folder: string): string {
  const stamps = readdirSync(folder).map(
    (name) => (name.startsWith(PREFIX) && parseInt(name.slice(PREFIX.length))) || 0,
  );
  const stamp = Math.max(Math.floor(Date.now() / 1000), ...stamps.map((taken) => taken + 1));
  return `${PREFIX}${String(stamp).padStart(10, "0")}.cns.${process.pid}`;
}

/** The scalars of a run's logs by step, in order, as TensorBoard shows them. Logs that cannot be read have none. */
export function readScalars(folder: string): Map<number, Record<string, number>> {
  const byStep = new Map<number, Record<string, number>>();
  try {
    const names = readdirSync(folder).filter((name) => name.startsWith(PREFIX));
    for (const name of names.sort()) {
      for (const { step, sessionLog, summary } of records.decodeEvents(readFileSync(join(folder, name)))) {
        if (sessionLog) for (const earlier of byStep.keys()) if (earlier >= step) byStep.delete(earlier);
        for (const { tag, simpleValue } of summary?.value ?? []) {
          if (simpleValue !== undefined)
            byStep.set(step, Object.assign(byStep.get(step) ?? {}, { [tag]: simpleValue }));
        }
      }
    }
  } catch (error) {
    warn(`Cannot read the earlier curves in "${folder}": ${fileErrorReason(error)}.`);
  }
  return byStep;
}

/** Names and paths stay text in a Markdown table. */
const escapeMarkdown = (text: string): string =>
  text.replace(/[\\`*_[\]|<>&\r\n]/g, (mark) => `&#${mark.charCodeAt(0)};`);

export class EventWriter {
  /** Of its file, or of the folder in which none could be made. */
  readonly path: string;
  readonly #firstStep: number;
  #failed = false;

  /**
   * Always starts a new file in `folder`, since a crash may have cut the last one short. When resuming, `firstStep` is
   * the first step that will be logged again: TensorBoard drops what the run logged from there on.
   */
  constructor(folder: string, { firstStep = 0 }: { firstStep?: number } = {}) {
    this.#firstStep = firstStep;
    const now = Date.now() / 1000;
    const opening = [
      records.eventRecord(now, undefined, records.fileVersion()),
      records.eventRecord(now, firstStep, records.sessionStart()),
    ];
    try {
      if (!existsSync(folder)) mkdirSync(folder);
      this.path = join(folder, nextFileName(folder));
      writeFileSync(this.path, Buffer.concat(opening), { flag: "wx" });
    } catch (error) {
      this.path = folder;
      this.#giveUp(error);
    }
  }

  /** `writer.scalars(step, { "train/total_loss": 0.4 })`. A tag's steps must rise. */
  scalars(step: number, values: Readonly<Record<string, number>>): void {
    this.#write(step, records.scalarSummary(values));
  }

  text(step: number, tag: string, markdown: string): void {
    this.#write(step, records.textSummary(tag, markdown));
  }

  histogram(step: number, tag: string, values: readonly number[], bucketWidth: number): void {
    const finite = values.filter(Number.isFinite);
    if (finite.length > 0) this.#write(step, records.histogramSummary(tag, finite, bucketWidth));
  }

  image(step: number, tag: string, picture: records.Picture): void {
    this.#write(step, records.imageSummary(tag, picture));
  }

  /** The run's settings, as a table on the Text tab and as a row on the HParams tab. */
  settings(settings: object, columns?: records.Columns): void {
    const entries = Object.entries(settings)
      .filter(([, value]) => value != null)
      .map(([name, value]): [string, records.Setting] => [
        name,
        typeof value === "object" ? JSON.stringify(value) : value,
      ]);
    const rows = entries.map((cells) => `| ${cells.map((cell) => escapeMarkdown(String(cell))).join(" | ")} |`);
    this.text(this.#firstStep, "settings", ["| setting | value |", "| --- | --- |", ...rows].join("\n"));
    if (columns) this.#write(this.#firstStep, records.columnsSummary(columns));
    this.#write(this.#firstStep, records.hparamsSummary(Object.fromEntries(entries), Date.now() / 1000));
  }

  #write(step: number, content: object): void {
    if (this.#failed) return;
    const record = records.eventRecord(Date.now() / 1000, step, content);
    try {
      appendFileSync(this.path, record);
    } catch (error) {
      this.#giveUp(error);
    }
  }

  /** Hours of training are worth more than their curves: a full disk ends the log, not the run. */
  #giveUp(error: unknown): void {
    this.#failed = true;
    warn(`Cannot write "${this.path}": ${fileErrorReason(error)}. The run goes on without TensorBoard logs.`);
  }
}
