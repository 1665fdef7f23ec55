// Opens each store for one measurement. Imports are dynamic, so that a process loads only what it measures.
import type { Redis } from 'ioredis';
import type { createStore } from 'shardict';
import { startRedis } from '../../support/redis.js';
import type { Context } from '../harness/row.js';

export type Store = Awaited<ReturnType<typeof createStore>>;
type StoreOptions = Parameters<typeof createStore>[0];

/** A store with the context's number of shards, closed when the contender ends. */
export async function openStore(context: Context, options: StoreOptions = {}, library = 'shardict'): Promise<Store> {
  const { createStore }: typeof import('shardict') = await import(library);
  const store = await createStore({ ...(context.shards && { shards: context.shards }), ...options });
  context.defer(() => store.close());
  // Every worker answers this, so their start is no part of what follows.
  await store.dbsize();
  return store;
}

/** A Redis 8 of its own on loopback, and an ioredis client; both are ended when the contender ends. */
export async function openRedis(context: Context, { enableAutoPipelining = false } = {}): Promise<Redis> {
  const { Redis } = await import('ioredis');
  const { host, port, stop } = await startRedis();
  context.defer(stop);
  const client = new Redis({ host, port, enableAutoPipelining, lazyConnect: true });
  context.defer(() => client.disconnect());
  await client.connect();
  return client;
}

/** One number from Redis's INFO. */
export async function redisInfo(client: Redis, name: string): Promise<number> {
  const match = new RegExp(`^${name}:([\\d.]+)`, 'm').exec(await client.info());
  if (!match) throw new Error(`INFO has no ${name}`);
  return Number(match[1]);
}

/** The CPU time that Redis's process has used. */
export async function redisCpuUs(client: Redis): Promise<number> {
  return ((await redisInfo(client, 'used_cpu_user')) + (await redisInfo(client, 'used_cpu_sys'))) * 1e6;
}

/** An lru-cache bounded by count, which without a TTL is its fastest configuration. */
export async function openLruCache<Value extends {}>(max: number, ttl?: number) {
  const { LRUCache } = await import('lru-cache');
  return new LRUCache<string, Value>({ max, ttl });
}

/** An lmdb database of strings, with syncing and its own cache off. */
export async function openLmdb(context: Context) {
  const { open } = await import('lmdb');
  const database = open<string, string>({
    path: `${context.scratch}/data.mdb`,
    encoding: 'string',
    noSync: true,
    overlappingSync: false,
    cache: false,
    mapSize: 128 * 2 ** 20,
  });
  context.defer(() => database.close());
  return database;
}
