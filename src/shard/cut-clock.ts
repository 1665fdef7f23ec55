import type { Clock } from '../keyspace/reader.js';
import type { Pages } from '../memory/pages.js';
import { FORK_EPOCH, FORK_TIME, type StoreBuffers } from '../transport/control.js';

/** Stands for a time that nobody has read yet. It names the fork, so that a late thread cannot date the next one. */
const undated = (epoch: number): bigint => -BigInt(epoch >>> 0);

/**
 * Gives a cut one time, although the shards come to it one by one. That time must be
 *
 * - no later than that of any command after the cut, or a key whose TTL was renewed in time would be missing from it.
 *   So whoever first sees the flag reads the clock for all, before running anything.
 * - no earlier than that of any command in the cut, or the cut would show what such a command saw expire, and TTLs
 *   longer than they were set. So a command that missed the flag never reads a time past the cut's.
 *
 * It keeps nothing outside shared memory.
 */
export class CutClock {
  private readonly words: Int32Array;
  private readonly time: BigInt64Array;

  constructor(
    buffers: StoreBuffers,
    private readonly now: Clock,
  ) {
    this.words = new Int32Array(buffers.control);
    this.time = new BigInt64Array(buffers.control, FORK_TIME * 4, 1);
  }

  /** Call before raising the flag to `epoch`. */
  prepare(epoch: number): void {
    Atomics.store(this.time, 0, undated(epoch));
  }

  /** The time of the cut whose flag the caller has seen. The first caller decides it. */
  date(epoch: number): number {
    const nowMs = this.now();
    const found = Atomics.compareExchange(this.time, 0, undated(epoch), BigInt(nowMs));
    return found < 0n ? nowMs : Number(found);
  }

  /** The clock for whoever writes to the shard that has these pages. */
  forWriter(pages: Pages): Clock {
    const { words, now } = this;
    return () => {
      // In this order: if the flag is still down afterwards, the next cut is dated later than this.
      const nowMs = now();
      const epoch = Atomics.load(words, FORK_EPOCH);
      return (epoch & 1) === 0 || epoch === pages.epoch ? nowMs : Math.min(nowMs, this.date(epoch));
    };
  }
}
