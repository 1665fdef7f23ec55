import { copyBytes, type Region } from './bytes.js';
import { fence } from './fence.js';
import { PAGE_BYTES, PAGE_SHIFT, type Pages } from './pages.js';
import { Refusal } from './refusal.js';
import { View } from './view.js';

/**
 * An arena as it was at a fork. Each read takes the live bytes first and looks for a copy second: the owner
 * publishes a copy before it changes a page, so with no copy afterwards the live bytes were still the old ones.
 *
 * Call `check` before trusting anything that was read: the fork may have ended meanwhile.
 */
export class FrozenView extends View {
  constructor(
    buffer: ArrayBufferLike,
    private readonly pages: Pages,
    private readonly epoch: number,
  ) {
    super(buffer);
  }

  override word(address: number): number {
    const live = this.words[address >> 2] | 0;
    const copy = this.copyOf(address);
    return copy < 0 ? live : this.pages.poolWords[copy >> 2];
  }

  override byte(address: number): number {
    const live = this.bytes[address] | 0;
    const copy = this.copyOf(address);
    return copy < 0 ? live : this.pages.pool[copy];
  }

  override copyOut(address: number, length: number, to: Region, at: number): void {
    for (let done = 0; done < length; ) {
      const from = address + done;
      const piece = Math.min(length - done, PAGE_BYTES - (from & (PAGE_BYTES - 1)));
      super.copyOut(from, piece, to, at + done);
      const copy = this.copyOf(from);
      if (copy >= 0) copyBytes(this.pages.pool, copy, to.bytes, at + done, piece);
      done += piece;
    }
  }

  override check(): void {
    fence();
    // In this order: entering the next epoch clears the overflow.
    if (this.pages.overflowed)
      throw new Refusal('ERR the snapshot failed: its copied pages passed their budget, maxCopiedMemory');
    if (this.pages.epoch !== this.epoch) throw new Refusal('ERR the snapshot was released');
  }

  /** Where the pool holds the old byte of `address`, or -1. */
  private copyOf(address: number): number {
    const page = address >>> PAGE_SHIFT;
    if (page >= this.pages.table.length) return -1;
    fence();
    const slot = Atomics.load(this.pages.table, page);
    return slot === 0 ? -1 : ((slot - 1) << PAGE_SHIFT) | (address & (PAGE_BYTES - 1));
  }
}
