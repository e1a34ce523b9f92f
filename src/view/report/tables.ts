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

export function table({ title, columns, rows, note }: ReportTable): Markup {
  const isNumeric = columns.map((_, i) => rows.every((row) => /^\s*([-–+]?[\d.]|[-–]?$)/.test(String(row[i] ?? ""))));
  const isWide = columns.map((_, i) => rows.some((row) => isLong(row[i] ?? "")));
  const kinds = columns.map((_, i) => (isWide[i] ? "long" : isNumeric[i] ? "number" : "text"));
  // Long names in the first column become headings over their rows.
  const first = isWide[0] && columns.length > 1 ? 1 : 0;
  const row = (cells: readonly Cell[], at: number): Markup => {
    const beginsGroup = first > 0 && cells[0] !== rows[at - 1]?.[0];
    const heading = html`<tr>
      <th class="long group" scope="rowgroup" colspan="${columns.length - 1}">${cells[0]}</th>
    </tr>`;
    return html`${beginsGroup ? heading : ""}
      <tr>
        ${cells.map((cell, i) => html`<td class="${kinds[i]}">${cell}</td>`).slice(first)}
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
