import { RdbError } from './errors.js';
import type { OpenFile } from './file.js';
import {
  FIRST_VERSION_WITH_CHECKSUM,
  HEADER_BYTES,
  MAGIC,
  MAX_FIELD_EXPIRY_MS,
  NEWEST_KNOWN_VALKEY_VERSION,
  NEWEST_KNOWN_VERSION,
  Opcode,
  VALKEY_HASH_TTLS,
  VALKEY_MAGIC,
  VALUE_FORMATS,
  type ValueFormat,
  ValueType,
} from './format.js';
import { type InputOptions, RdbInput } from './input.js';
import { ListpackCursor, type PackedCursor, ZiplistCursor, ZipmapCursor } from './packed.js';
import { skipKeyMetadata, skipLengths, skipModuleData, skipSlotImport, skipValue } from './skip.js';
import { Slice } from './slice.js';

/**
 * Hears a file's keys in order: `key`, then one `value` for a string or `field` and `value` in turn for a hash, then
 * `endKey`. Other types give nothing in between. A slice is valid only during the call. An expiry is in Unix
 * milliseconds, and 0 for none; a key's is given again exactly, as a bigint where a number rounds it.
 */
export interface RdbVisitor {
  key(name: Slice, format: ValueFormat, expiresAtMs: number, database: number, exactMs: number | bigint): void;
  field(name: Slice, expiresAtMs: number): void;
  value(value: Slice): void;
  /** May come in place of all of a hash's `field` and `value`: each string follows its length, a byte below 64. */
  shortPairs?(pairs: Slice, data: DataView): void;
  endKey(fileBytes: number): void;
}

export interface RdbFileInfo {
  version: number;
  /** 'absent' in a file that is older than checksums or was written with them off. */
  checksum: 'verified' | 'absent';
  /** What the writer said of itself, such as `redis-ver` and `ctime`. */
  aux: Record<string, string>;
  functionLibraries: number;
  /** Bytes after the end marker and checksum, which Redis ignores too. */
  trailingBytes: number;
}

const MAX_AUX_FIELDS = 32;
const MAX_AUX_BYTES = 256;
/** Opcodes count down from 255, and the types of values up from 0. */
const FIRST_OPCODE = 0x80;
/** The records that only previews of Redis wrote. Nothing says where they end. */
const PREVIEW_RECORDS: Record<number, string> = {
  6: "a module's value from a preview of Redis 4",
  246: 'a function from a preview of Redis 7',
};

/** Streams the whole file through `visitor`. Throws an RdbError at the first fault, the checksum's being the last. */
export function readRdb(file: OpenFile, visitor: RdbVisitor, options: InputOptions = {}): RdbFileInfo {
  return new RdbReader(new RdbInput(file, options), visitor).read();
}

/** Gives `visitor` the body of a DUMP payload, a type and a value, as a key with an empty name. Throws an RdbError. */
export function readRdbValue(body: Buffer, visitor: RdbVisitor, options: InputOptions = {}): void {
  new RdbReader(new RdbInput(body, options), visitor).readLoneValue();
}

class RdbReader {
  private readonly first = new Slice();
  private readonly second = new Slice();
  private readonly third = new Slice();
  private readonly listpack: PackedCursor;
  private readonly ziplist: PackedCursor;
  private readonly zipmap: PackedCursor;
  private readonly aux = new Map<string, string>();
  private functionLibraries = 0;
  private version = 0;
  private isValkey = false;
  private database = 0;
  private expiresAtMs: number | bigint = 0;

  constructor(
    private readonly input: RdbInput,
    private readonly visitor: RdbVisitor,
  ) {
    this.listpack = new ListpackCursor(input);
    this.ziplist = new ZiplistCursor(input);
    this.zipmap = new ZipmapCursor(input);
  }

  read(): RdbFileInfo {
    const version = this.readHeader();
    this.version = version;
    this.readRecords();
    const checksum = version < FIRST_VERSION_WITH_CHECKSUM ? 'absent' : this.readChecksum();
    const { functionLibraries, input } = this;
    return { version, checksum, aux: Object.fromEntries(this.aux), functionLibraries, trailingBytes: input.remaining };
  }

