import type { Arena } from '../memory/arena.js';
import { padded } from '../memory/bytes.js';
import { expect } from '../memory/expect.js';
import { blockBytes, type Heap, lengthOfBlock, sizeOfBlock } from '../memory/heap.js';
import { LINKS_BYTES } from '../memory/list.js';
import type { Slices } from '../memory/slices.js';
import { deadlineOf, initializeTimer, TIMER_BYTES } from '../memory/timers.js';
import type { View } from '../memory/view.js';

/**
 * One block holds a key or a field together with its value, so a lookup costs one cache miss after the bucket.
 * The three middle sections are present only with their flag. The value may be empty.
 *
 * ┌──────────┬──────────┬─────────────────┬──────────────────┬───────┬───────┬─────────┬────────────┬───────┐
 * │ next u32 │ hash u32 │ flags u8,       │ value length u32 │ links │ timer │ timer   │ name,      │ value │
 * │          │          │ name length u24 │                  │ QUEUED│ TIMED │ WATCHED │ zero-padded│       │
 * └──────────┴──────────┴─────────────────┴──────────────────┴───────┴───────┴─────────┴────────────┴───────┘
 */
const NEXT = 0;
const HASH = 4;
const META = 8;
const VALUE_LENGTH = 12;
export const LINKS = 16;

export type Entry = number & { readonly brand: 'Entry' };
export const NO_ENTRY = 0 as Entry;

/** The two low flags say what the value is. Their meaning belongs to the layers above. */
export const KIND = 3;
/** A key, which is in an eviction queue. */
export const QUEUED = 4;
/** Has room for its own deadline. */
export const TIMED = 8;
/** Has room for the earliest deadline inside its value. */
export const WATCHED = 16;
/** In the main eviction queue, and not in the window. */
export const PROMOTED = 32;
/** A key that was written after a read had missed it. */
export const ASKED = 64;

/** The longest key or field name. */
export const MAX_NAME_BYTES = 8 * 2 ** 20;

function nameOffset(flags: number): number {
  const timers = ((flags >> 3) & 1) + ((flags >> 4) & 1);
  return LINKS + ((flags >> 2) & 1) * LINKS_BYTES + timers * TIMER_BYTES;
}

/** The length to allocate for an entry. */
export function entryLength(flags: number, nameBytes: number, valueBytes: number): number {
  return nameOffset(flags) + padded(nameBytes) + valueBytes;
}

/** The address of the word that points to the next entry of the chain. */
export function nextLink(entry: Entry): number {
  return entry + NEXT;
}

export function nextOf(view: View, entry: Entry): Entry {
  return view.word(entry + NEXT) as Entry;
}

export function hashOf(view: View, entry: Entry): number {
  return view.word(entry + HASH);
}

export function flagsOf(view: View, entry: Entry): number {
  return view.word(entry + META) & 0xff;
}

export function nameLength(view: View, entry: Entry): number {
  return view.word(entry + META) >>> 8;
}

export function nameAt(view: View, entry: Entry): number {
  return entry + nameOffset(view.word(entry + META));
}

export function valueLength(view: View, entry: Entry): number {
  return view.word(entry + VALUE_LENGTH);
}

export function valueAt(view: View, entry: Entry): number {
  const meta = view.word(entry + META);
  return entry + nameOffset(meta) + padded(meta >>> 8);
}

/** The timer of a TIMED entry. */
export function timerAt(entry: Entry, flags: number): number {
  return entry + nameOffset(flags & QUEUED);
}

/** The timer of a WATCHED entry. */
export function watchAt(entry: Entry, flags: number): number {
  return entry + nameOffset(flags & (QUEUED | TIMED));
}

/** The entry's own deadline, or 0. */
export function entryDeadline(view: View, entry: Entry): number {
  const flags = flagsOf(view, entry);
  return (flags & TIMED) === 0 ? 0 : deadlineOf(view, timerAt(entry, flags));
}

/** The entry of a timer, for entries that are not QUEUED. */
export function entryOfTimer(timer: number): Entry {
  return (timer - LINKS) as Entry;
}

