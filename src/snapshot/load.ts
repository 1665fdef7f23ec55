import { tableLength } from '../dict/layout.js';
import { EVICTED_KEYS, ShardMemory } from '../keyspace/shard-memory.js';
import { heapCapacity, usedBytes } from '../memory/heap.js';
import { MAX_SCRATCH_BYTES } from '../memory/scratch.js';
import { View } from '../memory/view.js';
import { RdbError } from '../rdb/errors.js';
import type { OpenFile } from '../rdb/file.js';
import { readRdb } from '../rdb/reader.js';
import { ShardGauge } from '../stats/stats.js';
import { StoreClock } from '../transport/clock.js';
import type { StoreBuffers } from '../transport/control.js';
import type { Feed } from './feed.js';
import { type Job, snapshotError } from './job.js';
import { type BatchSink, Packer, type PackRules, type UnsupportedType } from './packer.js';

/** Batches are kept from the checking pass up to this size, so a small file is read only once. */
const KEPT_BYTES = 32 * 2 ** 20;
/** And up to this share of the store, whose size may be all that a small container can afford. */
const KEPT_SHARE = 1 / 4;
const MAX_KEY_BYTES = MAX_SCRATCH_BYTES - 16 * 2 ** 20;
const MAX_DATABASES_NAMED = 16;

export interface LoadRules {
  /** Leave out lists, sets, sorted sets, streams and modules' values, instead of refusing the file. */
  readonly skipUnsupported?: boolean;
  /** Load this database and leave out the others, instead of refusing a file that has any but 0. */
  readonly database?: number;
}

/**
 * What becomes of the store's own keys. With 'starting' nobody has the store yet and a failure discards it, so the
 * file is loaded as it is checked.
 */
export type LoadMode = 'add' | 'replace' | 'starting';

export interface LoadResult {
  keys: number;
  /** What had expired, and was dropped. */
  expiredKeys: number;
  expiredFields: number;
  /** Keys, of the store or of the file, that were evicted while it loaded. */
  evictedKeys: number;
  /** Keys left out, by their type or for being in another database; and libraries of functions. */
  skipped: Record<UnsupportedType | 'otherDatabases' | 'functions', number>;
  bytes: number;
  /** The RDB version of the file. */
  version: number;
}

/** One load of one file, on a snapshot worker. */
export class Load {
  /** The keys that the shards have stored so far. */
  loadedKeys = 0;
  private readonly memories: ShardMemory[];
  private readonly capacity: number;
  private readonly packRules: PackRules;
  private kept: { shard: number; bytes: Buffer; keys: number }[] | undefined = [];
  private keptBytes = 0;
  private refused = false;

  constructor(
    buffers: StoreBuffers,
    private readonly feed: Feed,
    private readonly job: Job,
    /** None for `snapshotFile`, whose next save would destroy whatever a rule left out. */
    private readonly rules: LoadRules | undefined,
    private readonly mode: LoadMode,
  ) {
    const [store] = buffers.shards;
    this.memories = buffers.shards.map((shard) => new ShardMemory(shard));
    this.capacity = heapCapacity(store.arena.byteLength);
    const maxKeyBytes = Math.min(this.capacity, MAX_KEY_BYTES);
    const limits = this.memories[0].settings;
    const nowMs = new StoreClock(buffers, Date.now).now();
    this.packRules = { store, limits, maxKeyBytes, database: rules?.database ?? 0, nowMs };
  }

  /** Changes the store only once the whole file is known to be sound, wanted and small enough. */
  run(file: OpenFile): LoadResult {
    const evictedBefore = this.evictedKeys();
    const starting = this.mode === 'starting';
    const packer = new Packer(this.packRules, (shard, batch, keys) => {
      const bytes = batch.bytes.subarray(0, batch.end);
      if (starting) this.store(shard, bytes, keys);
      else this.keep(shard, bytes, keys);
    });
    const info = readRdb(file, packer, {
      maxStringBytes: this.packRules.maxKeyBytes,
      onProgress: (bytes) => {
        this.job.throwIfAborted();
        const phase = starting ? 'loading' : 'checking';
        this.job.report({ phase, keys: packer.keys, bytes, fraction: bytes / file.size });
      },
    });
    packer.finish();
    this.checkWanted(packer);
    this.checkSize(file, packer);
    if (!starting) this.storeAll(file, packer);
    this.feed.drain();
    this.reportLoading(file, 1);
    const { keys, expiredKeys, expiredFields, unsupported } = packer;
    const otherDatabases = sum([...packer.otherDatabases.values()]);
    const skipped = { ...unsupported, otherDatabases, functions: info.functionLibraries };
    const evictedKeys = Math.max(0, this.evictedKeys() - evictedBefore);
    return { keys, expiredKeys, expiredFields, evictedKeys, skipped, bytes: file.size, version: info.version };
  }

  private keep(shard: number, bytes: Buffer, keys: number): void {
    this.keptBytes += bytes.length;
    if (this.keptBytes > Math.min(KEPT_BYTES, this.capacity * this.memories.length * KEPT_SHARE)) this.kept = undefined;
    this.kept?.push({ shard, bytes: Buffer.from(bytes), keys });
  }

  /** Goes through the checked file's batches again. `step` hears how far it has come. */
  private replay(
    file: OpenFile,
    use: (shard: number, bytes: Buffer, keys: number) => void,
    step: (done: number) => void,
  ) {
    if (this.kept) {
      for (const [index, { shard, bytes, keys }] of this.kept.entries()) {
        if (index % 8 === 0) step(index / this.kept.length);
        use(shard, bytes, keys);
      }
      return;
    }
    const sink: BatchSink = (shard, batch, keys) => use(shard, batch.bytes.subarray(0, batch.end), keys);
    const packer = new Packer(this.packRules, sink);
    // The checksum is verified again, in case the file was written to in between.
    readRdb(file, packer, { maxStringBytes: this.packRules.maxKeyBytes, onProgress: (at) => step(at / file.size) });
    packer.finish();
  }