  readLoneValue(): void {
    const { input, visitor } = this;
    const type = input.byte();
    const format = VALUE_FORMATS[type];
    if (format === undefined) throw input.corrupt(`${type} is not a known type of value`);
    visitor.key(this.first, format, 0, 0, 0);
    this.readValue(type);
    if (input.remaining > 0) throw input.corrupt('bytes follow the value');
    visitor.endKey(input.position);
  }

  private readRecords(): void {
    for (let byte = this.input.byte(); byte !== Opcode.end; byte = this.input.byte()) {
      const format = this.isValkey && byte > VALKEY_HASH_TTLS ? undefined : VALUE_FORMATS[byte];
      if (format === undefined) this.readOpcode(byte);
      else this.readKey(byte, format);
    }
  }

  private readHeader(): number {
    const { input, first } = this;
    input.raw(Math.min(HEADER_BYTES, input.remaining), first);
    const header = first.bytes.toString('latin1', first.start, first.end);
    this.isValkey = header.startsWith(VALKEY_MAGIC);
    const version = Number(header.slice((this.isValkey ? VALKEY_MAGIC : MAGIC).length));
    if (!/^(REDIS\d|VALKEY)\d{3}$/.test(header + `${MAGIC}0000`.slice(header.length))) {
      throw new RdbError('RDB_NOT_RDB', `not an RDB file: it does not start with "${MAGIC}" and a version`);
    }
    if (header.length < HEADER_BYTES) {
      throw new RdbError('RDB_TRUNCATED', `the file is truncated: it ${header ? 'ends in its header' : 'is empty'}`);
    }
    if (version === 0) throw input.corrupt('there is no RDB version 0');
    return version;
  }

  private readChecksum(): RdbFileInfo['checksum'] {
    const computed = this.input.checksum();
    const stated = this.input.uint64();
    if (stated === 0n) return 'absent';
    if (computed === stated) return 'verified';
    const sums = `it states ${stated.toString(16)}, and its contents give ${computed.toString(16)}`;
    throw new RdbError('RDB_CORRUPT', `the file is corrupt: wrong checksum (${sums})`);
  }

  private readOpcode(opcode: number): void {
    const input = this.input;
    switch (opcode) {
      // A stated time of zero or less has passed, and must not read as "none".
      case Opcode.expiryMs:
        this.expiresAtMs = input.int64();
        if (this.expiresAtMs < 1) this.expiresAtMs = 1;
        break;
      case Opcode.expirySeconds:
        this.expiresAtMs = Math.max(1, input.int32() * 1000);
        break;
      case Opcode.selectDatabase:
        this.database = input.length();
        break;
      case Opcode.aux:
        this.readAux();
        break;
      case Opcode.frequency:
        input.byte();
        break;
      case Opcode.idleTime:
        input.length();
        break;
      case Opcode.sizeHint:
        skipLengths(input, 2);
        break;
      case Opcode.slotInfo:
        skipLengths(input, 3);
        break;
      case Opcode.moduleAux:
        skipModuleData(input);
        break;
      case Opcode.functionLibrary:
        input.skipString();
        this.functionLibraries++;
        break;
      case Opcode.keyMetadata:
        if (this.isValkey) skipSlotImport(input);
        else skipKeyMetadata(input);
        break;
      default:
        throw this.unknownRecord(opcode);
    }
  }

  private unknownRecord(type: number): RdbError {
    const { input, version, isValkey } = this;
    const preview = PREVIEW_RECORDS[type];
    if (preview) return input.corrupt(`record type ${type}, ${preview}, cannot be read`);
    const known = isValkey ? NEWEST_KNOWN_VALKEY_VERSION : NEWEST_KNOWN_VERSION;
    if (version <= known) return input.corrupt(`${type} is not a known type of record`);
    const place = `at byte ${input.position - 1}`;
    const record = type < FIRST_OPCODE ? `value type ${type}${this.ofNextKey()}` : `opcode ${type}`;
    const versions = `it is ${isValkey ? "Valkey's " : ''}RDB version ${version}, and those up to ${known} are known`;
    return new RdbError('RDB_TOO_NEW', `the file is too new: ${record} ${place} is unknown (${versions})`);
  }

