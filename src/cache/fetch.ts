import { types } from 'node:util';
import { type Check, checkAgainst } from '../input/checks.js';
import { copyWord, type Key, wordText } from '../input/words.js';

/** How `fetch` turns values into what is stored, and back. */
export interface Codec<T> {
  encode(value: T): string | Uint8Array;
  decode(stored: Buffer): T;
}

export interface FetchOptions<T> {
  /** How long a loaded value is fresh. Without it, the value does not expire. */
  ttlMs?: number;
  /** For how long after that it is still served, while one caller loads a new one. */
  staleMs?: number;
  /** JSON by default. */
  codec?: Codec<T>;
}

export type Loader<T, K extends Key = Key> = (key: K) => T | Promise<T>;

/** Decides who loads a key, among all who share a store. A lease ends by itself if its holder dies. */
export interface Leases {
  /** True if the caller now holds the key's lease. A refusal first waits a while for it to be dropped. */
  take(key: Key): Promise<boolean>;
  drop(key: Key): Promise<void>;
}

/** The commands of a store that `fetch` uses. */
export interface Strings {
  get(key: Key): Promise<string | null>;
  getBuffer(key: Key): Promise<Buffer | null>;
  pttl(key: Key): Promise<number>;
  call(name: string, ...words: (Key | number)[]): Promise<unknown>;
}

type Stored = string | Buffer;

function duration(least: number): Check {
  return [
    `a whole number of milliseconds, at least ${least}`,
    (ms) => Number.isSafeInteger(ms) && (ms as number) >= least,
  ];
}

const CHECKS: Record<keyof FetchOptions<unknown>, Check> = {
  ttlMs: duration(1),
  staleMs: duration(0),
  codec: [
    'an object with the functions encode and decode',
    (codec) =>
      typeof (codec as Codec<unknown> | null)?.encode === 'function' &&
      typeof (codec as Codec<unknown>).decode === 'function',
  ],
};

/**
 * Reads through a cache. A value is an ordinary string key whose TTL covers both the fresh and the stale time,
 * so it is stale once less than `staleMs` is left.
 */
export class Fetcher {
  /** This thread's loads, so that its callers share one. Each gives undefined if there was nothing to store. */
  private readonly loads = new Map<string, Promise<Stored | undefined>>();

  constructor(private readonly leases: Leases) {}

  async fetch<T, K extends Key>(
    store: Strings,
    givenKey: K,
    loader: Loader<T, K>,
    options: FetchOptions<T> = {},
  ): Promise<T> {
    if (typeof loader !== 'function') throw new TypeError('fetch needs a loader function');
    checkAgainst(CHECKS, options, 'fetch');
    if (options.staleMs && options.ttlMs === undefined) throw new TypeError('staleMs needs ttlMs');
    const key = copyWord(givenKey);
    const load = (): Promise<Stored | undefined> => this.load(store, key, loader, options);
    let stored = (await read(store, key, options)) ?? undefined;
    if (stored === undefined) {
      stored = await this.share(key, load);
    } else if (await isStale(store, key, options)) {
      // A failed refresh leaves the stale value, and the next caller tries again.
      this.share(key, load).catch(() => {});
    }
    if (stored === undefined) return undefined as T;
    if (!options.codec) return parse(key, stored.toString());
    return options.codec.decode(Buffer.from(stored));
  }

  private share(key: Key, load: () => Promise<Stored | undefined>): Promise<Stored | undefined> {
    const name = Buffer.from(typeof key === 'object' ? key : String(key)).toString('latin1');
    let shared = this.loads.get(name);
    if (!shared) {
      shared = load().finally(() => this.loads.delete(name));
      this.loads.set(name, shared);
    }
    return shared;
  }

  private async load<T, K extends Key>(
    store: Strings,
    key: K,
    loader: Loader<T, K>,
    options: FetchOptions<T>,
  ): Promise<Stored | undefined> {
    for (;;) {
      const held = await this.leases.take(key);
      try {
        // Whoever held the lease before may have stored the value since this caller looked.
        const stored = await read(store, key, options);
        if (stored !== null && !(await isStale(store, key, options))) return stored;
        if (held) return await write(store, key, await loader(copyWord(key)), options, stored);
      } finally {
        if (held) await this.leases.drop(key);
      }
    }
  }
}

function read<T>(store: Strings, key: Key, { codec }: FetchOptions<T>): Promise<Stored | null> {
  return codec ? store.getBuffer(key) : store.get(key);
}

async function isStale<T>(store: Strings, key: Key, { staleMs }: FetchOptions<T>): Promise<boolean> {
  if (!staleMs) return false;
  const leftMs = await store.pttl(key);
  return leftMs !== -1 && leftMs < staleMs;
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

/** Stores what was loaded in place of `stale`. What someone set while the loader ran is newer, and stays. */
async function write<T>(
  store: Strings,
  key: Key,
  value: T,
  options: FetchOptions<T>,
  stale: Stored | null,
): Promise<Stored | undefined> {
  if (value === undefined) return undefined;
  const encoded = encode(value, options);
  const current = stale === null ? null : await read(store, key, options);
  const replaces = stale !== null && current !== null && Buffer.from(current).equals(Buffer.from(stale));
  const { ttlMs, staleMs = 0 } = options;
  const words = [...(ttlMs === undefined ? [] : ['PX', ttlMs + staleMs]), ...(replaces ? [] : ['NX'])];
  await store.call('SET', key, encoded, ...words).catch((error: { code?: string }) => {
    // A value that the cache has no room for is still the right answer.
    if (error.code !== 'OOM') throw error;
  });
  return encoded;
}
