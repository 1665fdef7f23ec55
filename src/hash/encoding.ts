import { type Entry, flagsOf, KIND } from '../dict/entry.js';
import type { Random } from '../memory/random.js';
import type { Slices } from '../memory/slices.js';
import type { View } from '../memory/view.js';

/** What a key's value is, as kept in the entry's `KIND` flags. */
export const STRING = 0;
export const LISTPACK = 1;
export const LISTPACK_EX = 2;
export const HASHTABLE = 3;
export const KIND_NAMES = ['string', 'listpack', 'listpackex', 'hashtable'] as const;

/** In place of a deadline: whatever the field or key has stays. */
export const KEEP_DEADLINE = -1;
export const MAX_FIELD_DEADLINE = 2 ** 48 - 1;

export function kindOf(view: View, key: Entry): number {
  return flagsOf(view, key) & KIND;
}

/** Where the field that was last found or visited is. One instance is reused, so reads allocate nothing. */
export class Field {
  /** The start of its pair in a listpack, or its entry in a hashtable. */
  place = 0;
  nameAt = 0;
  nameLength = 0;
  valueAt = 0;
  valueLength = 0;
  /** Unix milliseconds, or 0 for none. */
  deadline = 0;
}

export type FieldVisitor = (field: Field) => void;

/** How one encoding is read. Fields that have expired but are still stored are included. */
export interface EncodingReader {
  locate(key: Entry, names: Slices, index: number): boolean;
  /** Loads the field at a `place` that an earlier visit gave. */
  load(key: Entry, place: number): void;
  count(key: Entry): number;
  countDue(key: Entry, nowMs: number): number;
  forEach(key: Entry, visit: FieldVisitor): void;
  scan(key: Entry, cursor: number, visit: FieldVisitor): number;
  /** Loads a random field. False where that is no cheaper than listing them all. */
  sample(key: Entry, random: Random): boolean;
}

/** How one encoding is changed. The room for each change has been made already. */
export interface EncodingWriter {
  /** Sets the field named by slice `index` to the next slice. True if no live field had that name. */
  put(key: Entry, pairs: Slices, index: number, deadline: number): boolean;
  /** These two act on the field last located. */
  setDeadline(key: Entry, deadline: number): void;
  remove(key: Entry): void;
  /** Removes about `budget` fields that are due. Returns the earliest deadline left, or 0. */
  expire(key: Entry, budget: number): number;
}

/** The time of the command in progress. */
export interface CommandClock {
  now(): number;
}

/** What a hash needs from the keyspace that holds it. */
export interface HashHost extends CommandClock {
  /**
   * Makes sure that `bytes` can be allocated, and `wishedBytes` more if possible, or refuses the command.
   * That can move `key`, which may be none, so its address comes back.
   */
  reserve(bytes: number, key: Entry, wishedBytes: number): Entry;
  /** Adds the key named by the first slice. */
  create(names: Slices, flags: number, capacity: number): Entry;
  reshape(key: Entry, flags: number, capacity: number): Entry;
  remove(key: Entry): void;
  /** Sets when a WATCHED key is next looked at for expired fields; 0 for never. */
  watch(key: Entry, deadline: number): void;
  countExpiredFields(count: number): void;
}

export interface HashLimits {
  readonly maxListpackEntries: number;
  readonly maxListpackValue: number;
}