  private ofNextKey(): string {
    try {
      return ` of the key '${this.shortText(this.first)}'`;
    } catch {
      return '';
    }
  }

  private shortText(slice: Slice): string {
    this.input.string(slice);
    slice.end = Math.min(slice.end, slice.start + MAX_AUX_BYTES);
    return slice.toString();
  }

  private readAux(): void {
    const [name, value] = [this.shortText(this.first), this.shortText(this.second)];
    if (this.aux.size < MAX_AUX_FIELDS) this.aux.set(name, value);
  }

  private readKey(type: number, format: ValueFormat): void {
    const { input, visitor, first } = this;
    const start = input.position - 1;
    input.string(first);
    visitor.key(first, format, Number(this.expiresAtMs), this.database, this.expiresAtMs);
    this.expiresAtMs = 0;
    this.readValue(type);
    visitor.endKey(input.position - start);
  }

  private readValue(type: number): void {
    const { input, visitor, first } = this;
    switch (type) {
      case ValueType.string:
        input.string(first);
        visitor.value(first);
        break;
      case ValueType.hash:
        this.readHash(false, 0);
        break;
      case ValueType.hashTtls:
        // Each field's time is stored as one more than its distance from the earliest.
        this.readHash(true, Number(input.int64()) - 1);
        break;
      case ValueType.hashTtlsDraft:
        if (this.isValkey) this.readValkeyHash();
        else this.readHash(true, 0);
        break;
      case ValueType.hashListpack:
        this.readPackedHash(this.listpack, false);
        break;
      case ValueType.hashListpackTtls:
      case ValueType.hashListpackTtlsDraft:
        if (type === ValueType.hashListpackTtls) input.int64();
        this.readPackedHash(this.listpack, true);
        break;
      case ValueType.hashZiplist:
        this.readPackedHash(this.ziplist, false);
        break;
      case ValueType.hashZipmap:
        this.readPackedHash(this.zipmap, false);
        break;
      default:
        skipValue(input, type);
    }
  }

  private readHash(hasTtls: boolean, originMs: number): void {
    const { input, visitor, first } = this;
    const count = input.count();
    if (!hasTtls && visitor.shortPairs !== undefined && input.shortStrings(2 * count, first)) {
      visitor.shortPairs(first, input.data);
      return;
    }
    for (let left = count; left > 0; left--) {
      const offsetMs = hasTtls ? input.length() : 0;
      input.string(first);
      visitor.field(first, offsetMs === 0 ? 0 : Math.max(1, this.checkFieldExpiry(originMs + offsetMs)));
      input.string(first);
      visitor.value(first);
    }
  }

  /** Each field's time comes after its value, and is -1 for none. */
  private readValkeyHash(): void {
    const { input, visitor, first, second } = this;
    for (let left = input.count(); left > 0; left--) {
      input.string(first);
      first.keep();
      input.string(second);
      second.keep();
      // Valkey allows times after the year 10889, where ours end.
      const timeMs = Math.min(Number(input.int64()), MAX_FIELD_EXPIRY_MS);
      visitor.field(first, timeMs === -1 ? 0 : Math.max(1, this.checkFieldExpiry(timeMs)));
      visitor.value(second);
    }
  }

  private readPackedHash(cursor: PackedCursor, hasTtls: boolean): void {
    const { visitor, first, second, third } = this;
    cursor.open();
    while (cursor.more()) {
      cursor.next(first);
      cursor.next(second);
      if (hasTtls) cursor.next(third);
      visitor.field(first, hasTtls ? this.checkFieldExpiry(third.length > 20 ? -1 : Number(third.toString())) : 0);
      visitor.value(second);
    }
  }

  private checkFieldExpiry(expiresAtMs: number): number {
    if (Number.isInteger(expiresAtMs) && expiresAtMs >= 0 && expiresAtMs <= MAX_FIELD_EXPIRY_MS) return expiresAtMs;
    throw this.input.corrupt("a hash field's expiry is not a time");
  }
}
