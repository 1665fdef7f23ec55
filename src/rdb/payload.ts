/**
 * The payload of DUMP and RESTORE: one value as a file holds it, with no name and no expiry of its own.
 *
 * ┌───────────────┬───────────┬─────────────┬──────────────────────────┐
 * │ value type u8 │ value ... │ version u16 │ CRC-64 of all before it  │
 * └───────────────┴───────────┴─────────────┴──────────────────────────┘
 */
import { Crc64 } from './crc64.js';
import { RdbEncoder } from './encoder.js';
import { CHECKSUM_BYTES, NEWEST_KNOWN_VERSION } from './format.js';

const VERSION_BYTES = 2;

function checksumOf(bytes: Buffer, end: number): bigint {
  const crc = new Crc64();
  crc.update(new DataView(bytes.buffer, bytes.byteOffset, end), 0, end);
  return crc.value;
}

/** The type and the value. Undefined if the checksum is wrong, or the version too new. */
export function bodyOf(payload: Buffer): Buffer | undefined {
  const checksumAt = payload.length - CHECKSUM_BYTES;
  const versionAt = checksumAt - VERSION_BYTES;
  if (versionAt < 0 || payload.readUInt16LE(versionAt) > NEWEST_KNOWN_VERSION) return undefined;
  if (payload.readBigUInt64LE(checksumAt) !== checksumOf(payload, checksumAt)) return undefined;
  return payload.subarray(0, versionAt);
}

/** Writes one value into a buffer that the caller says is large enough. It gets the oldest version that holds it. */
export class PayloadWriter extends RdbEncoder {
  finish(): Buffer {
    this.view.setUint16(this.reserve(VERSION_BYTES), this.version, true);
    const checksum = checksumOf(this.buffer, this.at);
    this.view.setBigUint64(this.reserve(CHECKSUM_BYTES), checksum, true);
    return this.buffer.subarray(0, this.at);
  }

  protected flush(): never {
    throw new RangeError('a payload is larger than was reckoned');
  }
}
