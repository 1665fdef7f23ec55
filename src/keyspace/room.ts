import { type Entry, NO_ENTRY } from '../dict/entry.js';
import type { DictWriter } from '../dict/writer.js';
import type { Heap } from '../memory/heap.js';
import { Refusal } from '../memory/refusal.js';
import type { UndoLog } from '../memory/undo.js';
import type { Compaction } from './compaction.js';
import type { Eviction } from './eviction.js';
import type { Garbage } from './garbage.js';
import { KEYS } from './root.js';
import type { Upkeep } from './upkeep.js';

export const OUT_OF_MEMORY = new Refusal("OOM command not allowed when used memory > 'maxmemory'.");

/**
 * Compaction moves more bytes the fewer are free. So it may wait until a multiple of the request is free, up to this
 * share of the arena, and a shard that cannot free that much counts as full.
 */
const SLACK_SHARE = 1 / 32;
const SLACK_PER_BYTE = 64;
/**
 * A share of a large arena takes long to free, and is seldom needed. So compaction is first tried with this much
 * slack, and then with twice as much each time that it gets too little done.
 */
const FIRST_SLACK_BYTES = 2 ** 20;
/** Expired keys, or fields of one hash, that are reclaimed between two looks for room. */
const RECLAIM_BUDGET = 16;

/** What finding room needs of a keyspace: the sources of memory, and the sizes of what holds it. */
export interface RoomHost {
  readonly heap: Pick<Heap, 'capacity' | 'freeBytes' | 'hasRoom'>;
  readonly keys: Pick<DictWriter, 'overdueBytes'>;
  readonly garbage: Pick<Garbage, 'bytes' | 'freeSlice'>;
  readonly upkeep: Pick<Upkeep, 'expire'>;
  readonly eviction: Pick<Eviction, 'canFree' | 'isWorthAsking' | 'victim'>;
  readonly compaction: Compaction;
  readonly log: Pick<UndoLog, 'isEmpty'>;
  readonly commitStep: () => void;
  bytesOf(key: Entry): number;
  keyTableBytes(): number;
  remove(key: Entry): void;
  countEviction(): void;
}

/** In place of a commit, once the command has made a change of its own. */
function leaveOpen(): void {}

/** Finds the memory for a write before it starts: from garbage, expired data, eviction and compaction, in turn. */
export class Room {
  /** The key being written. It is never evicted, and follows the key when that moves. */
  kept = NO_ENTRY;
  /** What the command in progress was promised. An optional table must not take it. */
  promisedBytes = 0;
  private promiseHeld = false;

  constructor(private readonly host: RoomHost) {}

  /** See `HashHost.reserve`. */
  reserve(bytes: number, key: Entry, wishedBytes: number): Entry {
    if (this.promiseHeld) return key;
    const { heap, keys, eviction } = this.host;
    const wished = bytes + wishedBytes + keys.overdueBytes(KEYS);
    this.promisedBytes = bytes;
    if (heap.hasRoom(wished)) return key;
    this.kept = key;
    if (wished > bytes && eviction.isWorthAsking() && this.isPossible(wished, 0)) this.make(wished);
    else if (this.isPossible(bytes, 0)) this.make(bytes);
    else this.refuse();
    return this.letGo();
  }

  /** Like `reserve`, for a value that replaces `old`: unless the write is refused, `old` is removed to make room. */
  reserveInPlaceOf(bytes: number, old: Entry): void {
    if (this.promiseHeld) {
      this.host.remove(old);
      return;
    }
    this.kept = old;
    const oldBytes = this.host.bytesOf(old);
    // Once `old` is gone no eviction can commit by itself. So room is made beside it, if that costs few more keys.
    const beside = bytes > oldBytes && oldBytes <= this.host.heap.capacity * SLACK_SHARE && this.isPossible(bytes, 0);
    if (beside) this.make(bytes);
    else if (!this.isPossible(bytes, oldBytes)) this.refuse();
    this.promisedBytes = bytes;
    this.host.remove(this.letGo());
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
    const { host } = this;
    const { heap } = host;
    if (heap.hasRoom(bytes)) return true;
    const keptBytes = this.kept === NO_ENTRY ? 0 : host.bytesOf(this.kept);
    const mostBytes = heap.capacity - host.keyTableBytes() - keptBytes + freedBytes;
    if (bytes > mostBytes) return false;
    const wanted = bytes <= freedBytes ? bytes : Math.min(mostBytes, this.withSlack(bytes));
    // Asking the policy may walk its keys, so twice as much is reclaimed before each next time.
    for (let slices = 1; !heap.hasRoom(bytes); slices *= 2) {
      if (host.eviction.canFree(wanted - freedBytes - heap.freeBytes - host.garbage.bytes, this.kept)) break;
      if (!this.reclaim()) return false;
      for (let done = 1; done < slices && !heap.hasRoom(bytes) && this.reclaim(); ) done++;
    }
    return true;
  }

  private make(bytes: number): void {
    const { heap } = this.host;
    const mostSlack = this.withSlack(bytes) - bytes;
    for (let slack = Math.min(mostSlack, FIRST_SLACK_BYTES); ; slack = Math.min(mostSlack, slack * 2)) {
      const isLastTry = !this.free(bytes, bytes + slack) || slack === mostSlack;
      // Removing keys can start a resize. Its table may take what was only wished for, never what was promised.
      if (heap.hasRoom(bytes) || heap.freeBytes < bytes) return;
      if (this.host.compaction.run(bytes, isLastTry ? Number.POSITIVE_INFINITY : bytes + slack)) return;
    }
  }

  /** Frees until `bytes` can be allocated, or `wanted` are free in pieces. False if nothing more can go. */
  private free(bytes: number, wanted: number): boolean {
    const { host } = this;
    const { heap } = host;
    while (!heap.hasRoom(bytes) && heap.freeBytes < wanted) {
      if (this.reclaim()) continue;
      const alone = host.log.isEmpty;
      const victim = host.eviction.victim(this.kept, alone ? host.commitStep : leaveOpen);
      if (victim === NO_ENTRY) return false;
      host.remove(victim);
      host.countEviction();
      if (alone) host.commitStep();
    }
    return true;
  }

  private reclaim(): boolean {
    const { host } = this;
    const alone = host.log.isEmpty;
    const reclaimed = host.garbage.freeSlice(RECLAIM_BUDGET) || host.upkeep.expire(RECLAIM_BUDGET);
    if (alone) host.commitStep();
    return reclaimed;
  }

  private withSlack(bytes: number): number {
    return bytes + Math.min(this.host.heap.capacity * SLACK_SHARE, bytes * SLACK_PER_BYTE);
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
