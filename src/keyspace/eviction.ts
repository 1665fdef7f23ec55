import { type Entry, entryDeadline, flagsOf, hashOf, LINKS, NO_ENTRY, PROMOTED, setFlags } from '../dict/entry.js';
import type { Arena } from '../memory/arena.js';
import { List } from '../memory/list.js';
import { scramble } from '../memory/random.js';
import { earliest, following, ownerOf, someTimer } from '../memory/timers.js';
import type { KeyspaceReader } from './reader.js';
import { KEY_TIMERS, KEYS, MAIN, TIMED_KEYS, WINDOW } from './root.js';
import type { Uses } from './uses.js';

const WINDOW_SHARE = 0.2;
/** However cold the main queue is, it keeps this share. */
const MIN_MAIN_SHARE = 0.1;
/** A period of use lasts while this share of the keys is evicted. */
const PERIOD_SHARE = 1 / 32;
/** The weight of one key in a queue's warmth, and the lead in warmth that is more than noise. */
const WARMTH_WEIGHT = 1 / 128;
const WARMTH_MARGIN = 0.005;
/** Bounds the pause of one eviction when nearly every key has been used. */
const MAX_SECOND_CHANCES = 16_384;
/** A volatile policy passes over this many keys without a TTL, and then draws this many from the keys with one. */
const MAX_UNTIMED_SKIPS = 16;
const TIMED_DRAWS = 16;
/** The keys that `canFree` may walk for each write, on average, when the memory is only wished for. */
const WALKED_PER_WISH = 64;

/** Indexes into `ShardMemory.trends`. */
const WINDOW_WARMTH = 0;
const MAIN_WARMTH = 1;
const EVICTIONS_THIS_PERIOD = 2;
/** 1 once there are ghosts. Until then their table is left alone, and takes no RAM. */
const HAUNTED = 3;

/**
 * Chooses the keys to evict.
 *
 * The default is S3-FIFO (Yang and others, 2023). A new key waits in a short window queue. Used by the time it
 * reaches the front, it joins the main queue; otherwise it is evicted and leaves a ghost, which sends it straight
 * to the main queue if it comes back soon. At the front of the main queue a key pays one use to go round again.
 * Reads only mark a byte, so direct readers take part without writing to the arena.
 *
 * Alone, that is slow to follow a new hot set, which must squeeze through the window while the old one sits in the
 * main queue. So each queue has a warmth: the share of the keys reaching its front that were used recently. While
 * the window is the warmer, the main queue gives up its keys and the window grows. A scan is cold, and gains nothing.
 */
export class Eviction {
  readonly window: List;
  readonly main: List;
  private readonly uses: Uses;
  private readonly ghosts: Uint16Array;
  private readonly trends: Float64Array;

  constructor(
    private readonly arena: Arena,
    private readonly keyspace: KeyspaceReader,
  ) {
    this.window = new List(arena, WINDOW, LINKS);
    this.main = new List(arena, MAIN, LINKS);
    this.uses = keyspace.memory.uses;
    this.ghosts = keyspace.memory.ghosts;
    this.trends = keyspace.memory.trends;
  }

  /** Queues a new key. */
  admit(key: Entry): void {
    this.uses.set(key, 0);
    if (this.trends[HAUNTED] === 1 && this.takeGhost(hashOf(this.arena, key))) this.appendToMain(key);
    else this.window.append(key);
  }

  forget(key: Entry): void {
    this.queueOf(key).remove(key);
  }

  moved(from: number, key: Entry): void {
    this.queueOf(key).moved(key);
    this.uses.set(key, this.uses.get(from));
  }

  /** What a key has earned, for `inherit`. */
  standingOf(key: Entry): number {
    return (this.uses.get(key) << 8) | (flagsOf(this.arena, key) & PROMOTED);
  }

  /** Gives a key that was just admitted the standing of the one that it replaces. */
  inherit(key: Entry, standing: number): void {
    this.uses.set(key, standing >> 8);
    if ((standing & PROMOTED) === 0) return;
    this.forget(key);
    this.appendToMain(key);
  }

  /** The key to evict next, never `kept`. None if the policy has no candidate. */
  victim(kept: Entry): Entry {
    if (this.window.length + this.main.length <= (kept === NO_ENTRY ? 0 : 1)) return NO_ENTRY;
    switch (this.keyspace.settings.eviction) {
      case 's3-fifo':
        return this.byFrequency(kept, true);
      case 'allkeys-lfu':
        return this.byFrequency(kept, false);
      case 'allkeys-lru':
        return this.byClock(kept, false);
      case 'allkeys-random':
        return this.atRandom(kept);
      case 'volatile-lru':
      case 'volatile-lfu':
        return this.soonestTimed(kept) && this.byClock(kept, true);
      case 'volatile-random':
        return this.timedAtRandom(kept);
      case 'volatile-ttl':
        return this.soonestTimed(kept);
      case 'noeviction':
        return NO_ENTRY;
    }
  }

  /** Whether the policy may evict keys other than `kept` that take `bytes` in all. */
  canFree(bytes: number, kept: Entry): boolean {
    const policy = this.keyspace.settings.eviction;
    if (policy === 'noeviction') return bytes <= 0;
    if (!policy.startsWith('volatile')) return true;
    let missing = bytes;
    for (
      let timer = earliest(this.arena, KEY_TIMERS);
      timer !== 0 && missing > 0;
      timer = following(this.arena, timer)
    ) {
      const key = ownerOf(this.arena, timer) as Entry;
      if (key !== kept) missing -= this.keyspace.bytesOf(key);
    }
    return missing <= 0;
  }

