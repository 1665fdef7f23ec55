import { type Entry, flagsOf, hashOf, LINKS, NO_ENTRY, PROMOTED, setFlags } from '../dict/entry.js';
import type { Arena } from '../memory/arena.js';
import { List } from '../memory/list.js';
import { scramble } from '../memory/random.js';
import { earliest, following, ownerOf, someTimer } from '../memory/timers.js';
import type { KeyspaceReader } from './reader.js';
import { KEY_TIMERS, KEYS, MAIN, WINDOW } from './root.js';
import { USE_SHIFT } from './shard-memory.js';

const WINDOW_SHARE = 0.1;
/** Bounds the pause of one eviction when nearly every key has been used. */
const MAX_SECOND_CHANCES = 16_384;
const VOLATILE_SAMPLES = 8;

/**
 * Chooses the keys to evict.
 *
 * The default is S3-FIFO (Yang and others, 2023). A new key waits in a short window queue. Used by the time it
 * reaches the front, it joins the main queue; otherwise it is evicted and leaves a ghost, which sends it straight
 * to the main queue if it comes back soon. At the front of the main queue a key pays one use to go round again.
 * Reads only raise a counter, so direct readers take part without writing to the arena.
 */
export class Eviction {
  readonly window: List;
  readonly main: List;
  private readonly uses: Uint8Array;
  private readonly ghosts: Uint16Array;
  private haunted = false;

  constructor(
    private readonly arena: Arena,
    private readonly keyspace: KeyspaceReader,
  ) {
    this.window = new List(arena, WINDOW, LINKS);
    this.main = new List(arena, MAIN, LINKS);
    this.uses = keyspace.memory.uses;
    this.ghosts = keyspace.memory.ghosts;
  }

  /** Queues a new key. */
  admit(key: Entry): void {
    this.uses[key >> USE_SHIFT] = 0;
    if (this.haunted && this.takeGhost(hashOf(this.arena, key))) this.appendToMain(key);
    else this.window.append(key);
  }

  forget(key: Entry): void {
    this.queueOf(key).remove(key);
  }

  moved(from: number, key: Entry): void {
    this.queueOf(key).moved(key);
    this.uses[key >> USE_SHIFT] = this.uses[from >> USE_SHIFT];
  }

  /** What a key has earned, for `inherit`. */
  standingOf(key: Entry): number {
    return (this.uses[key >> USE_SHIFT] << 8) | (flagsOf(this.arena, key) & PROMOTED);
  }

  /** Gives a key that was just admitted the standing of the one that it replaces. */
  inherit(key: Entry, standing: number): void {
    this.uses[key >> USE_SHIFT] = standing >> 8;
    if ((standing & PROMOTED) === 0) return;
    this.forget(key);
    this.appendToMain(key);
  }

  /** The key to evict next, never `kept`. None if the policy has no candidate. */
  victim(kept: Entry): Entry {
    if (this.window.length + this.main.length <= (kept === NO_ENTRY ? 0 : 1)) return NO_ENTRY;
    switch (this.keyspace.settings.eviction) {
      case 's3-fifo':
      case 'allkeys-lfu':
        return this.fromQueues(kept, true);
      case 'allkeys-lru':
        return this.fromQueues(kept, false);
      case 'allkeys-random':
        return this.atRandom(kept);
      case 'volatile-lru':
      case 'volatile-lfu':
        return this.leastUsedTimed(kept, VOLATILE_SAMPLES);
      case 'volatile-random':
        return this.leastUsedTimed(kept, 1);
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

  /** Without `filtering` the main queue drains into the window, which makes CLOCK, the usual stand-in for LRU. */
  private fromQueues(kept: Entry, filtering: boolean): Entry {
    const { window, main, uses } = this;
    for (let chances = 0; ; chances++) {
      const mainIsSpent = main.length === 0 || (main.length === 1 && main.first === kept);
      const windowIsFull = filtering && window.length > (window.length + main.length) * WINDOW_SHARE;
      const queue = mainIsSpent || windowIsFull ? window : main;
      const key = queue.first as Entry;
      const slot = key >> USE_SHIFT;
      if (key !== kept && (uses[slot] === 0 || chances >= MAX_SECOND_CHANCES)) {
        if (queue === window && filtering) this.leaveGhost(hashOf(this.arena, key));
        return key;
      }
      if (uses[slot] > 0) uses[slot]--;
      queue.remove(key);
      if (queue === window && filtering) this.appendToMain(key);
      else this.requeue(key, filtering);
    }
  }

  private requeue(key: Entry, inMain: boolean): void {
    if (inMain) {
      this.main.append(key);
      return;
    }
    setFlags(this.arena, key, flagsOf(this.arena, key) & ~PROMOTED);
    this.window.append(key);
  }

  private atRandom(kept: Entry): Entry {
    for (;;) {
      const key = this.keyspace.keys.sample(KEYS, this.keyspace.random);
      if (key !== kept) return key;
    }
  }

  /** Each time that every sample has been used, they all lose a use, so old popularity fades. */
  private leastUsedTimed(kept: Entry, samples: number): Entry {
    const uses = this.uses;
    const used: number[] = [];
    let best = NO_ENTRY;
    for (let i = 0; i < samples; i++) {
      const timer = someTimer(this.arena, KEY_TIMERS, this.keyspace.random);
      const key = timer === 0 ? kept : (ownerOf(this.arena, timer) as Entry);
      if (key === kept) continue;
      if (uses[key >> USE_SHIFT] === 0) return key;
      used.push(key >> USE_SHIFT);
      if (best === NO_ENTRY || uses[key >> USE_SHIFT] < uses[best >> USE_SHIFT]) best = key;
    }
    for (const slot of used) if (uses[slot] > 0) uses[slot]--;
    return best === NO_ENTRY ? this.soonestTimed(kept) : best;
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
    this.haunted = true;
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
