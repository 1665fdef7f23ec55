import {
  type Entry,
  entryDeadline,
  hashOf,
  NO_ENTRY,
  nameAt,
  nameLength,
  valueAt,
  valueLength,
} from '../dict/entry.js';
import { type Dict, TIMERS } from '../dict/layout.js';
import type { DictReader } from '../dict/reader.js';
import type { Random } from '../memory/random.js';
import type { Slices } from '../memory/slices.js';
import { countDue } from '../memory/timers.js';
import type { View } from '../memory/view.js';
import type { EncodingReader, Field, FieldVisitor } from './encoding.js';

/** The value of a hashtable's key is the address of a dict, whose entries are the fields. */
export const POINTER_BYTES = 4;

export function dictOf(view: View, key: Entry): Dict {
  return view.word(valueAt(view, key)) as Dict;
}

/** Mixing in the key's hash costs nothing, and lets compaction get from a field back to its key. */
export function fieldHash(dicts: DictReader, key: Entry, names: Slices, index: number): number {
  return dicts.naming.hash(names, index) ^ hashOf(dicts.view, key);
}

export class HashtableReader implements EncodingReader {
  private readonly view: View;

  constructor(
    private readonly dicts: DictReader,
    private readonly field: Field,
  ) {
    this.view = dicts.view;
  }

  hash(key: Entry, names: Slices, index: number): number {
    return fieldHash(this.dicts, key, names, index);
  }

  locate(key: Entry, names: Slices, index: number): boolean {
    const entry = this.dicts.lookup(dictOf(this.view, key), this.hash(key, names, index), names, index);
    if (entry !== NO_ENTRY) this.load(key, entry);
    return entry !== NO_ENTRY;
  }

  load(_key: Entry, place: number): void {
    const { view, field } = this;
    const entry = place as Entry;
    field.place = entry;
    field.nameAt = nameAt(view, entry);
    field.nameLength = nameLength(view, entry);
    field.valueAt = valueAt(view, entry);
    field.valueLength = valueLength(view, entry);
    field.deadline = entryDeadline(view, entry);
  }

  count(key: Entry): number {
    return this.dicts.count(dictOf(this.view, key));
  }

  countDue(key: Entry, nowMs: number): number {
    return countDue(this.view, dictOf(this.view, key) + TIMERS, nowMs);
  }

  forEach(key: Entry, visit: FieldVisitor): void {
    this.dicts.forEach(dictOf(this.view, key), this.loading(key, visit));
  }

  scan(key: Entry, cursor: number, visit: FieldVisitor): number {
    return this.dicts.scan(dictOf(this.view, key), cursor, this.loading(key, visit));
  }

  sample(key: Entry, random: Random): boolean {
    this.load(key, this.dicts.sample(dictOf(this.view, key), random));
    return true;
  }

  private loading(key: Entry, visit: FieldVisitor): (entry: Entry) => void {
    return (entry) => {
      this.load(key, entry);
      visit(this.field);
    };
  }
}
