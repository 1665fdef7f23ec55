import { copyBytes, copyWords, padded, type Region } from './bytes.js';
import { PAGE_SHIFT, type Pages } from './pages.js';
import { UndoLog } from './undo.js';
import { View } from './view.js';

/** A writer's view. Every write to a shard goes through it, and so through the copy-on-write barrier and the undo log. */
export class Arena extends View {
  readonly log: UndoLog;
  /** Set while a rehash writes, so that the pages it costs are counted apart. */
  rehashing = false;
  /** Pages below this one need a copy before they change. */
  private limit: number;

  constructor(
    buffer: ArrayBufferLike,
    readonly pages: Pages,
    logBuffer: ArrayBufferLike,
  ) {
    super(buffer);
    this.log = new UndoLog(logBuffer, this.words);
    this.limit = pages.limit;
  }

  /** Whether a snapshot depends on this arena's copies. */
  get forked(): boolean {
    return this.limit !== 0;
  }

  /** Follows the fork flag: an odd epoch starts a fork, and an even one ends it. */
  enterEpoch(epoch: number, budgetPages: number): void {
    this.pages.enter(epoch, budgetPages);
    this.reload();
  }

  /** Catches up with what other writers have done to the fork. Call after taking the shard's lock. */
  reload(): void {
    this.limit = this.pages.limit;
  }

  setWord(address: number, value: number): void {
    if (this.limit !== 0) this.barrier(address, 4);
    this.log.word(address);
    this.words[address >> 2] = value;
  }

  addToWord(address: number, amount: number): void {
    if (this.limit !== 0) this.barrier(address, 4);
    this.log.word(address);
    this.words[address >> 2] += amount;
  }

  setByte(address: number, value: number): void {
    if (this.limit !== 0) this.barrier(address, 1);
    this.log.word(address);
    this.bytes[address] = value;
  }

  copyIn(address: number, from: Uint8Array, start: number, length: number): void {
    if (this.limit !== 0) this.barrier(address, length);
    this.log.range(address, length);
    copyBytes(from, start, this.bytes, address, length);
  }

  /** Copies whole words in, padding included. Both offsets are multiples of four. */
  copyPaddedIn(address: number, from: Region, start: number, length: number): void {
    if (this.limit !== 0) this.barrier(address, length);
    this.log.range(address, padded(length));
    copyWords(from, start, this, address, padded(length));
  }

  /** Moves bytes inside the arena. The ranges may overlap. */
  move(to: number, from: number, length: number): void {
    if (length === 0 || to === from) return;
    if (this.limit !== 0) this.barrier(to, length);
    this.log.range(to, length);
    this.bytes.copyWithin(to, from, from + length);
  }

  zero(address: number, length: number): void {
    if (length <= 0) return;
    if (this.limit !== 0) this.barrier(address, length);
    this.log.range(address, length);
    this.bytes.fill(0, address, address + length);
  }

  private barrier(address: number, length: number): void {
    const last = (address + length - 1) >> PAGE_SHIFT;
    for (let page = address >> PAGE_SHIFT; page <= last && page < this.limit; page++) {
      if (this.pages.table[page] === 0 && !this.pages.preserve(this.bytes, page, this.rehashing)) this.limit = 0;
    }
  }
}
