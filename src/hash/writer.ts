import {
  type Entry,
  entryLength,
  flagsOf,
  hashOf,
  KIND,
  NO_ENTRY,
  QUEUED,
  resizeEntry,
  setFlags,
  setValueLength,
  valueAt,
  valueLength,
  WATCHED,
} from '../dict/entry.js';
import { type DictWriter, newDictBytes } from '../dict/writer.js';
import type { Arena } from '../memory/arena.js';
import { blockBytes, type Heap } from '../memory/heap.js';
import { Slices } from '../memory/slices.js';
import {
  type EncodingWriter,
  HASHTABLE,
  type HashHost,
  type HashLimits,
  KEEP_DEADLINE,
  kindOf,
  LISTPACK,
  LISTPACK_EX,
} from './encoding.js';
import { dictOf, POINTER_BYTES } from './hashtable.js';
import { fieldBytes, HashtableWriter } from './hashtable-writer.js';
import { DEADLINE_BYTES, stringBytes } from './listpack.js';
import { ListpackWriter } from './listpack-writer.js';
import { HashReader } from './reader.js';

/** The smallest pair: two empty strings. */
const MIN_PAIR_BYTES = 2;

/**
 * Changes hashes, and chooses their encoding. Each change first works out the most that it can allocate and has the
 * keyspace reserve that, so it is either refused untouched or runs to its end.
 *
 * In every `args` the first slice is the key's name. Any method that returns a key may have moved it.
 */
export class HashWriter extends HashReader {
  readonly hashtableWriter: HashtableWriter;
  private readonly listpackWriter: ListpackWriter;
  private readonly arena: Arena;
  private readonly pair = new Slices();

  constructor(
    private readonly heap: Heap,
    private readonly dicts: DictWriter,
    private readonly host: HashHost,
    private readonly limits: HashLimits,
  ) {
    super(dicts, host);
    this.arena = heap.arena;
    this.listpackWriter = new ListpackWriter(heap.arena, this.listpacks, this.field, host);
    this.hashtableWriter = new HashtableWriter(heap, dicts, this.hashtables, this.field, host);
  }

  /**
   * Sets the pairs from slice `first` on, creating the key if `found` is none. They get `deadline`: a time, 0 for
   * none or KEEP_DEADLINE. Returns how many fields are new.
   */
  set(found: Entry, args: Slices, first: number, deadline: number): number {
    if (found !== NO_ENTRY && deadline <= 0 && this.overwrite(found, args, first)) return 0;
    const key = this.prepareSet(found, args, first, deadline);
    const encoding = this.writerOf(key);
    let added = 0;
    for (let i = first; i < args.count; i += 2) if (encoding.put(key, args, i, deadline)) added++;
    this.watchFrom(key, deadline);
    this.trim(key);
    return added;
  }

  /** Readies a hash for `setDeadline` on the fields named from slice `first` on. End with `finish`. */
  prepareDeadlines(found: Entry, args: Slices, first: number): Entry {
    if (kindOf(this.arena, found) !== HASHTABLE) return this.growListpack(found, args, 0, true);
    let bytes = 0;
    for (let i = first; i < args.count; i++) {
      if (!this.find(found, args, i) || this.field.deadline !== 0) continue;
      bytes += fieldBytes(true, this.field.nameLength, this.field.valueLength);
    }
    return this.reserveInHashtable(found, args, bytes, true);
  }

  /** Gives the field last found a deadline. Taking one away, with 0, needs no `prepareDeadlines`. */
  setDeadline(key: Entry, deadline: number): void {
    this.writerOf(key).setDeadline(key, deadline);
    this.watchFrom(key, deadline);
  }

  /** Removes the field last found. End with `finish`. */
  remove(key: Entry): void {
    this.writerOf(key).remove(key);
  }

