import { type Entry, entryDeadline, flagsOf, NO_ENTRY, TIMED, timerAt, WATCHED } from '../dict/entry.js';
import { type Dict, ENTRY_BYTES, NEW_TABLE, OLD_TABLE } from '../dict/layout.js';
import { DictReader, type Visitor } from '../dict/reader.js';
import { SeededNaming } from '../dict/type.js';
import { HASHTABLE, kindOf } from '../hash/encoding.js';
import { dictOf } from '../hash/hashtable.js';
import { HashReader } from '../hash/reader.js';
import { sizeOfBlock } from '../memory/heap.js';
import { Random } from '../memory/random.js';
import type { Slices } from '../memory/slices.js';
import { type Deadline, deadlineOf, earliest, exactDeadlineOf, following, isDue, ownerOf } from '../memory/timers.js';
import type { View } from '../memory/view.js';
import { MissedKeys } from './missed.js';
import { HASH_TIMERS, KEY_TIMERS, KEYS } from './root.js';
import type { Settings } from './settings.js';
import type { ShardMemory } from './shard-memory.js';
import { Uses } from './uses.js';

/** Gives Unix milliseconds. */
export type Clock = () => number;

/** A command's arguments, which know the hash of the first: the router needed it already. */
export interface KeyedSlices extends Slices {
  readonly keyHash: number;
}

const RANDOM_KEY_DRAWS = 64;

/** Reads a shard's keys through any view. What has expired is absent, whether or not it is still stored. */
export class KeyspaceReader {
  readonly naming: SeededNaming;
  readonly keys: DictReader;
  readonly hashes: HashReader;
  readonly settings: Settings;
  readonly random: Random;
  /** Lookups since the caller last collected them. */
  hits = 0;
  misses = 0;
  protected uses: Uses;
  private missed: MissedKeys;
  private nowKnown = false;
  private nowMs = 0;

  constructor(
    readonly view: View,
    readonly memory: ShardMemory,
    private readonly clock: Clock,
    randomSeed: number = (Math.random() * 2 ** 32) | 0,
  ) {
    this.naming = new SeededNaming(memory.buffers.seed);
    this.keys = new DictReader(view, this.naming);
    this.hashes = new HashReader(this.keys, this);
    this.settings = memory.settings;
    this.random = new Random(randomSeed);
    this.uses = memory.uses;
    this.missed = memory.missed;
  }

  /** Keeps this reader's lookups from counting as use. For a snapshot, whose addresses are stale. */
  ignoreUse(): void {
    this.uses = new Uses(new Uint8Array(0), new Int32Array(1));
    this.missed = new MissedKeys(new Uint8Array(1));
  }

  /** Lets time move on. Until the next call it stands still, so a command or transaction sees one instant. */
  tick(): void {
    this.nowKnown = false;
  }

  /** In place of `tick`, for a command that runs on several shards at one time. */
  tickAt(nowMs: number): void {
    this.nowMs = nowMs;
    this.nowKnown = true;
  }

  /** The clock is read only by commands that meet a deadline. */
  now(): number {
    if (!this.nowKnown) {
      this.nowMs = this.clock();
      this.nowKnown = true;
    }
    return this.nowMs;
  }

  /** The key named by slice `index`, or none. Counts as a hit or a miss, and as use of the key. */
  find(args: KeyedSlices, index: number): Entry {
    const key = this.peek(args, index);
    if (key !== NO_ENTRY) this.uses.touch(key);
    return key;
  }

  /** Like `find`, but does not count as use. */
  peek(args: KeyedSlices, index: number): Entry {
    const hash = this.hashOfKey(args, index);
    const key = this.keys.lookup(KEYS, hash, args, index);
    if (key === NO_ENTRY || this.isGone(key)) {
      this.misses++;
      this.missed.add(hash);
      return NO_ENTRY;
    }
    this.hits++;
    return key;
  }

  hashOfKey(args: KeyedSlices, index: number): number {
    return index === 0 ? args.keyHash : this.naming.hash(args, index);
  }

  /** Whether a stored key has expired, or all of its fields have. */
  isGone(key: Entry): boolean {
    if ((flagsOf(this.view, key) & (TIMED | WATCHED)) === 0) return false;
    return this.hasExpired(key) || (this.hashes.mayHoldExpired(key) && this.hashes.count(key) === 0);
  }

  /** The key's own deadline, or 0. */
  deadline(key: Entry): Deadline {
    const flags = flagsOf(this.view, key);
    return (flags & TIMED) === 0 ? 0 : exactDeadlineOf(this.view, timerAt(key, flags));
  }

  /** The live keys. It takes time in proportion to those that have expired and are still stored. */
  count(): number {
    let gone = 0;
    this.forEachDue(KEY_TIMERS, () => gone++);
    this.forEachDue(HASH_TIMERS, (key) => {
      if (!this.hasExpired(key) && this.isGone(key)) gone++;
    });
    return this.keys.count(KEYS) - gone;
  }

  forEach(visit: Visitor): void {
    this.keys.forEach(KEYS, this.onlyLive(visit));
  }

  /** One step of a scan. Returns the next cursor. */
  scan(cursor: number, visit: Visitor): number {
    return this.keys.scan(KEYS, cursor, this.onlyLive(visit));
  }

  /** A random live key, or none. */
  sample(): Entry {
    if (this.keys.count(KEYS) === 0) return NO_ENTRY;
    for (let draws = 0; draws < RANDOM_KEY_DRAWS; draws++) {
      const key = this.keys.sample(KEYS, this.random);
      if (!this.isGone(key)) return key;
    }
    let chosen = NO_ENTRY;
    let seen = 0;
    this.forEach((key) => {
      if (this.random.below(++seen) === 0) chosen = key;
    });
    return chosen;
  }

  /** The arena bytes that a key and its value take. */
  bytesOf(key: Entry): number {
    const view = this.view;
    if (kindOf(view, key) !== HASHTABLE) return sizeOfBlock(view, key);
    const dict = dictOf(view, key);
    return sizeOfBlock(view, key) + sizeOfBlock(view, dict) + this.tableBytes(dict) + view.word(dict + ENTRY_BYTES);
  }

  tableBytes(dict: Dict): number {
    const view = this.view;
    const newTable = view.word(dict + NEW_TABLE);
    return sizeOfBlock(view, view.word(dict + OLD_TABLE)) + (newTable === 0 ? 0 : sizeOfBlock(view, newTable));
  }

  protected hasExpired(key: Entry): boolean {
    const deadline = entryDeadline(this.view, key);
    return deadline !== 0 && isDue(deadline, this.now());
  }

  private forEachDue(tree: number, visit: Visitor): void {
    const view = this.view;
    for (let timer = earliest(view, tree); timer !== 0; timer = following(view, timer)) {
      view.step();
      if (!isDue(deadlineOf(view, timer), this.now())) return;
      visit(ownerOf(view, timer) as Entry);
    }
  }

  private onlyLive(visit: Visitor): Visitor {
    return (key) => {
      if (!this.isGone(key)) visit(key);
    };
  }
}
