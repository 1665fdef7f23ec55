import { type Entry, entryLength, NO_ENTRY, QUEUED, setValueLength, TIMED, valueAt, WATCHED } from '../dict/entry.js';
import { RESIZE_PAUSES } from '../dict/layout.js';
import { LISTPACK_EX } from '../hash/encoding.js';
import type { Keyspace } from '../keyspace/keyspace.js';
import { KEYS } from '../keyspace/root.js';
import { padded, type Region } from '../memory/bytes.js';
import { blockBytes } from '../memory/heap.js';
import { Refusal } from '../memory/refusal.js';
import type { Deadline } from '../memory/timers.js';
import { Request } from './request.js';

/**
 * A record is a whole key on its way from a file to its shard. For a string or a listpack, the value is the very
 * bytes that the arena will hold, so the owner only copies it. For PAIRS it is a sealed request of the key, its fields
 * and values, and a last slice that is empty or has each field's deadline as an f64.
 *
 * ┌──────┬──────┬────────────┬─────────────┬──────────────┬──────────────┬───────────┬──────────┬───────────┐
 * │ kind │ hash │ heap bytes │ name length │ value length │ deadline u64 │ watch f64 │ name ... │ value ... │
 * └──────┴──────┴────────────┴─────────────┴──────────────┴──────────────┴───────────┴──────────┴───────────┘
 */
const KIND = 0;
const HASH = 1;
const HEAP_BYTES = 2;
const NAME_LENGTH = 3;
const VALUE_LENGTH = 4;
const DEADLINE_AT = 20;
const WATCH_AT = 28;
export const RECORD_HEADER_BYTES = 36;

/** Beside the kinds of an entry: a hash that the owner builds as HSET would. */
export const PAIRS = 4;

/** A table with more keys than this is left to grow in steps, as it does under any other writes. */
const KEYS_REHASHED_AT_ONCE = 4096;

export class RecordHeader {
  kind = 0;
  hash = 0;
  /** What the key will take in the arena. */
  heapBytes = 0;
  nameLength = 0;
  valueLength = 0;
  deadline: Deadline = 0;
  /** The earliest deadline of a field, or 0. */
  watch = 0;

  get flags(): number {
    return QUEUED | (this.kind & 3) | (this.deadline === 0 ? 0 : TIMED) | (this.watch === 0 ? 0 : WATCHED);
  }

  /** The heap bytes of the key's own entry, with a value of this length. */
  entryBytes(valueLength: number): number {
    return blockBytes(entryLength(this.flags, this.nameLength, valueLength));
  }

  write({ words, bytes }: Region, at: number): void {
    const word = at >> 2;
    words[word + KIND] = this.kind;
    words[word + HASH] = this.hash;
    words[word + HEAP_BYTES] = this.heapBytes;
    words[word + NAME_LENGTH] = this.nameLength;
    words[word + VALUE_LENGTH] = this.valueLength;
    for (let i = DEADLINE_AT; i < RECORD_HEADER_BYTES; i += 4) words[(at + i) >> 2] = 0;
    if (this.deadline !== 0) bytes.writeBigInt64BE(BigInt(this.deadline), at + DEADLINE_AT);
    if (this.watch !== 0) bytes.writeDoubleBE(this.watch, at + WATCH_AT);
  }

  read({ words, bytes }: Region, at: number): void {
    const word = at >> 2;
    this.kind = words[word + KIND];
    this.hash = words[word + HASH];
    this.heapBytes = words[word + HEAP_BYTES];
    this.nameLength = words[word + NAME_LENGTH];
    this.valueLength = words[word + VALUE_LENGTH];
    this.deadline = 0;
    if ((words[(at + DEADLINE_AT) >> 2] | words[((at + DEADLINE_AT) >> 2) + 1]) !== 0) {
      const exact = bytes.readBigInt64BE(at + DEADLINE_AT);
      this.deadline = exact > Number.MAX_SAFE_INTEGER ? exact : Number(exact);
    }
    this.watch = words[(at + WATCH_AT) >> 2] === 0 ? 0 : bytes.readDoubleBE(at + WATCH_AT);
  }
}

