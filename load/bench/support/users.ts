// The data of most rows: small user records, visited in an order that no prefetcher follows.
import type { Redis } from 'ioredis';
import { openLruCache, type Store } from './contenders.js';
import { collectGarbage, repeat } from './measure.js';

export type User = { name: string; email: string; visits: number };

/** The size of the read rows. Keep lmdb at or under it. */
export const USERS = 200_000;

/** Scrambles a sequence number into 0 to `count - 1`. */
export function pick(sequence: number, count: number): number {
  const mixed = Math.imul(sequence ^ (sequence >>> 15), 0x9e3779b1);
  return (Math.imul(mixed ^ (mixed >>> 16), 0x9e3779b1) >>> 2) % count;
}

/** Builds the key of some user anew, as a service does for each request. */
export function someUser(sequence: number, count: number): string {
  return `user:${pick(sequence, count)}`;
}

/** A record of three fields. */
export function user(index: number): User {
  return { name: `Name ${index}`, email: `user${index}@example.com`, visits: index };
}

/** Stores `count` users as hashes. */
export async function loadStore(store: Store, count: number): Promise<void> {
  await repeat(count, (index) => store.hset(`user:${index}`, user(index)));
  if (store.stats().keys !== count) throw new Error(`the store holds ${store.stats().keys} keys of ${count}`);
  collectGarbage();
}

/** Stores `count` users as hashes. */
export async function loadRedis(client: Redis, count: number): Promise<void> {
  for (let index = 0; index < count; ) {
    const pipeline = client.pipeline();
    for (; index < count && pipeline.length < 1000; index++) pipeline.hset(`user:${index}`, user(index));
    await pipeline.exec();
  }
  if ((await client.dbsize()) !== count) throw new Error('Redis did not take every key');
  collectGarbage();
}

/** An lru-cache that holds what `value` makes for each of `count` users. */
export async function loadLruCache<Value extends {}>(count: number, value: (index: number) => Value) {
  const cache = await openLruCache<Value>(count);
  for (let index = 0; index < count; index++) cache.set(`user:${index}`, value(index));
  collectGarbage();
  return cache;
}
