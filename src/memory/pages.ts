import { copyBytes } from './bytes.js';
import { fence } from './fence.js';

export const PAGE_SHIFT = 12;
export const PAGE_BYTES = 1 << PAGE_SHIFT;

/** The state words, which precede the page table. */
const EPOCH = 0;
const LIMIT = 1;
const BUDGET = 2;
const COPIED = 3;
const REHASH_COPIED = 4;
const OVERFLOWED = 5;
const TOUCHED_BYTES = 6;
const STATE_BYTES = 64;
const DISTANT_EPOCH = 1 << 30;

/**
 * A shard's copy-on-write state: which pages were copied since the fork, and the pool that holds the copies.
 * The owner writes it, and frozen views read it. It is all in shared memory, so it outlives a worker.
 *
 * ┌─────────────┬─────────────────────────────────────────┬────────────────┐
 * │ state words │ per page: 0, or its pool slot + 1 (u32) │ pool pages ... │
 * └─────────────┴─────────────────────────────────────────┴────────────────┘
 */
export class Pages {
  readonly table: Int32Array;
  readonly pool: Buffer;
  readonly poolWords: Int32Array;
  private readonly state: Int32Array;

  /** The size of the buffer for an arena. Only the pages that a snapshot uses ever take RAM. */
  static bytesFor(arenaBytes: number): number {
    return STATE_BYTES + Math.ceil(arenaBytes / PAGE_BYTES) * (4 + PAGE_BYTES);
  }

  constructor(buffer: ArrayBufferLike) {
    const count = (buffer.byteLength - STATE_BYTES) / (4 + PAGE_BYTES);
    this.state = new Int32Array(buffer, 0, STATE_BYTES / 4);
    this.table = new Int32Array(buffer, STATE_BYTES, count);
    this.pool = Buffer.from(buffer, STATE_BYTES + count * 4);
    this.poolWords = new Int32Array(buffer, STATE_BYTES + count * 4);
  }

  /** The last value of the fork flag that the owner acted on. Odd while a fork is held. */
  get epoch(): number {
    return Atomics.load(this.state, EPOCH);
  }

  /** The same, for whoever holds the shard's lock. */
  get heldEpoch(): number {
    return this.state[EPOCH];
  }

  /** Whether the fork needed more copies than its budget, which ends it. */
  get overflowed(): boolean {
    return Atomics.load(this.state, OVERFLOWED) === 1;
  }

  get copied(): number {
    return this.state[COPIED];
  }

  get budget(): number {
    return this.state[BUDGET];
  }

  get rehashCopied(): number {
    return this.state[REHASH_COPIED];
  }

  /** Pages from this one on were never written at the fork, so no snapshot reads them. 0 without a fork. */
  get limit(): number {
    return this.state[LIMIT];
  }

  /** The arena is still zero from here on. */
  get touchedBytes(): number {
    return this.state[TOUCHED_BYTES];
  }

  set touchedBytes(end: number) {
    this.state[TOUCHED_BYTES] = end;
  }

  /** Drops the copies of the last fork, and starts a new one if `epoch` is odd. */
  enter(epoch: number, budgetPages: number): void {
    const state = this.state;
    // Leave the old epoch first: a frozen view that then meets a cleared table fails its check. Until the end the
    // word is neither epoch, so nobody takes the change for done, and a worker that dies here has it made again.
    Atomics.store(state, EPOCH, epoch ^ DISTANT_EPOCH);
    fence();
    if (state[COPIED] > 0) this.table.fill(0, 0, Math.ceil(state[TOUCHED_BYTES] / PAGE_BYTES));
    state[COPIED] = state[REHASH_COPIED] = state[OVERFLOWED] = 0;
    state[BUDGET] = budgetPages;
    state[LIMIT] = epoch & 1 ? Math.ceil(state[TOUCHED_BYTES] / PAGE_BYTES) : 0;
    Atomics.store(state, EPOCH, epoch);
  }

  /** Copies a page before its first change. Past the budget it fails the fork instead, and returns false. */
  preserve(arena: Buffer, page: number, forRehash: boolean): boolean {
    const state = this.state;
    const slot = state[COPIED];
    if (slot >= state[BUDGET] || slot >= this.table.length) {
      Atomics.store(state, OVERFLOWED, 1);
      fence();
      state[LIMIT] = 0;
      return false;
    }
    const start = page << PAGE_SHIFT;
    copyBytes(arena, start, this.pool, slot << PAGE_SHIFT, Math.min(PAGE_BYTES, arena.length - start));
    // Count the slot before using it, so that a worker dying here cannot leave it to be used twice.
    state[COPIED] = slot + 1;
    if (forRehash) state[REHASH_COPIED]++;
    // Publish the copy, and only then let the page change.
    Atomics.store(this.table, page, slot + 1);
    fence();
    return true;
  }
}
