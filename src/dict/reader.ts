import type { Random } from '../memory/random.js';
import type { Slices } from '../memory/slices.js';
import type { View } from '../memory/view.js';
import { type Entry, hashOf, NO_ENTRY, nextOf } from './entry.js';
import { bucketAt, CHANGES, COUNT, type Dict, NEW_SIZE, NEW_TABLE, OLD_SIZE, OLD_TABLE, REHASHED } from './layout.js';
import type { Naming } from './type.js';

export type Visitor = (entry: Entry) => void;

/** Random sampling is exactly fair among entries on chains up to this long, or a few times the load factor. */
const FAIR_DEPTH = 5;

/** Finds and walks the entries of dicts, through any view. It changes nothing. */
export class DictReader {
  constructor(
    readonly view: View,
    readonly naming: Naming,
  ) {}

  count(dict: Dict): number {
    return this.view.word(dict + COUNT);
  }

  /** The buckets of the table that takes new entries. */
  buckets(dict: Dict): number {
    return this.view.word(dict + NEW_SIZE) || this.view.word(dict + OLD_SIZE);
  }

  isRehashing(dict: Dict): boolean {
    return this.view.word(dict + NEW_TABLE) !== 0;
  }

  /** The share of the old table that a rehash has passed, or 0. */
  rehashProgress(dict: Dict): number {
    return this.isRehashing(dict) ? Math.min(1, this.view.word(dict + REHASHED) / this.view.word(dict + OLD_SIZE)) : 0;
  }

  find(dict: Dict, hash: number, names: Slices, index: number): Entry {
    const view = this.view;
    for (let slot = dict + OLD_TABLE; slot <= dict + NEW_TABLE; slot += NEW_TABLE - OLD_TABLE) {
      const table = view.word(slot);
      if (table === 0) break;
      let entry = view.word(bucketAt(table, this.sizeAt(slot), hash)) as Entry;
      for (let steps = 1; entry !== NO_ENTRY; steps++, entry = nextOf(view, entry)) {
        if (hashOf(view, entry) === hash && this.naming.matches(view, entry, names, index)) return entry;
        if ((steps & 63) === 0) view.check();
      }
    }
    return NO_ENTRY;
  }

  /** Like `find`. The owner also takes one step of any rehash. */
  lookup(dict: Dict, hash: number, names: Slices, index: number): Entry {
    return this.find(dict, hash, names, index);
  }

  /** Visits the entries on the chains of `hash`, in both tables. */
  forEachNear(dict: Dict, hash: number, visit: Visitor): void {
    this.visitBucket(dict + OLD_TABLE, hash, visit);
    this.visitBucket(dict + NEW_TABLE, hash, visit);
  }

  /** The fast iterator: visits every entry, and throws if the dict changed meanwhile. */
  forEach(dict: Dict, visit: Visitor): void {
    const changes = this.view.word(dict + CHANGES);
    this.walk(dict, (entry) => {
      visit(entry);
      if (this.view.word(dict + CHANGES) === changes) return;
      this.view.check();
      throw new Error('the dict changed under a fast iterator');
    });
  }

  /**
   * Visits the buckets at `cursor` and returns the next cursor. A scan starts and ends at 0.
   *
   * The cursor counts with its bits reversed: the highest bit of the bucket index changes fastest. When a table
   * doubles, bucket b splits into b and b + size, which differ in a new highest bit and so are neighbours in this
   * order. When it halves, two such neighbours merge. Either way the buckets before the cursor hold only hashes that
   * were before it already, so nothing that stays in the dict is missed. A merge can repeat entries. During a rehash
   * one step covers a bucket of the smaller table and all that it splits into in the larger.
   */
  scan(dict: Dict, cursor: number, visit: Visitor): number {
    const view = this.view;
    const oldSize = view.word(dict + OLD_SIZE);
    const newSize = view.word(dict + NEW_SIZE);
    if (this.count(dict) === 0) return 0;
    const oldIsSmall = newSize === 0 || oldSize < newSize;
    const smallSize = oldIsSmall ? oldSize : newSize;
    this.visitBucket(dict + (oldIsSmall ? OLD_TABLE : NEW_TABLE), cursor, visit);
    if (newSize === 0) return advance(cursor, smallSize);
    const largeSize = oldIsSmall ? newSize : oldSize;
    let next = cursor;
    do {
      this.visitBucket(dict + (oldIsSmall ? NEW_TABLE : OLD_TABLE), next, visit);
      next = advance(next, largeSize);
    } while (next >= smallSize);
    return next;
  }

