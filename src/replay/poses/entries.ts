// Cuts a file of poses into one entry for each, so that a long trajectory is read like as many short files.
import { CnsError } from "../../core/errors.js";
import type { DataFile } from "../../formats/data/data-file.js";
import { isTable, type Table } from "../../formats/document.js";
import { wordsOfList } from "../../formats/numbers.js";
import { type Answer, answersIn, phraseOf } from "../../robot/calibration/pose-file/vocabulary.js";

/** A row of so many numbers begins with a time, before a position and a quaternion, or a 3×4 or 4×4 matrix. */
const TIMED_ROW = { tum: 8, matrices: [13, 17] };
const TIME_LIST = /^(t|times?|(time ?)?stamps?|seconds)\b/;

const isRow = (node: unknown): node is unknown[] =>
  Array.isArray(node) && node.every((cell) => typeof cell !== "object");
const isMatrixRow = (node: unknown): boolean => isRow(node) && node.length <= 4;
const isList = (node: unknown): node is unknown[] =>
  Array.isArray(node) && node.length > 0 && !isRow(node) && !(node.length <= 4 && node.every(isMatrixRow));

/** Rows of four numbers are matrices, one below the other. */
function unstacked(list: unknown[], where: string): unknown[] {
  if (!list.every((row) => isRow(row) && row.length === 4)) return list;
  const height = (list[3] as unknown[]).map(Number).join() === "0,0,0,1" ? 4 : 3;
  if (list.length % height !== 0) {
    throw new CnsError(`${where} has ${list.length} rows of four numbers, which make no whole ${height}×4 matrices.`);
  }
  return Array.from({ length: list.length / height }, (_, i) => list.slice(height * i, height * (i + 1)));
}

/** Names the numbers of a row that has no header. TUM's order holds unless a comment gives another. */
function named(item: unknown, order: Answer<"order">): Table {
  if (isTable(item)) return item;
  const row = typeof item === "string" ? wordsOfList(item) : item;
  if (!isRow(row)) return { pose: row };
  const [time, ...pose] = row;
  if (row.length === TIMED_ROW.tum) return { time, [`pose_${order}`]: pose };
  return TIMED_ROW.matrices.includes(row.length) ? { time, pose } : { pose: row };
}

function checkWidths(list: readonly unknown[], where: string): void {
  if (!list.every(isRow)) return;
  const odd = list.findIndex((row) => row.length !== list[0].length);
  if (odd < 0) return;
  throw new CnsError(
    `${where} has ${list[0].length} numbers in its first row, but ${list[odd].length} in row ${odd + 1}.`,
  );
}

/** `isKey` tells the keys that each stand for one frame, such as the names of pictures. */
export function entriesOf({ content, notes }: DataFile, isKey: (key: string) => boolean, where: string): Table[] {
  const stated = new Set(notes.flatMap((note) => answersIn(phraseOf(note), "order")));
  if (stated.size > 1) throw new CnsError(`${where} has comments that say both xyzw and wxyz. Keep the right one.`);
  const [order = "xyzw"] = stated;
  const fromList = (list: unknown[]): Table[] => {
    checkWidths(list, where);
    return unstacked(list, where).map((item) => named(item, order));
  };
  const fromKeys = (table: Table): Table[] =>
    Object.entries(table).flatMap(([key, item]) => (isKey(key) ? { key, ...named(item, order) } : []));
  if (isList(content)) return fromList(content);
  if (!isTable(content)) return [named(content, order)];

  // What stands beside the list, such as a unit, holds for each entry.
  const members = Object.entries(content);
  const shared = Object.fromEntries(
    members.filter(([key, value]) => typeof value === "string" && !isKey(value) && !isKey(key)),
  );
  const lists = members.map(([key, value]) => ({
    key,
    entries: isList(value) ? fromList(value) : isTable(value) ? fromKeys(value) : [],
  }));
  const [longest] = [{ key: "", entries: fromKeys(content) }, ...lists].sort(
    (a, b) => b.entries.length - a.entries.length,
  );
  if (longest.entries.length === 0) return [content];
  const times = members.find(
    ([key, value]) => TIME_LIST.test(phraseOf(key)) && isRow(value) && value.length === longest.entries.length,
  );
  return longest.entries.map((entry, i) => ({
    ...shared,
    ...(times && { [times[0]]: (times[1] as unknown[])[i] }),
    ...(longest.key ? { [longest.key]: entry } : entry),
  }));
}
