import { bytes, type Format } from './format.js';
import { type Html, html } from './html.js';

/** A `y` that is not finite leaves a gap in the line. */
export type Point = readonly [x: number, y: number];

export interface Series {
  name: string;
  points: readonly Point[];
  /** Which of the page's colours, counted from 0. By default, the series' place in its chart. */
  colour?: number;
  /** Lets a line underneath show through. */
  dashed?: boolean;
}

export interface LineChart {
  title: string;
  note?: string;
  series: readonly Series[];
  formatX: Format;
  formatY: Format;
  /** By default, from 0 to the last point. */
  rangeX?: readonly [from: number, to: number];
  /** The vertical axis reaches at least this far. */
  reachY?: number;
  /** Shades the chart from a point of the horizontal axis to its end. */
  band?: { from: number; label: string };
}

export interface BarChart {
  title: string;
  note?: string;
  bars: readonly { name: string; value: number; colour?: number }[];
  format: Format;
}

const WIDTH = 440;
const HEIGHT = 200;
const PLOT = { left: 64, right: WIDTH - 22, top: 10, bottom: HEIGHT - 24 };
const COLOURS = 8;

/** A round distance between ticks that cuts `span` into at most five parts. Bytes are round in powers of two. */
function tickStep(span: number, format: Format): number {
  const least = span / 5;
  if (format === bytes) return Math.max(1, 2 ** Math.ceil(Math.log2(least)));
  const decade = 10 ** Math.floor(Math.log10(least));
  return decade * ([1, 2, 5].find((factor) => decade * factor >= least) ?? 10);
}

function ticks(from: number, to: number, step: number): number[] {
  const slack = 1e-9;
  const first = Math.ceil(from / step - slack);
  return Array.from({ length: Math.floor(to / step + slack) - first + 1 }, (_, index) => (first + index) * step);
}

function largest(values: number[]): number {
  return values.reduce((most, value) => (Number.isFinite(value) && value > most ? value : most), 0);
}

type Scale = (value: number) => number;

function scale(from: number, to: number, start: number, end: number): Scale {
  return (value) => Math.round((start + ((value - from) / (to - from)) * (end - start)) * 10) / 10;
}

function outline(points: readonly Point[], toX: Scale, toY: Scale): string {
  let path = '';
  let joined = false;
  for (const [x, y] of points) {
    const exists = Number.isFinite(y);
    // The line of no length draws a point that has no neighbour as a dot.
    if (exists) path += joined ? `L${toX(x)} ${toY(y)}` : `M${toX(x)} ${toY(y)}h0`;
    joined = exists;
  }
  return path;
}

function colourClass(colour: number): string {
  return `colour-${colour % COLOURS}`;
}

/** A dot in one of the page's colours, followed by a name. */
export function swatch(name: string, colour: number): Html {
  return html`<span class="swatch ${colourClass(colour)}">${name}</span>`;
}

function figure(title: string, note: string | undefined, body: Html): Html {
  return html`<figure><figcaption><h3>${title}</h3>${note ? html`<p>${note}</p>` : ''}</figcaption>${body}</figure>`;
}

/** Draws lines as inline SVG. The vertical axis starts at zero. */
export function lineChart({ title, note, series, formatX, formatY, rangeX, reachY = 0, band }: LineChart): Html {
  const points = series.flatMap((line) => line.points);
  const [fromX, lastX] = rangeX ?? [0, largest(points.map(([x]) => x))];
  const untilX = lastX > fromX ? lastX : fromX + 1;
  const highest = Math.max(reachY, largest(points.map(([, y]) => y))) || 1;
  const stepY = tickStep(highest, formatY);
  const topY = Math.ceil(highest / stepY) * stepY;
  const toX = scale(fromX, untilX, PLOT.left, PLOT.right);
  const toY = scale(0, topY, PLOT.bottom, PLOT.top);

  const shade = band
    ? html`<path class="band" d="M${toX(band.from)} ${PLOT.top}H${PLOT.right}V${PLOT.bottom}H${toX(band.from)}z"/>
      <text x="${PLOT.right - 6}" y="${PLOT.top + 15}" text-anchor="end">${band.label}</text>`
    : '';
  const rows = ticks(0, topY, stepY).map(
    (y) => html`<path class="rule" d="M${PLOT.left} ${toY(y)}H${PLOT.right}"/>
      <text x="${PLOT.left - 8}" y="${toY(y) + 4}" text-anchor="end">${formatY(y)}</text>`,
  );
  const columns = ticks(fromX, untilX, tickStep(untilX - fromX, formatX)).map(
    (x) => html`<text x="${toX(x)}" y="${HEIGHT - 5}" text-anchor="middle">${formatX(x)}</text>`,
  );
  // Drawn last to first, so that where lines coincide the first one shows.
  const lines = series
    .map(
      (line, index) => html`<path class="line ${line.dashed ? 'dashed ' : ''}${colourClass(line.colour ?? index)}"
        d="${outline(line.points, toX, toY)}"><title>${line.name}</title></path>`,
    )
    .reverse();
  const legend = series.map((line, index) => swatch(line.name, line.colour ?? index));
  return figure(
    title,
    note,
    html`<svg viewBox="0 0 ${WIDTH} ${HEIGHT}" role="img" aria-label="${title}">${shade}${rows}${columns}${lines}</svg>
      <div class="legend">${legend}</div>`,
  );
}

/** A bar filled to `share`, which is kept between 0 and 1. */
export function meter(share: number, colour = 0): Html {
  const width = (Math.min(1, Math.max(0, share || 0)) * 100).toFixed(1);
  return html`<span class="meter ${colourClass(colour)}"><span style="width:${width}%"></span></span>`;
}

/** Draws one labelled horizontal bar per value, to a common scale that starts at zero. */
export function barChart({ title, note, bars, format }: BarChart): Html {
  const longest = largest(bars.map((bar) => bar.value));
  const rows = bars.map(
    ({ name, value, colour }, index) =>
      html`<span>${name}</span>${meter(value / longest, colour ?? index)}<b>${format(value)}</b>`,
  );
  return figure(title, note, html`<div class="bars">${rows}</div>`);
}
