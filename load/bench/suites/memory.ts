// Bytes per record, the cap, and the store when it is full.
import { setTimeout as sleep } from 'node:timers/promises';
import { readCities } from '../../support/cities.js';
import type { Context, Figures, Row } from '../harness/row.js';
import { openRedis, openStore, redisInfo, type Store } from '../support/contenders.js';
import { collectGarbage, measureRate, RATE, repeat } from '../support/measure.js';

const MIB = 2 ** 20;
/** Time for a table to finish rehashing, and for a flush to finish in the background. */
const SETTLE_MS = 300;

async function bytesPerCity(
  hset: (key: string, city: Record<string, string>) => Promise<number>,
  usedBytes: () => number | Promise<number>,
): Promise<Figures> {
  const cities = readCities();
  const emptyBytes = await usedBytes();
  await repeat(cities.length, (index) => hset(`city:${index}`, cities[index]));
  await sleep(SETTLE_MS);
  return { 'bytes per city': ((await usedBytes()) - emptyBytes) / cities.length, 'bytes when empty': emptyBytes };
}

/** Writes `totalBytes` in values of one size under new keys, and gives their number. */
async function pour(store: Store, prefix: string, valueBytes: number, totalBytes: number): Promise<number> {
  const value = 'x'.repeat(valueBytes);
  const count = Math.ceil(totalBytes / valueBytes);
  await repeat(count, (index) => store.set(`${prefix}:${index}`, value));
  if (store.stats().evictedKeys === 0) throw new Error('the store never filled');
  return count;
}

async function overfill(context: Context): Promise<Figures> {
  const capBytes = 256 * MIB;
  const store = await openStore(context, { maxMemory: capBytes });
  await store.dbsize();
  collectGarbage();
  const emptyBytes = process.memoryUsage.rss();
  await pour(store, 'item', 1000, 10 * capBytes);
  const peakBytes = process.resourceUsage().maxRSS * 1024;
  return {
    'RSS growth / cap': (peakBytes - emptyBytes) / capBytes,
    'empty RSS MiB': emptyBytes / MIB,
    'peak RSS MiB': peakBytes / MIB,
    'used MiB': store.stats().usedBytes / MIB,
  };
}

async function largeValuesHeld(context: Context, smallFirst: boolean): Promise<Figures> {
  const capBytes = 32 * MIB;
  const store = await openStore(context, { maxMemory: capBytes });
  if (smallFirst) await pour(store, 'small', 100, 1.5 * capBytes);
  const written = await pour(store, 'large', 10_000, 3 * capBytes);
  let held = 0;
  for (let index = 0; index < written; index++) held += store.sync.exists(`large:${index}`);
  return { '10 KB values held': held, '100 B values left': store.stats().keys - held };
}

async function writeNewKeys(context: Context, isFull: boolean): Promise<Figures> {
  const capBytes = 128 * MIB;
  const store = await openStore(context, { maxMemory: capBytes });
  const value = 'x'.repeat(100);
  if (isFull) await pour(store, 'old', value.length, capBytes);
  let evictedBefore = 0;
  const figures = await measureRate((sequence) => store.set(`new:${sequence}`, value), {
    durationMs: context.durationMs,
    inFlight: 256,
    // Few enough that the empty store does not fill.
    maxCalls: 500_000,
    async afterWarmUp() {
      if (!isFull) await store.flushall();
      await sleep(SETTLE_MS);
      evictedBefore = store.stats().evictedKeys;
    },
  });
  const evicted = store.stats().evictedKeys - evictedBefore;
  if (isFull !== evicted > 0) throw new Error(`the ${isFull ? 'full' : 'empty'} store evicted ${evicted} keys`);
  return { ...figures, evicted };
}

export const rows: Row[] = [
  {
    id: 'city-bytes',
    title: 'Bytes per city',
    shards: 'also',
    runs: 1,
    contenders: {
      async shardict(context) {
        const store = await openStore(context);
        return bytesPerCity(
          (key, city) => store.hset(key, city),
          () => store.stats().usedBytes,
        );
      },
      async redis(context) {
        const client = await openRedis(context, { enableAutoPipelining: true });
        return bytesPerCity(
          (key, city) => client.hset(key, city),
          async () => (await redisInfo(client, 'used_memory')) - (await redisInfo(client, 'mem_clients_normal')),
        );
      },
    },
    targets: [{ work: '171k cities as hashes', figure: 'bytes per city', against: ['redis'], atMost: 0.8 }],
  },
  {
    id: 'overfill',
    title: 'Writing ten times a `maxMemory` of 256 MiB',
    runs: 1,
    capMs: 60_000,
    contenders: { shardict: overfill },
    targets: [{ work: 'writing ten times `maxMemory`', figure: 'RSS growth / cap', atMost: 1.15 }],
  },
  {
    id: 'size-shift',
    title: '100 B values, then 10 KB values, into a full store',
    runs: 1,
    contenders: {
      shardict: (context) => largeValuesHeld(context, true),
      'shardict-fresh': (context) => largeValuesHeld(context, false),
    },
    targets: [
      { work: '100 B values, then 10 KB', figure: '10 KB values held', against: ['shardict-fresh'], atLeast: 0.8 },
    ],
  },
  {
    id: 'full-writes',
    runs: 9,
    title: 'SET of new keys into a full, evicting store, 256 in flight',
    contenders: {
      shardict: (context) => writeNewKeys(context, true),
      'shardict-empty': (context) => writeNewKeys(context, false),
    },
    targets: [{ work: 'writes into a full store', figure: RATE, against: ['shardict-empty'], atLeast: 0.6 }],
  },
];
