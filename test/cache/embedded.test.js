// The typed cache on a store in this process: `sync`, the decoded values, snapshots and wrong input.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { hashTag, marksOf } from '../../src/cache/typed/ledger.ts';
import { ShardMemory } from '../../src/keyspace/shard-memory.ts';
import { eventually } from '../support/eventually.js';
import { holdLock } from '../support/locks.js';
import { openStore } from '../support/stores.js';
import { inThread } from '../support/threads.js';
import { TIMES, warm } from './support.js';

test('sync has get, has, set and delete, and a value is decoded on its first two reads only', async () => {
  const cache = (await openStore()).cache('users');
  cache.sync.set('7', { name: 'Ada' });
  const reads = Array.from({ length: 10 }, () => cache.sync.get('7'));
  expect([new Set(reads).size, reads[9], cache.sync.has('7')]).toEqual([2, { name: 'Ada' }, true]);
  cache.sync.delete('7');
  expect([cache.sync.get('7'), cache.sync.has('7')]).toEqual([undefined, false]);
  expect(cache.stats()).toEqual({ hits: 10, decodes: 2, misses: 1, loads: 0, failures: 0 });
});

test('writes to other keys and tags do not make a hot value be decoded again', async () => {
  const store = await openStore({ shards: 1 });
  const cache = store.cache('users');
  await cache.set('k', {}, { tags: ['mine'] });
  const value = await warm(cache, 'k');
  for (let i = 0; i < 2000; i++) store.sync.set(`other:${i}`, i);
  await cache.invalidate('theirs');
  expect(cache.sync.get('k')).toBe(value);
});

test.for([
  ['set', (client) => client.cache('users').set('k', 'new'), 'new'],
  ['delete', (client) => client.cache('users').delete('k')],
  ['invalidate', (client) => client.cache('users').invalidate('org')],
  ['clear', (client) => client.cache('users').clear()],
  ['del', (client) => client.del('sd:users:k')],
  ['flushall', (client) => client.flushall()],
])("a hot value ends with another thread's %s", async ([, change, expected]) => {
  const store = await openStore();
  const cache = store.cache('users');
  await cache.set('k', 'old', { tags: ['org'] });
  await warm(cache, 'k');
  await inThread(store, change);
  expect(cache.sync.get('k')).toBe(expected);
});

test('a change ends every hot value that it concerns, whichever is read first', async () => {
  const cache = (await openStore()).cache('users');
  const keys = Array.from({ length: 20 }, (_, index) => index);
  for (const value of ['old', 'new']) {
    for (const key of keys) await cache.set(key, value, { tags: ['org'] });
    for (const key of keys) expect(await warm(cache, key)).toBe(value);
  }
  await cache.invalidate('org');
  expect(keys.map((key) => cache.sync.get(key))).toEqual(keys.map(() => undefined));
});

test('of two tags that share a field of the record, the second does not undo the first', async () => {
  const cache = (await openStore()).cache('users');
  const fieldOf = (tag) => marksOf([hashTag(tag)])[0];
  let other = 0;
  while (fieldOf(`${other}`) !== fieldOf('org')) other++;
  await cache.set('first', 1, { tags: ['org'] });
  await cache.set('second', 2, { tags: [`${other}`] });
  await cache.invalidate('org');
  expect(await cache.get('second')).toBe(2);
  await cache.invalidate(`${other}`);
  expect(await cache.getMany(['first', 'second'])).toEqual([undefined, undefined]);
});

test('a hot value ends with its fresh time, and with its stale time', async () => {
  const store = await openStore();
  const cache = store.cache('users', TIMES);
  await cache.set('k', 'old');
  await warm(cache, 'k');
  store.advanceClock(TIMES.ttlMs + 1);
  expect([cache.sync.get('k'), await cache.fetch('k', () => new Promise(() => {}))]).toEqual([undefined, 'old']);
  store.advanceClock(TIMES.staleMs);
  expect(await cache.fetch('k', () => 'new')).toBe('new');
});

