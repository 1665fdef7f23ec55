// The typed cache as its users see it.
import type { LoadContext } from '../flight.js';
import type { Codec } from '../options.js';

/** The times may be text, as environment variables are. */
export interface CacheOptions<T> {
  /** How long a value is fresh. Without it, values do not expire. A fraction is rounded up. */
  ttlMs?: number | string;
  /** For how long after that `fetch` still serves it, while one caller loads a new one. */
  staleMs?: number | string;
  /** How long a caller waits for a load. */
  timeoutMs?: number | string;
  /** For values that the built-in format refuses. */
  codec?: Codec<T>;
  /** The encoded size of the values that this thread keeps decoded: bytes, or text like '64mb'. 16 MiB unless given. */
  localBytes?: number | string;
  /** Hears of failures that no call rejects with: a store that is down, an unreadable entry, a failed refresh. */
  onError?: (error: Error) => void;
}

export interface CacheSetOptions<T> {
  ttlMs?: number;
  staleMs?: number;
  /** What `invalidate` can remove the value by. */
  tags?: readonly string[] | ((value: T) => readonly string[]);
}

export interface CacheFetchOptions<T> extends CacheSetOptions<T> {
  timeoutMs?: number;
  /** Ends this caller's wait. */
  signal?: AbortSignal;
}

export interface MemoizeOptions<T, Args extends unknown[]> extends CacheSetOptions<T> {
  /** The cache's key for a call's arguments. */
  key: (...args: Args) => string | number;
  timeoutMs?: number;
}

/** One thread's counts for one cache. */
export interface CacheStats {
  readonly hits: number;
  /** The hits whose value was not at hand, decoded. */
  readonly decodes: number;
  readonly misses: number;
  /** Calls of a loader. */
  readonly loads: number;
  /** Loads that failed, and failures of the store. */
  readonly failures: number;
}

/** Values of one type under one name. What it gives is deeply frozen, and shared with other callers. */
export interface Cache<T> {
  /** The fresh value, or undefined. */
  get(key: string | number): Promise<T | undefined>;
  getMany(keys: readonly (string | number)[]): Promise<(T | undefined)[]>;
  has(key: string | number): Promise<boolean>;
  set(key: string | number, value: T, options?: CacheSetOptions<T>): Promise<void>;
  delete(key: string | number): Promise<void>;
  /** The cached value, or else that of one call of `loader` among all who share the store. Undefined is not cached. */
  fetch<K extends string | number, R extends T | undefined = T>(
    key: K,
    loader: (key: K, context: LoadContext) => R | Promise<R>,
    options?: CacheFetchOptions<T>,
  ): Promise<T | (R & undefined)>;
  /** Like `fetch`, with one call of `loader` for the missing keys, which gives their values in the same order. */
  fetchMany<K extends string | number, R extends T | undefined = T>(
    keys: readonly K[],
    loader: (keys: K[], context: LoadContext) => readonly R[] | Promise<readonly R[]>,
    options?: CacheFetchOptions<T>,
  ): Promise<(T | (R & undefined))[]>;
  /** A function that fetches, with `load` as its loader. */
  memoize<Args extends unknown[], R extends T | undefined = T>(
    load: (...args: Args) => R | Promise<R>,
    options: MemoizeOptions<T, Args>,
  ): (...args: Args) => Promise<T | (R & undefined)>;
  /** Removes every value that has one of these tags, those being loaded included. */
  invalidate(...tags: (string | readonly string[])[]): Promise<void>;
  clear(): Promise<void>;
  stats(): CacheStats;
}

export interface SyncCache<T> {
  get(key: string | number): T | undefined;
  has(key: string | number): boolean;
  set(key: string | number, value: T, options?: CacheSetOptions<T>): void;
  delete(key: string | number): void;
}

/** A cache on a store in this process. */
export interface EmbeddedCache<T> extends Cache<T> {
  readonly sync: SyncCache<T>;
}
