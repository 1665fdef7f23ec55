// Writes to part of a string. Its block may be larger than its value, and the rest is room to grow.
import {
  type Entry,
  NO_ENTRY,
  QUEUED,
  resizeEntry,
  setValueLength,
  spareBytes,
  TIMED,
  valueAt,
  valueLength,
  writeValue,
} from '../dict/entry.js';
import { STRING } from '../hash/encoding.js';
import { Refusal } from '../memory/refusal.js';
import { Slices } from '../memory/slices.js';
import { type Keyspace, stringKeyBytes } from './keyspace.js';
import type { KeyedSlices } from './reader.js';

/** A string that has to move gets this share of its length to spare, so all its moves copy five times that at most. */
const SPARE_SHARE = 1 / 4;

const moving = new Slices();

/**
 * Readies the string named by the first slice for a write from `start` up to `end`, and returns it. `found` came from
 * `open`, and may be none. A gap before `start` is filled with zeros.
 */
export function openRange(keyspace: Keyspace, found: Entry, args: KeyedSlices, start: number, end: number): Entry {
  const { arena, heap } = keyspace;
  const length = found === NO_ENTRY ? 0 : valueLength(arena, found);
  let key = found;
  if (found === NO_ENTRY) {
    keyspace.reserve(stringKeyBytes(false, args.length(0), end), NO_ENTRY, 0);
    key = keyspace.create(args, QUEUED | STRING, end);
  } else if (end <= length) {
    return found;
  } else if (end - length > spareBytes(arena, found) && !resizeEntry(heap, found, end)) {
    key = move(keyspace, found, args, end);
  }
  arena.zero(valueAt(arena, key) + length, start - length);
  setValueLength(arena, key, end);
  return key;
}

/** The value goes by way of private memory, so that the shard need not hold it twice. */
function move(keyspace: Keyspace, old: Entry, args: KeyedSlices, length: number): Entry {
  const { arena, eviction } = keyspace;
  const deadline = keyspace.deadline(old);
  const standing = eviction.standingOf(old);
  try {
    moving.clear();
    moving.addStored(arena, valueAt(arena, old), valueLength(arena, old));
    const capacity = reserveWithSpare(keyspace, old, stringKeyBytes.bind(null, deadline !== 0, args.length(0)), length);
    const key = keyspace.create(args, QUEUED | STRING | (deadline === 0 ? 0 : TIMED), capacity);
    writeValue(arena, key, moving, 0);
    eviction.inherit(key, standing);
    if (deadline !== 0) keyspace.setDeadline(key, deadline);
    return key;
  } finally {
    moving.clear();
  }
}

/** Returns the capacity that there is room for. A shard that is nearly full gives less to spare, or nothing. */
function reserveWithSpare(
  keyspace: Keyspace,
  old: Entry,
  bytesFor: (capacity: number) => number,
  length: number,
): number {
  for (let spare = Math.floor(length * SPARE_SHARE); ; spare >>= 2) {
    try {
      keyspace.room.reserveInPlaceOf(bytesFor(length + spare), old);
      return length + spare;
    } catch (thrown) {
      if (spare === 0 || !(thrown instanceof Refusal)) throw thrown;
    }
  }
}
