const INITIAL_WORDS = 32;
const MAX_RETAINED_WORDS = 4096;

export const NO_BYTES: Buffer = Buffer.alloc(0);

/**
 * One command as ranges of a buffer: word 0 is its name. The parser refills one of these for every command, so
 * whoever keeps a command past the next takes a `copy()`.
 */
export class Words {
  bytes = NO_BYTES;
  count = 0;
  private cachedData: DataView | undefined = undefined;
  private bounds: number[] = new Array(2 * INITIAL_WORDS).fill(0);

  /** The same bytes, to read several at a time. */
  get data(): DataView {
    const { bytes } = this;
    this.cachedData ??= new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    return this.cachedData;
  }

  /** The only way to change `bytes`. */
  lieIn(bytes: Buffer): void {
    this.bytes = bytes;
    this.cachedData = undefined;
  }

  start(index: number): number {
    return this.bounds[2 * index];
  }

  end(index: number): number {
    return this.bounds[2 * index + 1];
  }

  /** The word's bytes, not copied. */
  view(index: number): Buffer {
    return this.bytes.subarray(this.start(index), this.end(index));
  }

  /** At most `limit` bytes of the word, a character for each byte, so that they can be sent back unchanged. */
  text(index: number, limit: number): string {
    const start = this.start(index);
    return this.bytes.toString('latin1', start, Math.min(this.end(index), start + limit));
  }

  /** Whether the word is `name`, which is in lower case, whatever the word's own case. */
  is(index: number, name: string): boolean {
    const start = this.start(index);
    if (this.end(index) - start !== name.length) return false;
    for (let i = 0; i < name.length; i++) {
      const byte = this.bytes[start + i];
      if ((byte >= 0x41 && byte <= 0x5a ? byte | 0x20 : byte) !== name.charCodeAt(i)) return false;
    }
    return true;
  }

  add(start: number, end: number): void {
    const at = 2 * this.count++;
    this.bounds[at] = start;
    this.bounds[at + 1] = end;
  }

  clear(): void {
    if (this.count > MAX_RETAINED_WORDS) this.bounds.length = 2 * INITIAL_WORDS;
    this.count = 0;
  }

  /** Follows the bytes after they have moved by `distance`. */
  shift(distance: number): void {
    for (let i = 0; i < 2 * this.count; i++) this.bounds[i] += distance;
  }

  /** The same command in memory of its own. */
  copy(): Words {
    const copy = new Words();
    copy.lieIn(Buffer.from(this.bytes.subarray(this.start(0), this.end(this.count - 1))));
    copy.count = this.count;
    copy.bounds = this.bounds.slice(0, 2 * this.count);
    copy.shift(-this.start(0));
    return copy;
  }
}