  /** Ends a series of changes: the key goes if no field is left, and otherwise gives back its spare bytes. */
  finish(key: Entry): void {
    const stored = kindOf(this.arena, key) === HASHTABLE ? this.storedCount(key) : valueLength(this.arena, key);
    if (stored === 0 || (this.mayHoldExpired(key) && this.count(key) === 0)) this.host.remove(key);
    else this.trim(key);
  }

  /** Reclaims about `budget` expired fields of a hash that also has live ones. */
  expire(key: Entry, budget: number): void {
    this.host.watch(key, this.writerOf(key).expire(key, budget));
    this.trim(key);
  }

  /** The commonest write needs no memory: one value of a small listpack replaced by another as long. */
  private overwrite(key: Entry, args: Slices, first: number): boolean {
    const arena = this.arena;
    if (args.count !== first + 2 || kindOf(arena, key) !== LISTPACK) return false;
    const length = args.length(first + 1);
    if (Math.max(length, args.length(first)) > this.limits.maxListpackValue || this.exceeds(key, 0)) return false;
    if (!this.listpacks.locate(key, args, first) || this.field.valueLength !== length) return false;
    arena.copyIn(this.field.valueAt, args.bytes, args.start(first + 1), length);
    return true;
  }

  private prepareSet(key: Entry, args: Slices, first: number, deadline: number): Entry {
    const kind = key === NO_ENTRY ? LISTPACK : kindOf(this.arena, key);
    const timed = deadline > 0;
    if (kind === HASHTABLE) return this.reserveInHashtable(key, args, pairsBytes(args, first, deadline), timed);
    if (kind === LISTPACK_EX && this.mayHoldExpired(key)) this.expire(key, Number.POSITIVE_INFINITY);
    const { maxListpackEntries, maxListpackValue } = this.limits;
    const trailer = timed || kind === LISTPACK_EX ? DEADLINE_BYTES : 0;
    let fits = args.count - first <= maxListpackEntries * 2;
    let growth = 0;
    let added = 0;
    for (let i = first; fits && i < args.count; i += 2) {
      fits = Math.max(args.length(i), args.length(i + 1)) <= maxListpackValue;
      const valueBytes = stringBytes(args.length(i + 1));
      if (key !== NO_ENTRY && this.listpacks.locate(key, args, i)) {
        growth += Math.max(0, valueBytes - stringBytes(this.field.valueLength));
      } else {
        growth += stringBytes(args.length(i)) + valueBytes + trailer;
        added++;
      }
    }
    // A field named twice was counted twice, which matters only this close to the limit.
    if (fits && key !== NO_ENTRY && this.exceeds(key, added))
      fits = !this.exceeds(key, this.newNames(key, args, first));
    return fits ? this.growListpack(key, args, growth, timed) : this.convert(key, args, first, deadline);
  }

  /** Whether a listpack with `added` more fields has too many. */
  private exceeds(key: Entry, added: number): boolean {
    const room = this.limits.maxListpackEntries - added;
    return valueLength(this.arena, key) > room * MIN_PAIR_BYTES && this.listpacks.count(key) > room;
  }

  private newNames(key: Entry, args: Slices, first: number): number {
    let names = 0;
    for (let i = first; i < args.count; i += 2) {
      let earlier = first;
      while (!args.same(earlier, i)) earlier += 2;
      if (earlier === i && !this.listpacks.locate(key, args, i)) names++;
    }
    return names;
  }

