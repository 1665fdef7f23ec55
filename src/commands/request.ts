import type { KeyedSlices } from '../keyspace/reader.js';
import { copyWords, type Region } from '../memory/bytes.js';
import { Slices } from '../memory/slices.js';

/**
 * A command and its arguments, laid out as it travels on a ring.
 *
 * ┌─────────────────┬─────────────────────────┬──────────────┬────────────┐
 * │ frame bytes u32 │ command u16 | flags u16 │ key hash u32 │ slices ... │
 * └─────────────────┴─────────────────────────┴──────────────┴────────────┘
 */
const FRAME_BYTES = 0;
const COMMAND = 1;
const KEY_HASH = 2;
const HEADER_BYTES = 12;

/** The length of the sealed frame that starts at byte `at`. */
export function frameBytesAt(frames: Region, at: number): number {
  return frames.words[(at >> 2) + FRAME_BYTES];
}

export function keyHashAt(frames: Region, at: number): number {
  return frames.words[(at >> 2) + KEY_HASH];
}

/** The caller will get a `number`, so an increment whose result is no safe integer must be refused. */
export const SAFE_INTEGERS = 1 << 16;

/** In place of a command: each slice is a whole request, and they run as one transaction. */
export const TRANSACTION = 0xffff;
/** In place of a command: see wait.ts. */
export const WAIT = 0xfffe;

/** The worker cannot just run the frame: it is a span, or a wait for one. */
export const SPAN = 1 << 17;
/** A transaction has a command without keys, which may take long. */
export const KEYLESS = 1 << 19;

export class Request extends Slices implements KeyedSlices {
  /** Empties the request, for the arguments of another command. */
  begin(commandId: number, flags = 0): void {
    this.clear();
    this.words[COMMAND] = commandId | flags;
    this.end = HEADER_BYTES;
  }

  get commandId(): number {
    return this.words[COMMAND] & 0xffff;
  }

  get flags(): number {
    return this.words[COMMAND] & ~0xffff;
  }

  addFlags(flags: number): void {
    this.words[COMMAND] |= flags;
  }

  get keyHash(): number {
    return this.words[KEY_HASH];
  }

  /** The `keyHash` of one request of a transaction. */
  memberKeyHash(index: number): number {
    return keyHashAt(this, this.start(index));
  }

  /** Completes the header. The first `end` bytes are then the frame. */
  seal(keyHash: number): void {
    this.words[FRAME_BYTES] = this.end;
    this.words[KEY_HASH] = keyHash;
  }

  /** Takes over a sealed frame that starts at byte `at`. */
  load(from: Region, at: number): void {
    const length = frameBytesAt(from, at);
    this.clear();
    this.ensure(length);
    copyWords(from, at, this, 0, length);
    this.end = length;
    this.parse();
  }

  /** Finds the arguments, after a frame was copied into the buffer. */
  parse(): void {
    this.reindex(HEADER_BYTES);
  }

  /** Drops what a command appended to the sealed frame as it ran. */
  restore(): void {
    this.end = this.words[FRAME_BYTES];
    this.parse();
  }

  /** Whether slice `index` exists and is this lower-case word, in any case. */
  is(index: number, word: string): boolean {
    if (index >= this.count || this.length(index) !== word.length) return false;
    for (let i = 0, at = this.start(index); i < word.length; i++) {
      const byte = this.bytes[at + i];
      if ((byte >= 65 && byte <= 90 ? byte + 32 : byte) !== word.charCodeAt(i)) return false;
    }
    return true;
  }

  /** The start of a slice as text, for an error message. As in Redis, a zero byte ends it. */
  excerpt(index: number): string {
    const start = this.start(index);
    return this.bytes.toString('utf8', start, start + Math.min(128, this.length(index))).split('\0')[0];
  }
}
