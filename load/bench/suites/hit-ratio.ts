// Hit ratios at the same number of entries: read, and write on a miss.
import type { Contender, Context, Figures, Row, Target } from '../harness/row.js';
import { openLruCache, openRedis, openStore, redisInfo } from '../support/contenders.js';
import { repeat } from '../support/measure.js';
import type { Trace } from '../support/synthetic.js';
import { TinyLfu } from '../support/tiny-lfu.js';
import { shiftingHotSet, zipf, zipfWithScans } from '../support/traces.js';

const SMALL = { maxMemory: '4mb' };
const VALUE = 'x'.repeat(100);
const BATCH = 500;
const HITS = 'hits %';

/** All keys have one length, so that a cap in bytes is a cap in entries. */
const keyOf = (id: number): string => `item:${10_000_000 + id}`;
const idOf = (key: string): number => Number(key.slice('item:'.length));

interface Cache {
  /** Serves requests in order, and gives the number of hits. */
  serve(keys: string[]): number | Promise<number>;
  entries(): number | Promise<number>;
}

function readThrough(get: (key: string) => unknown, set: (key: string) => unknown): Cache['serve'] {
  return (keys) => {
    let hits = 0;
    for (const key of keys) {
      if (get(key) === VALUE) hits++;
      else set(key);
    }
    return hits;
  };
}

async function openShardict(context: Context): Promise<Cache> {
  const store = await openStore(context, SMALL);
  const serve = readThrough(
    (key) => store.sync.get(key),
    (key) => store.sync.set(key, VALUE),
  );
  return { serve, entries: () => store.stats().keys };
}

async function openLru({ prepared }: Context): Promise<Cache> {
  const cache = await openLruCache<string>(prepared.capacity);
  const serve = readThrough(
    (key) => cache.get(key),
    (key) => cache.set(key, VALUE),
  );
  return { serve, entries: () => cache.size };
}

async function openTinyLfu({ prepared }: Context): Promise<Cache> {
  const cache = new TinyLfu(prepared.capacity);
  return { serve: (keys) => keys.filter((key) => cache.request(idOf(key))).length, entries: () => cache.size };
}

// One script per request, so that requests can be pipelined and Redis still evicts between any two.
const READ_THROUGH = "if redis.call('GET', KEYS[1]) then return 1 end redis.call('SET', KEYS[1], ARGV[1]) return 0";

/** Redis caps bytes, its own buffers included, so its cap is steered after each batch to hold the wanted entries. */
async function openLfu(context: Context): Promise<Cache> {
  const { capacity } = context.prepared;
  const client = await openRedis(context);
  await client.config('SET', 'maxmemory-policy', 'allkeys-lfu');
  const script = (await client.script('LOAD', READ_THROUGH)) as string;
  let capBytes = 0;
  async function steer(): Promise<void> {
    const excess = (await client.dbsize()) - capacity;
    if (capBytes === 0 && excess < 0) return;
    capBytes = (capBytes || (await redisInfo(client, 'used_memory'))) - excess * VALUE.length;
    await client.config('SET', 'maxmemory', capBytes);
  }
  async function serve(keys: string[]): Promise<number> {
    const replies = await client.pipeline(keys.map((key) => ['evalsha', script, 1, key, VALUE])).exec();
    let hits = 0;
    for (const [error, isHit] of replies ?? []) {
      if (error) throw error;
      hits += isHit as number;
    }
    await steer();
    return hits;
  }
  return { serve, entries: () => client.dbsize() };
}

/** Finds how many entries shardict holds when full. */
async function findCapacity(context: Context): Promise<Figures> {
  const store = await openStore(context, SMALL);
  await repeat(200_000, (id) => store.set(keyOf(id), VALUE));
  return { capacity: store.stats().keys };
}

/** The first third of the trace fills and trains the cache, and is not counted. */
function replay(trace: Trace, open: (context: Context) => Promise<Cache>): Contender {
  return async (context) => {
    const requests = trace(context.prepared.capacity, context.run);
    const cache = await open(context);
    let counted = 0;
    let hits = 0;
    let entries = 0;
    for (let first = 0; first < requests.length; first += BATCH) {
      const keys = Array.from(requests.subarray(first, first + BATCH), keyOf);
      const batchHits = await cache.serve(keys);
      if (first < requests.length / 3) continue;
      counted += keys.length;
      hits += batchHits;
      entries += keys.length * (await cache.entries());
    }
    return { [HITS]: (100 * hits) / counted, 'mean entries': entries / counted };
  };
}

function row(id: string, name: string, trace: Trace, more: Partial<Target>[] = []): Row {
  const target: Target = {
    work: `hit ratio, ${name}`,
    figure: HITS,
    against: ['lru-cache', 'redis-lfu'],
    difference: true,
    atLeast: -1,
  };
  return {
    id,
    title: `Hit ratio, ${name}`,
    runs: 1,
    capMs: 60_000,
    prepare: findCapacity,
    contenders: {
      shardict: replay(trace, openShardict),
      'lru-cache': replay(trace, openLru),
      'w-tinylfu': replay(trace, openTinyLfu),
      'redis-lfu': replay(trace, openLfu),
    },
    targets: [target, ...more.map((changes) => ({ ...target, ...changes }))],
  };
}

export const rows: Row[] = [
  row('hits-zipf', 'Zipf', zipf),
  row('hits-scans', 'Zipf with scans', zipfWithScans, [{ against: ['lru-cache'], atLeast: 5 }]),
  row('hits-shifting', 'a shifting hot set', shiftingHotSet),
];
