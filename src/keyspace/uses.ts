import type { Entry } from '../dict/entry.js';

/** One byte for each 32 bytes of arena, which is about the smallest key. */
export const USE_SHIFT = 5;

/**
 * ┌───────────────────────────────┬───────────────┐
 * │ period of the last use 5 bits │ count 3 bits  │
 * └───────────────────────────────┴───────────────┘
 *
 * Periods run from 1 to 31 and round again; 0 means long ago. The mark has the same shape: the current period and
 * the highest count.
 */
const COUNT = 7;
const PERIOD_SHIFT = 3;
const PERIODS = 31;
/** A use in this period or the one before is recent. */
const RECENT_PERIODS = 2;

/**
 * How much and how lately each key was used, by its address. Every thread writes here with plain stores:
 * a lost update only makes one eviction a little less wise.
 */
export class Uses {
  constructor(
    private readonly bytes: Uint8Array,
    private readonly mark: Int32Array,
  ) {}

  /** Writes only what changes, so a hot key's cache line stays shared. */
  touch(key: Entry): void {
    const slot = key >>> USE_SHIFT;
    const bytes = this.bytes;
    if (slot >= bytes.length) return;
    const mark = this.mark[0];
    const old = bytes[slot];
    if (old !== mark) bytes[slot] = (mark & ~COUNT) | Math.min((old & COUNT) + 1, mark & COUNT);
  }

  /** A key's whole record, to carry it to another address. */
  get(key: number): number {
    return this.bytes[key >>> USE_SHIFT];
  }

  set(key: Entry, record: number): void {
    this.bytes[key >>> USE_SHIFT] = record;
  }

  count(key: Entry): number {
    return this.get(key) & COUNT;
  }

  isRecent(key: Entry): boolean {
    const period = this.get(key) >> PERIOD_SHIFT;
    return period !== 0 && ((this.mark[0] >> PERIOD_SHIFT) - period + PERIODS) % PERIODS < RECENT_PERIODS;
  }

  /** Takes one use away, and forgets a period that would otherwise come round again. */
  age(key: Entry): void {
    const count = Math.max(0, this.count(key) - 1);
    this.set(key, this.isRecent(key) ? (this.get(key) & ~COUNT) | count : count);
  }

  /** Sets how high uses are counted, up to 7. With 0 nothing is recorded. */
  countUpTo(cap: number): void {
    this.mark[0] = cap === 0 ? 0 : (1 << PERIOD_SHIFT) | cap;
  }

  nextPeriod(): void {
    const mark = this.mark[0];
    this.mark[0] = ((((mark >> PERIOD_SHIFT) % PERIODS) + 1) << PERIOD_SHIFT) | (mark & COUNT);
  }
}
