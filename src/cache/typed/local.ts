import type { Codec } from '../options.js';
import { NO_PROOF, type Proof } from './backend.js';
import type { Head } from './entry.js';
import type { Summary } from './ledger.js';

export type CacheKey = string | number;

/** An entry as a thread has read it. */
export class Held {
  proof: Proof = NO_PROOF;
  /** The state of the ledger in which it was last found valid. */
  judgedBy: Summary | undefined = undefined;
  /** The last millisecond in which it is fresh. */
  freshUntilMs = Number.POSITIVE_INFINITY;
  /** The same at the latest, where a reply's delay leaves that open. */
  staleAfterMs = Number.POSITIVE_INFINITY;
  /** Whether a hit must read the clock. */
  isTimed = true;
  isUsed = false;
  value: unknown = undefined;
  /** The entry, in place of a value that cannot be shared. */
  encoded: Buffer | undefined = undefined;

  constructor(
    readonly head: Head,
    readonly codec: Codec<unknown> | undefined,
  ) {}
}

export const DEFAULT_LOCAL_BYTES: number = 16 * 2 ** 20;

/** What a record costs beside its entry, so that tiny values cannot fill the heap. */
const RECORD_BYTES = 128;
const SEEN_BITS = 2 ** 20;
/** Up to here, a value that is read for the first time passes for known less than once in a hundred times. */
const MAX_SEEN = SEEN_BITS / 24;

const costOf = (key: CacheKey, { size }: Head): number =>
  size + RECORD_BYTES + (typeof key === 'string' ? key.length : 0);

/** The entries that one thread keeps decoded. A value gets in on its second read, and goes when a clock hand finds it unused. */
export class LocalValues {
  readonly held = new Map<CacheKey, Held>();
  private limit = DEFAULT_LOCAL_BYTES;
  private bytes = 0;
  private hand: Iterator<[CacheKey, Held]> | undefined = undefined;
  private dropsSinceMove = 0;
  /** A Bloom filter of the stamps that were read lately. */
  private seen: Int32Array | undefined = undefined;
  private seenCount = 0;
  private seenBytes = 0;

  resize(limit: number): void {
    this.limit = limit;
    this.makeRoom(0);
  }

  /** Notes a read of an entry that is not held, and says whether to keep it. */
  wants(key: CacheKey, head: Head): boolean {
    const cost = costOf(key, head);
    if (cost > this.limit) return false;
    this.seen ??= new Int32Array(SEEN_BITS / 32);
    const { seen } = this;
    const hash = Math.imul(head.serial ^ Math.imul(head.writer, 0x85ebca6b), 0x9e3779b1);
    const word = hash >>> 17;
    const bits = (1 << hash) | (1 << (hash >>> 5)) | (1 << (hash >>> 10));
    if ((seen[word] & bits) === bits) return true;
    // A value that comes back only after more than fits here would be gone again before its third read.
    if (this.seenCount >= MAX_SEEN || this.seenBytes > this.limit) {
      seen.fill(0);
      this.seenCount = this.seenBytes = 0;
    }
    seen[word] |= bits;
    this.seenCount++;
    this.seenBytes += cost;
    return false;
  }

  keep(key: CacheKey, held: Held): void {
    this.drop(key);
    const cost = costOf(key, held.head);
    if (cost > this.limit) return;
    this.makeRoom(cost);
    // A copy, since a key that was cut from a long string keeps all of that alive.
    this.held.set(typeof key === 'string' && key.length > 12 ? JSON.parse(JSON.stringify(key)) : key, held);
    this.bytes += cost;
  }

  drop(key: CacheKey): void {
    const held = this.held.get(key);
    if (held === undefined) return;
    this.held.delete(key);
    this.bytes -= costOf(key, held.head);
    // An iterator that stands still keeps every table that the map has since replaced.
    if (++this.dropsSinceMove > this.held.size) this.hand = undefined;
  }

  clear(): void {
    this.held.clear();
    this.hand = undefined;
    this.bytes = 0;
  }

  private makeRoom(cost: number): void {
    while (this.bytes + cost > this.limit) {
      this.hand ??= this.held.entries();
      this.dropsSinceMove = 0;
      const next = this.hand.next();
      if (next.done) this.hand = undefined;
      else if (next.value[1].isUsed) next.value[1].isUsed = false;
      else this.drop(next.value[0]);
    }
  }
}
