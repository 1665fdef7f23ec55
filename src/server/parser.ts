// Turns the bytes of one connection into commands, without copying a command that arrived in one piece.
import { isHttp, splitLine } from './inline.js';
import { NO_BYTES, Words } from './words.js';

const CR = 0x0d;
const LF = 0x0a;
const DOLLAR = 0x24;
const STAR = 0x2a;
const MINUS = 0x2d;
const ZERO = 0x30;

const MAX_INLINE_BYTES = 64 * 1024;
const MAX_LENGTH_DIGITS = 15;
const INCOMPLETE = -2;
const INVALID = -3;

/** What one command may hold. Each is checked against a length's header, before the bytes that it announces. */
export interface RequestLimits {
  maxArguments: number;
  maxBulkBytes: number;
  maxRequestBytes: number;
}

/** Enough to log in with, and too little for strangers to fill the memory. */
export const UNAUTHENTICATED: RequestLimits = { maxArguments: 10, maxBulkBytes: 16_384, maxRequestBytes: 65_536 };

/** The input is not RESP, or is past a limit. Where the next command starts is unknown, so the connection ends. */
export class ProtocolError extends Error {}

/** The input is an HTTP request. */
export class HttpError extends ProtocolError {}

/**
 * `push` bytes as they come and call `next` until it gives false. Commands and errors do not depend on where the
 * input was split. Time is linear in the input, and memory is never reserved on the word of a header.
 */
export class Parser {
  /** The command that `next` found. It is valid until the following `next` or `push`. */
  readonly words = new Words();
  private bytes = NO_BYTES;
  private commandStart = 0;
  private position = 0;
  /** Where the input ends in `words.bytes`. Not for others to change. */
  end = 0;
  /** Bulk strings that the current command still lacks; 0 between commands. */
  private missing = 0;
  /** Where the header that `readLength` last read ends. */
  private headerEnd = 0;

  constructor(public limits: RequestLimits) {}

  /** Bytes received that no whole command has used yet. */
  get bufferedBytes(): number {
    return this.end - this.commandStart;
  }

  get isBetweenCommands(): boolean {
    return this.position === this.commandStart;
  }

  /** Passes over whole commands that were read from `words.bytes` by other means. Only between commands. */
  skipTo(position: number): void {
    this.commandStart = this.position = position;
  }

  /** Takes over `chunk`, and may change it. */
  push(chunk: Buffer): void {
    const kept = this.bufferedBytes;
    if (kept === 0) {
      this.moveTo(chunk);
    } else {
      if (this.end + chunk.length > this.bytes.length) {
        const larger = Buffer.allocUnsafe(2 * kept + chunk.length);
        this.bytes.copy(larger, 0, this.commandStart, this.end);
        this.moveTo(larger);
      }
      chunk.copy(this.bytes, this.end);
    }
    this.end += chunk.length;
  }

  /** Finds the next whole command, or throws a `ProtocolError`, after which the parser must not be used. */
  next(): boolean {
    while (this.missing === 0) {
      this.words.clear();
      if (this.position === this.end) {
        this.moveTo(NO_BYTES);
        return false;
      }
      if (!(this.bytes[this.commandStart] === STAR ? this.readCount() : this.readInline())) return false;
      if (this.missing === 0) this.commandStart = this.position;
      if (this.words.count > 0) return true;
    }
    return this.readBulks();
  }

  private moveTo(bytes: Buffer): void {
    const distance = -this.commandStart;
    if (this.missing > 0) this.words.shift(distance);
    this.position += distance;
    this.end += distance;
    this.commandStart = 0;
    this.bytes = bytes;
    this.words.lieIn(bytes);
  }

  private readCount(): boolean {
    const count = this.readLength(this.position + 1);
    if (count === INCOMPLETE) return false;
    if (count === INVALID) throw new ProtocolError('invalid multibulk length');
    if (count > this.limits.maxArguments) throw this.tooLarge('multibulk length', this.limits.maxArguments);
    this.position = this.headerEnd;
    this.missing = Math.max(count, 0);
    return true;
  }

  private readBulks(): boolean {
    const { bytes, end, limits, words } = this;
    for (; this.missing > 0; this.missing--) {
      const { position } = this;
      if (position === end) return false;
      if (bytes[position] !== DOLLAR) {
        throw new ProtocolError(`expected '$', got '${String.fromCharCode(bytes[position])}'`);
      }
      const length = this.readLength(position + 1);
      if (length === INCOMPLETE) return false;
      if (length < 0) throw new ProtocolError('invalid bulk length');
      if (length > limits.maxBulkBytes) throw this.tooLarge('bulk length', limits.maxBulkBytes);
      const stop = this.headerEnd + length;
      if (stop + 2 - this.commandStart > limits.maxRequestBytes) {
        throw this.tooLarge('request length', limits.maxRequestBytes);
      }
      if (stop + 2 > end) return false;
      // A wrong length would otherwise store a cut value, and run the rest of it as commands.
      if (bytes[stop] !== CR || bytes[stop + 1] !== LF) throw new ProtocolError('expected CRLF after a bulk string');
      words.add(this.headerEnd, stop);
      this.position = stop + 2;
    }
    this.commandStart = this.position;
    return true;
  }

  /** Reads a decimal number and its CRLF. Every negative number comes back as -1. */
  private readLength(start: number): number {
    const { bytes, end } = this;
    const first = start < end && bytes[start] === MINUS ? start + 1 : start;
    let value = 0;
    let at = first;
    for (; at < end; at++) {
      const digit = bytes[at] - ZERO;
      if (digit < 0 || digit > 9) break;
      if (at - first === MAX_LENGTH_DIGITS || (at > first && value === 0)) return INVALID;
      value = value * 10 + digit;
    }
    if (at === end) return INCOMPLETE;
    if (at === first || bytes[at] !== CR) return INVALID;
    if (at + 1 === end) return INCOMPLETE;
    if (bytes[at + 1] !== LF) return INVALID;
    this.headerEnd = at + 2;
    return first === start ? value : -1;
  }

  private readInline(): boolean {
    const { bytes, commandStart, limits, words } = this;
    const maxBytes = Math.min(MAX_INLINE_BYTES, limits.maxRequestBytes);
    const last = Math.min(this.end, commandStart + maxBytes);
    let at = this.position;
    while (at < last && bytes[at] !== LF) at++;
    if (at === commandStart + maxBytes) throw new ProtocolError('too big inline request');
    if (at === this.end) {
      // Resume the search at the last byte, so that `next` does not take the input for used up.
      this.position = at - 1;
      return false;
    }
    if (isHttp(bytes, commandStart, at)) throw new HttpError('HTTP on the Redis port');
    if (!splitLine(words, commandStart, at)) throw new ProtocolError('unbalanced quotes in request');
    if (words.count > limits.maxArguments) throw this.tooLarge('multibulk length', limits.maxArguments);
    for (let i = 0; i < words.count; i++) {
      if (words.end(i) - words.start(i) > limits.maxBulkBytes) throw this.tooLarge('bulk length', limits.maxBulkBytes);
    }
    this.position = at + 1;
    return true;
  }

  private tooLarge(what: string, limit: number): ProtocolError {
    return new ProtocolError(
      this.limits === UNAUTHENTICATED ? `unauthenticated ${what}` : `invalid ${what} (the limit is ${limit})`,
    );
  }
}
