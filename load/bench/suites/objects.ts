// The typed cache and `fetch`, on objects made of real records, against caches that keep objects on the heap.
import { performance } from 'node:perf_hooks';
import { type City, readCities } from '../../support/cities.js';
import type { Contender, Context, Figures, Row, Target } from '../harness/row.js';
import { openStore } from '../support/contenders.js';
import { collectGarbage, consume, measureRate, RATE, repeat } from '../support/measure.js';
import { startThread } from '../support/threads.js';
import { pick } from '../support/users.js';

interface Region {
  id: number;
  updated: Date;
  cities: City[];
}

const HOT = 2000;
const HOT_LOCAL_BYTES = 32 * 2 ** 20;
const TTL_MS = 3_600_000;
const DISTURBING_WRITES = 100_000;
const SPREAD = { localBytes: 2 ** 20, times: 100 };
const MISS_KEYS = 100_000;

const keyOf = (index: number): string => `region:${index}`;
const someKey = (sequence: number, count = HOT): string => keyOf(pick(sequence, count));
const tagsOf = ({ id }: Region): string[] => [`group:${id % 100}`];

/** Makes objects with a Date and consecutive cities, as many as bring their JSON to `bytes`. */
function regionMaker(bytes: number): (id: number) => Region {
  const cities = readCities();
  let next = 0;
  return (id) => {
    const region: Region = { id, updated: new Date(1.7e12 + id), cities: [] };
    for (let size = JSON.stringify(region).length; size < bytes; ) {
      const city = cities[next++ % cities.length];
      size += JSON.stringify(city).length + 1;
      region.cities.push({ ...city });
    }
    return region;
  };
}

async function fill(count: number, bytes: number, set: (key: string, region: Region) => unknown): Promise<void> {
  const make = regionMaker(bytes);
  for (let id = 0; id < count; id++) await set(keyOf(id), make(id));
}

async function openCache(context: Context, count: number, bytes: number, localBytes = HOT_LOCAL_BYTES) {
  const store = await openStore(context, { maxMemory: '512mb' });
  const cache = store.cache<Region>('regions', { ttlMs: TTL_MS, localBytes });
  await fill(count, bytes, (key, region) => cache.sync.set(key, region, { tags: tagsOf }));
  collectGarbage();
  return { store, cache };
}

function missed(): never {
  throw new Error('a key that should be cached was not');
}

async function openLru(bytes: number) {
  const { LRUCache } = await import('lru-cache');
  const cache = new LRUCache<string, Region>({ max: HOT, ttl: TTL_MS, fetchMethod: missed });
  await fill(HOT, bytes, (key, region) => cache.set(key, region));
  collectGarbage();
  return cache;
}

function timeFetches(context: Context, fetch: (key: string) => Promise<unknown>): Promise<Figures> {
  return measureRate((sequence) => fetch(someKey(sequence)), { ...context, inFlight: 1 });
}

async function readHot(context: Context, bytes: number): Promise<Figures> {
  const { cache } = await openCache(context, HOT, bytes);
  return measureRate((sequence) => cache.sync.get(someKey(sequence))?.id, context);
}

function hitRows(size: string, bytes: number): Row[] {
  const against = (work: string, peers: string[], atLeast: number): Target => ({
    work: `${work} of a hot ${size} object`,
    figure: RATE,
    against: peers,
    atLeast,
  });
  const getters: Record<string, Contender> = {
    shardict: (context) => readHot(context, bytes),
    async 'lru-cache'(context) {
      const cache = await openLru(bytes);
      return measureRate((sequence) => cache.get(someKey(sequence))?.id, context);
    },
  };
  const fetchers: Record<string, Contender> = {
    async shardict(context) {
      const { cache } = await openCache(context, HOT, bytes);
      return timeFetches(context, (key) => cache.fetch(key, missed));
    },
    async 'lru-cache'(context) {
      const cache = await openLru(bytes);
      return timeFetches(context, (key) => cache.fetch(key));
    },
    async bentocache(context) {
      const [{ BentoCache, bentostore }, { memoryDriver }] = await Promise.all([
        import('bentocache'),
        import('bentocache/drivers/memory'),
      ]);
      const memory = bentostore().useL1Layer(memoryDriver({ maxItems: 2 * HOT, serialize: false }));
      const cache = new BentoCache({ default: 'memory', stores: { memory }, ttl: TTL_MS });
      await fill(HOT, bytes, (key, value) => cache.set({ key, value, tags: tagsOf(value) }));
      return timeFetches(context, (key) => cache.getOrSet({ key, factory: missed }));
    },
    async 'cache-manager'(context) {
      const cache = (await import('cache-manager')).createCache({ ttl: TTL_MS });
      await fill(HOT, bytes, (key, region) => cache.set(key, region));
      return timeFetches(context, (key) => cache.wrap(key, missed));
    },
  };
  const id = size.replace(' ', '').toLowerCase();
  return [
    {
      id: `object-get-${id}`,
      title: `\`cache.sync.get\` of 2,000 objects of ${size}`,
      contenders: getters,
      targets: [against('`cache.sync.get`', ['lru-cache'], 0.6)],
    },
    {
      id: `object-fetch-${id}`,
      title: `Awaited \`cache.fetch\` of 2,000 cached objects of ${size}`,
      contenders: fetchers,
      targets: [
        against('`cache.fetch`', ['lru-cache'], 0.6),
        against('`cache.fetch`', ['bentocache', 'cache-manager'], 1.5),
      ],
    },
  ];
}

