import { setMaxListeners } from 'node:events';
import type { LoadContext } from '../flight.js';
import { type Access, DOWN, type Lookup } from './access.js';
import type { CacheFetchOptions, CacheSetOptions, CacheStats, MemoizeOptions } from './api.js';
import type { BlockingBackend } from './backend.js';
import { Batch, type BatchLoader } from './batch.js';
import { CacheJob, counted } from './job.js';
import { CLEAR_MARK, hashTag, marksOf } from './ledger.js';
import type { CacheKey } from './local.js';
import { brief, checkKey } from './names.js';
import { checkCallOptions, FETCH_CHECKS, MEMOIZE_CHECKS, Terms } from './settings.js';
import type { Sweeper } from './sweeper.js';

type Loader = (key: CacheKey, context: LoadContext) => unknown;
type FetchOptions = CacheFetchOptions<unknown>;

/** Implements `SyncCache`. */
class BlockingCache {
  readonly #access: Access;
  readonly #blocking: BlockingBackend;

  constructor(access: Access, blocking: BlockingBackend) {
    this.#access = access;
    this.#blocking = blocking;
  }

  get(key: CacheKey): unknown {
    const access = this.#access;
    const held = access.hot(key);
    return held !== undefined ? held.value : access.freshValue(access.peek(key, true, true) as Lookup);
  }

  has(key: CacheKey): boolean {
    return this.#access.isFresh(this.#access.peek(key, false, true) as Lookup);
  }

  set(key: CacheKey, value: unknown, options?: CacheSetOptions<unknown>): void {
    this.#access.setSync(this.#blocking, key, value, options);
  }

  delete(key: CacheKey): void {
    this.#blocking.remove(this.#access.keyToChange(key));
  }
}

/** Implements `Cache`, and on an embedded store `EmbeddedCache`. */
export class TypedCache {
  declare readonly sync?: BlockingCache;
  readonly #access: Access;
  readonly #sweeper: Sweeper;

  constructor(access: Access, sweeper: Sweeper) {
    this.#access = access;
    this.#sweeper = sweeper;
    const { blocking } = access.shelf.backend;
    if (blocking) this.sync = new BlockingCache(access, blocking);
  }

  get(key: CacheKey): Promise<unknown> {
    const access = this.#access;
    const held = access.hot(key);
    return held !== undefined ? access.shelf.backend.answer(held.value, 0) : this.#getCold(key);
  }

  async getMany(keys: readonly CacheKey[]): Promise<unknown[]> {
    checkKeys(keys, 'getMany');
    return Promise.all(keys.map((key) => this.get(key)));
  }

  async has(key: CacheKey): Promise<boolean> {
    return this.#access.isFresh(await this.#find(key, false));
  }

  set(key: CacheKey, value: unknown, options?: CacheSetOptions<unknown>): Promise<void> {
    return this.#access.set(key, value, options);
  }

  async delete(key: CacheKey): Promise<void> {
    const access = this.#access;
    await access.counting(access.shelf.backend.remove(access.keyToChange(key)));
  }

  fetch(key: CacheKey, loader: Loader, options?: FetchOptions): Promise<unknown> {
    const access = this.#access;
    try {
      this.#checkFetch(loader, options, 'fetch');
      const held = access.hot(key);
      if (held !== undefined) return access.shelf.backend.answer(held.value, 0);
      return this.#fetchCold(key, loader, new Terms(access.options, options));
    } catch (error) {
      return Promise.reject(error);
    }
  }

