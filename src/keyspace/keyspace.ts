import {
  createEntry,
  type Entry,
  entryLength,
  flagsOf,
  hashOf,
  KIND,
  NO_ENTRY,
  nameLength,
  QUEUED,
  reshapeEntry,
  resizeEntry,
  TIMED,
  timerAt,
  valueLength,
  WATCHED,
  watchAt,
  writeValue,
} from '../dict/entry.js';
import { FIRST_SIZE } from '../dict/layout.js';
import { DictWriter } from '../dict/writer.js';
import { HASHTABLE, type HashHost, KEEP_DEADLINE, STRING } from '../hash/encoding.js';
import { dictOf } from '../hash/hashtable.js';
import { HashWriter } from '../hash/writer.js';
import { Arena } from '../memory/arena.js';
import { blockBytes, Heap, sizeOfBlock } from '../memory/heap.js';
import { type Deadline, deadlineOf, Timers } from '../memory/timers.js';
import { Versions } from '../memory/versions.js';
import { Backlog } from './backlog.js';
import { ChangeFeed } from './changes.js';
import { Compaction } from './compaction.js';
import { type DictHost, fieldsType, keysType } from './dict-types.js';
import { Eviction } from './eviction.js';
import { Garbage } from './garbage.js';
import { LeaseTable } from './leases.js';
import { type Clock, type KeyedSlices, KeyspaceReader } from './reader.js';
import { Room } from './room.js';
import { HASH_TIMERS, KEY_TIMERS, KEYS, TIMED_KEYS, WATCHED_KEYS } from './root.js';
import { EVICTED_KEYS, EXPIRED_FIELDS, EXPIRED_KEYS, type ShardMemory } from './shard-memory.js';
import { Upkeep } from './upkeep.js';
import { Watches } from './watches.js';

/** The heap bytes that a string key takes. */
export function stringKeyBytes(timed: boolean, nameLength: number, valueLength: number): number {
  return blockBytes(entryLength(QUEUED | (timed ? TIMED : 0), nameLength, valueLength));
}

/**
 * A shard's keys as their owner sees them: the only code that changes them. Whatever it changes stays locked
 * against direct readers until `versions.unlockAll`.
 */
export class Keyspace extends KeyspaceReader implements HashHost, DictHost {
  override readonly keys: DictWriter;
  override readonly hashes: HashWriter;
  readonly fields: DictWriter;
  readonly arena: Arena;
  readonly heap: Heap;
  readonly versions: Versions;
  readonly timers: Timers;
  readonly backlog: Backlog;
  readonly changes: ChangeFeed;
  readonly watches: Watches;
  readonly leases: LeaseTable;
  readonly garbage: Garbage;
  readonly eviction: Eviction;
  readonly room: Room;
  readonly upkeep: Upkeep;
  /** What the change in progress has removed. It is counted at the commit. */
  private evictedKeys = 0;
  private expiredKeys = 0;
  private expiredFields = 0;

  /** Adopts whatever the shard holds, or formats it if it is new. */
  constructor(memory: ShardMemory, clock: Clock, randomSeed?: number) {
    const arena = new Arena(memory.buffers.arena, memory.pages, memory.buffers.log);
    super(arena, memory, clock, randomSeed);
    const naming = this.naming;
    this.arena = arena;
    this.heap = new Heap(arena);
    this.versions = new Versions(memory.versions);
    this.timers = new Timers(arena, false);
    this.backlog = new Backlog(arena);
    this.changes = new ChangeFeed(memory.buffers.changes);
    this.watches = new Watches(memory.buffers.watches, arena.log);
    this.leases = new LeaseTable(memory.buffers.leases);
    this.keys = new DictWriter(this.heap, keysType(this, naming), this.settings);
    this.fields = new DictWriter(this.heap, fieldsType(this, naming), this.settings);
    this.hashes = new HashWriter(this.heap, this.fields, this, this.settings);
    this.garbage = new Garbage(this.heap, this.fields);
    this.eviction = new Eviction(arena, this);
    this.upkeep = this.createUpkeep();
    this.room = this.createRoom();
    if (memory.pages.touchedBytes !== 0) return;
    this.flush();
    this.commit();
    this.versions.unlockAll();
  }

  /** Makes the change in progress final. */
  commit(): void {
    this.watches.voidChanged();
    this.arena.log.commit();
    this.countRemovals();
  }

  /** Takes back the change in progress, whichever thread began it. Its keys stay locked, now by this thread. */
  rollBack(): void {
    this.arena.log.rollBack();
    this.watches.forget();
    this.arena.rehashing = false;
    this.room.forgetPromise();
    this.room.kept = NO_ENTRY;
    this.evictedKeys = this.expiredKeys = this.expiredFields = this.hits = this.misses = 0;
    this.versions.adopt(this.keys.smallestSize(KEYS));
  }

