import { Crc64 } from './crc64.js';
import { RdbError } from './errors.js';
import type { OpenFile } from './file.js';
import { Length } from './format.js';
import { expandLzf, measureLzf } from './lzf.js';
import type { Slice } from './slice.js';

const WINDOW_BYTES = 256 * 1024;
/** Reads start small and double. Code that V8 compiles before it has seen a refill is thrown away at the first one. */
const FIRST_READ_BYTES = 256;

/** Redis's own limit on a string. */
const MAX_STRING_BYTES = 512 * 1024 * 1024;

export interface InputOptions {
  /** The longest string that is read into memory; a longer one is refused before anything is allocated for it. */
  readonly maxStringBytes?: number;
  /** Called before each read from the file with the bytes consumed so far. It may throw to stop the reading. */
  readonly onProgress?: (bytes: number) => void;
}

/**
 * A window that slides over a file, with readers for RDB's lengths and strings. The window grows only to hold one
 * string, and only when the file really has that many bytes left.
 */
export class RdbInput {
  private bytes: Buffer;
  private view: DataView;
  private readonly file: OpenFile;
  private at = 0;
  private end = 0;
  /** The position in the file of the window's first byte. The checksum covers everything before it. */
  private base = 0;
  private expanded = Buffer.allocUnsafeSlow(4096);
  private readonly crc = new Crc64();
  private readonly maxStringBytes: number;

  /** Bytes in memory are a window that holds its whole file, and so is never filled. */
  constructor(
    source: OpenFile | Buffer,
    private readonly options: InputOptions,
  ) {
    const inMemory = Buffer.isBuffer(source);
    this.file = inMemory ? { size: source.length, read: () => 0 } : source;
    this.bytes = inMemory ? source : Buffer.allocUnsafeSlow(WINDOW_BYTES);
    this.view = new DataView(this.bytes.buffer, this.bytes.byteOffset, this.bytes.length);
    this.end = inMemory ? source.length : 0;
    this.maxStringBytes = Math.min(options.maxStringBytes ?? MAX_STRING_BYTES, MAX_STRING_BYTES);
  }

  get position(): number {
    return this.base + this.at;
  }

  get remaining(): number {
    return this.file.size - this.position;
  }

  /** The checksum of everything read so far. */
  checksum(): bigint {
    this.slide(this.bytes);
    return this.crc.value;
  }

  corrupt(cause: string): RdbError {
    return new RdbError('RDB_CORRUPT', `the file is corrupt near byte ${this.position}: ${cause}`);
  }

  byte(): number {
    const at = this.take(1);
    return this.bytes[at];
  }

  int32(): number {
    const at = this.take(4);
    return this.view.getInt32(at, true);
  }

  /** A signed little-endian integer: a bigint only past 2^53. */
  int64(): number | bigint {
    const at = this.take(8);
    const rounded = this.view.getInt32(at + 4, true) * 2 ** 32 + this.view.getUint32(at, true);
    return rounded <= Number.MAX_SAFE_INTEGER ? rounded : this.view.getBigInt64(at, true);
  }

  uint64(): bigint {
    const at = this.take(8);
    return this.view.getBigUint64(at, true);
  }

  length(): number {
    const first = this.byte();
    return first < Length.medium ? first : this.longLength(first);
  }

  /** A number of elements. Each takes at least a byte, so the file must have that many left. */
  count(): number {
    const count = this.length();
    this.expect(count);
    return count;
  }

  /** Points `into` at the next `length` bytes. */
  raw(length: number, into: Slice): void {
    const at = this.take(length);
    into.point(this.bytes, at, at + length);
  }

  /** Points `into` at the next string, whichever way it is encoded. */
  string(into: Slice): void {
    const first = this.byte();
    if (first < Length.medium) this.raw(first, into);
    else if (first < Length.special) this.raw(this.longLength(first), into);
    else if (first === Length.lzf) this.compressedString(into);
    else into.spell(this.integerString(first));
  }

  /** Points `into` at the next `count` strings, lengths included, if all are short, plain and in the window already. */
  shortStrings(count: number, into: Slice): boolean {
    const { bytes, end } = this;
    let at = this.at;
    for (let left = count; left > 0; left--) {
      if (at >= end || bytes[at] >= Length.medium) return false;
      at += 1 + bytes[at];
    }
    if (at > end) return false;
    into.point(bytes, this.at, at);
    this.at = at;
    return true;
  }

