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
/** Ages stop here. A period this old must be changed to 0 within `SWEEP_PERIODS`, or it would come round as new. */
export const LONG_AGO = 27;
export const SWEEP_PERIODS = PERIODS - LONG_AGO;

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

  /** Records a key that was written just now, and has not been used since. */
  begin(key: Entry): void {
    this.set(key, this.mark[0] & ~COUNT);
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

  /** Takes one use away. */
  spend(key: Entry): void {
    const record = this.get(key);
    if ((record & COUNT) !== 0) this.set(key, record - 1);
  }

  spendAll(key: Entry): void {
    this.set(key, this.get(key) & ~COUNT);
  }

  periodOf(key: Entry): number {
    return this.get(key) >> PERIOD_SHIFT;
  }

  /** The periods that have begun since `period`, up to `LONG_AGO`. */
  since(period: number): number {
    if (period === 0) return LONG_AGO;
    const periods = (this.mark[0] >> PERIOD_SHIFT) - period;
    return Math.min(periods < 0 ? periods + PERIODS : periods, LONG_AGO);
  }

  /** The periods since a key's last use. */
  ageOf(key: Entry): number {
    return this.since(this.periodOf(key));
  }

  /** Forgets the periods that are long ago, in the part of the table between two shares of its length. */
  sweep(from: number, to: number): void {
    const bytes = this.bytes;
    const end = Math.floor(to * bytes.length);
    for (let slot = Math.floor(from * bytes.length); slot < end; slot++) {
      const record = bytes[slot];
      if (record > COUNT && this.since(record >> PERIOD_SHIFT) === LONG_AGO) bytes[slot] = record & COUNT;
    }
  }

  /** Sets how high uses are counted, up to 7. With 0 nothing is recorded. */
  countUpTo(cap: number): void {
    this.mark[0] = cap === 0 ? 0 : (this.mark[0] & ~COUNT || 1 << PERIOD_SHIFT) | cap;
  }

  nextPeriod(): void {
    const mark = this.mark[0];
    this.mark[0] = ((((mark >> PERIOD_SHIFT) % PERIODS) + 1) << PERIOD_SHIFT) | (mark & COUNT);
  }
}