  /** A random entry of a dict that is not empty. */
  sample(dict: Dict, random: Random): Entry {
    const view = this.view;
    const skipped = view.word(dict + REHASHED);
    const oldBuckets = view.word(dict + OLD_SIZE) - skipped;
    const buckets = oldBuckets + view.word(dict + NEW_SIZE);
    // Draw a bucket and a depth, and draw again if nothing is there: short chains get no advantage.
    const depths = FAIR_DEPTH + 2 * Math.floor(this.count(dict) / view.word(dict + OLD_SIZE));
    for (;;) {
      view.step();
      const bucket = random.below(buckets);
      const inOld = bucket < oldBuckets;
      const head = this.head(dict + (inOld ? OLD_TABLE : NEW_TABLE), inOld ? bucket + skipped : bucket - oldBuckets);
      const length = this.chainLength(head);
      const depth = length === 0 ? 0 : random.below(Math.max(depths, length));
      if (depth >= length) continue;
      let entry = head;
      for (let i = 0; i < depth; i++) entry = nextOf(view, entry);
      return entry;
    }
  }

  /** For the old and then the new table, if any: how many buckets have a chain of each length. */
  chainLengths(dict: Dict): number[][] {
    const tables = this.isRehashing(dict) ? [dict + OLD_TABLE, dict + NEW_TABLE] : [dict + OLD_TABLE];
    return tables.map((slot) => {
      const histogram: number[] = [];
      for (let bucket = 0, size = this.sizeAt(slot); bucket < size; bucket++) {
        this.view.step();
        const length = this.chainLength(this.head(slot, bucket));
        while (histogram.length <= length) histogram.push(0);
        histogram[length]++;
      }
      return histogram;
    });
  }

  protected walk(dict: Dict, visit: Visitor): void {
    for (const slot of [dict + OLD_TABLE, dict + NEW_TABLE]) {
      for (let bucket = 0, size = this.sizeAt(slot); bucket < size; bucket++) this.visitBucket(slot, bucket, visit);
    }
  }

  /** A slot is the place in the header that points to one of the two tables. */
  protected sizeAt(slot: number): number {
    return this.view.word(slot + OLD_SIZE - OLD_TABLE);
  }

  private head(slot: number, hash: number): Entry {
    const table = this.view.word(slot);
    return table === 0 ? NO_ENTRY : (this.view.word(bucketAt(table, this.sizeAt(slot), hash)) as Entry);
  }

  private chainLength(head: Entry): number {
    let length = 0;
    for (let entry = head; entry !== NO_ENTRY; entry = nextOf(this.view, entry)) {
      this.view.step();
      length++;
    }
    return length;
  }

  /** Even an empty bucket is a step, which is what ends a walk or a scan whose table sizes are garbage. */
  private visitBucket(slot: number, hash: number, visit: Visitor): void {
    this.view.step();
    for (let entry = this.head(slot, hash); entry !== NO_ENTRY; ) {
      this.view.step();
      // The visitor of a safe iterator may delete its entry.
      const next = nextOf(this.view, entry);
      visit(entry);
      entry = next;
    }
  }
}

/** Adds one to the bits of a bucket index, carrying from the highest bit down. */
function advance(cursor: number, size: number): number {
  let next = cursor & (size - 1);
  let bit = size >>> 1;
  for (; (next & bit) !== 0; bit >>>= 1) next ^= bit;
  return next | bit;
}