  async fetchMany(givenKeys: readonly CacheKey[], loader: BatchLoader, options?: FetchOptions): Promise<unknown[]> {
    checkKeys(givenKeys, 'fetchMany');
    this.#checkFetch(loader, options, 'fetchMany');
    const access = this.#access;
    const { shelf } = access;
    // Every key listens to the signal, so they get one that allows as many listeners.
    const signal = options?.signal && AbortSignal.any([options.signal]);
    if (signal) setMaxListeners(0, signal);
    const terms = new Terms(access.options, signal ? { ...options, signal } : options);
    const names = givenKeys.map(String);
    const keys = [...new Map(givenKeys.map((key, index) => [names[index], key])).values()];
    const lookups = await Promise.all(keys.map((key) => this.#find(key, true)));
    const values = new Map<string, unknown>();
    const missing: CacheKey[] = [];
    const stale: CacheKey[] = [];
    for (const [index, found] of lookups.entries()) {
      if (found === null || found === DOWN) {
        missing.push(keys[index]);
      } else {
        values.set(String(keys[index]), found.value);
        if (shelf.isStale(found)) stale.push(keys[index]);
      }
    }
    shelf.counts.hits += values.size;
    shelf.counts.misses += missing.length;
    const isDown = lookups.includes(DOWN);
    void new Batch(shelf, stale, loader).each((key, supply) =>
      new CacheJob(access, key, supply, terms, false).refresh(),
    );
    await new Batch(shelf, missing, loader).each(async (key, supply) => {
      values.set(String(key), await new CacheJob(access, key, supply, terms, isDown).run());
    });
    return names.map((name) => values.get(name));
  }

  memoize(load: (...args: unknown[]) => unknown, options: MemoizeOptions<unknown, unknown[]>): unknown {
    if (typeof load !== 'function') throw new TypeError(`memoize needs a function, but got ${brief(load)}`);
    checkCallOptions(MEMOIZE_CHECKS, options, this.#access.options, 'memoize');
    const { key, ...rest } = options;
    if (key === undefined)
      throw new TypeError("memoize needs the option key: a function from a call's arguments to a key");
    const cache = this;
    return async function memoized(this: unknown, ...args: unknown[]): Promise<unknown> {
      return cache.fetch(key(...args), () => load.apply(this, args), rest);
    };
  }

  async invalidate(...given: (string | readonly string[])[]): Promise<void> {
    const tags = given.flat().map((tag) => {
      if (typeof tag !== 'string') throw new TypeError(`a tag must be a string, but is ${brief(tag)}`);
      return hashTag(tag);
    });
    await this.#access.mark(marksOf(tags));
    // On a server, a pass would read the whole cache for the sake of a few entries.
    if (this.sync && tags.length > 0) this.#sweeper.request();
  }

  async clear(): Promise<void> {
    await this.#access.mark(CLEAR_MARK);
    this.#access.shelf.local.clear();
    this.#sweeper.request();
  }

  stats(): CacheStats {
    return { ...this.#access.shelf.counts };
  }

  #checkFetch(loader: unknown, options: FetchOptions | undefined, method: string): void {
    if (typeof loader !== 'function') throw new TypeError(`${method} needs a loader function`);
    if (options === undefined) return;
    checkCallOptions(FETCH_CHECKS, options, this.#access.options, method);
    options.signal?.throwIfAborted();
  }

  #find(key: CacheKey, wantsValue: boolean): Promise<Lookup> {
    const access = this.#access;
    const found = access.peek(key, wantsValue, false);
    if (found === undefined) return access.read(key, wantsValue);
    return access.shelf.backend.answer(found, found === null || found === DOWN ? 0 : found.head.size);
  }

  async #getCold(key: CacheKey): Promise<unknown> {
    return this.#access.freshValue(await this.#find(key, true));
  }

  async #fetchCold(key: CacheKey, loader: Loader, terms: Terms): Promise<unknown> {
    const access = this.#access;
    const { shelf } = access;
    const found = await this.#find(key, true);
    const job = (): CacheJob => {
      const load = (context: LoadContext): Promise<unknown> => counted(shelf, () => loader(key, context));
      return new CacheJob(access, key, { load }, terms, found === DOWN);
    };
    if (found === null || found === DOWN) {
      shelf.counts.misses++;
      return job().run();
    }
    shelf.counts.hits++;
    if (shelf.isStale(found)) void job().refresh();
    return found.value;
  }
}

function checkKeys(keys: readonly CacheKey[], method: string): void {
  if (!Array.isArray(keys)) throw new TypeError(`${method} needs an array of keys, but got ${brief(keys)}`);
  for (const key of keys) checkKey(key);
}