  /** The window, which the slices of plain strings point into. */
  get data(): DataView {
    return this.view;
  }

  skip(length: number): void {
    this.expect(length);
    for (let rest = length; rest > 0; rest -= WINDOW_BYTES) this.take(Math.min(rest, WINDOW_BYTES));
  }

  /** Passes over a string of any size without holding it. */
  skipString(): void {
    const first = this.byte();
    if (first < Length.medium) this.skip(first);
    else if (first < Length.special) this.skip(this.longLength(first));
    else if (first !== Length.lzf) this.integerString(first);
    else {
      const compressedBytes = this.length();
      this.length();
      this.skip(compressedBytes);
    }
  }

  private longLength(first: number): number {
    if (first < Length.word) return ((first - Length.medium) << 8) | this.byte();
    if (first > Length.doubleWord) throw this.corrupt(`0x${first.toString(16)} does not start a length`);
    const at = this.take(first === Length.word ? 4 : 8);
    const word = this.view.getUint32(at);
    return first === Length.word ? word : word * 2 ** 32 + this.view.getUint32(at + 4);
  }

  private integerString(first: number): number {
    if (first === Length.int8) return (this.byte() << 24) >> 24;
    if (first === Length.int16) return ((this.byte() | (this.byte() << 8)) << 16) >> 16;
    if (first === Length.int32) return this.int32();
    throw this.corrupt(`0x${first.toString(16)} does not start a string`);
  }

  private compressedString(into: Slice): void {
    const compressedBytes = this.length();
    const size = this.length();
    const start = this.take(compressedBytes);
    const end = start + compressedBytes;
    // The stated size is believed only once the compressed bytes are seen to produce it.
    if (size > this.expanded.length && measureLzf(this.bytes, start, end) === size) {
      this.admit(size);
      this.expanded = Buffer.allocUnsafeSlow(size);
    }
    if (size > this.expanded.length || !expandLzf(this.bytes, start, end, this.expanded, size)) {
      throw this.corrupt(`a compressed string does not expand to its stated ${size} bytes`);
    }
    into.point(this.expanded, 0, size);
  }

  /** Consumes `length` bytes and returns where they start. It may replace the window, so call it before using that. */
  private take(length: number): number {
    if (length > this.end - this.at) this.fill(length);
    const at = this.at;
    this.at = (at + length) | 0;
    return at;
  }

  private expect(length: number): void {
    if (length > this.remaining) throw this.truncated(length);
  }

  private truncated(length: number): RdbError {
    const need = `byte ${this.position} starts something that needs ${length} or more`;
    return new RdbError('RDB_TRUNCATED', `the file is truncated: it has ${this.file.size} bytes, and ${need}`);
  }

  private admit(length: number): void {
    if (length <= this.maxStringBytes) return;
    const cause = `a value near byte ${this.position} has ${length} bytes, and the limit is ${this.maxStringBytes}`;
    throw new RdbError('RDB_TOO_LARGE', `the file is too large: ${cause}`);
  }

  private fill(length: number): void {
    this.expect(length);
    this.options.onProgress?.(this.position);
    if (length > this.bytes.length) this.admit(length);
    this.slide(length > this.bytes.length ? Buffer.allocUnsafeSlow(length) : this.bytes);
    const usual = Math.min(FIRST_READ_BYTES + this.base, WINDOW_BYTES);
    const limit = Math.min(Math.max(length, usual), this.file.size - this.base);
    while (this.end < length) {
      const read = this.file.read(this.bytes, this.end, limit - this.end, this.base + this.end);
      if (read === 0) throw new RdbError('RDB_TRUNCATED', 'the file was truncated while it was being read');
      this.end += read;
    }
  }

  /** Drops the consumed bytes into the checksum, and moves the rest to the start of `window`. */
  private slide(window: Buffer): void {
    this.crc.update(this.view, 0, this.at);
    this.bytes.copy(window, 0, this.at, this.end);
    if (window !== this.bytes) {
      this.bytes = window;
      this.view = new DataView(window.buffer);
    }
    this.base += this.at;
    this.end -= this.at;
    this.at = 0;
  }
}