test('a hot value does not overtake a write of this thread that is on its way', async () => {
  const store = await openStore({ inlineWrites: false });
  const cache = store.cache('users');
  for (let i = 0; i < 200; i++) {
    const written = i % 2 ? cache.set('k', i, { tags: ['t'] }) : cache.invalidate('t');
    expect(cache.sync.get('k')).toBe(i % 2 ? i : undefined);
    await written;
    await warm(cache, 'k');
  }
});

test('a hit on a decoded value counts as use of its key and of its ledger', async () => {
  const store = await openStore({ shards: 1 });
  const cache = store.cache('users');
  await cache.set('k', 1);
  await warm(cache, 'k');
  const { bytes } = new ShardMemory(store.handle().buffers.shards[0]).uses;
  bytes.fill(0);
  cache.sync.get('k');
  expect(bytes.filter(Boolean).length).toBe(2);
});

test('the shard does not evict what is read only from the decoded values', async () => {
  const store = await openStore({ shards: 1, maxMemory: '1mb' });
  const cache = store.cache('users');
  const keys = Array.from({ length: 20 }, (_, index) => index);
  for (const key of keys) cache.sync.set(key, 'hot'.repeat(300));
  for (let i = 0; i < 10_000; i++) {
    store.sync.set(`cold:${i}`, 'x'.repeat(1000));
    if (cache.sync.get(i % keys.length) === undefined) expect.fail(`a hot key was gone after ${i} writes`);
  }
  expect(store.stats().evictedKeys).toBeGreaterThan(5000);
});

test.for([
  [0, 0],
  ['20kb', 20],
])('with localBytes %j, at most %i values of 1 KB stay decoded', async ([localBytes, most]) => {
  const cache = (await openStore()).cache('users', { localBytes });
  const keys = Array.from({ length: 100 }, (_, index) => index);
  const values = [];
  for (const key of keys) {
    await cache.set(key, ['x'.repeat(1000)]);
    values.push(await warm(cache, key));
  }
  const kept = keys.toReversed().filter((key) => cache.sync.get(key) === values[key]).length;
  expect(kept).toBeLessThanOrEqual(most);
  expect(kept).toBeGreaterThanOrEqual(most / 2);
});

test('a value with no room removes the older one', async () => {
  const cache = (await openStore({ shards: 1, maxMemory: '64kb' })).cache('users');
  const huge = 'x'.repeat(100_000);
  for (const set of [() => cache.set('k', huge), async () => cache.sync.set('k', huge)]) {
    await cache.set('k', 'old');
    await expect(set()).rejects.toMatchObject({ code: 'OOM' });
    expect(await cache.get('k')).toBe(undefined);
  }
  expect(await cache.fetch('k', () => huge)).toBe(huge);
});

test('the record of invalidations is bounded, and their entries are freed', async () => {
  const store = await openStore();
  const cache = store.cache('users');
  await cache.set('k', 1, { tags: ['tag:5'] });
  await cache.invalidate(Array.from({ length: 100_000 }, (_, index) => `tag:${index}`));
  expect(await store.hlen('sd:users')).toBeLessThanOrEqual(16_384 + 3);
  await eventually(async () => expect(await store.keys('*')).toEqual(['sd:users']));
});

test('values, TTLs and tags survive save and load, and so do invalidations', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'shardict-test-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const [first, second] = [await openStore(), await openStore({ shards: 3 })];
  const saved = first.cache('users', { ttlMs: 600_000 });
  for (const key of ['a', 'b', 'c']) await saved.set(key, new Date(5), { tags: [key] });
  await saved.invalidate('a');
  await first.save(join(folder, 'dump.rdb'));
  await second.load(join(folder, 'dump.rdb'));
  const loaded = second.cache('users');
  expect(await loaded.getMany(['a', 'b', 'c'])).toEqual([undefined, new Date(5), new Date(5)]);
  await loaded.invalidate('b');
  expect(await loaded.getMany(['b', 'c'])).toEqual([undefined, new Date(5)]);
  second.advanceClock(600_001);
  expect(await loaded.get('c')).toBe(undefined);
});

