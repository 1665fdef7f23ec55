import type { Arena } from '../memory/arena.js';
import { expect } from '../memory/expect.js';
import { blockBytes, type Heap } from '../memory/heap.js';
import type { Slices } from '../memory/slices.js';
import { type Entry, hashOf, NO_ENTRY, nextLink, nextOf } from './entry.js';
import {
  bucketAt,
  CHANGES,
  COUNT,
  DICT_BYTES,
  type Dict,
  NEW_SIZE,
  NEW_TABLE,
  OLD_SIZE,
  OLD_TABLE,
  REHASH_PAUSES,
  REHASHED,
  RESIZE_PAUSES,
  SALT,
  sizeFor,
  tableLength,
} from './layout.js';
import { ALWAYS_ENABLE, mayRehash, type ResizeRules, shouldGrow, shouldShrink } from './policy.js';
import { DictReader, type Visitor } from './reader.js';
import type { DictType } from './type.js';

const EMPTY_VISITS_PER_BUCKET = 10;

/** The heap bytes that a new dict sized for `entries` takes. */
export function newDictBytes(entries: number): number {
  return blockBytes(DICT_BYTES) + blockBytes(tableLength(sizeFor(entries)));
}

/** The owner's operations on all dicts of one type. Chains take new entries at the head. */
export class DictWriter extends DictReader {
  private readonly arena: Arena;

  constructor(
    private readonly heap: Heap,
    private readonly type: DictType,
    private readonly rules: ResizeRules,
  ) {
    super(heap.arena, type.naming);
    this.arena = heap.arena;
  }

  /** An empty dict with no table yet. The caller has made sure of the room. */
  create(salt: number): Dict {
    const dict = this.heap.allocateZeroed(DICT_BYTES) as Dict;
    expect(dict !== 0, 'no room was reserved for a dict');
    this.arena.setWord(dict + SALT, salt);
    return dict;
  }

  override lookup(dict: Dict, hash: number, names: Slices, index: number): Entry {
    if (this.isRehashing(dict)) {
      const alone = this.arena.log.isEmpty;
      this.step(dict, hash);
      if (alone) this.arena.log.commitStep();
    }
    return this.find(dict, hash, names, index);
  }

  /** Adds an entry whose name is not in the dict. */
  insert(dict: Dict, entry: Entry): void {
    const arena = this.arena;
    const hash = hashOf(arena, entry);
    if (this.isRehashing(dict)) this.step(dict, hash);
    else if (this.count(dict) >= arena.word(dict + OLD_SIZE)) this.growIfNeeded(dict);
    this.type.relinking(dict, hash);
    this.push(dict + (this.isRehashing(dict) ? NEW_TABLE : OLD_TABLE), entry, hash);
    arena.addToWord(dict + COUNT, 1);
    arena.addToWord(dict + CHANGES, 1);
  }

  /** Removes an entry and has the type release it. */
  delete(dict: Dict, entry: Entry): void {
    const hash = hashOf(this.arena, entry);
    if (this.isRehashing(dict)) this.step(dict, hash);
    this.type.relinking(dict, hash);
    this.unlink(dict, entry);
    this.type.release(dict, entry);
    this.shrinkIfNeeded(dict);
  }

  /** Only takes an entry off its chain. That is all that a dict needs which nobody reads any more. */
  unlink(dict: Dict, entry: Entry): void {
    const arena = this.arena;
    arena.setWord(this.linkTo(dict, hashOf(arena, entry), entry), nextOf(arena, entry));
    arena.addToWord(dict + COUNT, -1);
    arena.addToWord(dict + CHANGES, 1);
  }

  /** Whether the entry at `address`, whose bytes need not be there any more, is on the chain of `hash`. */
  links(dict: Dict, hash: number, address: number): boolean {
    return this.linkTo(dict, hash, address) !== 0;
  }

  /** Mends the chain after an entry was copied from `from`. */
  moved(dict: Dict, from: number, entry: Entry): void {
    const hash = hashOf(this.arena, entry);
    this.type.relinking(dict, hash);
    this.arena.setWord(this.linkTo(dict, hash, from), entry);
    this.arena.addToWord(dict + CHANGES, 1);
  }

  /** Mends the header after one of its tables was copied from `from`. */
  tableMoved(dict: Dict, from: number, table: number): void {
    this.arena.setWord(dict + (this.arena.word(dict + OLD_TABLE) === from ? OLD_TABLE : NEW_TABLE), table);
  }

  smallestSize(dict: Dict): number {
    return Math.min(this.arena.word(dict + OLD_SIZE), this.buckets(dict));
  }

  /** The blocks of the dict's tables. */
  tables(dict: Dict): number[] {
    return [this.arena.word(dict + OLD_TABLE), this.arena.word(dict + NEW_TABLE)].filter((table) => table !== 0);
  }

