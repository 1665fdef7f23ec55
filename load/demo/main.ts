// `npm start`: loads real cities into a store, works on them from several threads and checks every record.
import { isDeepStrictEqual } from 'node:util';
import Piscina from 'piscina';
import { createStore } from 'shardict';
import { bytes, count, percent, textTable } from '#report';
import { CITIES_CREDIT, readCities } from '../support/cities.js';
import { phase } from './progress.js';

const SHARDS = 2;
const POOL_THREADS = 2;
const IN_FLIGHT = 1000;
const CITIES_PER_TASK = 5000;
const CACHE_ROUNDS = 1000;

const cities = readCities();
const countries = new Map<string, Record<string, string>>();
for (const [index, { country, name }] of cities.entries()) {
  if (!countries.has(country)) countries.set(country, {});
  (countries.get(country) as Record<string, string>)[index] = name;
}
console.log(`${count(cities.length)} cities in ${countries.size} countries, from ${CITIES_CREDIT}\n`);

const store = await createStore({ shards: SHARDS, maxMemory: '256mb', eviction: 'noeviction' });
const mismatches: string[] = [];
/** For each shard, the table sizes that it was seen to have between batches. */
const sizesSeen = store.stats().shards.map(({ buckets }) => new Set([buckets]));

function check(key: string, found: unknown, expected: unknown): void {
  if (!isDeepStrictEqual(found, expected)) mismatches.push(`${key} holds ${JSON.stringify(found)?.slice(0, 200)}`);
}

/** Runs one command for each city, IN_FLIGHT at a time. */
function forEachCity(title: string, command: (index: number) => unknown): Promise<void> {
  return phase(title, cities.length, async (advance) => {
    for (let from = 0; from < cities.length; from += IN_FLIGHT) {
      const pending = [];
      for (let index = from; index < Math.min(from + IN_FLIGHT, cities.length); index++) pending.push(command(index));
      await Promise.all(pending);
      advance(pending.length);
      for (const [shard, { buckets }] of store.stats().shards.entries()) sizesSeen[shard].add(buckets);
    }
  });
}

await forEachCity('HSET a hash per city', (index) => store.hset(`city:${index}`, cities[index]));
const bytesPerCity = store.stats().usedBytes / cities.length;
await forEachCity('HSET into a hash per country', (index) =>
  store.hset(`country:${cities[index].country}`, index, cities[index].name),
);
await forEachCity('sync.hget', (index) =>
  check(`city:${index}`, store.sync.hget(`city:${index}`, 'name'), cities[index].name),
);

// Both sides count visits to the same cities at the same time; the check below would find a lost update.
const pool = new Piscina({
  filename: new URL('task.js', import.meta.url).href,
  workerData: store.handle(),
  minThreads: POOL_THREADS,
  maxThreads: POOL_THREADS,
});
await phase(`HGET, HINCRBY from main and ${POOL_THREADS} pool threads`, 4 * cities.length, async (advance) => {
  const step = POOL_THREADS * CITIES_PER_TASK;
  for (let start = 0; start < cities.length; start += step) {
    const end = Math.min(start + step, cities.length);
    const pending = [];
    for (let from = start; from < end; from += CITIES_PER_TASK) {
      pending.push(pool.run({ from, to: Math.min(from + CITIES_PER_TASK, end) }).then(advance));
    }
    for (let index = start; index < end; index++) pending.push(store.hincrby(`city:${index}`, 'visits', 1));
    await Promise.all(pending);
    advance(end - start);
  }
});
await pool.destroy();

await forEachCity('HGETALL and compare with the source', (index) =>
  check(`city:${index}`, store.sync.hgetall(`city:${index}`), { ...cities[index], visits: '2' }),
);
for (const [country, names] of countries) {
  check(`country:${country}`, await store.hgetall(`country:${country}`), names);
  check(`visits of ${country}`, await store.hget('visits', country), String(Object.keys(names).length));
}
check('DBSIZE', await store.dbsize(), cities.length + countries.size + 1);

// Whole objects in a typed cache: loaded once, read back, and then invalidated by a tag.
const regions = store.cache<{ loaded: Date; names: string[] }>('countries', { ttlMs: 3_600_000 });
const loaded = new Date();
const regionOf = (country: string) => ({ loaded, names: Object.values(countries.get(country) ?? {}) });
const codes = [...countries.keys()];
await phase('cache.fetch an object per country, and cache.sync.get', CACHE_ROUNDS * codes.length, async (advance) => {
  for (const code of codes) await regions.fetch(code, regionOf, { tags: [`letter:${code[0]}`] });
  for (let round = 0; round < CACHE_ROUNDS; round++) {
    for (const code of codes) check(`the cached date of ${code}`, regions.sync.get(code)?.loaded.getTime(), +loaded);
    advance(codes.length);
  }
});
const { loads, hits, decodes } = regions.stats();
await regions.invalidate('letter:A');
for (const code of codes)
  check(`the cached ${code}`, regions.sync.get(code), code[0] === 'A' ? undefined : regionOf(code));
console.log(`\nTyped cache: ${count(loads)} loads, then ${count(hits)} hits with ${count(decodes)} decodes.`);

// A field TTL moves a small hash to the third encoding.
await store.hexpire('city:0', 3600, ['visits']);
const encodings = new Map<string, number>();
for (const key of await store.keys('[cv]*')) {
  const label = `${key.replace(/:.*/, ':*')} ${store.sync.call('OBJECT', 'ENCODING', key)}`;
  encodings.set(label, (encodings.get(label) ?? 0) + 1);
}
const encodingRows = [...encodings].sort().map(([label, keys]) => [...label.split(' '), count(keys)]);
console.log(`\n${textTable({ head: ['keys', 'encoding', 'count'], rows: encodingRows, labels: 2 })}`);

const stats = store.stats();
const chains = (await store.debug('HTSTATS', 0)).split('[Dictionary HT]').slice(1);
const shardRows = stats.shards.map((shard, index) => [
  String(index),
  count(shard.keys),
  bytes(shard.usedBytes),
  count(shard.buckets),
  shard.loadFactor.toFixed(2),
  count(Math.max(...(chains[index].match(/(?<=max chain length: )\d+/g) ?? []).map(Number))),
  count(sizesSeen[index].size - 1),
  shard.rehashing ? percent(shard.rehashProgress) : 'done',
  shard.resizePolicy,
]);
const head = ['shard', 'keys', 'memory', 'buckets', 'load', 'longest chain', 'resizes seen', 'rehash', 'policy'];
console.log(`\n${textTable({ head, rows: shardRows })}`);
console.log(`\nMemory: ${bytes(stats.usedBytes)} in all; the cities alone took ${bytesPerCity.toFixed(0)} B each.`);
await store.close();

if (mismatches.length > 0) {
  console.error(`${count(mismatches.length)} checks failed, among them:\n${mismatches.slice(0, 10).join('\n')}`);
  process.exitCode = 1;
} else {
  console.log(`All ${count(cities.length)} cities and ${countries.size} countries match the source.`);
}
