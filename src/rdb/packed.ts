// Redis has stored small hashes in three ways, each one string in the file. A cursor walks the elements of one.
import type { RdbInput } from './input.js';
import { Slice } from './slice.js';

const TERMINATOR = 0xff;
const UNCOUNTED = 0xffff;

export abstract class PackedCursor {
  private readonly blob = new Slice();
  protected bytes: Buffer = this.blob.bytes;
  protected at = 0;
  /** The position of the terminator. */
  protected end = 0;
  protected seen = 0;
  private stated = UNCOUNTED;

  constructor(
    private readonly input: RdbInput,
    private readonly name: string,
    private readonly headerBytes: number,
  ) {}

  /** Reads the next string of the file and stands before its first element. */
  open(): void {
    const blob = this.blob;
    this.input.string(blob);
    this.bytes = blob.bytes;
    this.at = blob.start + this.headerBytes;
    this.end = blob.end - 1;
    this.seen = 0;
    if (this.at > this.end || this.bytes[this.end] !== TERMINATOR) throw this.corrupt('has no terminator');
    this.stated = this.readHeader(blob.start, blob.length);
  }

  /** Whether an element is left. At the end, checks that the header counted them rightly. */
  more(): boolean {
    if (this.at < this.end) return true;
    if (this.stated !== UNCOUNTED && this.stated !== this.seen) {
      throw this.corrupt(`states ${this.stated} elements and holds ${this.seen}`);
    }
    return false;
  }

  /** Points `into` at the next element, which must exist. */
  abstract next(into: Slice): void;

  /** Checks the header and returns the number of elements that it states. Both lists start with their size. */
  protected readHeader(start: number, length: number): number {
    const bytes = this.bytes;
    if (this.int32(start) !== length) throw this.corrupt('states the wrong size');
    return bytes[this.at - 2] | (bytes[this.at - 1] << 8);
  }

  /** Consumes `length` bytes, all before the terminator, and returns where they start. */
  protected take(length: number): number {
    const at = this.at;
    if (length < 0 || length > this.end - at) throw this.corrupt('has an element that runs past its end');
    this.at = at + length;
    return at;
  }

  protected text(length: number, into: Slice): void {
    const at = this.take(length);
    into.point(this.bytes, at, at + length);
  }

  /** Reads a signed little-endian integer of one to four bytes, or eight. */
  protected integer(width: number, into: Slice): void {
    const at = this.take(width);
    if (width === 8) into.spellBig(this.bytes.readBigInt64LE(at));
    else into.spell(this.bytes.readIntLE(at, width));
  }

  protected int32(at: number): number {
    const bytes = this.bytes;
    return bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16) | (bytes[at + 3] << 24);
  }

  protected corrupt(cause: string): Error {
    return this.input.corrupt(`a ${this.name} ${cause}`);
  }
}

/** size u32, count u16, then for each element: tag, data, and its own length for walking backwards. */
export class ListpackCursor extends PackedCursor {
  constructor(input: RdbInput) {
    super(input, 'listpack', 6);
  }

  next(into: Slice): void {
    const bytes = this.bytes;
    const start = this.take(1);
    const tag = bytes[start];
    if (tag < 0x80) into.spell(tag);
    else if (tag < 0xc0) this.text(tag & 0x3f, into);
    else if (tag < 0xe0) into.spell((((tag << 8) | bytes[this.take(1)]) << 19) >> 19);
    else if (tag < 0xf0) this.text(((tag & 0x0f) << 8) | bytes[this.take(1)], into);
    else if (tag === 0xf0) this.text(this.int32(this.take(4)), into);
    else if (tag <= 0xf4) this.integer(tag === 0xf4 ? 8 : tag - 0xef, into);
    else throw this.corrupt(`has an element of unknown kind 0x${tag.toString(16)}`);
    const size = this.at - start;
    // Seven bits a byte. Some versions of Redis add a leading zero byte to a length that just fills its bytes.
    this.take(size < 128 ? 1 : Math.ceil((32 - Math.clz32(size)) / 7) + (bytes[this.at] === 0 ? 1 : 0));
    this.seen++;
  }
}

/** size u32, offset of the last element u32, count u16, then for each element: the previous one's length, tag, data. */
export class ZiplistCursor extends PackedCursor {
  constructor(input: RdbInput) {
    super(input, 'ziplist', 10);
  }

  next(into: Slice): void {
    const bytes = this.bytes;
    if (bytes[this.take(1)] === 0xfe) this.take(4);
    const tag = bytes[this.take(1)];
    if (tag < 0x40) this.text(tag, into);
    else if (tag < 0x80) this.text(((tag & 0x3f) << 8) | bytes[this.take(1)], into);
    else if (tag < 0xc0) this.text(bytes.readInt32BE(this.take(4)), into);
    else if (tag > 0xf0 && tag < 0xfe) into.spell(tag - 0xf1);
    else if (tag === 0xfe) this.integer(1, into);
    else if (tag === 0xc0) this.integer(2, into);
    else if (tag === 0xf0) this.integer(3, into);
    else if (tag === 0xd0) this.integer(4, into);
    else if (tag === 0xe0) this.integer(8, into);
    else throw this.corrupt(`has an element of unknown kind 0x${tag.toString(16)}`);
    this.seen++;
  }
}

/** pair count u8, then for each pair: length, field, length, spare count u8, value, spare bytes. */
export class ZipmapCursor extends PackedCursor {
  constructor(input: RdbInput) {
    super(input, 'zipmap', 1);
  }

  protected override readHeader(start: number): number {
    return this.bytes[start] < 0xfe ? 2 * this.bytes[start] : UNCOUNTED;
  }

  next(into: Slice): void {
    const first = this.bytes[this.take(1)];
    if (first === TERMINATOR) throw this.corrupt('ends early');
    const length = first < 0xfe ? first : this.int32(this.take(4));
    const spare = this.seen++ % 2 === 1 ? this.bytes[this.take(1)] : 0;
    this.text(length, into);
    this.take(spare);
  }
}
