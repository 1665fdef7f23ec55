import { type Entry, hashOf, NO_ENTRY, nextOf } from '../dict/entry.js';
import { bucketAt, NEW_SIZE, NEW_TABLE, OLD_SIZE, OLD_TABLE } from '../dict/layout.js';
import { HASHTABLE, kindOf } from '../hash/encoding.js';
import { dictOf, fieldHash } from '../hash/hashtable.js';
import type { KeyspaceReader } from '../keyspace/reader.js';
import { KEYS } from '../keyspace/root.js';
import type { Region } from '../memory/bytes.js';
import { frameBytesAt, keyHashAt, Request } from './request.js';

export const GROUP = 16;
const LINE_BYTES = 64;
/** A key with a small record. It starts anywhere in a line, so it often reaches a third. */
const USUAL_ENTRY_BYTES = 104;
/** The entries of a smaller table are mostly in the processor's cache already. */
const LARGE_TABLE = 2 ** 14;
/** Copying a larger request, to find its field, would cost more than the misses do. */
const SMALL_FRAME_BYTES = 256;

/**
 * Loads the cache lines that a group of commands is about to need. In a large shard a command mostly waits for
 * memory: for its bucket, then for each entry of the chain. Taken a level at a time across the group, those loads
 * do not depend on each other, so the processor waits for all of them at once. Nothing relies on what is loaded.
 */
export class Prefetcher {
  /** For the caller to fill with where the requests start. */
  readonly starts = new Int32Array(GROUP);
  private readonly dicts = new Int32Array(GROUP);
  private readonly hashes = new Int32Array(GROUP);
  private readonly entries = new Int32Array(GROUP);
  private readonly matches = new Int32Array(GROUP);
  /** Takes what was loaded, or the compiler would drop the loads. */
  private readonly sink = new Int32Array(1);
  private request: Request | undefined = undefined;

  constructor(private readonly keyspace: KeyspaceReader) {}

  /** For the owner: the keys of the first `count` requests, and then the first field of each that is a hashtable. */
  prefetch(frames: Region, count: number): void {
    const { keyspace, starts, dicts, hashes, matches } = this;
    const view = keyspace.view;
    for (let i = 0; i < count; i++) {
      dicts[i] = KEYS;
      hashes[i] = keyHashAt(frames, starts[i]);
    }
    this.search(count);
    let fields = 0;
    for (let i = 0; i < count; i++) {
      const key = matches[i] as Entry;
      this.sink[0] = keyspace.memory.uses.get(key);
      if (key === NO_ENTRY || kindOf(view, key) !== HASHTABLE) continue;
      if (frameBytesAt(frames, starts[i]) > SMALL_FRAME_BYTES) continue;
      this.request ??= new Request();
      this.request.load(frames, starts[i]);
      if (this.request.count < 2) continue;
      dicts[fields] = dictOf(view, key);
      hashes[fields++] = fieldHash(keyspace.keys, key, this.request, 1);
    }
    if (fields > 1) this.search(fields);
  }

  /** The same for a caller, on those of its first `count` requests that are for `shard`. */
  prefetchRequests(requests: readonly Request[], shards: Int32Array, shard: number, count: number): void {
    const { keyspace, starts, dicts, hashes, matches } = this;
    const view = keyspace.view;
    let keys = 0;
    for (let i = 0; i < count; i++) {
      if (shards[i] !== shard) continue;
      starts[keys] = i;
      dicts[keys] = KEYS;
      hashes[keys++] = requests[i].keyHash;
    }
    this.search(keys);
    let fields = 0;
    for (let i = 0; i < keys; i++) {
      const key = matches[i] as Entry;
      const request = requests[starts[i]];
      this.sink[0] = keyspace.memory.uses.get(key);
      if (key === NO_ENTRY || kindOf(view, key) !== HASHTABLE || request.count < 2) continue;
      dicts[fields] = dictOf(view, key);
      hashes[fields++] = fieldHash(keyspace.keys, key, request, 1);
    }
    if (fields > 1) this.search(fields);
  }

  /** For a lone read: asks at once for the lines of the likeliest entry, which it would miss one after another. */
  prefetchOne(hash: number): void {
    const { view, memory } = this.keyspace;
    const size = view.word(KEYS + OLD_SIZE);
    if (size < LARGE_TABLE) return;
    const entry = view.word(bucketAt(view.word(KEYS + OLD_TABLE), size, hash));
    const lines = view.word(entry) ^ view.word(entry + LINE_BYTES) ^ view.word(entry + USUAL_ENTRY_BYTES);
    this.sink[0] = lines ^ memory.uses.get(entry);
  }

  /** Follows the start of each hash's chains in its dict, and notes an entry with that hash in `matches`. */
  private search(count: number): void {
    for (let i = 0; i < count; i++) this.matches[i] = NO_ENTRY;
    this.searchTable(OLD_TABLE, OLD_SIZE, count);
    this.searchTable(NEW_TABLE, NEW_SIZE, count);
  }

  private searchTable(tableOffset: number, sizeOffset: number, count: number): void {
    const { dicts, hashes, entries, matches } = this;
    const view = this.keyspace.view;
    let tables = 0;
    for (let i = 0; i < count; i++) {
      const table = view.word(dicts[i] + tableOffset);
      tables |= table;
      entries[i] = table === 0 ? NO_ENTRY : view.word(bucketAt(table, view.word(dicts[i] + sizeOffset), hashes[i]));
    }
    if (tables === 0) return;
    const last = view.bytes.length - 4;
    let sum = 0;
    for (let depth = 0; depth < 2; depth++) {
      for (let i = 0; i < count; i++) {
        const entry = entries[i] as Entry;
        sum ^= view.word(Math.min(entry + LINE_BYTES, last));
        // No branch, since a wrong guess would throw away the loads behind it. The null entry leads to itself.
        const difference = hashOf(view, entry) ^ hashes[i];
        const missed = ((difference | (0 - difference)) >> 31) | ((entry - 1) >> 31);
        matches[i] = (matches[i] & missed) | (entry & ~missed);
        entries[i] = nextOf(view, entry) & missed;
      }
    }
    this.sink[0] = sum;
  }
}
