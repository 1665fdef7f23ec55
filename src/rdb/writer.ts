import { writeSync } from 'node:fs';
import { copyBytes } from '../memory/bytes.js';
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

const BUFFER_BYTES = 256 * 1024;

/**
 * Streams keys into an open file through one fixed buffer. The header goes in last, when it is known whether any
 * field had a TTL, so the file gets the oldest version that holds its data.
 *
 * A key is `beginString`, its name and its value; or `beginHash`, its name, `beginFields`, and for each field
 * `fieldExpiry`, its name and its value. A name or value is a `length` and that many `bytes`, in pieces of
 * up to 256 KiB. An expiry is in Unix milliseconds, and 0 for none.
 */
export class RdbWriter {
  private readonly buffer = Buffer.allocUnsafeSlow(BUFFER_BYTES);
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
    for (const text of [Buffer.from(name), Buffer.from(value)]) {
      this.length(text.length);
      this.bytes(text, 0, text.length);
    }
  }

  /** Starts database 0. The counts only help a reader to size its tables. */
  beginDatabase(keys: number, expiringKeys: number): void {
    this.byte(Opcode.selectDatabase);
    this.length(0);
    this.byte(Opcode.sizeHint);
    this.length(keys);
    this.length(expiringKeys);
  }

  beginString(expiresAtMs: number | bigint): void {
    this.beginKey(ValueType.string, expiresAtMs);
  }

  /** `earliestFieldExpiryMs` is the least expiry among the fields to come, or 0 if none has one. */
  beginHash(expiresAtMs: number | bigint, earliestFieldExpiryMs: number): void {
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

  bytes(source: Uint8Array, start: number, length: number): void {
    copyBytes(source, start, this.buffer, this.reserve(length), length);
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

  /** Returns where in the buffer to put the file's next `length` bytes. */
  private reserve(length: number): number {
    if (this.at + length > BUFFER_BYTES) this.flush();
    const at = this.at;
    this.at = at + length;
    return at;
  }

  private beginKey(type: number, expiresAtMs: number | bigint): void {
    if (expiresAtMs !== 0) {
      this.byte(Opcode.expiryMs);
      this.time(expiresAtMs);
    }
    this.byte(type);
  }

  private byte(byte: number): void {
    this.buffer[this.reserve(1)] = byte;
  }

  private time(unixMs: number | bigint): void {
    this.view.setBigInt64(this.reserve(8), BigInt(unixMs), true);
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
