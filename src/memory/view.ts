import { copyBytes, copyWords, padded, type Region } from './bytes.js';

/** A length up to this is cheap to act on even when it is garbage. */
const TRUSTED_BYTES = 4096;
const STEPS_PER_CHECK = 64;

/**
 * One thread's way to read a shard's arena. Every read goes through a view, so the owner, a direct reader and a
 * snapshot run the same code. Addresses are byte offsets, and 0 is the null pointer.
 *
 * Anyone but the owner may be reading garbage. A read out of bounds gives 0, and a loop that the arena can
 * prolong calls `step` on each turn, so that such a reader always ends. A loop that holds no other may instead count
 * its own turns and call `check`, or pass its bound to `checkLength`.
 */
export class View implements Region {
  readonly bytes: Buffer;
  readonly words: Int32Array;
  private stepsLeft = STEPS_PER_CHECK;

  constructor(buffer: ArrayBufferLike) {
    this.bytes = Buffer.from(buffer);
    this.words = new Int32Array(buffer);
  }

  word(address: number): number {
    return this.words[address >> 2] | 0;
  }

  byte(address: number): number {
    return this.bytes[address] | 0;
  }

  /** Whether the arena holds these bytes at `address`. */
  holds(address: number, other: Uint8Array, start: number, length: number): boolean {
    // From the end, where names that share a prefix differ.
    for (let i = length - 1; i >= 0; i--) if (this.byte(address + i) !== other[start + i]) return false;
    return true;
  }

  /** Copies bytes out. It may also overwrite the rest of the last word that it touches. */
  copyOut(address: number, length: number, to: Region, at: number): void {
    if (((address | at) & 3) === 0) copyWords(this, address, to, at, padded(length));
    else copyBytes(this.bytes, address, to.bytes, at, length);
  }

  /** Throws if what was read so far may be garbage. */
  check(): void {}

  /** Calls `check` now and then. All loops share the count, so short ones cannot nest into a long run unchecked. */
  step(): void {
    if (--this.stepsLeft > 0) return;
    this.stepsLeft = STEPS_PER_CHECK;
    this.check();
  }

  /** Call before allocating or looping by a length that was read from the arena. */
  checkLength(length: number): void {
    if (length >>> 0 > TRUSTED_BYTES) this.check();
  }
}
