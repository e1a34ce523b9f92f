// One block of numbers, as a spreadsheet, np.savetxt or a program's print writes it, with or without a header.
import { CnsError } from "../../core/errors.js";
import { show } from "../../core/spelling.js";
import { isNumeral } from "../numbers.js";

export interface Rows {
  /** Lists of cells; or, under a header, tables by its names. */
  content: string[][] | Record<string, string>[];
  /** Titles, footers and comments. */
  notes: string[];
}

interface Line {
  text: string;
  cells: string[];
  isComment: boolean;
}

/** "#" starts a comment, unless it starts a spreadsheet's error value. */
const COMMENT_LINE = /^\s*(#(?![A-Z/0]+[!?]|N\/A|##+[,;\t])|%|\/\/)+/;
const TRAILING_COMMENT = /(?<=[\d\]),.]\s{1,80})(#(?![A-Z/0]+[!?]|N\/A)|%|\/\/)(.*)/;
/** "fx: 600" or "K = [": a name with numbers of its own, which belongs to another kind of text. */
const LABELLED = /^\W*[a-z_][^,;:=]{0,80}(?!(?<=\d):\d)[:=]\s*(p?[[(]|[+-]?\.?\d[\d\s.,;e+-]*($|\w+\s*[:=]))/i;
const DECIMAL_COMMA = /^[+-]?\d+,\d+(e[+-]?\d+)?$/i;
/** "(1.5)" or "1.5-". Its row still counts as one of numbers, so that the cell is refused by name. */
const LEDGER_NEGATIVE = /^(\([\d.,]+\)|[\d.,]+-)$/;

function delimiterOf(text: string): RegExp {
  const unquoted = text.replace(/"[^"]*"/g, "");
  const words = unquoted.trim().split(/ +/);
  const hasDecimalCommas = words.length >= 3 && words.every((word) => DECIMAL_COMMA.test(word) || /^-?\d+$/.test(word));
  // A remark may hold one of the other marks, so one that repeats comes first.
  const marks = [";", "\t", "|", ","].filter((candidate) => unquoted.includes(candidate));
  const mark = marks.find((candidate) => unquoted.split(candidate).length > 2) ?? marks[0];
  // Between spaces, a unit in brackets stays with the name before it.
  if (!mark || hasDecimalCommas) return / +(?! |[[(][a-z°]+[\])])/;
  return new RegExp(`[${mark}](?=(?:[^"]*"[^"]*")*[^"]*$)`);
}

function cellsOf(text: string): string[] {
  const trimmed = text.replace(/^ +| +$/g, "");
  const cells = trimmed.split(delimiterOf(trimmed)).flatMap((raw) => {
    const cell = raw
      .trim()
      .replace(/^(["'])(.*)\1$/, "$2")
      .trim();
    if (DECIMAL_COMMA.test(cell) && !/[[\]]/.test(text)) return cell.replace(",", ".");
    if (/^\([\d.,]+\)$/.test(cell)) return cell; // an accountant's negative number, which must not lose its sign
    const words = cell.replace(/\bp\[/, "").match(/[^\s,;[\]()]+/g) ?? [];
    if (words.length === 0 && cell !== "") return []; // a bracket by itself
    return words.length > 0 && words.every(isNumeral) ? words : cell;
  });
  while (cells.at(-1) === "") cells.pop();
  return cells;
}

function holdsData({ cells, isComment }: Line): boolean {
  const filled = cells.filter(Boolean);
  const numerals = filled.filter((cell) => isNumeral(cell) || LEDGER_NEGATIVE.test(cell)).length;
  return !isComment && (numerals === filled.length || (numerals >= 3 && 2 * numerals >= filled.length));
}

/** A title can have as many words as there are columns, but no word like "x", "tx", "posX" or "m00". */
const namesColumns = ({ cells }: Line): boolean =>
  cells.length >= 3 &&
  cells.some((cell) => /(^|[^a-z])[a-z]?x($|[^a-z])|[a-z]X|^[a-z]\w*\d$/.test(cell) || /\bR?X\b/.test(cell));

const isBareHeader = (line: Line): boolean =>
  namesColumns(line) && line.cells.every((cell) => /^[a-z_]\w*( ?[[(][a-z°]+[\])])?$/i.test(cell));

const isUnitRow = ({ cells }: Line): boolean => cells.some((cell) => /^[[(]?([mc]?m|rad|deg|°)[\])]?$/i.test(cell));

/** The header, with the row of units below it if there is one. */
function headerOf(
  above: Line[],
  first: Line,
  width: number,
  where: string,
): { names: string[]; lines: Line[] } | undefined {
  const header = above.findLast(namesColumns);
  if (!header) return undefined;
  const below = above[above.indexOf(header) + 1];
  const units = below && isUnitRow(below) && below.cells.length <= header.cells.length ? below : undefined;
  // The cell of a last column, such as a remark, may be empty in every row.
  const isDelimited = /[,;\t|]/.test(header.text) && !header.isComment;
  if (header.cells.length < width && isDelimited && header === above.at(-1)) {
    throw new CnsError(
      `${where} has ${header.cells.length} names in its header, but ${width} cells in a row. Are there decimal commas?`,
    );
  }
  if (header.cells.length < width || (header.cells.length > width && !isDelimited)) return undefined;
  const names = header.cells.map((name, i) => `${name} ${units?.cells[i] ?? ""}`.trim());
  const repeated = names.find((name, i) => name !== "" && names.indexOf(name) < i && isNumeral(first.cells[i] ?? ""));
  if (repeated) throw new CnsError(`${where} has two columns called ${show(repeated)}. Give each a name of its own.`);
  return { names, lines: units ? [header, units] : [header] };
}

/** Without the row and the column of indices that pandas adds, and without a margin of empty columns. */
function withoutMargins(rows: string[][]): string[][] {
  const top = rows[0].filter(Boolean);
  const hasIndexRow = rows.length > 1 && top.length >= 3 && top.every((cell, i) => cell === String(i));
  const body = hasIndexRow ? rows.slice(1) : rows;
  const margin = Math.min(...(hasIndexRow ? [rows[0]] : body).map((row) => row.findIndex(Boolean)));
  return body.map((row) => row.slice(margin));
}

/** Undefined if the text is anything else, such as YAML or numbers under several labels. `where` starts messages. */
export function parseRows(text: string, where: string): Rows | undefined {
  const notes: string[] = [];
  const lines: Line[] = [];
  // NumPy wraps a long row, and a spreadsheet's quoted cell may have several lines.
  const unwrapped = text.replace(/\[[^[\];#]{0,400}\]|(?<=[,;\t])"[^"]{0,400}"(?=[,;\t\n])/g, (row) =>
    row.replace(/\s*\n\s*/g, " "),
  );
  for (const whole of unwrapped.split("\n")) {
    const isComment = COMMENT_LINE.test(whole);
    const trailing = isComment ? null : TRAILING_COMMENT.exec(whole);
    if (trailing) notes.push(trailing[2]);
    const body = whole.slice(0, trailing?.index).replace(COMMENT_LINE, "");
    if (!isComment && (LABELLED.test(body) || /^\s*(- |[{<])/.test(body))) return undefined;
    if (/^"?sep=.?"?\s*$/.test(body) || !/[a-z\d]/i.test(body)) continue;
    lines.push({ text: body, cells: cellsOf(body), isComment });
  }
  const data = lines.filter(holdsData);
  if (lines.length === 1 && isBareHeader(lines[0])) throw new CnsError(`${where} has a header, but no rows below it.`);
  if (data.length === 0) return undefined;
  const above = lines.slice(0, lines.indexOf(data[0]));
  const width = Math.max(...data.map(({ cells }) => cells.length));
  const isMatrix = data.length >= 3 && data.length <= 4 && width <= 4 && width >= 3;
  const header = isMatrix ? undefined : headerOf(above, data[0], width, where);

  const within = lines.slice(above.length, lines.lastIndexOf(data.at(-1)!));
  const interruption = within.find(
    (line) => !holdsData(line) && !line.isComment && line.text !== header?.lines[0].text,
  );
  if (interruption && header) throw new CnsError(`${where} has a row without its numbers: ${show(interruption.text)}.`);
  const isLabelled = !header && data.every(({ cells }) => !isNumeral(cells.find(Boolean) ?? ""));
  if (interruption || isLabelled) return undefined;

  notes.push(...lines.filter((line) => !holdsData(line) && !header?.lines.includes(line)).map((line) => line.text));
  if (!header) return { content: withoutMargins(data.map(({ cells }) => cells)), notes };
  const recordOf = ({ cells }: Line): Record<string, string> =>
    Object.fromEntries(header.names.flatMap((name, i) => (name ? [[name, cells[i] ?? ""]] : [])));
  return { content: data.map(recordOf), notes };
}
