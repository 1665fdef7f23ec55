import { type Content, Html, html } from './html.js';
import { STYLE } from './style.js';

export interface Page {
  title: string;
  /** Goes beside or, as a paragraph, below the title. */
  header: Content;
  body: Content;
  /** The project's own code, put in as it is. */
  script?: string;
}

export interface Tile {
  title: string;
  figure: string;
  note: string;
}

export type Tone = 'good' | 'warn' | 'bad';

/** A whole document that needs no outside resource. */
export function page({ title, header, body, script }: Page): string {
  return html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>shardict ${title}</title>
<link rel="icon" href="data:,">
<style>${new Html(STYLE)}</style>
</head>
<body>
<header><h1>shardict <span>${title}</span></h1>${header}</header>
<main>${body}</main>
${script ? new Html(`<script>${script}</script>`) : ''}
</body>
</html>
`.markup;
}

/** A row of headline figures. */
export function tiles(list: readonly Tile[]): Html {
  const cards = list.map(
    ({ title, figure, note }) => html`<div class="tile"><h3>${title}</h3><b>${figure}</b><p>${note}</p></div>`,
  );
  return html`<div class="tiles">${cards}</div>`;
}

/** Charts side by side, as many to a row as fit. */
export function charts(list: readonly Html[]): Html {
  return html`<div class="charts">${list}</div>`;
}

/** A word on a coloured ground. */
export function badge(word: string, tone: Tone): Html {
  return html`<span class="badge ${tone}">${word}</span>`;
}
