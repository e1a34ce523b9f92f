// Files of numbers from other people's tools, whatever their syntax, as plain data for `fieldsOf`.
import { CnsError } from "../../core/errors.js";
import { decodeText } from "../../core/files.js";
import { describeForeign } from "../bytes.js";
import { cleanText, INI_SECTION, parseDocument } from "../document.js";
import { decodeNpy, decodeNpz, isNpy, isNpz } from "../npy.js";
import { parseLabelled } from "./labelled.js";
import { parseRows } from "./rows.js";

export interface DataFile {
  content: unknown;
  /** Titles and comments, which may name a unit or an order. */
  notes: string[];
}

/** A tool's own text, which no general syntax covers. */
export interface TextLayout {
  signature: RegExp;
  /** The same facts as plain data, under keys that the reader knows. */
  rewrite(text: string, where: string): unknown;
}

/** Printed text is short, and so are its lines. Anything longer is left to the strict parsers, whose time is linear. */
const MAX_PRINTED_LINE = 2000;
const MAX_PRINTED_LENGTH = 200_000;
/** Plain rows are read in linear time too. This is a quarter of an hour of an arm's poses at 125 Hz. */
const MAX_ROWS = 112_500;

/** What NumPy and PyTorch print around numbers. */
function withoutWrappers(text: string): string {
  return text
    .replace(/\b(?:np|numpy)\.(?:float|int)\d+\(([^()]{0,40})\)/g, "$1")
    .replace(/\]\s{0,80}(,\s{0,80}(dtype|device)=[\w.:'"]+){0,2}\)/g, "]")
    .replace(/\b((np|numpy|torch)\.)?(array|matrix|tensor)\((?=\s*\[)/g, "");
}

/** A comment after a key is given with that key, since it speaks of that key alone. */
function commentsOf(text: string): string[] {
  return text.split("\n").flatMap((line) => {
    const comment = /(?:^|\s)(?:#|\/\/|<!--)(.*)/.exec(line.slice(0, MAX_PRINTED_LINE));
    if (!comment) return [];
    const key = /^[\s"-]*(\w+)"?\s*[:=]/.exec(line.slice(0, comment.index))?.[1] ?? "";
    return `${key} ${comment[1].replace("-->", "")}`.trim();
  });
}

function isJson(text: string): boolean {
  try {
    return typeof JSON.parse(text) === "object";
  } catch {
    return false;
  }
}

/** Whether an error of the strict parser is the file's fault, and not a sign that it is merely printed text. */
const isMeantStrictly = (text: string): boolean => /^\s*([{<]|\[\s*\{|%YAML)|:[ \t]*\n[ \t]+(- |\w+:)/.test(text);

async function parseText(text: string, where: string, mayBeLong: boolean): Promise<DataFile> {
  const lines = text.split("\n");
  const isPlain = lines.every((line) => line.length <= MAX_PRINTED_LINE) && !isJson(text);
  const mayBePrinted = isPlain && text.length <= MAX_PRINTED_LENGTH;
  if (mayBeLong && isPlain && lines.length > MAX_ROWS) {
    throw new CnsError(`${where} has ${lines.length} lines, and the limit is ${MAX_ROWS}. Keep those that are needed.`);
  }
  const rows = mayBePrinted || (mayBeLong && isPlain) ? parseRows(text, where) : undefined;
  if (rows) return rows;

  const notes = commentsOf(text);
  // ViSP puts free text above "rows:".
  const matrixAt = text.search(/^(rows|cols):/m);
  if (matrixAt > 0 && /^data:/m.test(text.slice(matrixAt))) {
    const content = await parseDocument(text.slice(matrixAt), where);
    return { content, notes: [...notes, ...text.slice(0, matrixAt).split("\n")] };
  }
  if (mayBePrinted && INI_SECTION.test(text)) return { content: parseLabelled(text, where), notes };
  try {
    // A printed Python dictionary is YAML too.
    const content = await parseDocument(text, where, /^\s*\[?\{\s*'/.test(text) ? "YAML" : undefined);
    const hasPairsInOneLine = /^\w+: [\d.]+,? +\w+:/m.test(text);
    if (!mayBePrinted || (typeof content === "object" && !hasPairsInOneLine)) return { content, notes };
  } catch (error) {
    if (!mayBePrinted || isMeantStrictly(text)) throw error;
  }
  return { content: parseLabelled(text, where), notes };
}

/** Tells the syntax by the content. `where` starts messages. With `mayBeLong`, it may be a table of many rows. */
export async function decodeDataFile(
  bytes: Uint8Array,
  where: string,
  layouts: readonly TextLayout[],
  { mayBeLong = false } = {},
): Promise<DataFile> {
  if (isNpy(bytes)) return { content: decodeNpy(bytes, where), notes: [] };
  if (isNpz(bytes)) return { content: decodeNpz(bytes, where), notes: [] };
  const foreign = describeForeign(bytes);
  if (foreign && !/^it is (text|empty)$/.test(foreign)) throw new CnsError(`${where} cannot be used: ${foreign}.`);
  const text = cleanText(decodeText(bytes), where).replace(/\r\n?/g, "\n").replaceAll("−", "-");
  const layout = layouts.find(({ signature }) => signature.test(text));
  if (layout) return { content: await layout.rewrite(text, where), notes: [] };
  return parseText(
    /\b(array|matrix|tensor|(float|int)\d+)\(/.test(text) ? withoutWrappers(text) : text,
    where,
    mayBeLong,
  );
}
