/**
 * A value as the typed cache stores it: a tape of tokens, and the text of its strings in two runs. Each run is decoded
 * with one call, and the names of an object's properties are written once for all objects that have the same.
 *
 * ┌────────────────┬──────────────────┬──────────┬────────────────────┬─────────────────┐
 * │ tape bytes u32 │ narrow bytes u32 │ tape ... │ narrow Latin-1 ... │ wide UTF-16 ... │
 * └────────────────┴──────────────────┴──────────┴────────────────────┴─────────────────┘
 *
 * A token is one of the bytes below and what its comment names. A count has seven bits in each byte, lowest first, and
 * the top bit set in all but the last. Everything is little-endian. These numbers are in users' snapshots.
 */
export const HEAD_BYTES = 8;

export const UNDEFINED = 0;
export const NULL = 1;
export const FALSE = 2;
export const TRUE = 3;
/** A count. */
export const WHOLE = 4;
/** An f64. */
export const FLOAT = 5;
/** A count of characters, which are the next of the narrow run. */
export const NARROW = 6;
/** The same for the wide run. */
export const WIDE = 7;
/** A count of bytes, and those. */
export const UTF8 = 8;
/** A string of hexadecimal digits, perhaps after a minus sign. */
export const BIGINT = 9;
/** An f64 of milliseconds. */
export const DATE = 10;
/** A count, and that many values. */
export const ARRAY = 11;
export const SET = 12;
/** A count, and that many keys, each followed by its value. */
export const MAP = 13;
/** A string with the JSON array of its names, and their values. Such lists are numbered from 0 as they come. */
export const NEW_OBJECT = 14;
/** The number of an earlier list of names, and their values. */
export const OBJECT = 15;
/** An object, which is to have no prototype. */
export const BARE = 16;
/** A byte that indexes `BYTE_KINDS`, a count of bytes, and those. */
export const BYTES = 17;
/** From here on, a token is a narrow string whose length is the rest of the byte. */
export const SHORT = 128;

/** The last is missing from older releases of Node. */
export const BYTE_KINDS = [
  'Buffer',
  'Uint8Array',
  'Uint8ClampedArray',
  'Int8Array',
  'Uint16Array',
  'Int16Array',
  'Uint32Array',
  'Int32Array',
  'Float32Array',
  'Float64Array',
  'BigUint64Array',
  'BigInt64Array',
  'Float16Array',
];
