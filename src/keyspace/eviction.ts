import { ASKED, type Entry, entryDeadline, flagsOf, NO_ENTRY, PROMOTED, setFlags } from '../dict/entry.js';
import type { Arena } from '../memory/arena.js';
import { earliest, following, ownerOf, someTimer } from '../memory/timers.js';
import { MAX_SECOND_CHANCES, Queues } from './queues.js';
import type { KeyspaceReader } from './reader.js';
import { KEY_TIMERS, KEYS, TIMED_KEYS } from './root.js';
import type { Uses } from './uses.js';

/** A volatile policy passes over this many keys without a TTL, and then draws this many from the keys with one. */
const MAX_UNTIMED_SKIPS = 16;
const TIMED_DRAWS = 16;
/** The keys that `canFree` may walk for each write, on average, when the memory is only wished for. */
const WALKED_PER_WISH = 64;

/** Chooses the keys to evict, by the policy in force. Any policy can take over the queues as another left them. */
export class Eviction {
  readonly queues: Queues;
  private readonly uses: Uses;

  constructor(
    private readonly arena: Arena,
    private readonly keyspace: KeyspaceReader,
  ) {
    this.queues = new Queues(arena, keyspace.memory, () => keyspace.keys.buckets(KEYS));
    this.uses = keyspace.memory.uses;
  }

  /** Queues a new key. */
  admit(key: Entry): void {
    this.queues.admit(key, this.keyspace.settings.eviction === 's3-fifo');
  }

  forget(key: Entry): void {
    this.queues.queueOf(key).remove(key);
  }

  moved(from: number, key: Entry): void {
    this.queues.queueOf(key).moved(key);
    this.uses.set(key, this.uses.get(from));
  }

  /** What a key has earned, for `inherit`. */
  standingOf(key: Entry): number {
    return (this.uses.get(key) << 8) | (flagsOf(this.arena, key) & (PROMOTED | ASKED));
  }

  /** Gives a key that was just admitted the standing of the one that it replaces. */
  inherit(key: Entry, standing: number): void {
    this.uses.set(key, standing >> 8);
    if ((standing & ASKED) !== 0) setFlags(this.arena, key, flagsOf(this.arena, key) | ASKED);
    if ((standing & PROMOTED) !== 0) this.queues.requeue(key, true);
  }

  /**
   * The key to evict next, never `kept`. None if the policy has no candidate.
   *
   * A used key pays a use to go to the back, and a rollback would not repay it. So `settle` is called in between, to
   * make the move final. Otherwise a borrowed write that gave up on a long run of used keys would leave them at the
   * front, looking unused.
   */
  victim(kept: Entry, settle: () => void): Entry {
    if (this.queues.length <= (kept === NO_ENTRY ? 0 : 1)) return NO_ENTRY;
    switch (this.keyspace.settings.eviction) {
      case 's3-fifo':
        return this.queues.victim(kept, true, settle);
      case 'allkeys-lfu':
        return this.queues.victim(kept, false, settle);
      case 'allkeys-lru':
        return this.byClock(kept, false, settle);
      case 'allkeys-random':
        return this.atRandom(kept);
      case 'volatile-lru':
      case 'volatile-lfu':
        return this.soonestTimed(kept) && this.byClock(kept, true, settle);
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

  /** CLOCK, the usual stand-in for LRU: the main queue drains into the window, and keys go round in that. */
  private byClock(kept: Entry, timedOnly: boolean, settle: () => void): Entry {
    const { arena, uses, queues } = this;
    for (let chances = 0, skips = 0; ; chances++) {
      const key = (queues.main.first || queues.window.first) as Entry;
      const impatient = chances >= MAX_SECOND_CHANCES;
      const exempt = timedOnly && entryDeadline(arena, key) === 0;
      if (exempt && ++skips > MAX_UNTIMED_SKIPS) return this.leastUsedTimed(kept);
      if (!exempt && key !== kept && (uses.count(key) === 0 || impatient)) return key;
      queues.requeue(key, false);
      settle();
      uses.spend(key);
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
    for (const key of drawn) uses.spend(key);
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
}
