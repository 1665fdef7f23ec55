import { RESIZE_POLICIES, type ResizePolicy } from '../dict/policy.js';
import { DictReader } from '../dict/reader.js';
import { SeededNaming } from '../dict/type.js';
import { DEFERRED, KEYS, REHASHING, TIMED_KEYS, WATCHED_KEYS } from '../keyspace/root.js';
import {
  BORROWED_WRITES,
  COMMANDS,
  EVICTED_KEYS,
  EXPIRED_FIELDS,
  EXPIRED_KEYS,
  HITS,
  MISSES,
  SENT_WRITES,
  type ShardBuffers,
  ShardMemory,
  TIMES_EMPTIED,
  WORKER_RESTARTS,
} from '../keyspace/shard-memory.js';
import { usedBytes } from '../memory/heap.js';
import { listLength } from '../memory/list.js';
import { View } from '../memory/view.js';
import { type Control, FORK_HOLDER, LAST_SAVE, LAST_SAVE_FAILED, SAVER, SAVES } from '../transport/control.js';

/** The figures that add up across shards. */
export interface Totals {
  /** Keys that are stored. One that has expired counts until it is reclaimed. */
  keys: number;
  /** Keys with a TTL of their own. */
  keysWithTtl: number;
  /** Hashes with a field's TTL. One whose last such field was deleted or persisted counts until that TTL is up. */
  keysWithFieldTtl: number;
  /** What counts against `maxBytes`: data, tables, indexes and eviction's bookkeeping. */
  usedBytes: number;
  maxBytes: number;
  /** Lookups of a key by read commands, on every thread. */
  hits: number;
  misses: number;
  /** Commands that ran under a shard's lock. Direct reads are not among them. */
  commands: number;
  /** Writes and transactions that ran on their caller's thread, and those that were sent to a shard's worker. */
  borrowedWrites: number;
  sentWrites: number;
  evictedKeys: number;
  expiredKeys: number;
  expiredFields: number;
  /** 4 KiB pages copied for the fork that is held now, and those of them that a rehash caused. */
  copiedPages: number;
  rehashCopiedPages: number;
  /** Tables, of the keyspace or of large hashes, with a rehash that may go on. */
  rehashingDicts: number;
  /** Tables whose resize the policy holds back. */
  deferredResizes: number;
  workerRestarts: number;
  /** Times that a shard was found damaged after a death, and was emptied as a last resort. */
  shardsEmptied: number;
}

export interface ShardStats extends Totals {
  /** Of the keyspace table that takes new keys. */
  buckets: number;
  loadFactor: number;
  rehashing: boolean;
  /** From 0 to 1. */
  rehashProgress: number;
  resizePolicy: ResizePolicy;
}

export interface SnapshotStats {
  saving: boolean;
  /** Successful saves since the store's start. */
  saves: number;
  /** Of the last successful save, or else of the store's start, in Unix seconds. */
  lastSaveTime: number;
  /** False from a failed save of `snapshotFile` until the next successful save. */
  lastSaveOk: boolean;
}

export interface Stats extends Totals {
  snapshot: SnapshotStats;
  shards: ShardStats[];
}

/** Reads one shard's figures straight from shared memory. Each is current, but they are not one instant. */
export class ShardGauge {
  private readonly memory: ShardMemory;
  private readonly view: View;
  private readonly keys: DictReader;

  constructor(buffers: ShardBuffers, view: View = new View(buffers.arena)) {
    this.memory = new ShardMemory(buffers);
    this.view = view;
    this.keys = new DictReader(view, new SeededNaming(buffers.seed));
  }

  /** `direct` is the hits and the misses of direct readers. */
  read(direct: readonly [number, number] = [0, 0]): ShardStats {
    const { memory, view, keys } = this;
    const { counters, pages } = memory;
    return {
      keys: keys.count(KEYS),
      keysWithTtl: view.word(TIMED_KEYS),
      keysWithFieldTtl: view.word(WATCHED_KEYS),
      usedBytes: memory.charged(usedBytes(view)),
      maxBytes: memory.buffers.maxBytes,
      hits: counters[HITS] + direct[0],
      misses: counters[MISSES] + direct[1],
      commands: counters[COMMANDS],
      borrowedWrites: counters[BORROWED_WRITES],
      sentWrites: counters[SENT_WRITES],
      evictedKeys: counters[EVICTED_KEYS],
      expiredKeys: counters[EXPIRED_KEYS],
      expiredFields: counters[EXPIRED_FIELDS],
      copiedPages: pages.copied,
      rehashCopiedPages: pages.rehashCopied,
      rehashingDicts: listLength(view, REHASHING),
      deferredResizes: listLength(view, DEFERRED),
      workerRestarts: counters[WORKER_RESTARTS],
      shardsEmptied: counters[TIMES_EMPTIED],
      buckets: keys.buckets(KEYS),
      loadFactor: keys.count(KEYS) / Math.max(1, keys.buckets(KEYS)),
      rehashing: keys.isRehashing(KEYS),
      rehashProgress: keys.rehashProgress(KEYS) || 0,
      resizePolicy: RESIZE_POLICIES[memory.settings.resizePolicy],
    };
  }
}

/** The hits and the misses of all direct readers of a shard. */
export function directLookups(control: Control, shard: number): [number, number] {
  const sums: [number, number] = [0, 0];
  for (let slot = 0; slot < control.slotsUsed; slot++) {
    const { lookups } = control.channel(slot, shard);
    sums[0] += lookups[0];
    sums[1] += lookups[1];
  }
  return sums;
}

/** For the owner. Direct readers' counts are not its to clear, so its own start below zero. */
export function resetStats(control: Control, memory: ShardMemory): void {
  const [hits, misses] = directLookups(control, memory.buffers.index);
  const counters = memory.counters;
  counters[HITS] = 0 - hits;
  counters[MISSES] = 0 - misses;
  counters[BORROWED_WRITES] = counters[SENT_WRITES] = 0;
  counters[COMMANDS] = counters[EVICTED_KEYS] = counters[EXPIRED_KEYS] = counters[EXPIRED_FIELDS] = 0;
}

export function readSnapshotStats({ words }: Control): SnapshotStats {
  return {
    saving: Atomics.load(words, FORK_HOLDER) === SAVER,
    saves: Atomics.load(words, SAVES) >>> 0,
    lastSaveTime: Atomics.load(words, LAST_SAVE) >>> 0,
    lastSaveOk: Atomics.load(words, LAST_SAVE_FAILED) === 0,
  };
}

export function readStats(control: Control, gauges: readonly ShardGauge[]): Stats {
  const shards = gauges.map((gauge, shard) => gauge.read(directLookups(control, shard)));
  const { buckets, loadFactor, rehashing, rehashProgress, resizePolicy, ...totals } = shards[0];
  for (const shard of shards.slice(1)) {
    for (const name of Object.keys(totals) as (keyof Totals)[]) totals[name] += shard[name];
  }
  return { ...totals, snapshot: readSnapshotStats(control), shards };
}
