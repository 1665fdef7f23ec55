import { MAX_VALUE_BYTES } from '../commands/limits.js';
import { PAIRS, RECORD_HEADER_BYTES, RecordHeader } from '../commands/records.js';
import { Request } from '../commands/request.js';
import { Router } from '../commands/router.js';
import { MAX_NAME_BYTES } from '../dict/entry.js';
import { SeededNaming } from '../dict/type.js';
import { newDictBytes } from '../dict/writer.js';
import { Field, type HashLimits, LISTPACK, LISTPACK_EX, STRING } from '../hash/encoding.js';
import { POINTER_BYTES } from '../hash/hashtable.js';
import { fieldBytes } from '../hash/hashtable-writer.js';
import { DEADLINE_BYTES, ListpackReader, packDeadline, packString } from '../hash/listpack.js';
import type { ShardBuffers } from '../keyspace/shard-memory.js';
import { copyBytes, copyWords, LITTLE_ENDIAN, padded } from '../memory/bytes.js';
import { Scratch } from '../memory/scratch.js';
import { type Deadline, isDue } from '../memory/timers.js';
import { View } from '../memory/view.js';
import { RdbError } from '../rdb/errors.js';
import type { KeyType, ValueFormat } from '../rdb/format.js';
import type { RdbVisitor } from '../rdb/reader.js';
import type { Slice } from '../rdb/slice.js';

/** Small enough that a shard's other callers wait a fraction of a millisecond behind one. */
const BATCH_BYTES = 24 * 1024;
/** The most that is added around one name or value: its length, a deadline and padding. */
const OVERHEAD_BYTES = 16;

export type UnsupportedType = Exclude<KeyType, 'string' | 'hash'>;

/** Takes `keys` whole records for a shard, in the first `batch.end` bytes. The batch is reused afterwards. */
export type BatchSink = (shard: number, batch: Scratch, keys: number) => void;

export interface PackRules {
  readonly store: Pick<ShardBuffers, 'seed' | 'shardCount'>;
  readonly limits: HashLimits;
  readonly maxKeyBytes: number;
  readonly database: number;
  readonly nowMs: number;
}

class Batch extends Scratch {
  keys = 0;
}

/** Turns a file's keys into batches of records for their shards, and counts what it leaves out. */
export class Packer implements RdbVisitor {
  readonly shards: { keys: number; heapBytes: number }[];
  readonly unsupported: Record<UnsupportedType, number> = { list: 0, set: 0, zset: 0, stream: 0, module: 0 };
  /** Live keys in each database but the chosen one. */
  readonly otherDatabases = new Map<number, number>();
  keys = 0;
  expiredKeys = 0;
  expiredFields = 0;
  private readonly router: Router;
  private readonly naming: SeededNaming;
  private readonly batches: Batch[];
  private readonly name = new Request();
  private readonly header = new RecordHeader();
  private readonly fingerprints: number[] = [];
  private readonly maxFields: number;
  private readonly maxFieldBytes: number;
  private batch: Batch;
  private shard = 0;
  private wanted = false;
  private recordStart = 0;
  private valueStart = 0;
  private fields = 0;
  private fieldDeadline = 0;
  private fieldExpired = false;
  private fitsListpack = true;

  constructor(
    private readonly rules: PackRules,
    private readonly sink: BatchSink,
  ) {
    const { seed, shardCount } = rules.store;
    this.router = new Router(seed, shardCount);
    this.naming = new SeededNaming(seed);
    this.batches = Array.from({ length: shardCount }, () => new Batch());
    this.shards = this.batches.map(() => ({ keys: 0, heapBytes: 0 }));
    this.batch = this.batches[0];
    this.maxFields = rules.limits.maxListpackEntries;
    this.maxFieldBytes = rules.limits.maxListpackValue;
  }

