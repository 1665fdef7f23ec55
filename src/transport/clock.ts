import { inspect } from 'node:util';
import { runInNewContext } from 'node:vm';

/** A thousand years. The clock stays a whole number, and far below the latest deadline that a field can have. */
const MAX_ADVANCE_MS = 1000 * 365 * 86_400_000;

/** The clock's shared memory: by how many milliseconds it has been advanced, as a float64. */
export const CLOCK_BYTES = 8;

let pristineNow: (() => number) | undefined;

/** `Date.now` of a new context, which no fake has reached, whenever it was installed. It is as fast as this one's. */
function systemClock(): () => number {
  pristineNow ??= runInNewContext('Date.now') as () => number;
  return pristineNow;
}

/** A store's one clock, as any thread reads it: the system's wall clock, plus what `advance` has added. */
export class StoreClock {
  /** Unix milliseconds. It needs no `this`. */
  readonly now: () => number;
  private readonly bits: BigInt64Array;

  /** A thread that runs none of the user's code may give its own `Date.now`, and so save making a context. */
  constructor(buffers: { readonly clock: SharedArrayBuffer }, systemNow = systemClock()) {
    const advancedMs = new Float64Array(buffers.clock);
    this.bits = new BigInt64Array(buffers.clock);
    // A plain load, since Atomics would allocate a bigint. An aligned one is whole on a 64-bit processor.
    this.now = () => systemNow() + advancedMs[0];
  }

  /** Moves the clock forward for every thread. Throws, and changes nothing, unless it can go that far. */
  advance(ms: number): void {
    if (!Number.isInteger(ms) || ms < 0) {
      throw new TypeError(`advanceClock needs a whole number of milliseconds, at least 0, but got ${inspect(ms)}`);
    }
    const total = new Float64Array(1);
    const totalBits = new BigInt64Array(total.buffer);
    for (;;) {
      const before = Atomics.load(this.bits, 0);
      totalBits[0] = before;
      total[0] += ms;
      if (total[0] > MAX_ADVANCE_MS) throw new RangeError('advanceClock can add at most 1,000 years in all');
      if (Atomics.compareExchange(this.bits, 0, before, totalBits[0]) === before) return;
    }
  }
}
