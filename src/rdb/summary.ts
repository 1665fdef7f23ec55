import { withFile } from './file.js';
import type { KeyType, ValueFormat } from './format.js';
import { type RdbFileInfo, type RdbVisitor, readRdb } from './reader.js';
import type { Slice } from './slice.js';

const MAX_NAME_BYTES = 256;

export interface LargeKey {
  /** The name's first 256 bytes. */
  name: Buffer;
  nameBytes: number;
  database: number;
  type: KeyType;
  encoding: string;
  /** The uncompressed bytes of the name, fields and values; for a type that the store lacks, its bytes in the file. */
  bytes: number;
  fields: number;
  expiresAtMs: number | null;
}

/** Counts the expiries that a file holds by how far ahead they lie. */
export class TtlHistogram {
  none = 0;
  expired = 0;
  withinMinute = 0;
  withinHour = 0;
  withinDay = 0;
  later = 0;

  add(expiresAtMs: number, nowMs: number): void {
    const ttlMs = expiresAtMs - nowMs;
    if (expiresAtMs === 0) this.none++;
    else if (ttlMs < 0) this.expired++;
    else if (ttlMs <= 60_000) this.withinMinute++;
    else if (ttlMs <= 3_600_000) this.withinHour++;
    else if (ttlMs <= 86_400_000) this.withinDay++;
    else this.later++;
  }
}

export interface RdbSummary extends RdbFileInfo {
  fileBytes: number;
  /** Every key in the file, in any database, expired or not. */
  keys: number;
  fields: number;
  databases: Record<number, number>;
  types: Partial<Record<KeyType, { keys: number; bytes: number; encodings: Record<string, number> }>>;
  ttls: { keys: TtlHistogram; fields: TtlHistogram };
  largest: LargeKey[];
}

/** Reads and verifies a whole file, and describes it with its `top` largest keys. TTLs are counted from `nowMs`. */
export function summarizeRdb(path: string, top: number, nowMs: number): RdbSummary {
  return withFile(path, (file) => {
    const tally = new Tally(top, nowMs);
    const info = readRdb(file, tally);
    const { keys, fields, databases, types, ttls } = tally;
    return { ...info, fileBytes: file.size, keys, fields, databases, types, ttls, largest: tally.trim() };
  });
}

class Tally implements RdbVisitor {
  keys = 0;
  fields = 0;
  readonly databases: RdbSummary['databases'] = {};
  readonly types: RdbSummary['types'] = {};
  readonly ttls = { keys: new TtlHistogram(), fields: new TtlHistogram() };
  private readonly largest: LargeKey[] = [];
  /** A key must be larger than this to be among the largest. */
  private floorBytes = -1;
  private readonly current: LargeKey = {
    name: Buffer.alloc(MAX_NAME_BYTES),
    nameBytes: 0,
    database: 0,
    type: 'string',
    encoding: '',
    bytes: 0,
    fields: 0,
    expiresAtMs: null,
  };

  constructor(
    private readonly top: number,
    private readonly nowMs: number,
  ) {}

  key(name: Slice, format: ValueFormat, expiresAtMs: number, database: number): void {
    const key = this.current;
    for (let at = Math.min(name.length, MAX_NAME_BYTES) - 1; at >= 0; at--) key.name[at] = name.bytes[name.start + at];
    key.nameBytes = key.bytes = name.length;
    key.database = database;
    key.type = format.type;
    key.encoding = format.encoding;
    key.fields = 0;
    key.expiresAtMs = expiresAtMs || null;
    this.ttls.keys.add(expiresAtMs, this.nowMs);
  }

  field(name: Slice, expiresAtMs: number): void {
    this.current.fields++;
    this.current.bytes += name.length;
    this.ttls.fields.add(expiresAtMs, this.nowMs);
  }

  value(value: Slice): void {
    this.current.bytes += value.length;
  }

  endKey(fileBytes: number): void {
    const key = this.current;
    if (key.type !== 'string' && key.type !== 'hash') key.bytes = fileBytes;
    this.keys++;
    this.fields += key.fields;
    this.databases[key.database] = (this.databases[key.database] ?? 0) + 1;
    const type = this.types[key.type] ?? { keys: 0, bytes: 0, encodings: {} };
    this.types[key.type] = type;
    type.keys++;
    type.bytes += key.bytes;
    type.encodings[key.encoding] = (type.encodings[key.encoding] ?? 0) + 1;
    if (this.top === 0 || key.bytes <= this.floorBytes) return;
    this.largest.push({ ...key, name: Buffer.from(key.name.subarray(0, key.nameBytes)) });
    if (this.largest.length === 2 * this.top) this.floorBytes = this.trim()[this.top - 1].bytes;
  }

  /** Keeps only the largest keys, and returns them, largest first. */
  trim(): LargeKey[] {
    this.largest.sort((left, right) => right.bytes - left.bytes).splice(this.top);
    return this.largest;
  }
}
