// A command that can give one value many times is the only way to a reply larger than both its request and the data.
import { type Entry, NO_ENTRY, valueLength } from '../dict/entry.js';
import { kindOf, STRING } from '../hash/encoding.js';
import type { KeyspaceReader } from '../keyspace/reader.js';
import { Refusal } from '../memory/refusal.js';
import { hasField } from './lookup.js';
import type { Request } from './request.js';

export const MAX_REPEATED_BYTES = 64 * 2 ** 20;
export const TOO_REPETITIVE = new Refusal('ERR a reply cannot repeat more than 64 MiB of values');
/** Looking for repeats takes a pass of its own, so a read does it only once its reply has this size. */
export const UNCHECKED_REPLY_BYTES = 2 ** 20;
/** A value this short is in proportion to the argument that asks for it. */
const SHORT_VALUE_BYTES = 64;

class Repeats {
  private readonly addresses = new Set<number>();
  private bytes = 0;

  note(address: number, length: number): void {
    if (length <= SHORT_VALUE_BYTES) return;
    if (this.addresses.has(address)) this.bytes += length;
    else this.addresses.add(address);
    if (this.bytes > MAX_REPEATED_BYTES) throw TOO_REPETITIVE;
  }
}

/** Refuses arguments that name the same strings too often. */
export function checkRepeatedKeys(keyspace: KeyspaceReader, args: Request): void {
  const { view } = keyspace;
  const repeats = new Repeats();
  for (let i = 0; i < args.count; i++) {
    const key = keyspace.peek(args, i);
    if (key !== NO_ENTRY && kindOf(view, key) === STRING) repeats.note(key, valueLength(view, key));
  }
}

/** Refuses arguments that, from slice `first` on, name the same fields too often. */
export function checkRepeatedFields(keyspace: KeyspaceReader, key: Entry, args: Request, first: number): void {
  if (key === NO_ENTRY || (args.count - first - 1) * keyspace.bytesOf(key) <= MAX_REPEATED_BYTES) return;
  const { field } = keyspace.hashes;
  const repeats = new Repeats();
  for (let i = first; i < args.count; i++) {
    if (hasField(keyspace, key, args, i)) repeats.note(field.valueAt, field.valueLength);
  }
}
