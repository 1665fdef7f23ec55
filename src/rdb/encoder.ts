import { copyBytes } from '../memory/bytes.js';
import { Length, NEWEST_VERSION, Opcode, ValueType, VERSION_WITHOUT_FIELD_TTLS } from './format.js';

/**
 * Encodes keys into one fixed buffer, and notes the oldest version of the format that holds them.
 *
 * A key is `beginString`, its name and its value; or `beginHash`, its name, `beginFields`, and for each field
 * `fieldExpiry`, its name and its value. A name or value is a `length` and that many `bytes`.
 * An expiry is in Unix milliseconds, and 0 for none.
 */
export abstract class RdbEncoder {
  protected readonly buffer: Buffer;
  protected readonly view: DataView;
  protected at = 0;
  protected version: number = VERSION_WITHOUT_FIELD_TTLS;
  private earliestFieldExpiryMs = 0;

  constructor(bufferBytes: number) {
    this.buffer = Buffer.allocUnsafeSlow(bufferBytes);
    this.view = new DataView(this.buffer.buffer);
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

  /** Empties the buffer, which is full. */
  protected abstract flush(): void;

  /** Returns where in the buffer to put the next `length` bytes. */
  protected reserve(length: number): number {
    if (this.at + length > this.buffer.length) this.flush();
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

  protected byte(byte: number): void {
    this.buffer[this.reserve(1)] = byte;
  }

  private time(unixMs: number | bigint): void {
    this.view.setBigInt64(this.reserve(8), BigInt(unixMs), true);
  }
}
