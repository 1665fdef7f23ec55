import { type Content, type Html, html } from './html.js';

/** The first `labels` columns (one by default) name a row and align left; the rest are figures and align right. */
export interface Table<Cell = string> {
  head: readonly string[];
  rows: readonly (readonly Cell[])[];
  labels?: number;
}

/** Lays a table out for a terminal, with no newline at the end. */
export function textTable({ head, rows, labels = 1 }: Table): string {
  const widths = head.map((title, column) => Math.max(title.length, ...rows.map((row) => row[column].length)));
  const pad = (cell: string, column: number) =>
    column < labels ? cell.padEnd(widths[column]) : cell.padStart(widths[column]);
  const rule = widths.map((width) => '─'.repeat(width));
  return [head, rule, ...rows].map((row) => row.map(pad).join('  ').trimEnd()).join('\n');
}

/** Lays a table out for a page. On a narrow screen it scrolls by itself. */
export function htmlTable({ head, rows, labels = 1 }: Table<Content>): Html {
  const kind = (column: number) => (column < labels ? 'label' : 'figure');
  const titles = head.map((title, column) => html`<th scope="col" class="${kind(column)}">${title}</th>`);
  const lines = rows.map(
    (row) => html`<tr>${row.map((cell, column) => html`<td class="${kind(column)}">${cell}</td>`)}</tr>`,
  );
  return html`<div class="table"><table><thead><tr>${titles}</tr></thead><tbody>${lines}</tbody></table></div>`;
}