  key(source: Slice, format: ValueFormat, expiresAtMs: number, database: number, exactMs: Deadline): void {
    this.wanted = this.admit(format.type, expiresAtMs, database);
    if (!this.wanted) return;
    const { name, header } = this;
    name.begin(0);
    name.addBytes(source.bytes, source.start, Math.min(source.length, MAX_NAME_BYTES));
    if (source.length > MAX_NAME_BYTES) throw this.tooLarge('has a name of over 8 MiB');
    header.kind = format.type === 'string' ? STRING : format.hasFieldTtls ? LISTPACK_EX : LISTPACK;
    header.hash = this.naming.hash(name, 0);
    header.nameLength = source.length;
    header.deadline = exactMs;
    header.watch = 0;
    this.fields = 0;
    this.fieldExpired = false;
    this.fitsListpack = true;
    this.shard = this.router.shardOf(name, 0, header.hash);
    const batch = this.batches[this.shard];
    this.batch = batch;
    this.recordStart = batch.end;
    this.valueStart = batch.end + RECORD_HEADER_BYTES + padded(source.length);
    batch.ensure(this.valueStart - batch.end);
    copyWords(name, name.start(0), batch, batch.end + RECORD_HEADER_BYTES, padded(source.length));
    batch.end = this.valueStart;
  }

  field(name: Slice, expiresAtMs: number): void {
    if (!this.wanted) return;
    this.fieldDeadline = expiresAtMs;
    this.fieldExpired = isDue(expiresAtMs, this.rules.nowMs);
    if (this.fieldExpired) {
      this.expiredFields++;
      return;
    }
    const header = this.header;
    if (expiresAtMs !== 0 && (header.watch === 0 || expiresAtMs < header.watch)) header.watch = expiresAtMs;
    if (name.length > MAX_NAME_BYTES) throw this.tooLarge('has a field name of over 8 MiB');
    this.append(name);
    if (this.fitsListpack) {
      this.fitsListpack = this.fields < this.maxFields && this.isSurelyNew(name.bytes, name.start, name.end);
    }
    this.fields++;
  }

  value(value: Slice): void {
    if (!this.wanted || this.fieldExpired) return;
    const { batch, header } = this;
    if (value.length > MAX_VALUE_BYTES) throw this.tooLarge('has a value of over 256 MiB');
    if (header.kind === STRING) {
      this.makeRoom(value.length);
      copyBytes(value.bytes, value.start, batch.bytes, batch.end, value.length);
      batch.end += value.length;
      return;
    }
    this.append(value);
    if (header.kind === LISTPACK_EX) batch.end = packDeadline(batch.bytes, batch.end, this.fieldDeadline);
  }

  /** They are laid out as a listpack already, and are copied as one piece. */
  shortPairs({ bytes, start, end }: Slice, data: DataView): void {
    if (!this.wanted) return;
    let fits = true;
    for (let name = start; name < end; this.fields++) {
      const value = name + 1 + bytes[name];
      fits &&= this.fields < this.maxFields && Math.max(bytes[name], bytes[value]) <= this.maxFieldBytes;
      fits &&= this.isSurelyNew(bytes, name + 1, value);
      name = value + 1 + bytes[value];
    }
    this.fitsListpack = fits;
    this.makeRoom(end - start);
    const batch = this.batch;
    let from = start;
    for (let word = batch.end >> 2; from + 4 <= end; from += 4)
      batch.words[word++] = data.getInt32(from, LITTLE_ENDIAN);
    for (; from < end; from++) batch.bytes[batch.end + from - start] = bytes[from];
    batch.end += end - start;
  }

  endKey(): void {
    if (!this.wanted) return;
    const { batch, header } = this;
    if (header.kind !== STRING && this.fields === 0) {
      batch.end = this.recordStart;
      this.expiredKeys++;
      return;
    }
    if (this.fitsListpack) header.heapBytes = header.entryBytes(batch.end - this.valueStart);
    else this.repackAsPairs();
    this.checkSize(header.heapBytes);
    header.valueLength = batch.end - this.valueStart;
    header.write(batch, this.recordStart);
    batch.end = padded(batch.end);
    batch.keys++;
    this.keys++;
    this.shards[this.shard].keys++;
    this.shards[this.shard].heapBytes += header.heapBytes;
    if (batch.end >= BATCH_BYTES) this.flush(this.shard);
  }

