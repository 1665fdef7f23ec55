// Parcels as the payloads of DUMP and RESTORE.
import { MAX_NAME_BYTES } from '../dict/entry.js';
import { STRING } from '../hash/encoding.js';
import { Parcel } from '../keyspace/parcel.js';
import type { KeyspaceReader } from '../keyspace/reader.js';
import { OUT_OF_MEMORY } from '../keyspace/room.js';
import { Refusal } from '../memory/refusal.js';
import type { Slices } from '../memory/slices.js';
import { isDue } from '../memory/timers.js';
import { RdbError } from '../rdb/errors.js';
import type { ValueFormat } from '../rdb/format.js';
import { bodyOf, PayloadWriter } from '../rdb/payload.js';
import { type RdbVisitor, readRdbValue } from '../rdb/reader.js';
import type { Slice } from '../rdb/slice.js';
import { MAX_VALUE_BYTES, NAME_TOO_LONG, VALUE_TOO_LONG } from './limits.js';

const BAD_FOOTER = new Refusal('ERR DUMP payload version or checksum are wrong');
const BAD_FORMAT = new Refusal('ERR Bad data format');
/** A payload takes no more than this for a field, or for itself, besides the bytes of names and values. */
export const PAYLOAD_OVERHEAD_BYTES = 24;

export function payloadOf({ kind, slices, deadlines, earliest }: Parcel): Buffer {
  const writer = new PayloadWriter(slices.end + (deadlines.length + 1) * PAYLOAD_OVERHEAD_BYTES);
  const write = (index: number): void => {
    writer.length(slices.length(index));
    writer.bytes(slices.bytes, slices.start(index), slices.length(index));
  };
  if (kind === STRING) {
    writer.beginString(0);
    write(0);
    return writer.finish();
  }
  writer.beginHash(0, earliest);
  writer.beginFields(deadlines.length);
  for (const [field, deadline] of deadlines.entries()) {
    writer.fieldExpiry(deadline);
    write(2 * field);
    write(2 * field + 1);
  }
  return writer.finish();
}

/** Reads the payload in slice `index`, less its expired fields: that may leave no slice. Throws a Refusal. */
export function parcelAt(keyspace: KeyspaceReader, args: Slices, index: number): Parcel {
  const body = bodyOf(args.bytes.subarray(args.start(index), args.start(index) + args.length(index)));
  if (body === undefined) throw BAD_FOOTER;
  // A few compressed bytes can stand for many, and nothing larger than the shard is worth expanding.
  const maxBytes = keyspace.view.bytes.length;
  const filler = new Filler(keyspace.now(), maxBytes);
  try {
    readRdbValue(body, filler, { maxStringBytes: maxBytes });
  } catch (thrown) {
    if (!(thrown instanceof RdbError)) throw thrown;
    throw thrown.code === 'RDB_TOO_LARGE' ? OUT_OF_MEMORY : BAD_FORMAT;
  }
  const { parcel } = filler;
  if (filler.isHash) {
    if (filler.fields === 0 || parcel.repeatsField(keyspace.naming)) throw BAD_FORMAT;
    parcel.chooseEncoding(keyspace.settings);
  }
  return parcel;
}

class Filler implements RdbVisitor {
  readonly parcel = new Parcel();
  isHash = false;
  /** Expired ones included. */
  fields = 0;
  private expired = false;

  constructor(
    private readonly nowMs: number,
    private bytesLeft: number,
  ) {}

  key(_name: Slice, { type }: ValueFormat): void {
    this.isHash = type === 'hash';
    if (this.isHash || type === 'string') return;
    throw new Refusal(`ERR the payload holds a ${type}, and only strings and hashes can be stored`);
  }

  field(name: Slice, expiresAtMs: number): void {
    if (name.length > MAX_NAME_BYTES) throw NAME_TOO_LONG;
    this.fields++;
    this.expired = isDue(expiresAtMs, this.nowMs);
    if (!this.expired) this.parcel.addDeadline(expiresAtMs);
    this.add(name);
  }

  value(value: Slice): void {
    if (value.length > MAX_VALUE_BYTES) throw VALUE_TOO_LONG;
    this.add(value);
  }

  endKey(): void {}

  private add({ bytes, start, length }: Slice): void {
    // With its share of what a field takes in a table, which also bounds their number.
    this.bytesLeft -= length + 8;
    if (this.bytesLeft < 0) throw OUT_OF_MEMORY;
    if (!this.expired) this.parcel.slices.addBytes(bytes, start, length);
  }
}
