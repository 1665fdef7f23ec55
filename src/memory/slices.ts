import { copyBytes, LITTLE_ENDIAN, padded } from './bytes.js';
import { Scratch } from './scratch.js';
import type { View } from './view.js';

/** Longer text is encoded faster by the runtime than by a loop. */
const SHORT_TEXT = 40;
/** Longer text is measured first, so as not to reserve three bytes for each character. */
const MEASURED_TEXT = 4096;
const UNALIGNED_LOOP_BYTES = 256;
const ZERO = 0x30;

/**
 * A list of byte strings in one buffer. Each starts on a word and is padded with zeros,
 * so names are hashed and compared a word at a time.
 *
 * ┌────────────┬───────────┬───────────┐
 * │ length u32 │ bytes ... │ 0–3 zeros │  repeated
 * └────────────┴───────────┴───────────┘
 */
export class Slices extends Scratch {
  count = 0;
  protected starts: Int32Array = new Int32Array(64);

  /** Where slice `index` starts in `bytes`. */
  start(index: number): number {
    return this.starts[index];
  }

  length(index: number): number {
    return this.words[(this.starts[index] >> 2) - 1];
  }

  override clear(): void {
    super.clear();
    this.count = 0;
  }

  /** Appends text as UTF-8. */
  addText(text: string): void {
    const length = text.length;
    if (length <= SHORT_TEXT) {
      this.ensure(length + 8);
      const bytes = this.bytes;
      const start = this.end + 4;
      this.words[(start + length) >> 2] = 0;
      let seen = 0;
      for (let i = 0; i < length; i++) {
        const code = text.charCodeAt(i);
        seen |= code;
        bytes[start + i] = code;
      }
      if (seen < 0x80) {
        this.commit(length);
        return;
      }
    }
    this.addEncoded(text);
  }

  /** Appends a number as `String` writes it. Making that string would also keep it alive, in V8's cache of them. */
  addNumber(value: number): void {
    if ((value & 0x7fffffff) !== value) {
      this.addText(`${value}`);
      return;
    }
    let length = 1;
    for (let power = 10; power <= value; power *= 10) length++;
    const start = this.open(length);
    const bytes = this.bytes;
    for (let at = start + length - 1, rest = value | 0; at >= start; at--, rest = (rest / 10) | 0) {
      bytes[at] = ZERO + (rest % 10);
    }
    this.commit(length);
  }

  addBytes(source: Uint8Array, start: number, length: number): void {
    const at = this.open(length);
    copyBytes(source, start, this.bytes, at, length);
    this.commit(length);
  }

  /** Like `addBytes` and several times faster on short slices, for a caller that has a DataView of the source. */
  addViewed(source: Uint8Array, data: DataView, start: number, length: number): void {
    const at = this.open(length);
    const whole = length > UNALIGNED_LOOP_BYTES ? 0 : length & ~3;
    const words = this.words;
    for (let i = 0; i < whole; i += 4) words[(at + i) >> 2] = data.getInt32(start + i, LITTLE_ENDIAN);
    copyBytes(source, start + whole, this.bytes, at + whole, length - whole);
    this.commit(length);
  }

  addSlice(source: Slices, index: number): void {
    this.addBytes(source.bytes, source.start(index), source.length(index));
  }

  /** Appends bytes of a shard's memory. */
  addStored(view: View, address: number, length: number): void {
    view.checkLength(length);
    view.copyOut(address, length, this, this.open(length));
    this.zeroPadding(length);
    this.commit(length);
  }

  /** Makes slice `index` stand for other text. The list can be read afterwards, but no longer sent. */
  replace(index: number, text: string): void {
    this.addText(text);
    this.starts[index] = this.starts[--this.count];
  }

  /** The slice as UTF-8 text. */
  text(index: number): string {
    const start = this.starts[index];
    return this.bytes.toString('utf8', start, start + this.length(index));
  }

  /** Whether two slices of this list hold the same bytes. */
  same(first: number, second: number): boolean {
    const words = this.words;
    // Starts at the length word, so unequal lengths differ at once.
    const a = (this.starts[first] >> 2) - 1;
    const b = (this.starts[second] >> 2) - 1;
    for (let i = 0, last = (words[a] + 3) >> 2; i <= last; i++) if (words[a + i] !== words[b + i]) return false;
    return true;
  }

  /** Finds the slices between byte `from` and `end`, after the buffer was filled from elsewhere. */
  protected reindex(from: number): void {
    this.count = 0;
    for (let at = from; at < this.end; at += 4 + padded(this.words[at >> 2])) this.remember(at + 4);
  }

  private addEncoded(text: string): void {
    this.ensure(8 + (text.length > MEASURED_TEXT ? Buffer.byteLength(text) : text.length * 3));
    const length = this.bytes.write(text, this.end + 4);
    this.zeroPadding(length);
    this.commit(length);
  }

  private open(length: number): number {
    this.ensure(length + 8);
    this.words[(this.end + 4 + length) >> 2] = 0;
    return this.end + 4;
  }

  private zeroPadding(length: number): void {
    for (let at = this.end + 4 + length; (at & 3) !== 0; at++) this.bytes[at] = 0;
  }

  private commit(length: number): void {
    const start = this.end + 4;
    this.words[(start >> 2) - 1] = length;
    this.remember(start);
    this.end = start + padded(length);
  }

  private remember(start: number): void {
    if (this.count === this.starts.length) this.growStarts();
    this.starts[this.count++] = start;
  }

  private growStarts(): void {
    const starts = new Int32Array(this.count * 2);
    starts.set(this.starts);
    this.starts = starts;
  }
}
