import { copyWords, padded, type Region } from '../memory/bytes.js';
import { Scratch } from '../memory/scratch.js';
import type { View } from '../memory/view.js';

/**
 * A reply is a series of tokens, with RESP3's types. An aggregate's members follow it.
 *
 * ┌──────────┬──────────┬────────────────────────────┐
 * │ type u32 │ size i32 │ text only: bytes, padded   │
 * └──────────┴──────────┴────────────────────────────┘
 *
 * The size is an INTEGER's value, a text's length, an ARRAY's members, or the pairs of a MAP or of PAIRS.
 */
export const NULL = 0;
export const INTEGER = 1;
export const ARRAY = 2;
export const MAP = 3;
/** Flat in RESP2, and an array of two-member arrays in RESP3. */
export const PAIRS = 4;
/** The types from here on are text. */
export const BULK = 5;
export const SIMPLE = 6;
export const ERROR = 7;
export const VERBATIM = 8;
/** An integer past 32 bits, as decimal digits. */
export const WIDE_INTEGER = 9;
export const TOKEN_BYTES = 8;

/** 'OK' as one little-endian word. */
export const OK_WORD = 0x4b4f;

/** A 64-bit integer: a bigint only where a number cannot hold it. */
export type Integer = number | bigint;

/** Builds replies in private memory. */
export class Reply extends Scratch {
  null(): void {
    this.token(NULL, 0);
  }

  integer(value: Integer): void {
    if (typeof value === 'number' && (value | 0) === value) this.token(INTEGER, value);
    else this.text(String(value), WIDE_INTEGER);
  }

  ok(): void {
    // First, since it may replace `words`.
    const at = this.open(SIMPLE, 2);
    this.words[at >> 2] = OK_WORD;
  }

  error(message: string): void {
    this.text(message, ERROR);
  }

  text(text: string, type: number = BULK): void {
    const at = this.open(type, Buffer.byteLength(text));
    this.bytes.write(text, at);
  }

  bulk(bytes: Uint8Array): void {
    const at = this.open(BULK, bytes.length);
    this.bytes.set(bytes, at);
  }

  /** A bulk string, copied from a shard's memory. */
  stored(view: View, address: number, length: number): void {
    view.checkLength(length);
    view.copyOut(address, length, this, this.open(BULK, length));
  }

  /** Starts an ARRAY, MAP or PAIRS. Returns where it is, for `setSize`. */
  aggregate(type: number, size = 0): number {
    this.token(type, size);
    return this.end - TOKEN_BYTES;
  }

  setSize(aggregate: number, size: number): void {
    this.words[(aggregate >> 2) + 1] = size;
  }

  /** Appends tokens that were built elsewhere. */
  append(from: Region, start: number, end: number): void {
    this.ensure(end - start);
    copyWords(from, start, this, this.end, end - start);
    this.end += end - start;
  }

  private token(type: number, size: number): void {
    this.ensure(TOKEN_BYTES);
    const word = this.end >> 2;
    this.words[word] = type;
    this.words[word + 1] = size;
    this.end += TOKEN_BYTES;
  }

  /** Appends a text token, and returns where its bytes go. */
  private open(type: number, length: number): number {
    this.ensure(TOKEN_BYTES + length + 3);
    this.token(type, length);
    const at = this.end;
    this.end = at + padded(length);
    return at;
  }
}

/** Steps through a reply's tokens. Its source is private memory, so decoding is safe. */
export class ReplyReader {
  /** The token that `next` reached, and where its text starts in `source`. */
  type: number = NULL;
  size = 0;
  start = 0;
  /** Where the following token starts. */
  at = 0;

  constructor(readonly source: Region) {}

  /** Moves to the next token, and returns its type. */
  next(): number {
    const words = this.source.words;
    const word = this.at >> 2;
    const type = words[word];
    this.type = type;
    this.size = words[word + 1];
    this.start = this.at + TOKEN_BYTES;
    this.at = type >= BULK ? this.start + padded(this.size) : this.start;
    return type;
  }

  /** How many values follow as the members of this token. */
  get members(): number {
    if (this.type === ARRAY) return this.size;
    return this.type === MAP || this.type === PAIRS ? this.size * 2 : 0;
  }

  /** Moves past one whole value. */
  skip(): void {
    for (let left = 1; left > 0; left--) {
      this.next();
      left += this.members;
    }
  }
}
