import { writeSync } from 'node:fs';
import { Crc64, joinChecksums } from './crc64.js';
import {
  CHECKSUM_BYTES,
  HEADER_BYTES,
  Length,
  MAGIC,
  NEWEST_VERSION,
  Opcode,
  ValueType,
  VERSION_WITHOUT_FIELD_TTLS,
} from './format.js';

/** The most that `reserve` can be asked for. */
export const WRITE_BUFFER_BYTES = 256 * 1024;

/**
 * Streams keys into an open file through one fixed buffer. The header goes in last, when it is known whether any
 * field had a TTL, so the file gets the oldest version that holds its data.
 *
 * A key is `beginString`, its name and its value; or `beginHash`, its name, `beginFields`, and for each field
 * `fieldExpiry`, its name and its value. A name or value is a `string`, or a `length` and that many bytes put into
 * `buffer` where `reserve` says. An expiry is in Unix milliseconds, and 0 for none.
 */
export class RdbWriter {
  readonly buffer = Buffer.allocUnsafeSlow(WRITE_BUFFER_BYTES);
  private readonly view = new DataView(this.buffer.buffer);
  private readonly crc = new Crc64();
  private at = 0;
  private flushedBytes = 0;
  private version: number = VERSION_WITHOUT_FIELD_TTLS;
  private earliestFieldExpiryMs = 0;

  /** `onFlush` hears the size of the file so far, and may throw to stop the writing. */
  constructor(
    private readonly descriptor: number,
    private readonly onFlush?: (bytes: number) => void,
  ) {}

  aux(name: string, value: string): void {
    this.byte(Opcode.aux);
    for (const text of [name, value]) this.string(Buffer.from(text), 0, Buffer.byteLength(text));
  }

  /** Starts database 0. The counts only help a reader to size its tables. */
  beginDatabase(keys: number, expiringKeys: number): void {
    this.byte(Opcode.selectDatabase);
    this.length(0);
    this.byte(Opcode.sizeHint);
    this.length(keys);
    this.length(expiringKeys);
  }

  beginString(expiresAtMs: number): void {
    this.beginKey(ValueType.string, expiresAtMs);
  }

  /** `earliestFieldExpiryMs` is the least expiry among the fields to come, or 0 if none has one. */
  beginHash(expiresAtMs: number, earliestFieldExpiryMs: number): void {
    this.earliestFieldExpiryMs = earliestFieldExpiryMs;
    this.beginKey(earliestFieldExpiryMs === 0 ? ValueType.hash : ValueType.hashTtls, expiresAtMs);
  }

  beginFields(count: number): void {
    if (this.earliestFieldExpiryMs !== 0) {
      this.version = NEWEST_VERSION;
      this.time(this.earliestFieldExpiryMs);
    }
    this.length(count);
  }

  fieldExpiry(expiresAtMs: number): void {
    if (this.earliestFieldExpiryMs === 0) return;
    this.length(expiresAtMs === 0 ? 0 : expiresAtMs - this.earliestFieldExpiryMs + 1);
  }

  length(length: number): void {
    if (length < Length.medium) this.byte(length);
    else if (length < 2 ** 14) this.view.setUint16(this.reserve(2), (Length.medium << 8) | length);
    else {
      this.byte(length < 2 ** 32 ? Length.word : Length.doubleWord);
      if (length >= 2 ** 32) this.view.setUint32(this.reserve(4), Math.floor(length / 2 ** 32));
      this.view.setUint32(this.reserve(4), length >>> 0);
    }
  }

  string(bytes: Uint8Array, start: number, end: number): void {
    this.length(end - start);
    if (end - start <= 64) {
      const buffer = this.buffer;
      for (let from = start, to = this.reserve(end - start); from < end; ) buffer[to++] = bytes[from++];
      return;
    }
    for (let from = start; from < end; from += WRITE_BUFFER_BYTES) {
      const piece = bytes.subarray(from, Math.min(end, from + WRITE_BUFFER_BYTES));
      this.buffer.set(piece, this.reserve(piece.length));
    }
  }

  /** Returns where in `buffer` to put the file's next `length` bytes. */
  reserve(length: number): number {
    if (this.at + length > WRITE_BUFFER_BYTES) this.flush();
    const at = this.at;
    this.at = at + length;
    return at;
  }

  /** Writes the end marker, the header and the checksum. Returns the file's version and size. */
  finish(): { version: number; bytes: number } {
    this.byte(Opcode.end);
    this.flush();
    const header = new Crc64();
    this.buffer.write(MAGIC + String(this.version).padStart(4, '0'), 'latin1');
    header.update(this.view, 0, HEADER_BYTES);
    this.write(HEADER_BYTES, 0);
    this.view.setBigUint64(0, joinChecksums(header.value, this.crc.value, this.flushedBytes), true);
    this.write(CHECKSUM_BYTES, HEADER_BYTES + this.flushedBytes);
    return { version: this.version, bytes: HEADER_BYTES + this.flushedBytes + CHECKSUM_BYTES };
  }

  private beginKey(type: number, expiresAtMs: number): void {
    if (expiresAtMs !== 0) {
      this.byte(Opcode.expiryMs);
      this.time(expiresAtMs);
    }
    this.byte(type);
  }

  private byte(byte: number): void {
    this.buffer[this.reserve(1)] = byte;
  }

  private time(unixMs: number): void {
    const at = this.reserve(8);
    // The last time that Redis can hold is 2^63 - 1, which a number rounds up to 2^63.
    const isLast = unixMs >= 2 ** 63;
    this.view.setUint32(at, isLast ? 0xffffffff : unixMs >>> 0, true);
    this.view.setUint32(at + 4, isLast ? 0x7fffffff : Math.floor(unixMs / 2 ** 32), true);
  }

  private flush(): void {
    this.crc.update(this.view, 0, this.at);
    this.write(this.at, HEADER_BYTES + this.flushedBytes);
    this.flushedBytes += this.at;
    this.at = 0;
    this.onFlush?.(HEADER_BYTES + this.flushedBytes);
  }

  private write(length: number, position: number): void {
    // A disk that is filling up takes part of a write, and reports the error only on the next.
    for (let done = 0; done < length; ) {
      done += writeSync(this.descriptor, this.buffer, done, length - done, position + done);
    }
  }
}