  /** Gives a listpack, which may be new, room for `growth` more bytes. With `timed` it becomes a listpackex. */
  private growListpack(found: Entry, args: Slices, growth: number, timed: boolean): Entry {
    const { arena, host } = this;
    if (found === NO_ENTRY) {
      const flags = QUEUED | (timed ? LISTPACK_EX | WATCHED : LISTPACK);
      host.reserve(keyBytes(flags, args, growth), NO_ENTRY, 0);
      return host.create(args, flags, growth);
    }
    const converting = timed && kindOf(arena, found) === LISTPACK;
    const trailers = converting ? this.listpacks.count(found) * DEADLINE_BYTES : 0;
    const capacity = valueLength(arena, found) + trailers + growth;
    if (!converting && (growth === 0 || resizeEntry(this.heap, found, capacity))) return found;
    const watched = converting ? WATCHED : 0;
    const moved = host.reserve(keyBytes(flagsOf(arena, found) | watched, args, capacity), found, 0);
    const key = host.reshape(moved, flagsOf(arena, moved) | watched, capacity);
    if (converting) {
      this.listpackWriter.addDeadlines(key);
      setFlags(arena, key, (flagsOf(arena, key) & ~KIND) | LISTPACK_EX);
    }
    return key;
  }

  private reserveInHashtable(found: Entry, args: Slices, bytes: number, timed: boolean): Entry {
    const { arena, host } = this;
    const flags = flagsOf(arena, found);
    const reshaping = timed && (flags & WATCHED) === 0;
    const total = bytes + (reshaping ? keyBytes(flags | WATCHED, args, POINTER_BYTES) : 0);
    const key = host.reserve(total, found, this.dicts.overdueBytes(dictOf(arena, found)));
    return reshaping ? host.reshape(key, flagsOf(arena, key) | WATCHED, POINTER_BYTES) : key;
  }

  /** Turns a listpack, or no key at all, into a hashtable with room for the pairs from `first` on. */
  private convert(found: Entry, args: Slices, first: number, deadline: number): Entry {
    const { arena, host, dicts, pair } = this;
    const watched = deadline > 0 ? WATCHED : 0;
    let fields = (args.count - first) / 2;
    let bytes = pairsBytes(args, first, deadline);
    if (found !== NO_ENTRY) {
      this.listpacks.forEach(found, (field) => {
        bytes += fieldBytes(field.deadline !== 0, field.nameLength, field.valueLength);
        fields++;
      });
    }
    const flags = (found === NO_ENTRY ? QUEUED | LISTPACK : flagsOf(arena, found)) | watched;
    const moved = host.reserve(bytes + newDictBytes(fields) + keyBytes(flags, args, POINTER_BYTES), found, 0);
    const source = moved === NO_ENTRY ? host.create(args, flags, POINTER_BYTES) : moved;
    const dict = dicts.create(hashOf(arena, source));
    dicts.expand(dict, fields);
    this.listpacks.forEach(source, (field) => {
      pair.clear();
      pair.addStored(arena, field.nameAt, field.nameLength);
      pair.addStored(arena, field.valueAt, field.valueLength);
      this.hashtableWriter.add(dict, this.hashtables.hash(source, pair, 0), pair, 0, field.deadline);
    });
    const key = host.reshape(source, flagsOf(arena, source) | watched | HASHTABLE, POINTER_BYTES);
    setValueLength(arena, key, POINTER_BYTES);
    arena.setWord(valueAt(arena, key), dict);
    return key;
  }

  private watchFrom(key: Entry, deadline: number): void {
    if (deadline <= 0) return;
    const watch = this.watchOf(key);
    if (watch === 0 || deadline < watch) this.host.watch(key, deadline);
  }

  private trim(key: Entry): void {
    resizeEntry(this.heap, key, valueLength(this.arena, key));
  }

  private writerOf(key: Entry): EncodingWriter {
    return kindOf(this.arena, key) === HASHTABLE ? this.hashtableWriter : this.listpackWriter;
  }
}

function keyBytes(flags: number, args: Slices, capacity: number): number {
  return blockBytes(entryLength(flags, args.length(0), capacity));
}

/** The most that the pairs from `first` on can take in a hashtable. */
function pairsBytes(args: Slices, first: number, deadline: number): number {
  const timed = deadline > 0 || deadline === KEEP_DEADLINE;
  let bytes = 0;
  for (let i = first; i < args.count; i += 2) bytes += fieldBytes(timed, args.length(i), args.length(i + 1));
  return bytes;
}