  private storeAll(file: OpenFile, { shards }: Packer): void {
    this.job.throwIfAborted();
    for (const [shard, { keys, heapBytes }] of shards.entries()) {
      if (this.mode === 'replace') this.feed.send(shard, 'flushall');
      const hasRoom = heapBytes + tableLength(2 * keys) < this.freeBytes(shard);
      if (hasRoom) this.feed.send(shard, 'expectkeys', Buffer.from(String(keys)));
    }
    const step = (fraction: number): void => {
      this.job.throwIfAborted();
      this.reportLoading(file, fraction);
    };
    this.replay(file, (shard, bytes, keys) => this.store(shard, bytes, keys), step);
  }

  private store(shard: number, bytes: Buffer, keys: number): void {
    if (this.refused && this.mode === 'starting') return; // Read on, to say how much the file needs.
    this.feed.send(shard, 'storerecords', bytes, (stored) => {
      this.loadedKeys += stored;
      if (stored < keys) this.refused = true;
    });
  }

  private reportLoading(file: OpenFile, fraction: number): void {
    if (this.refused) throw snapshotError('OOM', 'the store ran out of memory');
    this.job.report({ phase: 'loading', keys: this.loadedKeys, bytes: Math.round(file.size * fraction), fraction });
  }

  private checkWanted({ unsupported, otherDatabases }: Packer): void {
    const causes: { cause: string; option: string; flag: string }[] = [];
    const types = Object.entries(unsupported).filter(([, keys]) => keys > 0);
    if (types.length > 0 && !this.rules?.skipUnsupported) {
      const counts = types.map(([type, keys]) => `${type}: ${keys}`).join(', ');
      const cause = `${countKeys(sum(Object.values(unsupported)))} of types that the store lacks (${counts})`;
      causes.push({ cause, option: 'set skipUnsupported to load the rest', flag: '--skip-unsupported' });
    }
    if (otherDatabases.size > 0 && this.rules?.database === undefined) {
      const counts = [...otherDatabases].slice(0, MAX_DATABASES_NAMED).map(([id, keys]) => `database ${id}: ${keys}`);
      const cause = `${countKeys(sum([...otherDatabases.values()]))} outside database 0 (${counts.join(', ')})`;
      causes.push({ cause, option: 'set database to the one to load', flag: '--database 0' });
    }
    if (causes.length === 0) return;
    const found = causes
      .map(({ cause, option }) => (this.rules ? `${cause}; ${option}` : cause))
      .join('. It also has ');
    const copy = `shardict migrate --from FILE --to COPY ${causes.map(({ flag }) => flag).join(' ')}`;
    const advice = this.rules ? '' : `; start from a copy without them: ${copy}`;
    throw new RdbError('RDB_UNSUPPORTED', `the file has ${found}${advice}`);
  }

  /**
   * A store that may evict refuses only a file that is larger than all of its memory. Keys fall on other shards after
   * each restart, so asking more would keep a full cache from loading its own file.
   */
  private checkSize(file: OpenFile, { shards }: Packer): void {
    // The least that they can take: a full shard lets its table reach two keys a bucket.
    const needs = shards.map(({ keys, heapBytes }) => heapBytes + tableLength(keys >> 1));
    const charged = (bytes: number): number => this.memories[0].charged(bytes);
    const tooLarge = (cause: string): Error =>
      new RdbError('RDB_TOO_LARGE', `the file is too large: its keys need ${cause}; raise maxMemory`);
    if (sum(needs) > this.capacity * needs.length) {
      const maxBytes = this.memories[0].buffers.maxBytes * needs.length;
      throw tooLarge(`${charged(sum(needs))} bytes of memory, and the store has ${maxBytes}`);
    }
    if (this.memories[0].settings.eviction !== 'noeviction') return;
    const room = needs.map((_, shard) => this.freeBytes(shard));
    const isShort = (need: number, shard: number): boolean => need > room[shard];
    if (this.mode === 'add' && needs.some(isShort)) {
      const credit = (shard: number, bytes: Buffer): void =>
        this.feed.send(shard, 'replacedbytes', bytes, (replaced) => {
          room[shard] += replaced;
        });
      // The table that a shard has already serves the new keys too.
      for (const [shard, { buffers }] of this.memories.entries())
        room[shard] += tableLength(new ShardGauge(buffers).read().buckets);
      this.replay(file, credit, () => this.job.throwIfAborted());
      this.feed.drain();
    }
    const shard = needs.findIndex(isShort);
    if (shard < 0) return;
    const where = `on shard ${shard}, which has room for ${charged(room[shard])} and may not evict`;
    throw tooLarge(`${charged(needs[shard])} bytes of memory ${where}`);
  }

  private freeBytes(shard: number): number {
    const { arena } = this.memories[shard].buffers;
    return this.mode === 'add' ? arena.byteLength - usedBytes(new View(arena)) : this.capacity;
  }

  private evictedKeys(): number {
    return sum(this.memories.map((memory) => memory.counters[EVICTED_KEYS]));
  }
}

function sum(numbers: number[]): number {
  return numbers.reduce((total, each) => total + each, 0);
}

function countKeys(keys: number): string {
  return keys === 1 ? '1 key' : `${keys} keys`;
}