const header = new RecordHeader();
const name = new Request();
const pairs = new Request();

/** Stores the records of slice 0, each in place of any key of its name, until memory runs out. Returns how many. */
export function storeRecords(keyspace: Keyspace, batch: Request): number {
  let stored = 0;
  try {
    for (let at = batch.start(0); at < batch.end; stored++) {
      const valueStart = readRecord(batch, at);
      store(keyspace, batch, valueStart);
      at = valueStart + padded(header.valueLength);
    }
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
  }
  pairs.clear();
  return stored;
}

/** The heap bytes of the keys that the records of slice 0 would replace. */
export function replacedBytes(keyspace: Keyspace, batch: Request): number {
  let bytes = 0;
  for (let at = batch.start(0); at < batch.end; ) {
    at = readRecord(batch, at) + padded(header.valueLength);
    const key = keyspace.keys.find(KEYS, header.hash, name, 0);
    if (key !== NO_ENTRY) bytes += keyspace.bytesOf(key);
  }
  return bytes;
}

/** Sizes a nearly empty keyspace for the keys to come, which spares it every rehash on the way. */
export function expectKeys({ keys, arena }: Keyspace, count: number): void {
  if (keys.count(KEYS) > KEYS_REHASHED_AT_ONCE) return;
  keys.pauseResizing(KEYS);
  keys.expand(KEYS, count);
  while (keys.canRehash(KEYS)) keys.rehash(KEYS, KEYS_REHASHED_AT_ONCE);
  // Not `resumeResizing`, which would shrink the table again.
  arena.addToWord(KEYS + RESIZE_PAUSES, -1);
}

/** Fills `header` and `name`, and returns where the value starts. */
function readRecord(batch: Request, at: number): number {
  header.read(batch, at);
  name.begin(0);
  name.addBytes(batch.bytes, at + RECORD_HEADER_BYTES, header.nameLength);
  name.seal(header.hash);
  return at + RECORD_HEADER_BYTES + padded(header.nameLength);
}

function store(keyspace: Keyspace, batch: Request, valueStart: number): void {
  const { arena, room } = keyspace;
  const old = keyspace.open(name, 0);
  if (old === NO_ENTRY) room.reserve(header.heapBytes, NO_ENTRY, 0);
  else room.reserveInPlaceOf(header.heapBytes, old);
  if (header.kind === PAIRS) {
    storePairs(keyspace, batch, valueStart);
    return;
  }
  const key = keyspace.create(name, header.flags, header.valueLength);
  setValueLength(arena, key, header.valueLength);
  arena.copyPaddedIn(valueAt(arena, key), batch, valueStart, header.valueLength);
  if (header.deadline !== 0) keyspace.setDeadline(key, header.deadline);
  if (header.kind === LISTPACK_EX) keyspace.watch(key, header.watch);
}

function storePairs(keyspace: Keyspace, batch: Request, valueStart: number): void {
  const find = (): Entry => keyspace.keys.find(KEYS, header.hash, name, 0);
  pairs.load(batch, valueStart);
  const deadlines = --pairs.count;
  try {
    keyspace.hashes.set(NO_ENTRY, pairs, 1, 0);
    for (let field = 0; field * 8 < pairs.length(deadlines); field++) {
      const deadline = pairs.bytes.readDoubleBE(pairs.start(deadlines) + field * 8);
      if (deadline === 0) continue;
      name.begin(0);
      for (const slice of [0, 1 + 2 * field, 2 + 2 * field]) name.addSlice(pairs, slice);
      name.seal(header.hash);
      keyspace.hashes.set(find(), name, 1, deadline);
    }
    if (header.deadline !== 0) keyspace.setDeadline(find(), header.deadline);
  } catch (error) {
    // No part of a key stays, nor a key without its TTLs.
    if (find() !== NO_ENTRY) keyspace.remove(find());
    throw error;
  }
}
