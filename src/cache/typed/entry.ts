import { randomInt } from 'node:crypto';
import { types } from 'node:util';
import type { Codec } from '../options.js';
import { ValueDecoder } from '../values/decode.js';
import { encodeValue } from '../values/encode.js';
import { freezeDeeply } from '../values/freeze.js';
import type { Origin, TagHash } from './ledger.js';

/**
 * An entry of a typed cache is a string key. Its TTL covers both the fresh and the stale time.
 *
 * ┌────────────┬──────────┬──────────┬───────────┬───────────┬───────────────┬─────────────┬──────────────┬───────┐
 * │ version u8 │ codec u8 │ tags u16 │ stamp u64 │ since f64 │ ledger id u48 │ staleMs u48 │ tags u48 ... │ value │
 * └────────────┴──────────┴──────────┴───────────┴───────────┴───────────────┴─────────────┴──────────────┴───────┘
 *
 * No two writes have the same stamp, so a thread that knows the stamp knows the rest.
 */
const VERSION = 1;
const CODEC = 1;
const TAG_COUNT = 2;
const WRITER = 4;
const SERIAL = 8;
export const SINCE = 12;
const LEDGER_ID = 20;
const STALE_MS = 26;
const TAGS = 32;
const WIDE = 6;

/** The bytes that `hasStamp` needs. */
export const STAMPED_BYTES = SINCE;
export const MAX_TAGS = 0xffff;

const NO_TAGS: readonly TagHash[] = [];

/** Both halves of a stamp have 30 bits, which V8 keeps without allocating. */
const HALF = 2 ** 30;
let writer = randomInt(HALF);
let serial = randomInt(HALF);

/** Encodes an entry, all but its origin. Throws a TypeError for a value that cannot be stored. */
export function encodeEntry(
  value: unknown,
  codec: Codec<unknown> | undefined,
  tags: readonly TagHash[],
  staleMs: number,
): Buffer {
  const valueAt = TAGS + tags.length * WIDE;
  const entry = codec ? encodeWith(codec, value, valueAt) : encodeValue(value, valueAt);
  entry[0] = VERSION;
  entry[CODEC] = codec ? 1 : 0;
  entry.writeUInt16LE(tags.length, TAG_COUNT);
  entry.writeUIntLE(staleMs, STALE_MS, WIDE);
  for (let i = 0; i < tags.length; i++) entry.writeUIntLE(tags[i], TAGS + i * WIDE, WIDE);
  return stamp(entry);
}

/** Gives an entry a new stamp. */
export function stamp(entry: Buffer): Buffer {
  serial = (serial + 1) % HALF;
  if (serial === 0) writer = randomInt(HALF);
  entry.writeInt32LE(writer, WRITER);
  entry.writeInt32LE(serial, SERIAL);
  return entry;
}

export const hasTags = (entry: Buffer): boolean => entry.readUInt16LE(TAG_COUNT) > 0;

/** False for what is too short to be an entry. */
export const hasStaleTime = (entry: Buffer): boolean => entry.length >= TAGS && entry.readUIntLE(STALE_MS, WIDE) > 0;

function encodeWith(codec: Codec<unknown>, value: unknown, valueAt: number): Buffer {
  const encoded = codec.encode(value);
  if (typeof encoded !== 'string' && !types.isUint8Array(encoded)) {
    throw new TypeError("a codec's encode must give a string or a Buffer");
  }
  const entry = Buffer.allocUnsafe(valueAt + Buffer.byteLength(encoded));
  if (typeof encoded === 'string') entry.write(encoded, valueAt);
  else entry.set(encoded, valueAt);
  return entry;
}

export function setOrigin(entry: Buffer, { ledgerId, since }: Origin): Buffer {
  entry.writeDoubleLE(since, SINCE);
  entry.writeIntLE(ledgerId, LEDGER_ID, WIDE);
  return entry;
}

/** What an entry says of itself. */
export class Head implements Origin {
  readonly writer: number;
  readonly serial: number;
  readonly since: number;
  readonly ledgerId: number;
  readonly staleMs: number;
  readonly tags: readonly TagHash[];
  /** Of the whole entry. */
  readonly size: number;

  /** Throws if the bytes are no entry that this release can read. */
  constructor(bytes: Buffer, start = 0, end: number = bytes.length) {
    this.size = end - start;
    const count = bytes[start + TAG_COUNT] + bytes[start + TAG_COUNT + 1] * 256;
    if (bytes[start] !== VERSION || !(this.size >= TAGS + count * WIDE)) {
      throw new Error(`it is no cache entry of format ${VERSION}`);
    }
    this.writer = bytes.readInt32LE(start + WRITER);
    this.serial = bytes.readInt32LE(start + SERIAL);
    this.since = bytes.readDoubleLE(start + SINCE);
    this.ledgerId = bytes.readIntLE(start + LEDGER_ID, WIDE);
    this.staleMs = bytes.readUIntLE(start + STALE_MS, WIDE);
    const tags: TagHash[] = [];
    for (let i = 0; i < count; i++) tags.push(bytes.readUIntLE(start + TAGS + i * WIDE, WIDE));
    this.tags = count === 0 ? NO_TAGS : tags;
  }

  /** Whether the entry that starts there is this one. */
  hasStamp(bytes: Buffer, start: number, end: number): boolean {
    if (end - start < STAMPED_BYTES || bytes[start] !== VERSION) return false;
    return bytes.readInt32LE(start + SERIAL) === this.serial && bytes.readInt32LE(start + WRITER) === this.writer;
  }
}

export interface Decoded {
  /** Deeply frozen, apart from bytes. */
  readonly value: unknown;
  readonly isShareable: boolean;
}

/** Decodes the value of the entry that starts at `start`. */
export function decodeEntry(head: Head, bytes: Buffer, start: number, codec: Codec<unknown> | undefined): Decoded {
  const valueAt = start + TAGS + head.tags.length * WIDE;
  if (bytes[start + CODEC] !== (codec ? 1 : 0)) throw new Error(`it was written with ${codec ? 'no' : 'a'} codec`);
  if (codec) {
    const value = codec.decode(Buffer.from(bytes.subarray(valueAt, start + head.size)));
    return { value, isShareable: freezeDeeply(value) };
  }
  const decoder = new ValueDecoder(bytes, valueAt, start + head.size);
  return { value: decoder.whole(), isShareable: !decoder.hasBytes };
}
