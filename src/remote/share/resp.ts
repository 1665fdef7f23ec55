// A client's half of RESP3: commands out, and replies in as the `Wire` that RESP2 would have given.
import { ReplyError } from '../../caller/errors.js';
import { copyBytes } from '../../memory/bytes.js';
import type { Wire } from '../replies.js';

const CR = 0x0d;
const LF = 0x0a;
const ZERO = 0x30;
const [ARRAY, BULK, VERBATIM, MAP, SET, PUSH, NULL, INTEGER, SIMPLE, ERROR] = Buffer.from('*$=%~>_:+-');
/** A verbatim string starts with its format and a colon. */
const FORMAT_BYTES = 4;
const CHUNK_BYTES = 64 * 1024;
const NO_BYTES = Buffer.alloc(0);

/** Gathers commands until they are taken. */
export class CommandWriter {
  private bytes = Buffer.allocUnsafeSlow(CHUNK_BYTES);
  /** What lies before `start` has been taken, and may still be on its way. */
  private start = 0;
  private end = 0;
  private ready: Buffer[] = [];

  add(name: string, args: readonly (string | Buffer)[]): void {
    this.header(ARRAY, 1 + args.length);
    this.word(name);
    for (const arg of args) this.word(arg);
  }

  /** Gives away all that was added. */
  take(): Buffer[] {
    this.cut();
    const { ready } = this;
    this.ready = [];
    return ready;
  }

  /** Text is short ASCII here. A long word is not copied, so it must stay as it is. */
  private word(word: string | Buffer): void {
    this.header(BULK, word.length);
    if (word.length > CHUNK_BYTES / 4) {
      this.cut();
      this.ready.push(word as Buffer);
    } else {
      this.reserve(word.length);
      if (typeof word !== 'string') copyBytes(word, 0, this.bytes, this.end, word.length);
      else for (let i = 0; i < word.length; i++) this.bytes[this.end + i] = word.charCodeAt(i);
      this.end += word.length;
    }
    this.endLine();
  }

  private header(type: number, size: number): void {
    let digits = 1;
    for (let power = 10; power <= size; power *= 10) digits++;
    this.reserve(1 + digits);
    const { bytes, end } = this;
    bytes[end] = type;
    for (let at = digits, rest = size; at > 0; at--, rest = (rest / 10) | 0) bytes[end + at] = ZERO + (rest % 10);
    this.end += 1 + digits;
    this.endLine();
  }

  private endLine(): void {
    this.reserve(2);
    this.bytes[this.end++] = CR;
    this.bytes[this.end++] = LF;
  }

  private reserve(length: number): void {
    if (this.end + length <= CHUNK_BYTES) return;
    this.cut();
    this.bytes = Buffer.allocUnsafeSlow(CHUNK_BYTES);
    this.start = this.end = 0;
  }

  private cut(): void {
    if (this.end > this.start) this.ready.push(this.bytes.subarray(this.start, this.end));
    this.start = this.end;
  }
}

interface Aggregate {
  readonly members: Wire[];
  readonly size: number;
  readonly isPush: boolean;
}

/** Reads replies from chunks that are cut anywhere. It keeps no reference to a chunk. */
export class ReplyParser {
  private readonly open: Aggregate[] = [];
  /** The start of a line whose end has not come. */
  private partial: Buffer = NO_BYTES;
  /** The string that is being filled, with room for its CR LF. */
  private bulk: Buffer | undefined = undefined;
  private filled = 0;
  private skipped = 0;

  constructor(
    private readonly onReply: (reply: Wire) => void,
    private readonly onPush: (push: Wire[]) => void,
  ) {}

  /** Takes the first `length` bytes of a chunk. Throws if they are not RESP3. */
  read(chunk: Buffer, length: number): void {
    const bytes = this.partial.length === 0 ? chunk : Buffer.concat([this.partial, chunk.subarray(0, length)]);
    const end = this.partial.length + length;
    this.partial = NO_BYTES;
    for (let at = 0; at < end; ) {
      if (this.bulk !== undefined) {
        at = this.fill(this.bulk, bytes, at, end);
        continue;
      }
      let lineFeed = at;
      while (lineFeed < end && bytes[lineFeed] !== LF) lineFeed++;
      if (lineFeed === end) this.partial = Buffer.from(bytes.subarray(at, end));
      else this.line(bytes[at], bytes, at + 1, lineFeed - 1);
      at = lineFeed + 1;
    }
  }

  private fill(bulk: Buffer, bytes: Buffer, at: number, end: number): number {
    const length = Math.min(end - at, bulk.length - this.filled);
    copyBytes(bytes, at, bulk, this.filled, length);
    this.filled += length;
    if (this.filled === bulk.length) {
      this.bulk = undefined;
      this.emit(bulk.subarray(this.skipped, bulk.length - 2));
    }
    return at + length;
  }

  private line(type: number, bytes: Buffer, start: number, end: number): void {
    if (type === BULK || type === VERBATIM) {
      this.bulk = Buffer.allocUnsafe(sizeIn(bytes, start, end) + 2);
      this.filled = 0;
      this.skipped = type === BULK ? 0 : FORMAT_BYTES;
    } else if (type === ARRAY || type === MAP || type === SET || type === PUSH) {
      const size = sizeIn(bytes, start, end) * (type === MAP ? 2 : 1);
      if (size > 0) this.open.push({ members: [], size, isPush: type === PUSH });
      else if (type !== PUSH) this.emit([]);
    } else if (type === INTEGER) {
      this.emit(bytes.toString('latin1', start, end));
    } else if (type === SIMPLE) {
      const text = Buffer.allocUnsafe(end - start);
      copyBytes(bytes, start, text, 0, text.length);
      this.emit(text);
    } else if (type === NULL) {
      this.emit(null);
    } else if (type === ERROR) {
      this.emit(new ReplyError(bytes.toString('utf8', start, end)));
    } else {
      throw new Error(`a reply starts with the unknown byte ${type}`);
    }
  }

  private emit(value: Wire): void {
    const aggregate = this.open.at(-1);
    if (aggregate === undefined) {
      this.onReply(value);
    } else if (aggregate.members.push(value) === aggregate.size) {
      this.open.pop();
      if (aggregate.isPush) this.onPush(aggregate.members);
      else this.emit(aggregate.members);
    }
  }
}

function sizeIn(bytes: Buffer, start: number, end: number): number {
  let size = start < end ? 0 : Number.NaN;
  for (let at = start; at < end; at++) {
    const digit = bytes[at] - ZERO;
    size = digit >= 0 && digit <= 9 ? size * 10 + digit : Number.NaN;
  }
  if (Number.isNaN(size)) throw new Error('the size of a reply is not a number');
  return size;
}