  /** Sizes a dict ahead for `entries`, unless it is that large, is rehashing, or the policy or the type objects. */
  expand(dict: Dict, entries: number): void {
    const size = this.arena.word(dict + OLD_SIZE);
    if (this.isRehashing(dict) || sizeFor(entries) <= size) return;
    if (size === 0 || shouldGrow(this.rules, entries, size)) this.resize(dict, sizeFor(entries));
  }

  /** Starts whichever resize is due. */
  resizeIfNeeded(dict: Dict): void {
    if (this.count(dict) > this.buckets(dict) && !this.isRehashing(dict)) this.growIfNeeded(dict);
    else this.shrinkIfNeeded(dict);
  }

  /** The bytes of the table that a dict wants badly, having been refused it until its chains doubled. Else 0. */
  overdueBytes(dict: Dict): number {
    const entries = this.count(dict);
    const size = this.arena.word(dict + OLD_SIZE);
    if (entries < size * 2 || this.isRehashing(dict) || !shouldGrow(this.rules, entries, size)) return 0;
    return blockBytes(tableLength(sizeFor(entries + 1)));
  }

  /** Whether a rehash is under way, and neither the policy nor a safe iterator holds it. */
  canRehash(dict: Dict): boolean {
    const arena = this.arena;
    if (!this.isRehashing(dict) || arena.word(dict + REHASH_PAUSES) !== 0) return false;
    return mayRehash(this.rules, arena.word(dict + OLD_SIZE), arena.word(dict + NEW_SIZE));
  }

  /** Moves up to `buckets` chains, visiting at most ten times as many empty ones. */
  rehash(dict: Dict, buckets: number): void {
    if (!this.canRehash(dict)) return;
    const arena = this.arena;
    const table = arena.word(dict + OLD_TABLE);
    const size = arena.word(dict + OLD_SIZE);
    let index = arena.word(dict + REHASHED);
    for (let left = buckets, empty = buckets * EMPTY_VISITS_PER_BUCKET; left > 0 && empty > 0 && index < size; ) {
      if (this.moveChain(dict, bucketAt(table, size, index++))) left--;
      else empty--;
    }
    arena.setWord(dict + REHASHED, index);
    if (index === size) this.finishRehash(dict);
  }

  /** The safe iterator: the visitor may delete its entry or insert others, and no rehash step runs meanwhile. */
  forEachSafely(dict: Dict, visit: Visitor): void {
    this.arena.addToWord(dict + REHASH_PAUSES, 1);
    try {
      this.walk(dict, visit);
    } finally {
      this.arena.addToWord(dict + REHASH_PAUSES, -1);
    }
  }

  /** Holds automatic resizing, for a bulk delete. */
  pauseResizing(dict: Dict): void {
    this.arena.addToWord(dict + RESIZE_PAUSES, 1);
  }

  resumeResizing(dict: Dict): void {
    this.arena.addToWord(dict + RESIZE_PAUSES, -1);
    this.resizeIfNeeded(dict);
  }

  /**
   * Frees about `budget` entries of a dict that nobody reads any more, without the type's `release`.
   * Returns true once its tables are freed too, and only the header is left.
   */
  dismantle(dict: Dict, budget: number): boolean {
    const arena = this.arena;
    for (let left = budget * EMPTY_VISITS_PER_BUCKET; left > 0 && this.count(dict) > 0; left--) {
      const index = arena.word(dict + REHASHED);
      const size = arena.word(dict + OLD_SIZE);
      if (index === size) {
        this.dropOldTable(dict);
        continue;
      }
      const bucket = bucketAt(arena.word(dict + OLD_TABLE), size, index);
      const entry = arena.word(bucket) as Entry;
      if (entry === NO_ENTRY) {
        arena.setWord(dict + REHASHED, index + 1);
        continue;
      }
      arena.setWord(bucket, nextOf(arena, entry));
      arena.addToWord(dict + COUNT, -1);
      this.heap.free(entry);
      left -= EMPTY_VISITS_PER_BUCKET - 1;
    }
    if (this.count(dict) > 0) return false;
    for (const table of this.tables(dict)) this.heap.free(table);
    return true;
  }

  /** Checks that every entry is on its chain and counted. Returns the entries. */
  validate(dict: Dict): Entry[] {
    const entries: Entry[] = [];
    const rehashed = this.arena.word(dict + REHASHED);
    this.walk(dict, (entry) => {
      expect(entries.push(entry) <= this.count(dict), 'a dict holds more than it counts');
      expect(this.links(dict, hashOf(this.arena, entry), entry), 'an entry is on a wrong chain');
    });
    expect(entries.length === this.count(dict), 'a dict holds less than it counts');
    for (let index = 0; index < rehashed; index++) {
      const bucket = bucketAt(this.arena.word(dict + OLD_TABLE), this.arena.word(dict + OLD_SIZE), index);
      expect(this.arena.word(bucket) === 0, 'a rehash left an entry behind');
    }
    return entries;
  }

