import { type Entry, setValueLength, valueAt, valueLength } from '../dict/entry.js';
import type { Arena } from '../memory/arena.js';
import type { Slices } from '../memory/slices.js';
import { isDue } from '../memory/timers.js';
import { type EncodingWriter, type Field, type HashHost, KEEP_DEADLINE } from './encoding.js';
import {
  DEADLINE_BYTES,
  type ListpackReader,
  stringBytes,
  trailerBytes,
  writeString,
  writeUnsigned,
} from './listpack.js';

/** Edits a listpack or listpackex in place. Its block is large enough, and it holds no expired field. */
export class ListpackWriter implements EncodingWriter {
  constructor(
    private readonly arena: Arena,
    private readonly reader: ListpackReader,
    private readonly field: Field,
    private readonly host: HashHost,
  ) {}

  put(key: Entry, pairs: Slices, index: number, deadline: number): boolean {
    const { arena, field } = this;
    const trailer = trailerBytes(arena, key);
    const valueBytes = stringBytes(pairs.length(index + 1));
    const added = !this.reader.locate(key, pairs, index);
    let at: number;
    if (added) {
      const size = valueLength(arena, key);
      at = writeString(arena, valueAt(arena, key) + size, pairs, index);
      setValueLength(arena, key, size + stringBytes(pairs.length(index)) + valueBytes + trailer);
    } else {
      at = field.nameAt + field.nameLength;
      this.shiftTail(key, field.valueAt + field.valueLength, at + valueBytes);
    }
    at = writeString(arena, at, pairs, index + 1);
    if (added || deadline !== KEEP_DEADLINE) writeUnsigned(arena, at, trailer, Math.max(deadline, 0));
    return added;
  }

  setDeadline(key: Entry, deadline: number): void {
    writeUnsigned(this.arena, this.field.valueAt + this.field.valueLength, trailerBytes(this.arena, key), deadline);
  }

  remove(key: Entry): void {
    const field = this.field;
    this.shiftTail(key, field.valueAt + field.valueLength + trailerBytes(this.arena, key), field.place);
  }

  /** Always removes every due field, in one pass. */
  expire(key: Entry): number {
    const start = valueAt(this.arena, key);
    let end = start;
    let earliest = 0;
    let expired = 0;
    this.reader.forEach(key, ({ place, valueAt, valueLength, deadline }) => {
      if (isDue(deadline, this.host.now())) {
        expired++;
        return;
      }
      const bytes = valueAt + valueLength + DEADLINE_BYTES - place;
      this.arena.move(end, place, bytes);
      end += bytes;
      if (deadline !== 0 && (earliest === 0 || deadline < earliest)) earliest = deadline;
    });
    setValueLength(this.arena, key, end - start);
    this.host.countExpiredFields(expired);
    return earliest;
  }

  /** Gives each pair of a listpack an empty deadline. The caller then marks the key as a listpackex. */
  addDeadlines(key: Entry): void {
    const arena = this.arena;
    const places: number[] = [];
    this.reader.forEach(key, (field) => places.push(field.place));
    const size = valueLength(arena, key);
    for (let i = places.length - 1, end = valueAt(arena, key) + size; i >= 0; end = places[i--]) {
      arena.move(places[i] + i * DEADLINE_BYTES, places[i], end - places[i]);
      writeUnsigned(arena, end + i * DEADLINE_BYTES, DEADLINE_BYTES, 0);
    }
    setValueLength(arena, key, size + places.length * DEADLINE_BYTES);
  }

  /** Moves everything from `from` on so that it starts at `to`. */
  private shiftTail(key: Entry, from: number, to: number): void {
    if (from === to) return;
    const size = valueLength(this.arena, key);
    this.arena.move(to, from, valueAt(this.arena, key) + size - from);
    setValueLength(this.arena, key, size + to - from);
  }
}