test('an older snapshot that is loaded over a cache revives nothing that has been invalidated', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'shardict-test-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const store = await openStore();
  const cache = store.cache('users');
  await cache.set('saved', 1);
  await store.save(join(folder, 'dump.rdb'));
  await cache.invalidate('other');
  await cache.set('later', 2, { tags: ['org'] });
  await cache.invalidate('org');
  await store.load(join(folder, 'dump.rdb'));
  expect(await cache.getMany(['saved', 'later'])).toEqual([1, undefined]);
  await cache.invalidate('one', 'two');
  await cache.invalidate('three');
  expect(await cache.get('later')).toBe(undefined);
});

test('wrong names, options, keys and values get errors that name them', async () => {
  const store = await openStore();
  const cache = store.cache('users');
  for (const [call, message] of [
    [() => store.cache(''), /name must be a string/],
    [() => store.cache('a', { ttl: 5 }), /unknown option 'ttl'.*ttlMs/],
    [() => store.cache('a', { ttlMs: 0 }), /ttlMs must be.*but is 0/],
    [() => store.cache('a', { ttlMs: Number.NaN }), /ttlMs must be/],
    [() => store.cache('a', { staleMs: 5 }), /staleMs needs ttlMs/],
    [() => store.cache('a', { localBytes: 'lots' }), /localBytes must be.*'lots'/],
    [() => store.cache('a', { codec: JSON }), /codec must be/],
    [() => store.cache('a', null), /an object of options/],
    [() => cache.get(undefined), /key must be.*undefined/],
    [() => cache.sync.get({}), /key must be/],
    [() => cache.delete(Number.NaN), /key must be.*NaN/],
    [() => cache.getMany('ab'), /getMany needs an array/],
    [() => cache.set('k', undefined), /cannot cache undefined/],
    [() => cache.set('k', { a: [{ run() {} }] }), /value\.a\[0\]\.run, which is a function/],
    [() => cache.set('k', 1, { tags: 'org' }), /tags must be/],
    [() => cache.set('k', 1, 5000), /an object of options/],
    [() => cache.fetch('k', 1), /needs a loader/],
    [() => cache.fetch('k', () => 1, { signal: {} }), /signal must be an AbortSignal/],
    [() => cache.fetch('k', () => 1, { tags: () => [1] }), /the function in tags must give/],
    [() => cache.fetch('k', () => new URL('a:b')), /an instance of URL/],
    [() => cache.invalidate(7), /a tag must be a string, but is 7/],
    [() => cache.memoize(() => 1, {}), /needs the option key/],
  ]) {
    await expect((async () => call())()).rejects.toThrow(message);
  }
  expect(await store.keys('sd:users:*')).toEqual([]);
});

test.each([1, 4])('set waits for no lock, and keeps its place among calls, on %i shards', async (shards) => {
  const store = await openStore({ shards });
  const cache = store.cache('users', { ttlMs: 60_000 });
  const releases = await Promise.all(Array.from({ length: shards }, (_, shard) => holdLock(store, shard)));
  const keys = ['a', 'b', 'c', 'd', 'e', 'f'];
  const setAll = (prefix) => keys.map((key) => cache.set(prefix + key, key, { tags: ['t'] }));
  const calls = [...setAll('old '), cache.invalidate('t'), ...setAll('new '), cache.delete('new f')];
  for (const release of releases) release();
  expect(keys.map((key) => cache.sync.get(`new ${key}`))).toEqual(['a', 'b', 'c', 'd', 'e', undefined]);
  expect(keys.filter((key) => cache.sync.has(`old ${key}`))).toEqual([]);
  await Promise.all(calls);
  expect(await store.ttl('sd:users:new a')).toBeGreaterThan(30);
});