const TURN_MS = 50;
const SHARE = 'disturbed / undisturbed';
const [IS_ON, WRITTEN] = [0, 1];

/** The writer is on and off in short turns, so that a change in the machine's speed counts for both. */
async function readBesideWriter(context: Context): Promise<Figures> {
  const { store, cache } = await openCache(context, HOT, 1000);
  const words = new Int32Array(new SharedArrayBuffer(8));
  await startThread(context, 'pacer', { handle: store.handle(), writesPerSecond: DISTURBING_WRITES, words });
  let sequence = 0;
  function readsPerSecond(isOn: boolean): number {
    Atomics.store(words, IS_ON, Number(isOn));
    Atomics.notify(words, IS_ON);
    const [startMs, first] = [performance.now(), sequence];
    while (performance.now() - startMs < TURN_MS) {
      for (let i = 0; i < 1000; i++) consume(cache.sync.get(someKey(sequence++))?.id);
    }
    return ((sequence - first) / (performance.now() - startMs)) * 1000;
  }
  for (let turn = 0; turn < 20; turn++) readsPerSecond(turn % 2 === 0);
  const rounds = Math.ceil(context.durationMs / TURN_MS);
  const before = Atomics.load(words, WRITTEN);
  let [disturbed, alone] = [0, 0];
  for (let round = 0; round < rounds; round++) {
    disturbed += readsPerSecond(true) / rounds;
    alone += readsPerSecond(false) / rounds;
  }
  const writeRate = ((Atomics.load(words, WRITTEN) - before) / (rounds * TURN_MS)) * 1000;
  if (writeRate < 0.9 * DISTURBING_WRITES) throw new Error(`the other thread made only ${writeRate} writes a second`);
  return { [RATE]: disturbed, 'undisturbed ops/s': alone, [SHARE]: disturbed / alone, 'writes/s': writeRate };
}

const SPREAD_KEYS = Math.ceil((SPREAD.localBytes * SPREAD.times) / 1000);

/** Every key is new, and every value is loaded and stored. */
async function timeMisses(context: Context, open: (load: () => Promise<City>) => (key: string) => Promise<unknown>) {
  const cities = readCities().slice(0, MISS_KEYS);
  let loads = 0;
  let calls = 0;
  const fetch = open(async () => cities[loads++ % cities.length]);
  const miss = (): Promise<unknown> => fetch(`city:${calls++}`);
  await repeat(2 * MISS_KEYS, miss, 1);
  const figures = await measureRate(miss, { ...context, inFlight: 1 });
  if (loads !== calls) throw new Error(`${calls} calls made ${loads} loads`);
  return figures;
}

export const rows: Row[] = [
  ...hitRows('1 KB', 1000),
  ...hitRows('10 KB', 10_000),
  {
    id: 'object-get-disturbed',
    title: '`cache.sync.get` while another thread writes 100k other keys a second',
    contenders: { shardict: readBesideWriter },
    targets: [{ work: '`cache.sync.get` beside a writer', figure: SHARE, atLeast: 0.7 }],
  },
  {
    id: 'object-get-spread',
    title: '`cache.sync.get` over 100 times `localBytes`',
    contenders: {
      async shardict(context) {
        const { cache } = await openCache(context, SPREAD_KEYS, 1000, SPREAD.localBytes);
        return measureRate((sequence) => cache.sync.get(someKey(sequence, SPREAD_KEYS))?.id, context);
      },
      async 'shardict-json'(context) {
        const { sync } = await openStore(context, { maxMemory: '512mb' });
        await fill(SPREAD_KEYS, 1000, (key, region) => sync.set(key, JSON.stringify(region), 'PX', TTL_MS));
        collectGarbage();
        return measureRate((sequence) => JSON.parse(sync.get(someKey(sequence, SPREAD_KEYS)) as string).id, context);
      },
    },
    targets: [{ work: '`cache.sync.get` of a cold object', figure: RATE, against: ['shardict-json'], atLeast: 0.7 }],
  },
  {
    id: 'fetch-miss',
    title: 'Awaited `store.fetch` of keys that are missing',
    contenders: {
      async shardict(context) {
        const store = await openStore(context, { maxMemory: MISS_KEYS * 200 });
        const options = { ttlMs: TTL_MS };
        return timeMisses(context, (load) => (key) => store.fetch(key, load, options));
      },
      async 'lru-cache'(context) {
        const { LRUCache } = await import('lru-cache');
        return timeMisses(context, (fetchMethod) => {
          const cache = new LRUCache<string, City>({ max: MISS_KEYS, ttl: TTL_MS, fetchMethod });
          return (key) => cache.fetch(key);
        });
      },
    },
    targets: [{ work: 'a `store.fetch` miss', figure: RATE, against: ['lru-cache'], atLeast: 1 }],
  },
];
