const MINUS = 0x2d;
const ZERO = 0x30;

/** A reusable name for a run of bytes in some buffer, valid until its owner reads on. */
export class Slice {
  private readonly digits = Buffer.alloc(20);
  private copy = this.digits;
  bytes: Buffer = this.digits;
  start = 0;
  end = 0;

  get length(): number {
    return this.end - this.start;
  }

  point(bytes: Buffer, start: number, end: number): void {
    this.bytes = bytes;
    this.start = start;
    this.end = end;
  }

  /** Copies its bytes, so that they outlast its owner's reading on. */
  keep(): void {
    if (this.length > this.copy.length) this.copy = Buffer.alloc(this.length);
    this.point(this.copy, 0, this.bytes.copy(this.copy, 0, this.start, this.end));
  }

  /** Becomes the decimal spelling of a 32-bit integer. */
  spell(integer: number): void {
    const digits = this.digits;
    let at = digits.length;
    let rest = Math.abs(integer) >>> 0;
    do {
      const tens = (rest / 10) >>> 0;
      digits[--at] = ZERO + rest - tens * 10;
      rest = tens;
    } while (rest > 0);
    if (integer < 0) digits[--at] = MINUS;
    this.point(digits, at, digits.length);
  }

  /** Becomes the decimal spelling of a 64-bit integer. */
  spellBig(integer: bigint): void {
    this.point(this.digits, 0, this.digits.write(integer.toString(), 'latin1'));
  }

  toString(): string {
    return this.bytes.toString('utf8', this.start, this.end);
  }
}
