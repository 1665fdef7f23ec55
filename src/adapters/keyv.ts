// `shardict/keyv`: a storage adapter for Keyv 5 and 6, and so for cache-manager and cacheable.
import { EventEmitter } from 'node:events';
import type { AsyncStore } from '../store/client.js';
import { checkStore, deleteUnder, entriesUnder, LONGEST_TTL_MS } from './common.js';

const SHARED = 'this KeyvShardict was given to two Keyvs; give each its own, with new KeyvShardict(store)';

/** The start of a namespace's keys. Once encoded, its name has no colon. */
function prefixOf(namespace = ''): string {
  return `keyv:${encodeURIComponent(namespace).replaceAll('*', '%2A')}:`;
}

/**
 * Keeps a Keyv's entries in any kind of store. Give each Keyv an adapter of its own; any number of adapters may share
 * a store. They never close it, and touch only keys that start with `keyv:`.
 */
export class KeyvShardict extends EventEmitter {
  /** Keyv 5 offers `iterator()` only over the dialects that it knows. */
  readonly opts: Record<string, unknown> = { dialect: 'redis' };
  readonly #store: AsyncStore;
  #namespace: string | undefined = undefined;
  #prefix = prefixOf();
  /** Keyv 6 takes an adapter by asking for `capabilities` and listening for errors; 5 listens and sets `namespace`. */
  #taking: 'no' | 'asked' | 'listening' = 'no';
  #takenBy: 5 | 6 | undefined = undefined;
  /** The namespaces of the Keyvs that use this adapter. With more than one, no call says whose it is. */
  readonly #namespaces = new Set<string | undefined>();

  constructor(store: AsyncStore) {
    super();
    checkStore(store, 'KeyvShardict');
    this.#store = store;
    this.on('newListener', (event) => event === 'error' && this.#noteListener());
  }

  /**
   * Only Keyv 6 reads this. Without capabilities it goes on passing TTLs, as Keyv 5 does. But it leaves namespaces only
   * to an adapter with `setMany`, for which Keyv 5 would skip its hooks, and it wants an answer for each deleted key.
   */
  get capabilities(): undefined {
    const setMany = async (entries: { key: string; value: string; ttl?: number }[]) =>
      Promise.all(entries.map(({ key, value, ttl }) => this.set(key, value, ttl)));
    const deleteMany = async (keys: string[]) => Promise.all(keys.map((key) => this.delete(key)));
    if (this.#takenBy === undefined) Object.assign(this, { setMany, deleteMany });
    this.#taking = 'asked';
    return undefined;
  }

  /** Keyv sets this. */
  get namespace(): string | undefined {
    return this.#namespace;
  }

  set namespace(namespace: string | undefined) {
    const isAnotherKeyv = this.#taking === 'listening';
    this.#taking = 'no';
    if (isAnotherKeyv && this.#takenBy === 6 && namespace !== this.#namespace) throw new TypeError(SHARED);
    if (this.#takenBy === undefined) this.#namespaces.clear();
    if (isAnotherKeyv) this.#takenBy ??= 5;
    else this.#namespaces.delete(this.#namespace);
    this.#namespaces.add(namespace);
    if (this.#namespaces.size > 1) process.emitWarning(SHARED, { code: 'SHARDICT_SHARED_ADAPTER' });
    this.#prefix = prefixOf(namespace);
    this.#namespace = namespace;
  }

  async get<Value>(key: string): Promise<Value | undefined> {
    return ((await this.#store.get(this.#nameOf(key))) ?? undefined) as Value | undefined;
  }

  async getMany<Value>(keys: string[]): Promise<(Value | undefined)[]> {
    if (keys.length === 0) return [];
    const values = await this.#store.mget(keys.map((key) => this.#nameOf(key)));
    return values.map((value) => (value ?? undefined) as Value | undefined);
  }

  /**
   * `ttl` is in milliseconds. As in Keyv, 0 means no expiry, and an entry with a negative one has already expired.
   * A value that is refused, as for lack of room, removes the older one.
   */
  async set(key: string, value: string, ttl?: number): Promise<boolean> {
    const name = this.#nameOf(key);
    try {
      if (typeof value !== 'string') {
        throw new TypeError(`KeyvShardict stores strings, but Keyv's serialize option gave ${typeof value}`);
      }
      // Keyv keeps the deadline inside the value too, so the longest TTLs are honoured without the store.
      if (!ttl || ttl > LONGEST_TTL_MS) await this.#store.set(name, value);
      else if (ttl < 0) await this.#store.del(name);
      else await this.#store.set(name, value, 'PX', Math.ceil(ttl));
      return true;
    } catch (error) {
      // A server that gave no reply would only make the caller wait as long again.
      if ((error as { code?: string }).code !== 'DISCONNECTED') await this.#store.del(name).catch(() => {});
      throw error;
    }
  }

  async has(key: string): Promise<boolean> {
    return (await this.#store.exists(this.#nameOf(key))) > 0;
  }

  async hasMany(keys: string[]): Promise<boolean[]> {
    return Promise.all(keys.map((key) => this.has(key)));
  }

  async delete(key: string): Promise<boolean> {
    return (await this.#store.del(this.#nameOf(key))) > 0;
  }

  /** True if any of the keys was there. */
  async deleteMany(keys: string[]): Promise<boolean> {
    return keys.length > 0 && (await this.#store.del(keys.map((key) => this.#nameOf(key)))) > 0;
  }

  /** Removes this namespace's entries, by a scan of the whole store. */
  async clear(): Promise<void> {
    if (this.#namespaces.size > 1) throw new Error(SHARED);
    await deleteUnder(this.#store, this.#prefix);
  }

  /** Gives `[key, value]` once for each entry that is present throughout. */
  async *iterator<Value>(namespace = this.#namespace): AsyncGenerator<[string, Awaited<Value>], void> {
    yield* entriesUnder(this.#store, prefixOf(namespace)) as AsyncGenerator<[string, Awaited<Value>], void>;
  }

  /** Keyvs of version 5 can share an adapter as long as each key starts with its namespace, as it does by default. */
  #nameOf(key: string): string {
    const namespaces = this.#namespaces;
    if (namespaces.size < 2) return this.#prefix + key;
    // Of `a` and `a:b`, the longer.
    const owners = [...namespaces].filter((name) => key.startsWith(`${name}:`)).sort();
    if (owners.length === 0) throw new Error(SHARED);
    return prefixOf(owners.at(-1)) + key;
  }

  /** Keyv 6 puts no namespace into its keys, so it cannot share an adapter at all. */
  #noteListener(): void {
    const isKeyv6 = this.#taking === 'asked';
    this.#taking = isKeyv6 ? 'no' : 'listening';
    if (!isKeyv6) return;
    if (this.#takenBy !== undefined) throw new TypeError(SHARED);
    this.#takenBy = 6;
  }
}
