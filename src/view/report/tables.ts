// The tables that a command hands to its report, set so that they fit a narrow window.
import { html, type Markup } from "../page.js";

type Cell = string | number;

export interface ReportTable {
  title?: string;
  columns: readonly string[];
  rows: readonly (readonly Cell[])[];
  /** Says what the columns mean. */
  note?: string;
}

/** A word this long, such as a checkpoint's path, would push the other columns off the screen. */
const isLong = (cell: Cell): boolean => /\S{20}/.test(String(cell));

/** A line may break between two figures, but not between one and its uncertainty or its unit. */
const unbroken = (cell: Cell): string => String(cell).replace(/ ± | (?=mm\b)/g, (gap) => gap.replaceAll(" ", "\u00a0"));

/** A comparison names two policies. */
const MOST_NAME_COLUMNS = 2;

export function table({ title, columns, rows, note }: ReportTable): Markup {
  const isNumeric = columns.map((_, i) => rows.every((row) => /^\s*([-–+]?[\d.]|[-–]?$)/.test(String(row[i] ?? ""))));
  const isWide = columns.map((_, i) => rows.some((row) => isLong(row[i] ?? "")));
  const kinds = columns.map((_, i) => (isWide[i] ? "long" : isNumeric[i] ? "number" : "text"));
  // Long names in the leading columns become headings over their rows.
  const first = isWide.slice(0, Math.min(MOST_NAME_COLUMNS, columns.length - 1)).lastIndexOf(true) + 1;
  const namesOf = (cells: readonly Cell[] = []): string[] =>
    cells.slice(0, first).map((cell, i) => `${columns[i]}: ${cell}`);
  const row = (cells: readonly Cell[], at: number): Markup => {
    const beginsGroup = namesOf(cells).join() !== namesOf(rows[at - 1]).join();
    const heading = html`<tr>
      <th class="long group" colspan="${columns.length - first}">
        ${namesOf(cells).map((name) => html`<div>${name}</div>`)}
      </th>
    </tr>`;
    return html`${beginsGroup ? heading : ""}
      <tr>
        ${cells.map((cell, i) => html`<td class="${kinds[i]}">${unbroken(cell)}</td>`).slice(first)}
      </tr>`;
  };
  return html`${title ? html`<h2>${title}</h2>` : ""}
    <div class="card scroll">
      <table>
        <thead>
          <tr>
            ${columns.map((name, i) => html`<th class="${kinds[i]}">${name}</th>`).slice(first)}
          </tr>
        </thead>
        <tbody>
          ${rows.map(row)}
        </tbody>
      </table>
    </div>
    ${note ? html`<p class="note">${note}</p>` : ""}`;
}
