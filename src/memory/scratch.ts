import type { Region } from './bytes.js';
import { Refusal } from './refusal.js';

const INITIAL_BYTES = 4096;
const KEPT_BYTES = 1 << 20;
/** The most that one request or reply can hold. */
export const MAX_SCRATCH_BYTES = 2 ** 30;
export const TOO_LARGE = new Refusal('ERR a request or reply cannot exceed 1 GiB');

/** A growable buffer that is private to one thread, so it is safe to decode. */
export class Scratch implements Region {
  bytes: Buffer = Buffer.from(new ArrayBuffer(INITIAL_BYTES));
  words: Int32Array = new Int32Array(this.bytes.buffer);
  capacity = INITIAL_BYTES;
  /** Bytes in use. Always a multiple of four. */
  end = 0;

  /** Makes room for `length` more bytes. This may replace `bytes` and `words`. */
  ensure(length: number): void {
    if (this.end + length > this.capacity) this.grow(this.end + length);
  }

  /** Empties the buffer, and gives back the memory that an unusually large content took. */
  clear(): void {
    this.end = 0;
    if (this.capacity > KEPT_BYTES) this.replaceBuffer(INITIAL_BYTES);
  }

  private grow(needed: number): void {
    if (needed > MAX_SCRATCH_BYTES) throw TOO_LARGE;
    this.replaceBuffer(Math.min(MAX_SCRATCH_BYTES, Math.max(this.capacity * 2, (needed + 4095) & ~4095)));
  }

  private replaceBuffer(capacity: number): void {
    const bytes = Buffer.from(new ArrayBuffer(capacity));
    this.bytes.copy(bytes, 0, 0, this.end);
    // No call follows the first change, so a stack overflow cannot leave the two views on different memory.
    this.words = new Int32Array(bytes.buffer);
    this.bytes = bytes;
    this.capacity = capacity;
  }
}
