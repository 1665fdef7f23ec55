// Entries from and into an RDB file.
import { createHash } from 'node:crypto';
import { withFile } from '../rdb/file.js';
import type { ValueFormat } from '../rdb/format.js';
import { type RdbVisitor, readRdb } from '../rdb/reader.js';
import type { Slice } from '../rdb/slice.js';
import { RdbWriter } from '../rdb/writer.js';
import { type Replacement, replaceFile } from '../snapshot/replace-file.js';
import { type Bytes, type Census, countUnsupported, type Entry, emptyCensus, type Field, toBuffer } from './entry.js';

const PIECE_BYTES = 64 * 1024;

const bytesOf = ({ bytes, start, end }: Slice): Bytes => bytes.toString('latin1', start, end);

/** Gives `use` the hashes and strings of one database that are alive at `nowMs`, and counts all the rest. */
export function readEntries(path: string, database: number, nowMs: number, use: (entry: Entry) => void): Census {
  const collector = new Collector(database, nowMs, use);
  const { functionLibraries } = withFile(path, (file) => readRdb(file, collector));
  if (functionLibraries > 0) collector.census.unsupported['function library'] = { count: functionLibraries };
  return collector.census;
}

class Collector implements RdbVisitor {
  readonly census = emptyCensus();
  /** Undefined while a key that is left out goes by. */
  private entry: Entry | undefined;
  private pending: Field = ['', '', 0];

  constructor(
    private readonly database: number,
    private readonly nowMs: number,
    private readonly use: (entry: Entry) => void,
  ) {}

  key(name: Slice, { type }: ValueFormat, expiresAtMs: number, database: number, exactMs: number | bigint): void {
    const { census } = this;
    this.entry = undefined;
    if (database !== this.database) census.otherDatabases[database] = (census.otherDatabases[database] ?? 0) + 1;
    else if (this.hasPassed(expiresAtMs)) census.expiredKeys++;
    else if (type !== 'string' && type !== 'hash') countUnsupported(census, type, bytesOf(name));
    else this.entry = { key: bytesOf(name), expiresAtMs: exactMs, value: type === 'hash' ? [] : '' };
  }

  field(name: Slice, expiresAtMs: number): void {
    if (this.entry) this.pending = [bytesOf(name), '', expiresAtMs];
  }

  value(value: Slice): void {
    const { entry, pending } = this;
    if (!entry) return;
    if (typeof entry.value === 'string') entry.value = bytesOf(value);
    else if (this.hasPassed(pending[2])) this.census.expiredFields++;
    else {
      pending[1] = bytesOf(value);
      entry.value.push(pending);
    }
  }

  endKey(): void {
    const { entry, census } = this;
    if (!entry) return;
    if (entry.value !== '' && entry.value.length === 0) census.expiredKeys++;
    else {
      census.keys++;
      this.use(entry);
    }
  }

  private hasPassed(expiresAtMs: number): boolean {
    return expiresAtMs !== 0 && expiresAtMs < this.nowMs;
  }
}

/** A digest of a sequence of entries. */
class Digest {
  private readonly hash = createHash('sha256');

  add({ key, expiresAtMs, value }: Entry): void {
    this.hash.update(`${key.length} ${expiresAtMs} ${typeof value} ${value.length} ${key}`, 'latin1');
    if (typeof value === 'string') this.hash.update(value, 'latin1');
    else {
      for (const [name, bytes, ms] of value) {
        this.hash.update(`${name.length} ${bytes.length} ${ms} ${name}${bytes}`, 'latin1');
      }
    }
  }

  value(): string {
    return this.hash.digest('hex');
  }
}

function writeBytes(writer: RdbWriter, bytes: Bytes): void {
  writer.length(bytes.length);
  for (let at = 0; at < bytes.length; at += PIECE_BYTES) {
    const piece = toBuffer(bytes.slice(at, at + PIECE_BYTES));
    writer.bytes(piece, 0, piece.length);
  }
}

function writeEntry(writer: RdbWriter, { key, expiresAtMs, value }: Entry): void {
  if (typeof value === 'string') {
    writer.beginString(expiresAtMs);
    writeBytes(writer, key);
    writeBytes(writer, value);
    return;
  }
  const earliestMs = value.reduce((least, [, , ms]) => (ms !== 0 && (least === 0 || ms < least) ? ms : least), 0);
  writer.beginHash(expiresAtMs, earliestMs);
  writeBytes(writer, key);
  writer.beginFields(value.length);
  for (const [name, bytes, ms] of value) {
    writer.fieldExpiry(ms);
    writeBytes(writer, name);
    writeBytes(writer, bytes);
  }
}

/**
 * Writes the entries to a temporary file, and reads that back through `onVerified`. Only if it holds exactly what was
 * given does it replace the target.
 */
export function writeEntries(plan: Replacement, entries: Iterable<Entry>, onVerified: (entry: Entry) => void): void {
  const given = new Digest();
  const write = (descriptor: number): void => {
    const writer = new RdbWriter(descriptor);
    writer.aux('ctime', String(Math.floor(Date.now() / 1000)));
    writer.beginDatabase(0, 0);
    for (const entry of entries) {
      given.add(entry);
      writeEntry(writer, entry);
    }
    writer.finish();
  };
  replaceFile(plan, write, () => {
    const found = new Digest();
    readEntries(plan.temporary, 0, 0, (entry) => {
      found.add(entry);
      onVerified(entry);
    });
    if (found.value() !== given.value()) throw new Error('it does not read back as it was written');
  });
}
