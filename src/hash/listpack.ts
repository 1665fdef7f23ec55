import { type Entry, valueAt, valueLength } from '../dict/entry.js';
import type { Arena } from '../memory/arena.js';
import { copyBytes } from '../memory/bytes.js';
import type { Slices } from '../memory/slices.js';
import { isDue } from '../memory/timers.js';
import type { View } from '../memory/view.js';
import { type EncodingReader, type Field, type FieldVisitor, kindOf, LISTPACK_EX } from './encoding.js';

/**
 * A listpack is the value of its key's entry: one pair after another, in the order they were added.
 * A length is one byte, or 255 and then four. Only a listpackex has the deadline, which is 0 for none.
 *
 * ┌────────┬──────────┬────────┬───────────┬──────────────┐
 * │ length │ name ... │ length │ value ... │ deadline u48 │  repeated
 * └────────┴──────────┴────────┴───────────┴──────────────┘
 */
const LONG = 255;
export const DEADLINE_BYTES = 6;

/** The bytes that a name or value takes, with its length. */
export function stringBytes(length: number): number {
  return length + (length < LONG ? 1 : 5);
}

/** The bytes after each pair of this key. */
export function trailerBytes(view: View, key: Entry): number {
  return kindOf(view, key) === LISTPACK_EX ? DEADLINE_BYTES : 0;
}

/** Writes slice `index` with its length, and returns the address after it. */
export function writeString(arena: Arena, at: number, strings: Slices, index: number): number {
  const length = strings.length(index);
  const end = at + stringBytes(length);
  arena.setByte(at, Math.min(length, LONG));
  if (length >= LONG) writeUnsigned(arena, at + 1, 4, length);
  arena.copyIn(end - length, strings.bytes, strings.start(index), length);
  return end;
}

export function writeUnsigned(arena: Arena, at: number, bytes: number, value: number): void {
  for (let i = 0, rest = value; i < bytes; i++, rest = Math.floor(rest / 256)) arena.setByte(at + i, rest & 0xff);
}

/** Like `writeString`, for a listpack that is built outside any arena. */
export function packString(to: Buffer, at: number, from: Uint8Array, start: number, length: number): number {
  const end = at + stringBytes(length);
  to[at] = Math.min(length, LONG);
  if (length >= LONG) to.writeUInt32LE(length, at + 1);
  copyBytes(from, start, to, end - length, length);
  return end;
}

export function packDeadline(to: Buffer, at: number, deadline: number): number {
  return to.writeUIntLE(deadline, at, DEADLINE_BYTES);
}

function readUnsigned(view: View, at: number, bytes: number): number {
  let value = 0;
  for (let i = bytes - 1; i >= 0; i--) value = value * 256 + view.byte(at + i);
  return value;
}

function longLength(view: View, at: number): number {
  const length = readUnsigned(view, at + 1, 4) | 0;
  view.checkLength(length);
  return length;
}

export class ListpackReader implements EncodingReader {
  constructor(
    private readonly view: View,
    private readonly field: Field,
  ) {}

  locate(key: Entry, names: Slices, index: number): boolean {
    const view = this.view;
    const trailer = trailerBytes(view, key);
    const wanted = names.length(index);
    const start = names.start(index);
    const size = valueLength(view, key);
    view.checkLength(size);
    for (let at = valueAt(view, key), end = at + size; at < end; ) {
      const pair = at;
      let length = view.byte(at++);
      if (length === LONG) {
        length = longLength(view, pair);
        at += 4;
      }
      if (length === wanted && view.holds(at, names.bytes, start, wanted)) {
        this.read(pair, trailer);
        return true;
      }
      at += length;
      length = view.byte(at);
      at += trailer + (length === LONG ? 5 + longLength(view, at) : 1 + length);
    }
    return false;
  }

  load(key: Entry, place: number): void {
    this.read(place, trailerBytes(this.view, key));
  }

  count(key: Entry): number {
    let count = 0;
    this.forEach(key, () => count++);
    return count;
  }

  countDue(key: Entry, nowMs: number): number {
    let count = 0;
    this.forEach(key, (field) => {
      if (isDue(field.deadline, nowMs)) count++;
    });
    return count;
  }

  forEach(key: Entry, visit: FieldVisitor): void {
    const trailer = trailerBytes(this.view, key);
    const start = valueAt(this.view, key);
    this.forEachBetween(start, start + valueLength(this.view, key), trailer, visit);
  }

  /** Visits the pairs of a listpack that need not be a key's value. */
  forEachBetween(start: number, end: number, trailer: number, visit: FieldVisitor): void {
    for (let at = start; at < end; ) {
      this.view.step();
      at = this.read(at, trailer);
      visit(this.field);
    }
  }

  /** A listpack is small, so one step covers it whatever the cursor. */
  scan(key: Entry, _cursor: number, visit: FieldVisitor): number {
    this.forEach(key, visit);
    return 0;
  }

  sample(): boolean {
    return false;
  }

  /** Loads the pair at `place`, and returns the address of the next. */
  private read(place: number, trailer: number): number {
    const { view, field } = this;
    field.place = place;
    let length = view.byte(place);
    let at = place + (length === LONG ? 5 : 1);
    if (length === LONG) length = longLength(view, place);
    field.nameAt = at;
    field.nameLength = length;
    const value = at + length;
    length = view.byte(value);
    at = value + (length === LONG ? 5 : 1);
    if (length === LONG) length = longLength(view, value);
    field.valueAt = at;
    field.valueLength = length;
    field.deadline = trailer === 0 ? 0 : readUnsigned(view, at + length, DEADLINE_BYTES);
    return at + length + trailer;
  }
}
