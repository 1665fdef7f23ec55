import {
  createEntry,
  type Entry,
  entryDeadline,
  entryLength,
  entryOfTimer,
  flagsOf,
  NO_ENTRY,
  reshapeEntry,
  TIMED,
  timerAt,
  valueLength,
  writeValue,
} from '../dict/entry.js';
import { type Dict, ENTRY_BYTES, TIMERS } from '../dict/layout.js';
import type { DictWriter } from '../dict/writer.js';
import type { Arena } from '../memory/arena.js';
import { blockBytes, type Heap, sizeOfBlock } from '../memory/heap.js';
import type { Slices } from '../memory/slices.js';
import { deadlineOf, earliest, isDue, Timers } from '../memory/timers.js';
import { type EncodingWriter, type Field, type HashHost, KEEP_DEADLINE } from './encoding.js';
import { dictOf, type HashtableReader } from './hashtable.js';

/** The heap bytes that one field of a hashtable takes. */
export function fieldBytes(timed: boolean, nameLength: number, valueLength: number): number {
  return blockBytes(entryLength(timed ? TIMED : 0, nameLength, valueLength));
}

/** Edits hashtables. A field has a timer only while it has a deadline. */
export class HashtableWriter implements EncodingWriter {
  readonly timers: Timers;
  private readonly arena: Arena;

  constructor(
    private readonly heap: Heap,
    private readonly dicts: DictWriter,
    private readonly reader: HashtableReader,
    private readonly field: Field,
    private readonly host: HashHost,
  ) {
    this.arena = heap.arena;
    this.timers = new Timers(heap.arena, true);
  }

  put(key: Entry, pairs: Slices, index: number, deadline: number): boolean {
    const dict = dictOf(this.arena, key);
    const hash = this.reader.hash(key, pairs, index);
    const found = this.dicts.lookup(dict, hash, pairs, index);
    if (found === NO_ENTRY) {
      this.add(dict, hash, pairs, index, Math.max(deadline, 0));
      return true;
    }
    const old = entryDeadline(this.arena, found);
    const expired = old !== 0 && isDue(old, this.host.now());
    if (expired) this.host.countExpiredFields(1);
    const kept = expired ? 0 : old;
    const entry = this.reshape(dict, found, deadline === KEEP_DEADLINE ? kept : deadline, pairs.length(index + 1));
    writeValue(this.arena, entry, pairs, index + 1);
    return expired;
  }

  /** Adds a field that is known to be new. */
  add(dict: Dict, hash: number, pairs: Slices, index: number, deadline: number): void {
    const entry = createEntry(this.heap, hash, deadline === 0 ? 0 : TIMED, pairs, index, pairs.length(index + 1));
    writeValue(this.arena, entry, pairs, index + 1);
    this.arena.addToWord(dict + ENTRY_BYTES, sizeOfBlock(this.arena, entry));
    this.schedule(dict, entry, deadline);
    this.dicts.insert(dict, entry);
  }

  setDeadline(key: Entry, deadline: number): void {
    const entry = this.field.place as Entry;
    this.reshape(dictOf(this.arena, key), entry, deadline, valueLength(this.arena, entry));
  }

  remove(key: Entry): void {
    this.dicts.delete(dictOf(this.arena, key), this.field.place as Entry);
  }

  expire(key: Entry, budget: number): number {
    const dict = dictOf(this.arena, key);
    for (let left = budget; ; left--) {
      const timer = earliest(this.arena, dict + TIMERS);
      const deadline = timer === 0 ? 0 : deadlineOf(this.arena, timer);
      if (left === 0 || !isDue(deadline, this.host.now())) return deadline;
      this.dicts.delete(dict, entryOfTimer(timer));
      this.host.countExpiredFields(1);
    }
  }

  /** Frees a field that has left its dict. */
  release(dict: Dict, entry: Entry): void {
    this.schedule(dict, entry, 0);
    this.arena.addToWord(dict + ENTRY_BYTES, -sizeOfBlock(this.arena, entry));
    this.heap.free(entry);
  }

  /** Sets the field's timer, if it has one. */
  schedule(dict: Dict, entry: Entry, deadline: number): void {
    const flags = flagsOf(this.arena, entry);
    if ((flags & TIMED) !== 0) this.timers.set(dict + TIMERS, timerAt(entry, flags), entry, deadline);
  }

  private reshape(dict: Dict, old: Entry, deadline: number, capacity: number): Entry {
    const arena = this.arena;
    if (capacity === valueLength(arena, old) && deadline === entryDeadline(arena, old)) return old;
    const before = sizeOfBlock(arena, old);
    this.schedule(dict, old, 0);
    const entry = reshapeEntry(this.heap, old, deadline === 0 ? 0 : TIMED, capacity);
    if (entry !== old) this.dicts.moved(dict, old, entry);
    this.schedule(dict, entry, deadline);
    arena.addToWord(dict + ENTRY_BYTES, sizeOfBlock(arena, entry) - before);
    return entry;
  }
}
