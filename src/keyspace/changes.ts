import { type Entry, hashOf, nameAt, nameLength } from '../dict/entry.js';
import type { Region } from '../memory/bytes.js';
import { fence } from '../memory/fence.js';
import type { Slices } from '../memory/slices.js';
import type { View } from '../memory/view.js';

/**
 * A shard's feed of the keys that may have changed: a ring that the shard's writer overwrites without waiting, and
 * that any number of followers read, each from a position of its own. Positions count words, and wrap at 32 bits.
 *
 * ┌───────────┬─────────┬─────┬──────┬────────┬─────┬─────────────┐
 * │ followers │ armings │ gap │ head │ resets │ gap │ records ... │
 * └───────────┴─────────┴─────┴──────┴────────┴─────┴─────────────┘
 *
 * ┌──────────┬─────────────────┬────────────────────────────────────┐
 * │ hash u32 │ name length u32 │ name, padded; none if it is longer │  a record
 * └──────────┴─────────────────┴────────────────────────────────────┘
 */
const FOLLOWERS = 0;
const ARMINGS = 1;
/** Always 0. Followers wait on it. */
const BELL = 2;
const HEAD = 32;
/** Goes up when any key may have changed. */
const RESETS = 33;
const RECORDS = 64;
export const RING_WORDS = 2 ** 18;
const MASK = RING_WORDS - 1;
export const CHANGES_BYTES = (RECORDS + RING_WORDS) * 4;

/** A longer key is reported by its hash alone. */
export const MAX_REPORTED_NAME_BYTES = 4096;
/** How far past the head the writer may be at work. */
const MAX_RECORD_WORDS = 2 + MAX_REPORTED_NAME_BYTES / 4;

const nameWords = (length: number): number => (length > MAX_REPORTED_NAME_BYTES ? 0 : (length + 3) >> 2);

/**
 * The writer's side. Report a key after locking its stripe and before unlocking it. Then a read that gave the old value
 * came before the report, and one that follows the report waits for the new value. A report whose write is undone, or
 * changes nothing, costs a follower only a needless look.
 *
 * The lock's fence also orders the plain load of FOLLOWERS: either the writer sees a new follower, or that sees the lock.
 */
export class ChangeFeed {
  private readonly words: Int32Array;
  /** The arming that this thread last rang for. It is not shared, so a ringer that dies swallows no wake-up. */
  private rung = 0;

  constructor(buffer: SharedArrayBuffer) {
    this.words = new Int32Array(buffer);
  }

  /** Reports the key named by slice `index`. */
  named(hash: number, names: Slices, index: number): void {
    if (this.words[FOLLOWERS] !== 0) this.append(hash, names, names.start(index), names.length(index));
  }

  stored(view: View, key: Entry): void {
    if (this.words[FOLLOWERS] !== 0) this.append(hashOf(view, key), view, nameAt(view, key), nameLength(view, key));
  }

  everything(): void {
    if (this.words[FOLLOWERS] === 0) return;
    Atomics.add(this.words, RESETS, 1);
    this.ring();
  }

  private append(hash: number, source: Region, start: number, length: number): void {
    const { words } = this;
    const head = words[HEAD];
    const count = nameWords(length);
    words[RECORDS + (head & MASK)] = hash;
    words[RECORDS + ((head + 1) & MASK)] = length;
    for (let i = 0; i < count; i++) words[RECORDS + ((head + 2 + i) & MASK)] = source.words[(start >> 2) + i];
    const next = (head + 2 + count) | 0;
    // A follower that was left a whole 32 bits behind would take itself for up to date.
    if (head < 0 && next >= 0) Atomics.add(words, RESETS, 1);
    Atomics.store(words, HEAD, next);
    fence();
    this.ring();
  }

  private ring(): void {
    const armings = Atomics.load(this.words, ARMINGS);
    if (armings === this.rung) return;
    Atomics.notify(this.words, BELL);
    this.rung = armings;
  }
}

/** Hears of one key. Its name lies in `bytes`, until the visit ends, unless it is past MAX_REPORTED_NAME_BYTES. */
export type ChangeVisitor = (hash: number, bytes: Buffer, start: number, length: number) => void;

/** One record in private memory. */
const record = new Int32Array(MAX_RECORD_WORDS);
const recordBytes = Buffer.from(record.buffer);

/** A follower's side. It hears of every change that a read made after its construction did not see. */
export class ChangeFollower {
  private readonly words: Int32Array;
  private position: number;
  private resets: number;

  constructor(buffer: SharedArrayBuffer) {
    this.words = new Int32Array(buffer);
    Atomics.add(this.words, FOLLOWERS, 1);
    this.resets = Atomics.load(this.words, RESETS);
    this.position = Atomics.load(this.words, HEAD);
  }

  get isBehind(): boolean {
    return Atomics.load(this.words, HEAD) !== this.position || Atomics.load(this.words, RESETS) !== this.resets;
  }

  /** Visits the keys reported since the last call. False if any key may have changed: a flush, or an overflow. */
  read(visit: ChangeVisitor): boolean {
    const { words, resets } = this;
    const head = Atomics.load(words, HEAD);
    let at = this.position;
    this.position = head;
    this.resets = Atomics.load(words, RESETS);
    if (this.resets !== resets) return false;
    while (at !== head) {
      const length = words[RECORDS + ((at + 1) & MASK)] >>> 0;
      const count = 2 + nameWords(length);
      for (let i = 0; i < count; i++) record[i] = words[RECORDS + ((at + i) & MASK)];
      // The copy first and the head second: if the writer is still short of the record, the copy is whole.
      fence();
      if ((Atomics.load(words, HEAD) - at) >>> 0 > RING_WORDS - MAX_RECORD_WORDS) return false;
      visit(record[0], recordBytes, 8, length);
      at = (at + count) | 0;
    }
    return true;
  }

  /** Calls back once, at the next report or sooner. Look at `isBehind` afterwards: an earlier report wakes no one. */
  waitAsync(woken: () => void): void {
    Promise.resolve(Atomics.waitAsync(this.words, BELL, 0).value).then(woken);
    Atomics.add(this.words, ARMINGS, 1);
  }

  /** Also ends the wait, which cannot be cancelled and would hold on to the memory. */
  close(): void {
    Atomics.sub(this.words, FOLLOWERS, 1);
    Atomics.notify(this.words, BELL);
  }
}
