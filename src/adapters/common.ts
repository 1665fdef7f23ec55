// What every adapter asks of a store.
import { inspect } from 'node:util';
import type { Check } from '../input/checks.js';
import type { AsyncStore } from '../store/client.js';

const SCAN_COUNT = 1000;

/** Some 2,000 years. A store refuses a deadline that is much later. */
export const LONGEST_TTL_MS = 2 ** 46;

/** An empty prefix would let an adapter clear the whole store. */
export const PREFIX: Check = ['a string that is not empty', (value) => typeof value === 'string' && value !== ''];

export function checkStore(store: AsyncStore, adapter: string): void {
  if (typeof store?.scan === 'function') return;
  const given = store instanceof Promise ? 'a promise: await it' : inspect(store, { depth: -1 });
  throw new TypeError(`${adapter} needs a store from createStore, attach, share or connect, but got ${given}`);
}

/** The nearest time to live that a store takes. */
export function wholeTtl(ms: number): number {
  return Math.min(Math.max(1, Math.ceil(ms)), LONGEST_TTL_MS);
}

/** Gives the keys that start with `prefix`, some at a time. A key may come twice if a table shrinks meanwhile. */
export async function* keysUnder(store: AsyncStore, prefix: string): AsyncGenerator<string[], void> {
  const pattern = `${prefix.replace(/[\\*?[\]]/g, '\\$&')}*`;
  let cursor = '0';
  do {
    const [next, names] = await store.scan(cursor, 'MATCH', pattern, 'COUNT', SCAN_COUNT);
    cursor = next;
    if (names.length > 0) yield names;
  } while (cursor !== '0');
}

/** Gives each string under `prefix` that is present throughout, once, with the rest of its key. */
export async function* entriesUnder(store: AsyncStore, prefix: string): AsyncGenerator<[string, string], void> {
  const seen = new Set<string>();
  for await (const names of keysUnder(store, prefix)) {
    const values = await store.mget(names);
    for (const [index, name] of names.entries()) {
      const value = values[index];
      if (value === null || seen.has(name)) continue;
      seen.add(name);
      yield [name.slice(prefix.length), value];
    }
  }
}

export async function deleteUnder(store: AsyncStore, prefix: string): Promise<void> {
  for await (const names of keysUnder(store, prefix)) await store.del(names);
}

export type Callback<T = void> = (error: Error | null, result?: T) => void;

/** Tells `callback` how `work` ended. What it throws is an uncaught exception, as with Node's own callbacks. */
export function report<T>(work: Promise<T>, callback: Callback<T> | undefined): void {
  work.then(
    (result) => callback && process.nextTick(callback, null, result),
    (error) => (callback ? process.nextTick(callback, error) : process.emitWarning(error)),
  );
}
