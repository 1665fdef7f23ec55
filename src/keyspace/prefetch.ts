import { type Entry, hashOf, nextOf } from '../dict/entry.js';
import { bucketAt, NEW_SIZE, NEW_TABLE, OLD_SIZE, OLD_TABLE } from '../dict/layout.js';
import type { View } from '../memory/view.js';
import { KEYS } from './root.js';
import type { Uses } from './uses.js';

const GROUP = 16;
const LINE_BYTES = 64;
/** The entries of a smaller table are mostly in the processor's cache already. */
const LARGE_TABLE = 2 ** 14;

/**
 * Loads the cache lines that a group of commands is about to need. In a large shard a command mostly waits for
 * memory: for its bucket, then for each entry of the chain. Taken a level at a time across the group, those loads
 * do not depend on each other, so the processor waits for all of them at once.
 */
export class Prefetcher {
  /** For the caller to fill with the hashes of the keys. */
  readonly hashes = new Int32Array(GROUP);
  /** The last slot takes the sum of the loads, or the compiler would drop them. */
  private readonly entries = new Int32Array(GROUP + 1);

  constructor(
    private readonly view: View,
    private readonly uses: Uses,
  ) {}

  prefetch(count: number): void {
    const view = this.view;
    this.prefetchFrom(view.word(KEYS + OLD_TABLE), view.word(KEYS + OLD_SIZE), count);
    this.prefetchFrom(view.word(KEYS + NEW_TABLE), view.word(KEYS + NEW_SIZE), count);
  }

  /** For a lone read: asks at once for the lines of the likeliest entry, which it would miss one after another. */
  prefetchOne(hash: number): void {
    const view = this.view;
    const size = view.word(KEYS + OLD_SIZE);
    if (size < LARGE_TABLE) return;
    const entry = view.word(bucketAt(view.word(KEYS + OLD_TABLE), size, hash));
    this.entries[GROUP] = view.word(entry) ^ view.word(entry + LINE_BYTES) ^ this.uses.get(entry);
  }

  private prefetchFrom(table: number, size: number, count: number): void {
    const { view, uses, hashes, entries } = this;
    if (table === 0) return;
    const last = view.bytes.length - 4;
    let sum = 0;
    for (let i = 0; i < count; i++) entries[i] = view.word(bucketAt(table, size, hashes[i]));
    for (let depth = 0; depth < 2; depth++) {
      for (let i = 0; i < count; i++) {
        const entry = entries[i] as Entry;
        sum ^= view.word(Math.min(entry + LINE_BYTES, last)) ^ uses.get(entry);
        // No branch, since a wrong guess would throw away the loads behind it. The null entry leads to itself.
        const difference = hashOf(view, entry) ^ hashes[i];
        entries[i] = nextOf(view, entry) & ((difference | (0 - difference)) >> 31);
      }
    }
    entries[GROUP] = sum;
  }
}
