import { types } from 'node:util';
import { type Check, checkAgainst } from '../input/checks.js';
import { copyWord, type Key, wordText } from '../input/words.js';
import { type Found, ignore, isClosed, type PlainCommands, type Stored } from './backend.js';
import { contextOf, type Job, type LoadContext } from './flight.js';
import { jsonCopy, UNUSUAL } from './json-copy.js';
import type { Loads } from './loads.js';
import { CODEC, type Codec, SIGNAL, TIMEOUT } from './options.js';

export interface FetchOptions<T> {
  /** How long a loaded value is fresh. Without it, the value does not expire. */
  ttlMs?: number;
  /** For how long after that it is still served, while one caller loads a new one. */
  staleMs?: number;
  /** JSON by default. */
  codec?: Codec<T>;
  /** How long this caller waits for a load. */
  timeoutMs?: number;
  /** Ends this caller's wait. */
  signal?: AbortSignal;
}

export type Loader<T, K extends Key = Key> = (key: K) => T | Promise<T>;

/** The loader of a `fetch` that has `signal` or `timeoutMs`. */
export type AbortableLoader<T, K extends Key = Key> = (key: K, context: LoadContext) => T | Promise<T>;

function duration(least: number): Check {
  return [
    `a whole number of milliseconds, at least ${least}`,
    (ms) => Number.isSafeInteger(ms) && (ms as number) >= least,
  ];
}

const CHECKS: Record<keyof FetchOptions<unknown>, Check> = {
  ttlMs: duration(1),
  staleMs: duration(0),
  codec: CODEC,
  timeoutMs: TIMEOUT,
  signal: SIGNAL,
};

const isStale = (leftMs: number, staleMs: number): boolean => leftMs !== -1 && leftMs < staleMs;

/**
 * Reads through a cache. A value is an ordinary string key whose TTL covers both the fresh and the stale time,
 * so it is stale once less than `staleMs` is left.
 */
export async function fetchThrough<T, K extends Key>(
  store: PlainCommands,
  loads: Loads,
  givenKey: K,
  loader: AbortableLoader<T, K>,
  options: FetchOptions<T> = {},
): Promise<T> {
  if (typeof loader !== 'function') throw new TypeError('fetch needs a loader function');
  checkAgainst(CHECKS, options, 'fetch');
  const { staleMs, codec } = options;
  if (staleMs && options.ttlMs === undefined) throw new TypeError('staleMs needs ttlMs');
  options.signal?.throwIfAborted();
  const key = copyWord(givenKey);
  let stored: Stored | undefined = (await (codec ? store.getBuffer(key) : store.get(key))) ?? undefined;
  if (stored === undefined) {
    const job = new FetchJob(store, key, loader, options);
    stored = await loads.get(job, options);
    if (stored === undefined) return undefined as T;
    if (stored === job.text) return job.copy as T;
  } else if (staleMs && isStale(await store.pttl(key).catch(unlessClosed), staleMs)) {
    // A failed refresh leaves the stale value, and the next caller tries again.
    loads.refresh(new FetchJob(store, key, loader, options), options.timeoutMs).catch(ignore);
  }
  return codec ? codec.decode(Buffer.from(stored)) : parse(key, stored.toString());
}

function unlessClosed(error: unknown): number {
  if (isClosed(error)) return -1;
  throw error;
}

class FetchJob<T, K extends Key> implements Job {
  readonly keepMs: number;
  /** The JSON that this job has loaded, if `copy` is what parsing that would give. */
  text: string | undefined = undefined;
  copy: unknown = undefined;

  constructor(
    private readonly store: PlainCommands,
    readonly key: K,
    private readonly loader: AbortableLoader<T, K>,
    private readonly options: FetchOptions<T>,
  ) {
    this.keepMs = options.ttlMs === undefined ? 0 : options.ttlMs + (options.staleMs ?? 0);
  }

  async look(): Promise<Stored | undefined> {
    // Other clients of this thread may share the flight, so it outlives this one.
    return (await this.store.getBuffer(this.key).catch((error) => void unlessClosed(error))) ?? undefined;
  }

  prepare(found: Found | undefined): Stored | undefined {
    return found && !isStale(found.leftMs, this.options.staleMs ?? 0) ? found.stored : undefined;
  }

  async load(flight: LoadContext): Promise<Stored | undefined> {
    const { loader, options } = this;
    const key = copyWord(this.key);
    // A loader that asks for neither may have a second parameter of its own.
    const isLimited = options.signal !== undefined || options.timeoutMs !== undefined;
    const value = await (isLimited ? loader(key, contextOf(flight)) : (loader as Loader<T, K>)(key));
    if (value === undefined) return undefined;
    this.copy = options.codec ? UNUSUAL : jsonCopy(value);
    if (this.copy === UNUSUAL) return encode(value, options);
    this.text = JSON.stringify(this.copy);
    return this.text;
  }

  /** A value that cannot be cached is still the right answer. */
  storeFailed(error: unknown, isLoaded: boolean): void {
    if (!isLoaded && !isClosed(error)) throw error;
  }
}

function parse<T>(key: Key, text: string): T {
  try {
    return JSON.parse(text);
  } catch (cause) {
    const name = JSON.stringify(wordText(typeof key === 'object' ? key : String(key).slice(0, 256)));
    throw new SyntaxError(`fetch found no JSON in key ${name}: give it a codec, or another key`, { cause });
  }
}

function encode<T>(value: T, { codec }: FetchOptions<T>): Stored {
  const encoded = codec ? codec.encode(value) : JSON.stringify(value);
  if (typeof encoded === 'string') return encoded;
  if (types.isUint8Array(encoded)) return Buffer.from(encoded);
  throw new TypeError(
    codec ? "a codec's encode must give a string or a Buffer" : `JSON cannot hold the loader's ${typeof value}`,
  );
}