  /**
   * Whether to try `canFree` for memory that a write can do without. Under a volatile policy a no walks every key
   * with a TTL, and each write would ask again.
   */
  isWorthAsking(): boolean {
    const { settings, random } = this.keyspace;
    return !settings.eviction.startsWith('volatile') || random.below(this.arena.word(TIMED_KEYS)) < WALKED_PER_WISH;
  }

  private byFrequency(kept: Entry, adaptive: boolean): Entry {
    const { window, main, uses, trends } = this;
    const keys = window.length + main.length;
    for (let chances = 0; ; chances++) {
      const mainIsSpent = main.length === 0 || (main.length === 1 && main.first === kept);
      const mainIsStale =
        adaptive && trends[WINDOW_WARMTH] > trends[MAIN_WARMTH] + WARMTH_MARGIN && main.length > keys * MIN_MAIN_SHARE;
      const inWindow = mainIsSpent || (window.length > keys * WINDOW_SHARE && !mainIsStale);
      const key = (inWindow ? window.first : main.first) as Entry;
      const side = inWindow ? WINDOW_WARMTH : MAIN_WARMTH;
      trends[side] += ((uses.isRecent(key) ? 1 : 0) - trends[side]) * WARMTH_WEIGHT;
      // Left alone, a warmth would fade into the denormal range, where arithmetic is very slow.
      if (trends[side] < 1e-9) trends[side] = 0;
      if (key !== kept && (uses.count(key) === 0 || chances >= MAX_SECOND_CHANCES)) {
        if (inWindow) this.leaveGhost(hashOf(this.arena, key));
        if (++trends[EVICTIONS_THIS_PERIOD] > keys * PERIOD_SHARE) {
          trends[EVICTIONS_THIS_PERIOD] = 0;
          uses.nextPeriod();
        }
        return key;
      }
      uses.age(key);
      this.forget(key);
      this.appendToMain(key);
    }
  }

  /** CLOCK, the usual stand-in for LRU: the main queue drains into the window, and keys go round in that. */
  private byClock(kept: Entry, timedOnly: boolean): Entry {
    const { arena, uses } = this;
    for (let chances = 0, skips = 0; ; chances++) {
      const key = (this.main.first || this.window.first) as Entry;
      const impatient = chances >= MAX_SECOND_CHANCES;
      const exempt = timedOnly && entryDeadline(arena, key) === 0;
      if (exempt && ++skips > MAX_UNTIMED_SKIPS) return this.leastUsedTimed(kept);
      if (!exempt && key !== kept && (uses.count(key) === 0 || impatient)) return key;
      uses.age(key);
      this.forget(key);
      setFlags(arena, key, flagsOf(arena, key) & ~PROMOTED);
      this.window.append(key);
    }
  }

  /** The least used of a few keys with a TTL. Only if all of them are in use do they age. */
  private leastUsedTimed(kept: Entry): Entry {
    const uses = this.uses;
    const drawn = new Set<Entry>();
    let least = NO_ENTRY;
    for (let draws = 0; draws < TIMED_DRAWS; draws++) {
      const key = this.timedAtRandom(kept);
      if (uses.count(key) === 0) return key;
      if (least === NO_ENTRY || uses.count(key) < uses.count(least)) least = key;
      drawn.add(key);
    }
    for (const key of drawn) uses.age(key);
    return least;
  }

  private atRandom(kept: Entry): Entry {
    for (;;) {
      const key = this.keyspace.keys.sample(KEYS, this.keyspace.random);
      if (key !== kept) return key;
    }
  }

  private timedAtRandom(kept: Entry): Entry {
    const timer = someTimer(this.arena, KEY_TIMERS, this.keyspace.random);
    const key = timer === 0 ? kept : (ownerOf(this.arena, timer) as Entry);
    return key === kept ? this.soonestTimed(kept) : key;
  }

  private soonestTimed(kept: Entry): Entry {
    let timer = earliest(this.arena, KEY_TIMERS);
    if (timer !== 0 && ownerOf(this.arena, timer) === kept) timer = following(this.arena, timer);
    return timer === 0 ? NO_ENTRY : (ownerOf(this.arena, timer) as Entry);
  }

  private appendToMain(key: Entry): void {
    setFlags(this.arena, key, flagsOf(this.arena, key) | PROMOTED);
    this.main.append(key);
  }

  private queueOf(key: Entry): List {
    return (flagsOf(this.arena, key) & PROMOTED) === 0 ? this.window : this.main;
  }

  /** A ghost lasts until another takes its slot: on average, for about as many evictions as there are keys. */
  private ghostSlot(hash: number): number {
    return (hash >>> 0) % Math.min(this.ghosts.length, this.keyspace.keys.buckets(KEYS));
  }

  private leaveGhost(hash: number): void {
    this.ghosts[this.ghostSlot(hash)] = fingerprint(hash);
    this.trends[HAUNTED] = 1;
  }

  private takeGhost(hash: number): boolean {
    const slot = this.ghostSlot(hash);
    if (this.ghosts[slot] !== fingerprint(hash)) return false;
    this.ghosts[slot] = 0;
    return true;
  }
}

function fingerprint(hash: number): number {
  return (scramble(hash) & 0xffff) | 1;
}
