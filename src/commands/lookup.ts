import { type Entry, NO_ENTRY, valueLength } from '../dict/entry.js';
import { kindOf, STRING } from '../hash/encoding.js';
import type { KeyspaceReader } from '../keyspace/reader.js';
import { Slices } from '../memory/slices.js';
import { type Decimal, MAX_FLOAT_BYTES, parseDecimal } from './decimals.js';
import { WRONG_TYPE } from './errors.js';
import { MAX_INTEGER_BYTES, parseInteger } from './integers.js';
import type { Integer, Reply } from './reply.js';
import type { Request } from './request.js';

const copy = new Slices();

/** Passes on a key that is a hash or is missing, and refuses any other. */
export function asHash(keyspace: KeyspaceReader, key: Entry): Entry {
  if (key !== NO_ENTRY && kindOf(keyspace.view, key) === STRING) throw WRONG_TYPE;
  return key;
}

/** Passes on a key that is a string or is missing, and refuses any other. */
export function asString(keyspace: KeyspaceReader, key: Entry): Entry {
  if (key !== NO_ENTRY && kindOf(keyspace.view, key) !== STRING) throw WRONG_TYPE;
  return key;
}

/** The length of a string, which may be missing. */
export function lengthOf(keyspace: KeyspaceReader, key: Entry): number {
  return key === NO_ENTRY ? 0 : valueLength(keyspace.view, key);
}

/** Whether a hash, which may be missing, has the field named by slice `index`. See `hashes.field` for where. */
export function hasField(keyspace: KeyspaceReader, key: Entry, args: Request, index: number): boolean {
  return key !== NO_ENTRY && keyspace.hashes.find(key, args, index);
}

/** Replies with a field's value or null, and says whether it exists. */
export function replyField(keyspace: KeyspaceReader, key: Entry, args: Request, index: number, reply: Reply): boolean {
  const found = hasField(keyspace, key, args, index);
  if (found) reply.stored(keyspace.view, keyspace.hashes.field.valueAt, keyspace.hashes.field.valueLength);
  else reply.null();
  return found;
}

/** A stored value as an integer, if it is one. */
export function storedInteger(keyspace: KeyspaceReader, address: number, length: number): Integer | undefined {
  return length > MAX_INTEGER_BYTES ? undefined : parseInteger(storedCopy(keyspace, address, length), 0);
}

/** A stored value as a float, if it is one. */
export function storedDecimal(keyspace: KeyspaceReader, address: number, length: number): Decimal | undefined {
  return length > MAX_FLOAT_BYTES ? undefined : parseDecimal(storedCopy(keyspace, address, length).text(0));
}

/** A stored value as the only slice of a list that the next call reuses. */
function storedCopy(keyspace: KeyspaceReader, address: number, length: number): Slices {
  copy.clear();
  copy.addStored(keyspace.view, address, length);
  return copy;
}