  /** Removes every key, in a time that does not depend on their number. */
  flush(): void {
    this.versions.lockEverything(FIRST_SIZE);
    this.changes.everything();
    this.leases.voidAll();
    this.heap.format();
    this.eviction.queues.reset();
    this.keys.expand(KEYS, FIRST_SIZE);
  }

  /**
   * The key named by slice `index`, or none, locked for a change. An expired key is reclaimed on the way, and a load
   * of the key loses its lease.
   */
  open(args: KeyedSlices, index: number): Entry {
    const hash = this.hashOfKey(args, index);
    this.leases.void(hash);
    return this.openLeased(args, index, hash);
  }

  /** Like `open`, for the holder of the key's lease. */
  openLeased(args: KeyedSlices, index: number, hash: number = this.hashOfKey(args, index)): Entry {
    const key = this.keys.lookup(KEYS, hash, args, index);
    this.versions.lock(hash);
    this.changes.named(hash, args, index);
    this.watches.mayChange(hash);
    if (key === NO_ENTRY) return NO_ENTRY;
    if (this.isGone(key)) {
      const alone = this.arena.log.isEmpty;
      this.removeExpired(key);
      if (alone) this.commitStep();
      return NO_ENTRY;
    }
    this.uses.touch(key);
    return key;
  }

  /** Removes the key named by slice `index` if it has expired. */
  reclaim(args: KeyedSlices, index: number): void {
    const key = this.keys.lookup(KEYS, this.hashOfKey(args, index), args, index);
    if (key !== NO_ENTRY && this.isGone(key)) this.removeExpired(key);
  }

  /**
   * Makes slice `index` a string key with the value of slice `valueIndex`, in place of `old`, which came from
   * `open`. It gets `deadline`: a time, 0 for none or KEEP_DEADLINE.
   */
  setString(old: Entry, args: KeyedSlices, index: number, valueIndex: number, deadline: Deadline): void {
    const arena = this.arena;
    const length = args.length(valueIndex);
    const kept = old === NO_ENTRY ? 0 : this.deadline(old);
    const wanted = deadline === KEEP_DEADLINE ? kept : deadline;
    const flags = QUEUED | STRING | (wanted === 0 ? 0 : TIMED);
    if (old !== NO_ENTRY && (flagsOf(arena, old) & (QUEUED | KIND | TIMED | WATCHED)) === flags) {
      if (length === valueLength(arena, old) || resizeEntry(this.heap, old, length)) {
        writeValue(arena, old, args, valueIndex);
        if (wanted !== kept) this.schedule(old, wanted);
        return;
      }
    }
    const bytes = stringKeyBytes(wanted !== 0, args.length(index), length);
    const standing = old === NO_ENTRY ? 0 : this.eviction.standingOf(old);
    if (old === NO_ENTRY) this.room.reserve(bytes, NO_ENTRY, 0);
    else this.room.reserveInPlaceOf(bytes, old);
    const key = this.add(args, index, flags, length);
    writeValue(arena, key, args, valueIndex);
    if (standing !== 0) this.eviction.inherit(key, standing);
    if (wanted !== 0) this.schedule(key, wanted);
  }

  /** Gives a key a deadline, or takes it away with 0. */
  setDeadline(found: Entry, deadline: Deadline): void {
    const arena = this.arena;
    let key = found;
    const flags = flagsOf(arena, key);
    if (deadline !== 0 && (flags & TIMED) === 0) {
      key = this.reserve(
        blockBytes(entryLength(flags | TIMED, nameLength(arena, key), valueLength(arena, key))),
        key,
        0,
      );
      key = this.reshape(key, flagsOf(arena, key) | TIMED, valueLength(arena, key));
    }
    this.schedule(key, deadline);
  }

  reserve(bytes: number, key: Entry, wishedBytes: number): Entry {
    return this.room.reserve(bytes, key, wishedBytes);
  }

  create(args: KeyedSlices, flags: number, capacity: number, index = 0): Entry {
    return this.add(args, index, flags, capacity);
  }

  reshape(old: Entry, flags: number, capacity: number): Entry {
    const attach = this.detach(old);
    const key = reshapeEntry(this.heap, old, flags, capacity);
    attach(key);
    return key;
  }

