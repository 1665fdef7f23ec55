import { spawnSync } from 'node:child_process';
import { createStore } from 'shardict';
import { expect, test } from 'vitest';
import { parseBytes } from '../../src/input/checks.ts';
import { EVICTION_POLICIES } from '../../src/keyspace/settings.js';
import { readMachine } from '../../src/store/machine.ts';
import { chooseSizes } from '../../src/store/sizes.ts';
import { fillWithUsers } from '../snapshot/stores.js';
import { openStore } from '../support/stores.js';

const [MIB, GIB] = [2 ** 20, 2 ** 30];

test('by default a store has the sizes that suit this machine, and s3-fifo', async () => {
  const store = await openStore({ shards: undefined, maxMemory: undefined, eviction: undefined });
  const { shards, maxBytes } = store.stats();
  const { shardCount, totalBytes } = chooseSizes(readMachine());
  expect(shards).toHaveLength(shardCount);
  expect(maxBytes / totalBytes).toBeCloseTo(1, 2);
  expect(await store.config('GET', 'maxmemory-policy')).toEqual(['maxmemory-policy', 's3-fifo']);
});

test.for([
  ['512mb', 512 * MIB],
  [' 1.5 GB ', 1.5 * GIB],
  ['64KiB', 65_536],
  ['512Mi', 512 * MIB],
  ['64 MiB', 64 * MIB],
  ['2m', 2_000_000],
  ['100b', 100],
  ['4096', 4096],
  [1000.9, 1000],
])('the size %j is %d bytes', ([size, bytes]) => {
  expect(parseBytes(size)).toBe(bytes);
});

test.for([
  [null, /an object of options/],
  ['512mb', /an object of options/],
  [{ maxmemory: '1gb' }, /unknown option 'maxmemory'; the options are .*maxMemory/],
  [{ shards: 0 }, /shards must be a whole number from 1 to 64, but is 0/],
  [{ shards: '2.5' }, /shards must be .* but is '2.5'/],
  [{ shards: '' }, /shards must be .* but is ''/],
  [{ shards: '65' }, /shards must be .* but is '65'/],
  [{ maxMemory: '1,5gb' }, /maxMemory must be .*'512mb'/],
  [{ maxMemory: 0 }, /maxMemory must be/],
  [{ maxMemory: Number.POSITIVE_INFINITY }, /maxMemory must be/],
  [{ maxMemory: 512, shards: 1 }, /at least 16kb, but 512 gives each 512 bytes/],
  [{ maxMemory: '5gb', shards: 2 }, /'5gb' needs 3 shards, not 2/],
  [{ maxMemory: '500gb' }, /needs 250 shards, and a store has at most 64/],
  [{ eviction: 'lru' }, /eviction must be one of .*allkeys-lru/],
  [{ hashMaxListpackEntries: -1 }, /hashMaxListpackEntries must be/],
  [{ forceResizeRatio: 0 }, /forceResizeRatio must be/],
  [{ activeRehashing: 'no' }, /activeRehashing must be true or false/],
])('createStore(%o) is refused', async ([options, message]) => {
  await expect(createStore(options)).rejects.toThrow(message);
});

test('options may be text, as environment variables are', async () => {
  const options = { shards: '3', maxMemory: '3Mi', eviction: 'ALLKEYS-LRU', hashMaxListpackEntries: ' 7\n' };
  const store = await openStore(Object.freeze({ ...options, inlineWrites: 'false', maxCopiedMemory: '0' }));
  await store.set('key', 1);
  expect(store.stats()).toMatchObject({ shards: { length: 3 }, maxBytes: 3 * MIB });
  expect(store.handle().inlineWrites).toBe(false);
  expect(await store.config('GET', 'maxmemory-policy')).toEqual(['maxmemory-policy', 'allkeys-lru']);
  expect(await store.config('GET', 'hash-max-listpack-entries')).toEqual(['hash-max-listpack-entries', '7']);
});

