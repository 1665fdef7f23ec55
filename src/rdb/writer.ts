import { writeSync } from 'node:fs';
import { Crc64, joinChecksums } from './crc64.js';
import { RdbEncoder } from './encoder.js';
import { CHECKSUM_BYTES, HEADER_BYTES, MAGIC, Opcode } from './format.js';

const BUFFER_BYTES = 256 * 1024;

/**
 * Streams keys into an open file through one fixed buffer. The header goes in last, when it is known whether any
 * field had a TTL, so the file gets the oldest version that holds its data. `bytes` takes pieces of up to 256 KiB.
 */
export class RdbWriter extends RdbEncoder {
  private readonly crc = new Crc64();
  private flushedBytes = 0;

  /** `onFlush` hears the size of the file so far, and may throw to stop the writing. */
  constructor(
    private readonly descriptor: number,
    private readonly onFlush?: (bytes: number) => void,
  ) {
    super(BUFFER_BYTES);
  }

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

  protected flush(): void {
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