  /** Readies a key for a move. Call the function that comes back with its new address. */
  private detach(old: Entry): (to: number) => void {
    this.versions.lock(hashOf(this.arena, old));
    const flags = flagsOf(this.arena, old);
    const deadline = this.deadline(old);
    const watch = (flags & WATCHED) === 0 ? 0 : deadlineOf(this.arena, watchAt(old, flags));
    this.schedule(old, 0);
    this.watch(old, 0);
    return (to) => {
      const key = to as Entry;
      if (key !== old) {
        this.keys.moved(KEYS, old, key);
        this.eviction.moved(old, key);
        if (this.room.kept === old) this.room.kept = key;
      }
      this.schedule(key, deadline);
      this.watch(key, watch);
    };
  }

  remove(key: Entry): void {
    this.keys.delete(KEYS, key);
  }

  /** Removes a key that `isGone`, and counts it. */
  removeExpired(key: Entry): void {
    if (this.hasExpired(key)) this.expiredKeys++;
    else this.countExpiredFields(this.hashes.storedCount(key));
    this.remove(key);
  }

  /** Frees a key that has left the dict. */
  release(key: Entry): void {
    this.changes.stored(this.arena, key);
    this.watches.changes(hashOf(this.arena, key));
    const flags = flagsOf(this.arena, key);
    if ((flags & TIMED) !== 0) this.schedule(key, 0);
    if ((flags & WATCHED) !== 0) this.watch(key, 0);
    this.eviction.forget(key);
    if ((flags & KIND) === HASHTABLE) {
      const dict = dictOf(this.arena, key);
      this.backlog.file(dict, 0);
      this.garbage.add(dict, this.bytesOf(key) - sizeOfBlock(this.arena, key));
    }
    this.heap.free(key);
  }

  watch(key: Entry, deadline: number): void {
    const flags = flagsOf(this.arena, key);
    if ((flags & WATCHED) === 0) return;
    const timer = watchAt(key, flags);
    const change = Number(deadline !== 0) - Number(deadlineOf(this.arena, timer) !== 0);
    if (change !== 0) this.arena.addToWord(WATCHED_KEYS, change);
    this.timers.set(HASH_TIMERS, timer, key, deadline);
  }

  countExpiredFields(count: number): void {
    this.expiredFields += count;
  }

  /** Commits work that a command did on its way, before it changed anything of its own. That keeps the log short. */
  private commitStep(): void {
    this.watches.voidChanged();
    this.arena.log.commitStep();
    this.countRemovals();
  }

  private countRemovals(): void {
    if (this.evictedKeys + this.expiredKeys + this.expiredFields === 0) return;
    const counters = this.memory.counters;
    counters[EVICTED_KEYS] += this.evictedKeys;
    counters[EXPIRED_KEYS] += this.expiredKeys;
    counters[EXPIRED_FIELDS] += this.expiredFields;
    this.evictedKeys = this.expiredKeys = this.expiredFields = 0;
  }

  private createUpkeep(): Upkeep {
    const { view, settings, versions, keys, fields, hashes, backlog, garbage } = this;
    return new Upkeep({
      view,
      settings,
      versions,
      keys,
      fields,
      hashes,
      changes: this.changes,
      watches: this.watches,
      backlog,
      garbage,
      now: () => this.now(),
      isGone: (key) => this.isGone(key),
      removeExpired: (key) => this.removeExpired(key),
    });
  }

  private createRoom(): Room {
    const { arena, heap, versions, keys, fields, backlog, garbage, upkeep, eviction } = this;
    const compaction = new Compaction({
      arena,
      heap,
      versions,
      keys,
      fields,
      backlog,
      garbage,
      fieldTimers: this.hashes.hashtableWriter,
      detach: (key) => this.detach(key),
      commitStep: () => this.commitStep(),
    });
    return new Room({
      heap,
      keys,
      garbage,
      upkeep,
      eviction,
      compaction,
      bytesOf: (key) => this.bytesOf(key),
      keyTableBytes: () => this.tableBytes(KEYS),
      remove: (key) => this.remove(key),
      countEviction: () => this.evictedKeys++,
      log: arena.log,
      commitStep: () => this.commitStep(),
    });
  }

  private add(args: KeyedSlices, index: number, flags: number, capacity: number): Entry {
    const key = createEntry(this.heap, this.hashOfKey(args, index), flags, args, index, capacity);
    this.eviction.admit(key);
    this.keys.insert(KEYS, key);
    return key;
  }

  /** Sets the key's timer, if it has one. */
  private schedule(key: Entry, deadline: Deadline): void {
    const flags = flagsOf(this.arena, key);
    if ((flags & TIMED) === 0) return;
    const timer = timerAt(key, flags);
    const change = Number(deadline !== 0) - Number(deadlineOf(this.arena, timer) !== 0);
    if (change !== 0) this.arena.addToWord(TIMED_KEYS, change);
    this.timers.set(KEY_TIMERS, timer, key, deadline);
  }
}
