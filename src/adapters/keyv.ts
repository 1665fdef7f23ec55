// `shardict/keyv`: a storage adapter for Keyv 5, and so for cache-manager and cacheable.
import { EventEmitter } from 'node:events';
import type { AsyncStore } from '../store/client.js';

const SCAN_COUNT = 1000;
/** Some 2,000 years. Keyv keeps the deadline inside the value too, so a longer TTL is honoured without the store. */
const LONGEST_TTL_MS = 2 ** 46;

/** The start of a namespace's keys. Once encoded, its name has no colon and nothing that a glob would act on. */
function prefixOf(namespace = ''): string {
  return `keyv:${encodeURIComponent(namespace).replaceAll('*', '%2A')}:`;
}

/**
 * Keeps a Keyv's entries in a store from `createStore`, `attach` or `connect`. Give each Keyv an adapter of its own;
 * any number of adapters may share a store. They never close it, and touch only keys that start with `keyv:`.
 */
export class KeyvShardict extends EventEmitter {
  /** Keyv offers `iterator()` only over the dialects that it knows. */
  readonly opts: Record<string, unknown> = { dialect: 'redis' };
  readonly #store: AsyncStore;
  #namespace: string | undefined = undefined;
  #prefix = prefixOf();

  constructor(store: AsyncStore) {
    super();
    if (typeof store?.scan !== 'function') {
      const hint = store instanceof Promise ? ', but got a promise: await it' : '';
      throw new TypeError(`KeyvShardict needs a store from createStore, attach or connect${hint}`);
    }
    this.#store = store;
  }

  /** Keyv sets this. */
  get namespace(): string | undefined {
    return this.#namespace;
  }

  set namespace(namespace: string | undefined) {
    this.#prefix = prefixOf(namespace);
    this.#namespace = namespace;
  }

  async get<Value>(key: string): Promise<Value | undefined> {
    return ((await this.#store.get(this.#prefix + key)) ?? undefined) as Value | undefined;
  }

  async getMany<Value>(keys: string[]): Promise<(Value | undefined)[]> {
    if (keys.length === 0) return [];
    const values = await this.#store.mget(keys.map((key) => this.#prefix + key));
    return values.map((value) => (value ?? undefined) as Value | undefined);
  }

  /** `ttl` is in milliseconds. As in Keyv, 0 means no expiry, and an entry with a negative one has already expired. */
  async set(key: string, value: string, ttl?: number): Promise<boolean> {
    if (typeof value !== 'string') {
      throw new TypeError(`KeyvShardict stores strings, but Keyv's serialize option gave ${typeof value}`);
    }
    const name = this.#prefix + key;
    if (!ttl || ttl > LONGEST_TTL_MS) await this.#store.set(name, value);
    else if (ttl < 0) await this.#store.del(name);
    else await this.#store.set(name, value, 'PX', Math.ceil(ttl));
    return true;
  }

  async has(key: string): Promise<boolean> {
    return (await this.#store.exists(this.#prefix + key)) > 0;
  }

  async hasMany(keys: string[]): Promise<boolean[]> {
    return Promise.all(keys.map((key) => this.has(key)));
  }

  async delete(key: string): Promise<boolean> {
    return (await this.#store.del(this.#prefix + key)) > 0;
  }

  /** True if any of the keys was there. */
  async deleteMany(keys: string[]): Promise<boolean> {
    return keys.length > 0 && (await this.#store.del(keys.map((key) => this.#prefix + key))) > 0;
  }

  /** Removes this namespace's entries, by a scan of the whole store. */
  async clear(): Promise<void> {
    for await (const names of this.#scan(this.#prefix)) await this.#store.del(names);
  }

  /** Gives `[key, value]` once for each entry that is present throughout. */
  async *iterator<Value>(namespace = this.#namespace): AsyncGenerator<[string, Awaited<Value>], void> {
    const prefix = prefixOf(namespace);
    // A scan may repeat keys when a table shrinks under it.
    const seen = new Set<string>();
    for await (const names of this.#scan(prefix)) {
      const values = await this.#store.mget(names);
      for (const [index, name] of names.entries()) {
        if (values[index] === null || seen.has(name)) continue;
        seen.add(name);
        yield [name.slice(prefix.length), values[index] as Awaited<Value>];
      }
    }
  }

  async *#scan(prefix: string): AsyncGenerator<string[], void> {
    let cursor = '0';
    do {
      const [next, names] = await this.#store.scan(cursor, 'MATCH', `${prefix}*`, 'COUNT', SCAN_COUNT);
      cursor = next;
      if (names.length > 0) yield names;
    } while (cursor !== '0');
  }
}