  /** Hands over the last batches. */
  finish(): void {
    for (const [shard, batch] of this.batches.entries()) if (batch.keys > 0) this.flush(shard);
  }

  private admit(type: KeyType, expiresAtMs: number, database: number): boolean {
    const chosen = database === this.rules.database;
    if (isDue(expiresAtMs, this.rules.nowMs)) this.expiredKeys += Number(chosen);
    else if (!chosen) this.otherDatabases.set(database, (this.otherDatabases.get(database) ?? 0) + 1);
    else if (type === 'string' || type === 'hash') return true;
    else this.unsupported[type]++;
    return false;
  }

  private append(text: Slice): void {
    const batch = this.batch;
    const length = text.length;
    if (length > this.maxFieldBytes) this.fitsListpack = false;
    this.makeRoom(length);
    batch.end = packString(batch.bytes, batch.end, text.bytes, text.start, length);
  }

  private makeRoom(length: number): void {
    this.checkSize(this.batch.end - this.valueStart + length);
    this.batch.ensure(length + OVERHEAD_BYTES);
  }

  /** A listpack must not hold a name twice. If two might be equal, the owner adds them one by one and finds out. */
  private isSurelyNew(bytes: Buffer, start: number, end: number): boolean {
    const fingerprints = this.fingerprints;
    let sum = end - start;
    for (let at = start; at < end; at++) sum = Math.imul(sum, 0x01000193) ^ bytes[at];
    const fingerprint = sum & 0x3fffffff;
    for (let i = 0; i < this.fields; i++) if (fingerprints[i] === fingerprint) return false;
    fingerprints[this.fields] = fingerprint;
    return true;
  }

  private repackAsPairs(): void {
    const { batch, header, name } = this;
    const view = new View(batch.bytes.buffer);
    const deadlines = Buffer.allocUnsafe(header.watch === 0 ? 0 : this.fields * 8);
    const trailer = header.kind === LISTPACK_EX ? DEADLINE_BYTES : 0;
    let heapBytes = header.entryBytes(POINTER_BYTES) + newDictBytes(this.fields);
    new ListpackReader(view, new Field()).forEachBetween(this.valueStart, batch.end, trailer, (field) => {
      heapBytes += fieldBytes(field.deadline !== 0, field.nameLength, field.valueLength);
      this.checkSize(heapBytes);
      if (header.watch !== 0) deadlines.writeDoubleBE(field.deadline, (name.count - 1) * 4);
      name.addStored(view, field.nameAt, field.nameLength);
      name.addStored(view, field.valueAt, field.valueLength);
    });
    name.addBytes(deadlines, 0, deadlines.length);
    name.seal(header.hash);
    batch.end = this.valueStart;
    batch.ensure(name.end);
    copyWords(name, 0, batch, batch.end, name.end);
    batch.end += name.end;
    header.kind = PAIRS;
    header.heapBytes = heapBytes;
  }

  private checkSize(bytes: number): void {
    if (bytes <= this.rules.maxKeyBytes) return;
    throw this.tooLarge(`needs more than the ${this.rules.maxKeyBytes} bytes of memory that one key can have here`);
  }

  private tooLarge(cause: string): RdbError {
    return new RdbError('RDB_TOO_LARGE', `the file is too large: key ${JSON.stringify(this.name.excerpt(0))} ${cause}`);
  }

  private flush(shard: number): void {
    const batch = this.batches[shard];
    this.sink(shard, batch, batch.keys);
    batch.clear();
    batch.keys = 0;
  }
}