/** Whether the entry's name is slice `index`. */
export function hasName(view: View, entry: Entry, names: Slices, index: number): boolean {
  return hasNameIn(view, entry, names.words, names.start(index) >> 2, names.length(index));
}

/** Whether the entry's name is the `length` bytes from word `first` on, which are padded with zeros. */
export function hasNameIn(view: View, entry: Entry, words: Int32Array, first: number, length: number): boolean {
  const meta = view.word(entry + META);
  let word = first;
  if (meta >>> 8 !== length) return false;
  const start = entry + nameOffset(meta);
  for (let at = 0; at < length; at += 4) if (view.word(start + at) !== words[word++]) return false;
  return true;
}

/** A new entry with no value yet and room for one of `capacity`. The caller has made sure of the room. */
export function createEntry(
  heap: Heap,
  hash: number,
  flags: number,
  names: Slices,
  index: number,
  capacity: number,
): Entry {
  const arena = heap.arena;
  const length = names.length(index);
  const entry = heap.allocate(entryLength(flags, length, capacity)) as Entry;
  expect(entry !== NO_ENTRY, 'no room was reserved for an entry');
  arena.setWord(entry + HASH, hash);
  arena.setWord(entry + META, (length << 8) | flags);
  arena.setWord(entry + VALUE_LENGTH, 0);
  if ((flags & (TIMED | WATCHED)) !== 0) clearTimers(arena, entry, flags);
  arena.copyPaddedIn(entry + nameOffset(flags), names, names.start(index), length);
  return entry;
}

/** How much longer the value can get without leaving its block. */
export function spareBytes(view: View, entry: Entry): number {
  return lengthOfBlock(view, entry) - (valueAt(view, entry) - entry) - valueLength(view, entry);
}

/** Fits the block to a value of `capacity` where it stands. False if there is no room after it. */
export function resizeEntry(heap: Heap, entry: Entry, capacity: number): boolean {
  return heap.resize(entry, valueAt(heap.arena, entry) - entry + capacity);
}

/**
 * Gives an entry other sections, and room for a value of `capacity`, which cuts a longer one short. Its timers must
 * be in no tree. If the address that comes back is new, the caller mends the pointers to the old one.
 */
export function reshapeEntry(heap: Heap, entry: Entry, flags: number, capacity: number): Entry {
  const arena = heap.arena;
  const name = nameLength(arena, entry);
  const length = entryLength(flags, name, capacity);
  const kept = Math.min(capacity, valueLength(arena, entry));
  let target = entry;
  if (blockBytes(length) > sizeOfBlock(arena, entry) && !heap.resize(entry, length)) {
    target = heap.allocate(length) as Entry;
    expect(target !== NO_ENTRY, 'no room was reserved for a larger entry');
    arena.move(target, entry, nameOffset(flags & QUEUED));
  }
  arena.move(target + nameOffset(flags), nameAt(arena, entry), padded(name) + kept);
  setFlags(arena, target, flags);
  setValueLength(arena, target, kept);
  clearTimers(arena, target, flags);
  if (target === entry) heap.resize(entry, length);
  else heap.free(entry);
  return target;
}

function clearTimers(arena: Arena, entry: Entry, flags: number): void {
  if ((flags & TIMED) !== 0) initializeTimer(arena, timerAt(entry, flags));
  if ((flags & WATCHED) !== 0) initializeTimer(arena, watchAt(entry, flags));
}

/** Replaces the value with slice `index`. The block must have room. */
export function writeValue(arena: Arena, entry: Entry, values: Slices, index: number): void {
  const length = values.length(index);
  arena.setWord(entry + VALUE_LENGTH, length);
  arena.copyPaddedIn(valueAt(arena, entry), values, values.start(index), length);
}

export function setValueLength(arena: Arena, entry: Entry, length: number): void {
  arena.setWord(entry + VALUE_LENGTH, length);
}

/** Changes flags that leave the sections as they are. */
export function setFlags(arena: Arena, entry: Entry, flags: number): void {
  arena.setWord(entry + META, (arena.word(entry + META) & ~0xff) | flags);
}
