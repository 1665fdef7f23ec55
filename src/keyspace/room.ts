import { type Entry, NO_ENTRY } from '../dict/entry.js';
import { Refusal } from '../memory/refusal.js';
import { Compaction } from './compaction.js';
import type { Keyspace } from './keyspace.js';
import { KEYS } from './root.js';
import { EVICTED_KEYS } from './shard-memory.js';

const OUT_OF_MEMORY = new Refusal("OOM command not allowed when used memory > 'maxmemory'.");

/**
 * Compaction moves more bytes the fewer are free. So it waits until a multiple of the request is free, up to this
 * share of the arena, and a shard that cannot free that much counts as full.
 */
const SLACK_SHARE = 1 / 32;
const SLACK_PER_BYTE = 64;
/** Expired keys, or fields of one hash, that are reclaimed between two looks for room. */
const RECLAIM_BUDGET = 16;

/** Finds the memory for a write before it starts: from garbage, expired data, eviction and compaction, in turn. */
export class Room {
  /** The key being written. It is never evicted, and follows the key when that moves. */
  kept = NO_ENTRY;
  /** What the command in progress was promised. An optional table must not take it. */
  promisedBytes = 0;
  private promiseHeld = false;
  private readonly compaction: Compaction;

  constructor(private readonly keyspace: Keyspace) {
    this.compaction = new Compaction(keyspace);
  }

  /** See `HashHost.reserve`. */
  reserve(bytes: number, key: Entry, wishedBytes: number): Entry {
    if (this.promiseHeld) return key;
    const { heap, keys } = this.keyspace;
    const wished = bytes + wishedBytes + keys.overdueBytes(KEYS);
    this.promisedBytes = bytes;
    if (heap.hasRoom(wished)) return key;
    this.kept = key;
    if (wished > bytes && this.isPossible(wished, 0)) this.make(wished);
    else if (this.isPossible(bytes, 0)) this.make(bytes);
    else this.refuse();
    return this.letGo();
  }

  /** Like `reserve`, for a value that replaces `old`: unless the write is refused, `old` is removed to make room. */
  reserveInPlaceOf(bytes: number, old: Entry): void {
    if (this.promiseHeld) {
      this.keyspace.remove(old);
      return;
    }
    this.kept = old;
    if (!this.isPossible(bytes, this.keyspace.bytesOf(old))) this.refuse();
    this.promisedBytes = bytes;
    this.keyspace.remove(this.letGo());
    this.make(bytes);
  }

  /** Declares that the last reservation covers every later one of this command. */
  holdPromise(): void {
    this.promiseHeld = true;
  }

  /** Call after each command. */
  forgetPromise(): void {
    this.promisedBytes = 0;
    this.promiseHeld = false;
  }

  /** Whether `make` would succeed, with `freedBytes` of the kept key given up. Evicts nothing. */
  private isPossible(bytes: number, freedBytes: number): boolean {
    const { keyspace } = this;
    const { heap } = keyspace;
    if (heap.hasRoom(bytes)) return true;
    const keptBytes = this.kept === NO_ENTRY ? 0 : keyspace.bytesOf(this.kept);
    const mostBytes = heap.capacity - keyspace.tableBytes(KEYS) - keptBytes + freedBytes;
    if (bytes > mostBytes) return false;
    const wanted = bytes <= freedBytes ? bytes : Math.min(mostBytes, this.withSlack(bytes));
    while (!heap.hasRoom(bytes) && !keyspace.eviction.canFree(wanted - freedBytes - heap.freeBytes, this.kept)) {
      if (!this.reclaim()) return false;
    }
    return true;
  }

  private make(bytes: number): void {
    const { keyspace } = this;
    const { heap } = keyspace;
    const wanted = this.withSlack(bytes);
    while (!heap.hasRoom(bytes) && heap.freeBytes < wanted) {
      if (this.reclaim()) continue;
      const victim = keyspace.eviction.victim(this.kept);
      if (victim === NO_ENTRY) break;
      keyspace.remove(victim);
      keyspace.memory.counters[EVICTED_KEYS]++;
    }
    // Removing keys can start a resize. Its table may take what was only wished for, never what was promised.
    if (heap.freeBytes >= bytes) this.compaction.run(bytes);
  }

  private reclaim(): boolean {
    const upkeep = this.keyspace.upkeep;
    return upkeep.freeGarbage(RECLAIM_BUDGET) || upkeep.expire(RECLAIM_BUDGET);
  }

  private withSlack(bytes: number): number {
    return bytes + Math.min(this.keyspace.heap.capacity * SLACK_SHARE, bytes * SLACK_PER_BYTE);
  }

  private letGo(): Entry {
    const key = this.kept;
    this.kept = NO_ENTRY;
    return key;
  }

  private refuse(): never {
    this.letGo();
    throw OUT_OF_MEMORY;
  }
}
