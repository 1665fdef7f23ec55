import { type Entry, hashOf } from '../dict/entry.js';
import type { Dict } from '../dict/layout.js';
import { ENABLE } from '../dict/policy.js';
import type { DictWriter } from '../dict/writer.js';
import type { HashWriter } from '../hash/writer.js';
import { deadlineOf, earliest, isDue, ownerOf } from '../memory/timers.js';
import type { Versions } from '../memory/versions.js';
import type { View } from '../memory/view.js';
import type { Backlog } from './backlog.js';
import type { ChangeFeed } from './changes.js';
import type { Garbage } from './garbage.js';
import { DEFERRED, HASH_TIMERS, KEY_TIMERS, KEYS, REHASHING } from './root.js';
import type { Settings } from './settings.js';
import type { Watches } from './watches.js';

const REHASH_BUCKETS = 100;
const RECLAIMED_ENTRIES = 100;

type Resizer = Pick<DictWriter, 'isRehashing' | 'canRehash' | 'rehash' | 'resizeIfNeeded'>;

/** What upkeep needs of a keyspace. */
export interface UpkeepHost {
  readonly view: View;
  readonly settings: Pick<Settings, 'activeExpiry' | 'activeRehashing' | 'resizePolicy'>;
  readonly versions: Pick<Versions, 'lock'>;
  readonly keys: Resizer;
  readonly fields: Resizer;
  readonly hashes: Pick<HashWriter, 'expire'>;
  readonly watches: Pick<Watches, 'changes'>;
  readonly changes: Pick<ChangeFeed, 'stored'>;
  readonly backlog: Backlog;
  readonly garbage: Pick<Garbage, 'bytes' | 'freeSlice'>;
  now(): number;
  /** Whether a key has expired, or all of its fields have. */
  isGone(key: Entry): boolean;
  removeExpired(key: Entry): void;
}

/** The work that nobody asks for: freeing deleted hashes, reclaiming what has expired, and rehashing. */
export class Upkeep {
  constructor(private readonly host: UpkeepHost) {}

  /** Does a few microseconds of each kind of work. False if there was none. */
  step(): boolean {
    const freed = this.host.garbage.freeSlice(RECLAIMED_ENTRIES);
    const expired = this.host.settings.activeExpiry && this.expire(RECLAIMED_ENTRIES);
    return this.resize() || freed || expired;
  }

  /** Whether there is work that does not wait for a deadline. */
  get pending(): boolean {
    const { backlog, garbage, settings } = this.host;
    if (garbage.bytes > 0 || (backlog.rehashing.length > 0 && settings.activeRehashing)) return true;
    return backlog.deferred.length > 0 && settings.resizePolicy === ENABLE;
  }

  /** The time after which there is something to reclaim, or infinity. */
  nextDeadline(): number {
    if (!this.host.settings.activeExpiry) return Number.POSITIVE_INFINITY;
    return Math.min(this.earliestIn(KEY_TIMERS), this.earliestIn(HASH_TIMERS));
  }

  /** Reclaims about `budget` expired keys or fields. False if nothing is due. */
  expire(budget: number): boolean {
    const host = this.host;
    let left = budget;
    for (let key = this.due(KEY_TIMERS); key !== 0; key = --left > 0 ? this.due(KEY_TIMERS) : 0) {
      host.removeExpired(key as Entry);
    }
    const hash = this.due(HASH_TIMERS) as Entry;
    if (hash === 0) return left < budget;
    host.versions.lock(hashOf(host.view, hash));
    host.changes.stored(host.view, hash);
    host.watches.changes(hashOf(host.view, hash));
    if (host.isGone(hash)) host.removeExpired(hash);
    else host.hashes.expire(hash, budget);
    return true;
  }

  private resize(): boolean {
    const { backlog, settings } = this.host;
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
    const view = this.host.view;
    const timer = earliest(view, tree);
    return timer !== 0 && isDue(deadlineOf(view, timer), this.host.now()) ? ownerOf(view, timer) : 0;
  }

  private earliestIn(tree: number): number {
    const timer = earliest(this.host.view, tree);
    return timer === 0 ? Number.POSITIVE_INFINITY : deadlineOf(this.host.view, timer);
  }

  private writerOf(dict: Dict): Resizer {
    return dict === KEYS ? this.host.keys : this.host.fields;
  }
}
