import type { Stats, Totals } from '../../stats/stats.js';

export const WINDOW_MS = 60_000;

/** Readings closer than this give noisy rates, and many open pages would make the history long. */
const SPACING_MS = 750;

export interface Reading {
  atMs: number;
  stats: Stats;
  /** How fast a counter rose since the reading before. NaN for the first reading, and across a reset. */
  perSecond(counter: keyof Totals): number;
}

/** The last minute's readings. They are taken when a page asks, so a store that nobody watches pays nothing. */
export class History {
  readings: Reading[] = [];

  record(stats: Stats, atMs: number): void {
    this.readings = this.readings.filter((reading) => atMs - reading.atMs <= WINDOW_MS);
    const last = this.readings.at(-1);
    const elapsedMs = atMs - (last?.atMs ?? Number.NEGATIVE_INFINITY);
    if (elapsedMs < SPACING_MS) return;
    this.readings.push({ atMs, stats, perSecond: ratesBetween(last?.stats, stats, elapsedMs) });
  }
}

function ratesBetween(before: Stats | undefined, after: Stats, elapsedMs: number): Reading['perSecond'] {
  return (counter) =>
    before && after[counter] >= before[counter] ? ((after[counter] - before[counter]) * 1000) / elapsedMs : Number.NaN;
}