test.for([
  [['hset', 'h', { a: 1, b: undefined }], "undefined for the field 'b'"],
  [['hset', 'h', 'a', { x: 1 }], "{ x: 1 } for the field 'a'"],
  [['hsetex', 'h', 'EX', 5, new Map([['a', null]])], "null for the field 'a'"],
  [['mset', { a: 1, b: [1] }], "[ 1 ] for the key 'b'"],
  [['hset', 'h', 'a', 1, null, 2], 'null as argument 4'],
  [['set', 'k', new Date(0)], '1970-01-01T00:00:00.000Z as argument 2'],
])('the error of %j shows the value and its place', async ([[method, ...args], message]) => {
  const store = await openStore({ shards: 1 });
  await expect(store[method](...args)).rejects.toThrow(`but was given ${message}`);
  expect(await store.dbsize()).toBe(0);
});

test('a thread is warned once of many open stores without a name, even from reloaded modules', () => {
  const code = `let loads = 0;
    const open = async (name) => {
      const { createStore } = await import('./dist/index.js?' + loads++);
      return createStore({ name, shards: 1, maxMemory: '1mb' });
    };
    const stores = [];
    process.on('warning', ({ code }) => console.log(code, stores.length));
    for (let i = 0; i < 2; i++) await (await open()).close();
    for (let i = 0; i < 2; i++) await open('named');
    while (stores.length < 11) stores.push(await open());`;
  const { stdout } = spawnSync(process.execPath, ['--input-type=module', '-e', code], { encoding: 'utf8' });
  expect(stdout).toBe('SHARDICT_MANY_STORES 9\n');
});

test('the listpack limits decide when a hash becomes a hashtable, on every shard', async () => {
  const store = await openStore({ shards: 3, hashMaxListpackEntries: 2, hashMaxListpackValue: 3 });
  const encodingOf = (key, fields) => store.sync.hset(key, fields) && store.sync.object('ENCODING', key);
  for (let id = 0; id < 20; id++) {
    expect(encodingOf(`small:${id}`, { a: 'abc', b: 1 })).toBe('listpack');
    expect(encodingOf(`many:${id}`, { a: 1, b: 1, c: 1 })).toBe('hashtable');
    expect(encodingOf(`long:${id}`, { a: 'abcd' })).toBe('hashtable');
  }
});

test('forceResizeRatio is the load at which a table grows during a fork', async () => {
  const store = await openStore({ shards: 1, forceResizeRatio: 10 });
  await fillWithUsers(store, 1);
  const frozen = await store.fork();
  await fillWithUsers(store, 40);
  expect(store.stats().shards[0].buckets).toBe(4);
  await fillWithUsers(store, 41);
  expect(store.stats().shards[0].buckets).toBe(64);
  await frozen.release();
});

test.for(EVICTION_POLICIES)('under %s a store stays within maxMemory', async (eviction) => {
  const store = await openStore({ maxMemory: '256kb', eviction });
  const writes = Array.from({ length: 4000 }, (_, id) => ['set', `key:${id}`, 'x'.repeat(200), 'EX', 1000]);
  const codes = new Set((await store.pipeline(writes).exec()).map(([error]) => error?.code));
  const { shards, keys, evictedKeys } = store.stats();
  for (const { usedBytes, maxBytes } of shards) expect([usedBytes <= maxBytes, maxBytes]).toEqual([true, 128 * 1024]);
  expect(codes.has('OOM')).toBe(eviction === 'noeviction');
  expect(evictedKeys).toBe(eviction === 'noeviction' ? 0 : writes.length - keys);
});

test('a name gives the same store while that is open, and a new one afterwards', async () => {
  const options = { name: 'sessions', shards: 1, maxMemory: '1mb' };
  const [first, same] = await Promise.all([createStore(options), createStore(options)]);
  expect(same).toBe(first);
  expect(await openStore({ name: 'other' })).not.toBe(first);
  await first.set('key', 1);
  await first.close();
  expect(await (await openStore(options)).dbsize()).toBe(0);
});
