// Encodes replies. Callers speak RESP3's types; a RESP2 connection gets the nearest type that it knows.
import { NO_BYTES } from './words.js';

const CR = 0x0d;
const LF = 0x0a;
const SPACE = 0x20;
const ZERO = 0x30;
const DOLLAR = 0x24;
const COLON = 0x3a;
const STAR = 0x2a;
const PERCENT = 0x25;
const TILDE = 0x7e;
const GREATER = 0x3e;

const INITIAL_BYTES = 4096;
const MAX_RETAINED_BYTES = 128 * 1024;
/** A type byte, ten digits and CRLF. */
const MAX_HEADER_BYTES = 13;
/** Up to here a loop is faster than a call into the runtime. */
const MAX_LOOP_BYTES = 48;

export type Protocol = 2 | 3;

/** A reply built in JavaScript. An object is a map, and a Set is a set of simple strings. */
export type Value = null | number | string | Set<string> | Value[] | { [name: string]: Value };

/** A growing buffer of replies. Text is written as Latin-1, which gives back the bytes that `Words.text` read. */
export class Writer {
  protocol: Protocol = 2;
  bytes = NO_BYTES;
  length = 0;

  status(text: string): void {
    this.line(`+${text}`);
  }

  /** `message` starts with its code. Line breaks become spaces, so that quoted input cannot forge a reply. */
  error(message: string): void {
    this.line(`-${message.replace(/[\r\n]/g, ' ')}`);
  }

  integer(value: number): void {
    if (value >= 0 && value <= 0x7fffffff) this.header(COLON, value);
    else this.line(`:${value}`);
  }

  null(): void {
    this.line(this.protocol === 3 ? '_' : '$-1');
  }

  nullArray(): void {
    this.line(this.protocol === 3 ? '_' : '*-1');
  }

  bulk(source: Uint8Array, start: number, end: number): void {
    this.reserve(MAX_HEADER_BYTES + end - start + 2);
    this.header(DOLLAR, end - start);
    this.raw(source, start, end);
    this.bytes[this.length++] = CR;
    this.bytes[this.length++] = LF;
  }

  /** A reply of one line, whose line breaks become spaces as in `error`. */
  simple(type: number, source: Uint8Array, start: number, end: number): void {
    this.reserve(end - start + 3);
    const { bytes } = this;
    let to = this.length;
    bytes[to++] = type;
    for (let from = start; from < end; from++)
      bytes[to++] = source[from] === CR || source[from] === LF ? SPACE : source[from];
    bytes[to++] = CR;
    bytes[to++] = LF;
    this.length = to;
  }

  /** A bulk string. */
  text(text: string): void {
    this.header(DOLLAR, text.length);
    this.line(text);
  }

  /** Text meant for people, which redis-cli prints without quoting it. */
  verbatim(text: string): void {
    if (this.protocol === 3) this.line(`=${text.length + 4}\r\ntxt:${text}`);
    else this.text(text);
  }

  array(count: number): void {
    this.header(STAR, count);
  }

  set(count: number): void {
    this.header(this.protocol === 3 ? TILDE : STAR, count);
  }

  /** What is no reply to a command. */
  push(count: number): void {
    this.header(this.protocol === 3 ? GREATER : STAR, count);
  }

  map(pairs: number): void {
    if (this.protocol === 3) this.header(PERCENT, pairs);
    else this.header(STAR, 2 * pairs);
  }

  value(value: Value): void {
    if (value === null) {
      this.null();
    } else if (typeof value === 'number') {
      this.integer(value);
    } else if (typeof value === 'string') {
      this.text(value);
    } else if (value instanceof Set) {
      this.set(value.size);
      for (const member of value) this.status(member);
    } else if (Array.isArray(value)) {
      this.array(value.length);
      for (const item of value) this.value(item);
    } else {
      this.map(Object.keys(value).length);
      for (const item of Object.entries(value).flat()) this.value(item);
    }
  }

  /** Appends bytes that are RESP already. */
  raw(source: Uint8Array, start: number, end: number): void {
    this.reserve(end - start);
    const { bytes } = this;
    if (end - start > MAX_LOOP_BYTES) bytes.set(source.subarray(start, end), this.length);
    else for (let from = start, to = this.length; from < end; from++, to++) bytes[to] = source[from];
    this.length += end - start;
  }

  /** Starts again. With `inUse`, somebody still reads the old bytes, so they are left alone. */
  clear(inUse: boolean): void {
    if (inUse || this.bytes.length > MAX_RETAINED_BYTES) this.bytes = NO_BYTES;
    this.length = 0;
  }

  private header(type: number, value: number): void {
    this.reserve(MAX_HEADER_BYTES);
    const { bytes } = this;
    let last = this.length + 1;
    for (let power = 10; power <= value; power *= 10) last++;
    bytes[this.length] = type;
    for (let at = last, rest = value; at > this.length; at--, rest = (rest / 10) | 0) bytes[at] = ZERO + (rest % 10);
    bytes[last + 1] = CR;
    bytes[last + 2] = LF;
    this.length = last + 3;
  }

  private line(text: string): void {
    this.reserve(text.length + 2);
    const { bytes, length } = this;
    if (text.length > MAX_LOOP_BYTES) bytes.write(text, length, 'latin1');
    else for (let i = 0; i < text.length; i++) bytes[length + i] = text.charCodeAt(i);
    bytes[length + text.length] = CR;
    bytes[length + text.length + 1] = LF;
    this.length += text.length + 2;
  }

  private reserve(count: number): void {
    if (this.length + count <= this.bytes.length) return;
    const larger = Buffer.allocUnsafeSlow(Math.max(INITIAL_BYTES, 2 * this.length + count));
    this.bytes.copy(larger, 0, 0, this.length);
    this.bytes = larger;
  }
}
