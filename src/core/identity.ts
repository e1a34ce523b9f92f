// The identity of a run's inputs, by content: a file may be moved or renamed, but not changed.
import { createHash } from "node:crypto";
import { createReadStream } from "node:fs";
import { stat } from "node:fs/promises";
import { CnsError } from "./errors.js";
import { fileErrorReason } from "./files.js";

/** All that decides a result, by name: settings as plain data, and files as their `contentOf`. Unset is absent. */
export type Identity = Record<string, unknown>;

/** 64 bits: two runs will not agree by chance, and the digest still fits in a file's name. */
const DIGEST_LENGTH = 16;
const CONTENT_PREFIX = "sha256:";
/** A longer value would bury the message that shows it. */
const SHOWN_LENGTH = 160;

const isTable = (value: unknown): value is Identity =>
  typeof value === "object" && value !== null && !Array.isArray(value);

const inOrder = (table: Identity): Identity =>
  Object.fromEntries(Object.entries(table).sort(([a], [b]) => (a < b ? -1 : 1)));

/** JSON in which the order of keys does not count. */
function canonical(value: unknown): string | undefined {
  return JSON.stringify(value, (_, item) => (isTable(item) ? inOrder(item) : item));
}

/** Of plain data, such as an `Identity`. */
export function digestOf(data: object): string {
  return createHash("sha256").update(canonical(data)!).digest("hex").slice(0, DIGEST_LENGTH);
}

/** Stands in an identity for data that is too large to keep there. */
export const contentOfData = (data: object): string => CONTENT_PREFIX + digestOf(data);

async function hashFile(path: string, what: string): Promise<string> {
  const hash = createHash("sha256");
  try {
    if (!(await stat(path)).isFile()) throw new Error("it is not a regular file");
    for await (const chunk of createReadStream(path)) hash.update(chunk);
  } catch (error) {
    throw new CnsError(`Cannot read the ${what} "${path}": ${fileErrorReason(error)}.`, { cause: error });
  }
  return hash.digest("hex");
}

/** Stands in an identity for the bytes of these files, in this order. `what` is for messages: "photo". */
export async function contentOf(paths: readonly string[], what: string): Promise<string> {
  const hashes: string[] = [];
  for (const path of paths) hashes.push(await hashFile(path, what));
  return contentOfData(hashes);
}

/** The first difference in words, as in `teacher "centred", not "hybrid"`. Undefined if there is none. */
export function differenceOf(found: Identity, wanted: Identity): string | undefined {
  const name = Object.keys({ ...wanted, ...found }).find((key) => canonical(found[key]) !== canonical(wanted[key]));
  if (name === undefined) return undefined;
  const [before, now] = [found[name], wanted[name]];
  if (isTable(before) && isTable(now)) return `${name}: ${differenceOf(before, now)}`;
  if (Array.isArray(before) && Array.isArray(now) && before.length === now.length) {
    const at = before.findIndex((entry, i) => canonical(entry) !== canonical(now[i]));
    if (isTable(before[at]) && isTable(now[at])) return `${name}: ${differenceOf(before[at], now[at])}`;
  }
  const texts = [before, now].map((value) => canonical(value) ?? "unset");
  if (texts.some((text) => text.includes(CONTENT_PREFIX))) return `other content in its ${name}`;
  return texts.some((text) => text.length > SHOWN_LENGTH) ? `other ${name}` : `${name} ${texts[0]}, not ${texts[1]}`;
}
