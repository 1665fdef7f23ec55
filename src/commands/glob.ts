import { Refusal } from '../memory/refusal.js';
import { Slices } from '../memory/slices.js';
import type { View } from '../memory/view.js';

const STAR = 0x2a;
const ANY = 0x3f;
const OPEN = 0x5b;
const ESCAPE = 0x5c;
const CLOSE = 0x5d;
const NOT = 0x5e;
const RANGE = 0x2d;

/**
 * A match can cost the product of the two lengths. So a pattern has an allowance of steps, each a look at one of its
 * bytes, which grows with its own length and with every name. One of up to 60 bytes cannot use that up.
 */
const FREE_STEPS = 2 ** 20;
const STEPS_PER_BYTE = 64;
const TOO_COSTLY = new Refusal('ERR the pattern takes too long to match');

/** The stored name that is being matched. */
const name = new Slices();

/** A pattern of KEYS, SCAN and CONFIG GET: `*`, `?`, `[a-z]`, `[^a]` and `\`. It matches bytes. */
export class Glob {
  private stepsLeft: number;
  /** Where the pattern goes on after the element that `matchesByte` looked at. */
  private next = 0;

  constructor(private readonly pattern: Uint8Array) {
    this.stepsLeft = FREE_STEPS + 4 * pattern.length;
  }

  static fromSlice(slices: Slices, index: number): Glob {
    return new Glob(slices.bytes.subarray(slices.start(index), slices.start(index) + slices.length(index)));
  }

  matchesStored(view: View, address: number, length: number): boolean {
    if (this.pattern.length === 1 && this.pattern[0] === STAR) return true;
    name.clear();
    name.addStored(view, address, length);
    return this.matches(name.bytes, name.start(0), length);
  }

  /** On a mismatch only the last star takes one more byte, so nothing is exponential. Throws a Refusal. */
  matches(bytes: Uint8Array, start: number, length: number): boolean {
    const pattern = this.pattern;
    // As in Redis, only a lone star or an empty pattern matches an empty name.
    if (length === 0) return pattern.length === 0;
    this.stepsLeft += STEPS_PER_BYTE * (length + 1);
    let at = 0;
    let afterStar = -1;
    let retry = 0;
    for (let i = 0; i < length; ) {
      if (--this.stepsLeft < 0) throw TOO_COSTLY;
      if (pattern[at] === STAR) {
        afterStar = ++at;
        retry = i;
      } else if (at < pattern.length && this.matchesByte(at, bytes[start + i])) {
        at = this.next;
        i++;
      } else {
        if (afterStar < 0) return false;
        at = afterStar;
        i = ++retry;
      }
    }
    for (; pattern[at] === STAR; at++) this.stepsLeft--;
    return at >= pattern.length;
  }

  private matchesByte(at: number, byte: number): boolean {
    const pattern = this.pattern;
    if (pattern[at] === OPEN) return this.matchesClass(at + 1, byte);
    const escaped = pattern[at] === ESCAPE && at + 1 < pattern.length;
    this.next = at + (escaped ? 2 : 1);
    return pattern[at] === ANY || pattern[this.next - 1] === byte;
  }

  /** A class that is never closed runs to the end of the pattern. */
  private matchesClass(start: number, byte: number): boolean {
    const pattern = this.pattern;
    const negated = pattern[start] === NOT;
    let found = false;
    let at = negated ? start + 1 : start;
    for (; at < pattern.length && pattern[at] !== CLOSE; at++) {
      if (pattern[at] === ESCAPE && at + 1 < pattern.length) {
        if (pattern[++at] === byte) found = true;
      } else if (pattern[at + 1] === RANGE && at + 2 < pattern.length) {
        if (byte >= Math.min(pattern[at], pattern[at + 2]) && byte <= Math.max(pattern[at], pattern[at + 2]))
          found = true;
        at += 2;
      } else if (pattern[at] === byte) {
        found = true;
      }
    }
    this.stepsLeft -= at - start;
    this.next = at + 1;
    return found !== negated;
  }
}
