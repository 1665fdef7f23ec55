import { type Entry, nameAt, nameLength, valueAt, valueLength } from '../dict/entry.js';
import { type Field, HASHTABLE, kindOf, STRING } from '../hash/encoding.js';
import { KeyspaceReader } from '../keyspace/reader.js';
import { KEYS, TIMED_KEYS } from '../keyspace/root.js';
import { padded } from '../memory/bytes.js';
import { View } from '../memory/view.js';
import { RdbWriter } from '../rdb/writer.js';

const COPY_BYTES = 16 * 1024;
/** Where a copied key starts, 0 being the null pointer. */
const COPIED_KEY = 8 as Entry;

export interface DumpResult {
  keys: number;
  bytes: number;
  /** The RDB version of the file. */
  version: number;
}

/** The keys that frozen shards store, among them any that had expired by the cut and will not be written. */
export function storedKeys(shards: KeyspaceReader[]): number {
  return shards.reduce((sum, shard) => sum + shard.keys.count(KEYS), 0);
}

/**
 * Writes the live keys of frozen shards to an open file as RDB, in memory that does not depend on their number or size.
 * `onProgress` may throw to stop it. Throws a Refusal if the fork ends first.
 */
export function dump(
  shards: KeyspaceReader[],
  descriptor: number,
  onProgress: (keys: number, bytes: number) => void,
): DumpResult {
  let keys = 0;
  const writer = new RdbWriter(descriptor, (bytes) => onProgress(keys, bytes));
  const timedKeys = shards.reduce((sum, shard) => sum + shard.view.word(TIMED_KEYS), 0);
  writer.aux('ctime', String(Math.floor(shards[0].now() / 1000)));
  writer.beginDatabase(storedKeys(shards), timedKeys);
  for (const shard of shards) {
    const dumper = new ShardDumper(shard, writer);
    shard.forEach((key) => {
      dumper.write(key);
      keys++;
    });
  }
  for (const shard of shards) shard.view.check();
  const file = writer.finish();
  return { keys, ...file };
}

/**
 * Every read through a frozen view asks whether its page was copied. Most keys lie in one small block, so that is
 * asked once for the block, and the same readers then work on a private copy.
 */
class ShardDumper {
  private readonly copy: KeyspaceReader;
  private readonly piece = new View(new ArrayBuffer(COPY_BYTES));
  private source: KeyspaceReader;
  private fields = 0;
  private earliestMs = 0;

  constructor(
    private readonly frozen: KeyspaceReader,
    private readonly writer: RdbWriter,
  ) {
    this.copy = new KeyspaceReader(new View(new ArrayBuffer(COPY_BYTES)), frozen.memory, () => frozen.now());
    this.source = frozen;
  }

  write(key: Entry): void {
    const view = this.frozen.view;
    const blockBytes = valueAt(view, key) + valueLength(view, key) - key;
    const isSmall = blockBytes >>> 0 <= COPY_BYTES - COPIED_KEY;
    if (isSmall) view.copyOut(key, padded(blockBytes), this.copy.view, COPIED_KEY);
    view.check();
    if (isSmall && kindOf(this.copy.view, COPIED_KEY) !== HASHTABLE) this.writeKey(this.copy, COPIED_KEY);
    else this.writeKey(this.frozen, key);
  }

  private writeKey(source: KeyspaceReader, key: Entry): void {
    const { view, hashes } = source;
    const writer = this.writer;
    this.source = source;
    if (kindOf(view, key) === STRING) {
      writer.beginString(source.deadline(key));
      this.writeString(nameAt(view, key), nameLength(view, key));
      this.writeString(valueAt(view, key), valueLength(view, key));
      return;
    }
    this.fields = 0;
    this.earliestMs = 0;
    hashes.forEach(key, this.countField);
    writer.beginHash(source.deadline(key), this.earliestMs);
    this.writeString(nameAt(view, key), nameLength(view, key));
    writer.beginFields(this.fields);
    hashes.forEach(key, this.writeField);
  }

  private readonly countField = ({ deadline }: Field): void => {
    this.fields++;
    if (deadline !== 0 && (this.earliestMs === 0 || deadline < this.earliestMs)) this.earliestMs = deadline;
  };

  private readonly writeField = (field: Field): void => {
    this.writer.fieldExpiry(field.deadline);
    this.writeString(field.nameAt, field.nameLength);
    this.writeString(field.valueAt, field.valueLength);
  };

  private writeString(address: number, length: number): void {
    const { writer, piece } = this;
    const view = this.source.view;
    writer.length(length);
    if (this.source === this.copy) {
      writer.bytes(view.bytes, address, length);
      return;
    }
    view.checkLength(length);
    for (let done = 0; done < length; done += COPY_BYTES) {
      const pieceBytes = Math.min(length - done, COPY_BYTES);
      view.copyOut(address + done, pieceBytes, piece, 0);
      writer.bytes(piece.bytes, 0, pieceBytes);
    }
  }
}
