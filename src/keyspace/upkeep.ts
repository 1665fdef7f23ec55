import { type Entry, hashOf } from '../dict/entry.js';
import type { Dict } from '../dict/layout.js';
import { ENABLE } from '../dict/policy.js';
import type { DictWriter } from '../dict/writer.js';
import { deadlineOf, earliest, isDue, ownerOf } from '../memory/timers.js';
import type { Keyspace } from './keyspace.js';
import { DEFERRED, HASH_TIMERS, KEY_TIMERS, KEYS, REHASHING } from './root.js';

const REHASH_BUCKETS = 100;
const RECLAIMED_ENTRIES = 100;

/** The work that nobody asks for: freeing deleted hashes, reclaiming what has expired, and rehashing. */
export class Upkeep {
  constructor(private readonly keyspace: Keyspace) {}

  /** Does a few microseconds of each kind of work. False if there was none. */
  step(): boolean {
    const freed = this.keyspace.garbage.freeSlice(RECLAIMED_ENTRIES);
    const expired = this.keyspace.settings.activeExpiry && this.expire(RECLAIMED_ENTRIES);
    return this.resize() || freed || expired;
  }

  /** Whether there is work that does not wait for a deadline. */
  get pending(): boolean {
    const { backlog, garbage, settings } = this.keyspace;
    if (garbage.bytes > 0 || (backlog.rehashing.length > 0 && settings.activeRehashing)) return true;
    return backlog.deferred.length > 0 && settings.resizePolicy === ENABLE;
  }

  /** The time after which there is something to reclaim, or infinity. */
  nextDeadline(): number {
    if (!this.keyspace.settings.activeExpiry) return Number.POSITIVE_INFINITY;
    return Math.min(this.earliestIn(KEY_TIMERS), this.earliestIn(HASH_TIMERS));
  }

  /** Reclaims about `budget` expired keys or fields. False if nothing is due. */
  expire(budget: number): boolean {
    const keyspace = this.keyspace;
    let left = budget;
    for (let key = this.due(KEY_TIMERS); key !== 0; key = --left > 0 ? this.due(KEY_TIMERS) : 0) {
      keyspace.removeExpired(key as Entry);
    }
    const hash = this.due(HASH_TIMERS) as Entry;
    if (hash === 0) return left < budget;
    keyspace.versions.lock(hashOf(keyspace.arena, hash));
    if (keyspace.isGone(hash)) keyspace.removeExpired(hash);
    else keyspace.hashes.expire(hash, budget);
    return true;
  }

  private resize(): boolean {
    const { backlog, settings } = this.keyspace;
    const deferred = backlog.deferred.first as Dict;
    if (deferred !== 0 && settings.resizePolicy === ENABLE) {
      const dicts = this.writerOf(deferred);
      backlog.file(deferred, dicts.isRehashing(deferred) ? REHASHING : 0);
      dicts.resizeIfNeeded(deferred);
      return true;
    }
    const dict = backlog.rehashing.first as Dict;
    if (dict === 0 || !settings.activeRehashing) return false;
    if (this.writerOf(dict).canRehash(dict)) this.writerOf(dict).rehash(dict, REHASH_BUCKETS);
    else backlog.file(dict, DEFERRED);
    return true;
  }

  /** The key of the earliest timer, if that is due. Else 0. */
  private due(tree: number): number {
    const arena = this.keyspace.arena;
    const timer = earliest(arena, tree);
    return timer !== 0 && isDue(deadlineOf(arena, timer), this.keyspace.now()) ? ownerOf(arena, timer) : 0;
  }

  private earliestIn(tree: number): number {
    const timer = earliest(this.keyspace.arena, tree);
    return timer === 0 ? Number.POSITIVE_INFINITY : deadlineOf(this.keyspace.arena, timer);
  }

  private writerOf(dict: Dict): DictWriter {
    return dict === KEYS ? this.keyspace.keys : this.keyspace.fields;
  }
}
