import {
  type Entry,
  entryLength,
  hashOf,
  NO_ENTRY,
  QUEUED,
  setValueLength,
  TIMED,
  valueAt,
  valueLength,
  WATCHED,
  writeValue,
} from '../dict/entry.js';
import type { Naming } from '../dict/type.js';
import { newDictBytes } from '../dict/writer.js';
import { HASHTABLE, type HashLimits, kindOf, LISTPACK, LISTPACK_EX, STRING } from '../hash/encoding.js';
import { POINTER_BYTES } from '../hash/hashtable.js';
import { fieldBytes } from '../hash/hashtable-writer.js';
import { DEADLINE_BYTES, stringBytes, writeString, writeUnsigned } from '../hash/listpack.js';
import { blockBytes } from '../memory/heap.js';
import { Slices } from '../memory/slices.js';
import type { Deadline } from '../memory/timers.js';
import type { Keyspace } from './keyspace.js';
import type { KeyedSlices, KeyspaceReader } from './reader.js';

/** A key's whole value in private memory, on its way to another name, another shard or another server. */
export class Parcel {
  kind: number = STRING;
  /** A string's value, or a hash's fields and values in turn. */
  readonly slices = new Slices();
  /** Of each field, in Unix milliseconds, or 0 for none. */
  readonly deadlines: number[] = [];
  /** The least of those that are not 0, or 0. */
  earliest = 0;

  /** A copy of what is alive of a key, in the same encoding. */
  static of(keyspace: KeyspaceReader, key: Entry): Parcel {
    const { view } = keyspace;
    const parcel = new Parcel();
    parcel.kind = kindOf(view, key);
    if (parcel.kind === STRING) {
      parcel.slices.addStored(view, valueAt(view, key), valueLength(view, key));
    } else {
      keyspace.hashes.forEach(key, (field) => {
        parcel.slices.addStored(view, field.nameAt, field.nameLength);
        parcel.slices.addStored(view, field.valueAt, field.valueLength);
        parcel.addDeadline(field.deadline);
      });
    }
    view.check();
    return parcel;
  }

  /** Call once for each field. */
  addDeadline(deadline: number): void {
    this.deadlines.push(deadline);
    if (deadline !== 0 && (this.earliest === 0 || deadline < this.earliest)) this.earliest = deadline;
  }

  /** Makes it a hash, in the encoding that HSET would give these fields. */
  chooseEncoding({ maxListpackEntries, maxListpackValue }: HashLimits): void {
    let fits = this.deadlines.length <= maxListpackEntries;
    for (let i = 0; fits && i < this.slices.count; i++) fits = this.slices.length(i) <= maxListpackValue;
    this.kind = !fits ? HASHTABLE : this.earliest === 0 ? LISTPACK : LISTPACK_EX;
  }

  /** Whether a field is named twice. Such a parcel must not be stored. */
  repeatsField(naming: Naming): boolean {
    const { slices } = this;
    // Open addressing. A slot holds a name's index plus one.
    const slots = new Int32Array(slices.count + 1);
    for (let i = 0; i < slices.count; i += 2) {
      let slot = (naming.hash(slices, i) >>> 0) % slots.length;
      for (; slots[slot] !== 0; slot = (slot + 1) % slots.length) if (slices.same(slots[slot] - 1, i)) return true;
      slots[slot] = i + 1;
    }
    return false;
  }

  /**
   * Stores it under the name in slice `index`, in place of any key of that name. `leaving`, which may be none, is a
   * key from `open` that is removed too, and whose memory may be used. If it is refused, neither key has changed.
   */
  store(keyspace: Keyspace, args: KeyedSlices, index: number, deadline: Deadline, leaving: Entry): void {
    const { eviction, room } = keyspace;
    const { kind, earliest } = this;
    const watched = kind === LISTPACK_EX || earliest !== 0;
    const flags = QUEUED | kind | (deadline === 0 ? 0 : TIMED) | (watched ? WATCHED : 0);
    const length = this.valueBytes();
    const bytes = blockBytes(entryLength(flags, args.length(index), length)) + this.dictBytes();
    const standing = leaving === NO_ENTRY ? 0 : eviction.standingOf(leaving);
    if (leaving === NO_ENTRY) room.reserve(bytes, NO_ENTRY, 0);
    else room.reserveInPlaceOf(bytes, leaving);
    // Only now, because finding room can move or evict it.
    const old = keyspace.open(args, index);
    if (old !== NO_ENTRY) keyspace.remove(old);
    const key = keyspace.create(args, flags, length, index);
    setValueLength(keyspace.arena, key, length);
    if (kind === STRING) writeValue(keyspace.arena, key, this.slices, 0);
    else if (kind === HASHTABLE) this.fillHashtable(keyspace, key);
    else this.fillListpack(keyspace, key);
    if (standing !== 0) eviction.inherit(key, standing);
    if (deadline !== 0) keyspace.setDeadline(key, deadline);
    if (earliest !== 0) keyspace.watch(key, earliest);
  }

  /** The length of the value in the key's own entry. */
  private valueBytes(): number {
    const { kind, slices } = this;
    if (kind === STRING) return slices.length(0);
    if (kind === HASHTABLE) return POINTER_BYTES;
    let bytes = kind === LISTPACK_EX ? this.deadlines.length * DEADLINE_BYTES : 0;
    for (let i = 0; i < slices.count; i++) bytes += stringBytes(slices.length(i));
    return bytes;
  }

  private dictBytes(): number {
    const { slices, deadlines } = this;
    if (this.kind !== HASHTABLE) return 0;
    return deadlines.reduce(
      (sum, deadline, i) => sum + fieldBytes(deadline !== 0, slices.length(2 * i), slices.length(2 * i + 1)),
      newDictBytes(deadlines.length),
    );
  }

  private fillListpack({ arena }: Keyspace, key: Entry): void {
    const trailer = this.kind === LISTPACK_EX ? DEADLINE_BYTES : 0;
    let at = valueAt(arena, key);
    for (const [i, deadline] of this.deadlines.entries()) {
      at = writeString(arena, writeString(arena, at, this.slices, 2 * i), this.slices, 2 * i + 1);
      writeUnsigned(arena, at, trailer, deadline);
      at += trailer;
    }
  }

  /** A field's hash has its key's mixed in, so a table is built anew under every name. */
  private fillHashtable({ arena, fields, hashes }: Keyspace, key: Entry): void {
    const dict = fields.create(hashOf(arena, key));
    fields.expand(dict, this.deadlines.length);
    arena.setWord(valueAt(arena, key), dict);
    for (const [i, deadline] of this.deadlines.entries()) hashes.hashtableWriter.put(key, this.slices, 2 * i, deadline);
  }
}
