/**
 * The numbers of Redis's RDB format.
 *
 * ┌─────────┬────────────────┬─────────────┬─────────┬─────────────────────────────┐
 * │ "REDIS" │ version "0012" │ records ... │ END u8  │ CRC-64, from version 5 on   │
 * └─────────┴────────────────┴─────────────┴─────────┴─────────────────────────────┘
 *
 * A record is an opcode with its operands, or a value type followed by a key and its value.
 *
 * Valkey 9 starts its files with "VALKEY080". It shares the records of version 11, and numbers its later ones itself.
 */
export const MAGIC = 'REDIS';
export const VALKEY_MAGIC = 'VALKEY';
export const HEADER_BYTES = 9;
export const CHECKSUM_BYTES = 8;

export const FIRST_VERSION_WITH_CHECKSUM = 5;
export const VERSION_WITHOUT_FIELD_TTLS = 9;
/** The newest that is written. */
export const NEWEST_VERSION = 12;
/** The newest whose every record is known. A later file is read for as long as it keeps to those. */
export const NEWEST_KNOWN_VERSION = 13;
export const NEWEST_KNOWN_VALKEY_VERSION = 80;

/** The latest expiry that a hash field can have. */
export const MAX_FIELD_EXPIRY_MS = 2 ** 48 - 1;

export const Opcode = {
  keyMetadata: 0xf3,
  slotInfo: 0xf4,
  functionLibrary: 0xf5,
  moduleAux: 0xf7,
  idleTime: 0xf8,
  frequency: 0xf9,
  aux: 0xfa,
  sizeHint: 0xfb,
  expiryMs: 0xfc,
  expirySeconds: 0xfd,
  selectDatabase: 0xfe,
  end: 0xff,
} as const;

export const ValueType = {
  string: 0,
  list: 1,
  set: 2,
  zsetTextScores: 3,
  hash: 4,
  zset: 5,
  module: 7,
  hashZipmap: 9,
  listZiplist: 10,
  setIntset: 11,
  zsetZiplist: 12,
  hashZiplist: 13,
  listQuicklist: 14,
  stream1: 15,
  hashListpack: 16,
  zsetListpack: 17,
  listQuicklist2: 18,
  stream2: 19,
  setListpack: 20,
  stream3: 21,
  hashTtlsDraft: 22,
  hashListpackTtlsDraft: 23,
  hashTtls: 24,
  hashListpackTtls: 25,
  stream4: 26,
  stream5: 27,
} as const;

/** Valkey's hash with field TTLs, and its last type of value. Its opcode 0xf3 differs too. */
export const VALKEY_HASH_TTLS = 22;

/** The first byte of a length. Below `medium` it is the length itself; from `special` on it marks an encoded string. */
export const Length = {
  medium: 0x40,
  word: 0x80,
  doubleWord: 0x81,
  special: 0xc0,
  int8: 0xc0,
  int16: 0xc1,
  int32: 0xc2,
  lzf: 0xc3,
} as const;

export type KeyType = 'string' | 'hash' | 'list' | 'set' | 'zset' | 'stream' | 'module';

export interface ValueFormat {
  readonly type: KeyType;
  readonly encoding: string;
  readonly hasFieldTtls: boolean;
}

const formats: [number, KeyType, string][] = [
  [ValueType.string, 'string', 'string'],
  [ValueType.hash, 'hash', 'plain'],
  [ValueType.hashZipmap, 'hash', 'zipmap'],
  [ValueType.hashZiplist, 'hash', 'ziplist'],
  [ValueType.hashListpack, 'hash', 'listpack'],
  [ValueType.hashTtlsDraft, 'hash', 'plain+ttl'],
  [ValueType.hashTtls, 'hash', 'plain+ttl'],
  [ValueType.hashListpackTtlsDraft, 'hash', 'listpackex'],
  [ValueType.hashListpackTtls, 'hash', 'listpackex'],
  [ValueType.list, 'list', 'plain'],
  [ValueType.listZiplist, 'list', 'ziplist'],
  [ValueType.listQuicklist, 'list', 'quicklist'],
  [ValueType.listQuicklist2, 'list', 'quicklist'],
  [ValueType.set, 'set', 'plain'],
  [ValueType.setIntset, 'set', 'intset'],
  [ValueType.setListpack, 'set', 'listpack'],
  [ValueType.zsetTextScores, 'zset', 'plain'],
  [ValueType.zset, 'zset', 'plain'],
  [ValueType.zsetZiplist, 'zset', 'ziplist'],
  [ValueType.zsetListpack, 'zset', 'listpack'],
  [ValueType.stream1, 'stream', 'stream'],
  [ValueType.stream2, 'stream', 'stream'],
  [ValueType.stream3, 'stream', 'stream'],
  [ValueType.stream4, 'stream', 'stream'],
  [ValueType.stream5, 'stream', 'stream'],
  [ValueType.module, 'module', 'module'],
];

/** What each value type holds, indexed by its byte; undefined where the type is unknown here. */
export const VALUE_FORMATS: (ValueFormat | undefined)[] = new Array(256).fill(undefined);
for (const [byte, type, encoding] of formats) {
  VALUE_FORMATS[byte] = { type, encoding, hasFieldTtls: type === 'hash' && byte >= ValueType.hashTtlsDraft };
}