  /** One step of a rehash. It prefers the bucket of `hash`, which the caller is about to load anyway. */
  private step(dict: Dict, hash: number): void {
    if (!this.canRehash(dict)) return;
    const bucket = bucketAt(this.arena.word(dict + OLD_TABLE), this.arena.word(dict + OLD_SIZE), hash);
    if (!this.moveChain(dict, bucket)) this.rehash(dict, 1);
  }

  private moveChain(dict: Dict, bucket: number): boolean {
    const arena = this.arena;
    let entry = arena.word(bucket) as Entry;
    if (entry === NO_ENTRY) return false;
    this.type.relinking(dict, hashOf(arena, entry));
    arena.rehashing = true;
    arena.setWord(bucket, 0);
    while (entry !== NO_ENTRY) {
      const next = nextOf(arena, entry);
      this.push(dict + NEW_TABLE, entry, hashOf(arena, entry));
      entry = next;
    }
    arena.rehashing = false;
    arena.addToWord(dict + CHANGES, 1);
    return true;
  }

  private push(slot: number, entry: Entry, hash: number): void {
    const bucket = bucketAt(this.arena.word(slot), this.sizeAt(slot), hash);
    this.arena.setWord(nextLink(entry), this.arena.word(bucket));
    this.arena.setWord(bucket, entry);
  }

  /** The address of the word that points to `target`, or 0. */
  private linkTo(dict: Dict, hash: number, target: number): number {
    const arena = this.arena;
    for (let slot = dict + OLD_TABLE; slot <= dict + NEW_TABLE; slot += NEW_TABLE - OLD_TABLE) {
      const table = arena.word(slot);
      if (table === 0) break;
      let link = bucketAt(table, this.sizeAt(slot), hash);
      for (let entry = arena.word(link) as Entry; entry !== NO_ENTRY; entry = arena.word(link) as Entry) {
        if (entry === target) return link;
        link = nextLink(entry);
      }
    }
    return 0;
  }

  private growIfNeeded(dict: Dict): void {
    const entries = this.count(dict);
    const size = this.arena.word(dict + OLD_SIZE);
    if (size !== 0 && this.arena.word(dict + RESIZE_PAUSES) !== 0) return;
    if (size === 0 || shouldGrow(this.rules, entries, size)) this.resize(dict, sizeFor(entries + 1));
    else this.type.resizeDeferred(dict);
  }

  private shrinkIfNeeded(dict: Dict): void {
    const entries = this.count(dict);
    const size = this.arena.word(dict + OLD_SIZE);
    if (!shouldShrink(ALWAYS_ENABLE, entries, size)) return;
    if (this.isRehashing(dict) || this.arena.word(dict + RESIZE_PAUSES) !== 0) return;
    if (shouldShrink(this.rules, entries, size)) this.resize(dict, sizeFor(entries));
    else this.type.resizeDeferred(dict);
  }

  private resize(dict: Dict, size: number): void {
    const arena = this.arena;
    const oldSize = arena.word(dict + OLD_SIZE);
    // A dict cannot do without its first table, so the caller has made sure of the room for that one.
    if (oldSize !== 0 && !this.type.resizeAllowed(blockBytes(tableLength(size)))) return;
    arena.rehashing = oldSize !== 0;
    const table = this.heap.allocateZeroed(tableLength(size));
    arena.rehashing = false;
    expect(table !== 0, 'no room was reserved for a table');
    arena.setWord(table + SALT, arena.word(dict + SALT));
    this.type.swapping(dict, Math.min(size, oldSize || size));
    arena.setWord(dict + (oldSize === 0 ? OLD_TABLE : NEW_TABLE), table);
    arena.setWord(dict + (oldSize === 0 ? OLD_SIZE : NEW_SIZE), size);
    arena.addToWord(dict + CHANGES, 1);
    if (oldSize === 0) return;
    this.type.rehashStarted(dict);
    if (this.count(dict) === 0 && arena.word(dict + REHASH_PAUSES) === 0) this.finishRehash(dict);
  }

  private finishRehash(dict: Dict): void {
    this.type.swapping(dict, this.arena.word(dict + NEW_SIZE));
    this.dropOldTable(dict);
    this.type.rehashCompleted(dict);
    // The dict may have outgrown, or emptied, its new table meanwhile.
    this.resizeIfNeeded(dict);
  }

  private dropOldTable(dict: Dict): void {
    const arena = this.arena;
    this.heap.free(arena.word(dict + OLD_TABLE));
    arena.setWord(dict + OLD_TABLE, arena.word(dict + NEW_TABLE));
    arena.setWord(dict + OLD_SIZE, arena.word(dict + NEW_SIZE));
    arena.setWord(dict + NEW_TABLE, 0);
    arena.setWord(dict + NEW_SIZE, 0);
    arena.setWord(dict + REHASHED, 0);
    arena.addToWord(dict + CHANGES, 1);
  }
}
