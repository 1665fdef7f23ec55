// `get` has a path of its own, and keeps hot strings. `call('GET')` runs the command, and is its judge here.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { HotTexts } from '../../src/caller/hot-texts.ts';
import { SeededNaming } from '../../src/dict/type.ts';
import { ShardMemory } from '../../src/keyspace/shard-memory.ts';
import { Slices } from '../../src/memory/slices.ts';
import { STRIPES } from '../../src/memory/versions.ts';
import { openStore } from '../support/stores.js';
import { inThread } from '../support/threads.js';

/** Reads a key often enough for its string to be kept, and gives the different answers. */
const heat = ({ sync }, key) => [...new Set(Array.from({ length: 8 }, () => sync.get(key)))];

test('get answers as the command does, for any key and any bytes', async () => {
  const store = await openStore({ shards: 3 });
  const sized = fc.constantFrom(0, 1, 3, 4, 12, 13, 127, 128, 129, 256, 257, 4096, 4097).map((n) => 'x'.repeat(n));
  const text = fc.oneof(
    fc.string(),
    fc.string({ unit: 'binary' }),
    sized,
    fc.constantFrom('{a}b', 'a\0', 'a', '~\x7f'),
  );
  const value = fc.oneof(
    text,
    fc.tuple(text, text).map((parts) => parts.join('')),
    fc.uint8Array({ maxLength: 40 }).map((bytes) => Buffer.from(bytes)),
  );
  const agree = (key, stored, other) => {
    store.sync.set(key, stored);
    for (const name of [key, other]) expect(heat(store, name)).toEqual([store.sync.call('GET', name)]);
  };
  fc.assert(fc.property(text, value, text, agree), { seed: 1, numRuns: 2000 });
});

test('hot keys of the same hash keep their own strings', async () => {
  const store = await openStore();
  const naming = new SeededNaming(store.handle().buffers.shards[0].seed);
  const [byHash, names] = [new Map(), new Slices()];
  let keys;
  for (let index = 0; keys === undefined; index++) {
    const key = `key:${index}`;
    names.clear();
    names.addText(key);
    const hash = naming.hash(names, 0);
    if (byHash.has(hash)) keys = [byHash.get(hash), key];
    byHash.set(hash, key);
  }
  for (const key of keys) store.sync.set(key, key);
  expect(keys.flatMap((key) => heat(store, key))).toEqual(keys);
});

test.for([
  ['SET', ({ sync }) => sync.set('key', 'new'), 'new'],
  ['SETRANGE', ({ sync }) => sync.setrange('key', 0, 'b'), 'bld'],
  ['DEL', ({ sync }) => sync.del('key'), null],
  ['FLUSHALL', ({ sync }) => sync.flushall(), null],
  ['the deadline', (store) => store.advanceClock(61_000), null],
])('a hot string ends with %s on another thread', async ([, change, expected]) => {
  const store = await openStore();
  await store.call('DEBUG', 'SET-ACTIVE-EXPIRE', 0);
  await store.set('key', 'old', 'EX', 60);
  expect(heat(store, 'key')).toEqual(['old']);
  await inThread(store, change);
  expect(heat(store, 'key')).toEqual([expected]);
});

test('a hot string does not overtake a write of its own thread', async () => {
  const store = await openStore({ inlineWrites: false });
  for (let i = 0; i < 50; i++) {
    heat(store, 'key');
    expect(await Promise.all([store.set('key', i), store.get('key')])).toEqual(['OK', String(i)]);
  }
});

test('a hot string ends even if its version has come round again', async () => {
  const store = await openStore({ shards: 1 });
  const { versions } = new ShardMemory(store.handle().buffers.shards[0]);
  await store.set('key', 'old');
  const before = versions.slice(0, STRIPES);
  expect(heat(store, 'key')).toEqual(['old']);
  versions.fill(-2, 0, STRIPES);
  await store.set('key', 'new');
  versions.set(before);
  expect(store.sync.get('key')).toBe('new');
});

test('get counts each hit and miss once, and refuses a hash and a closed store', async () => {
  const store = await openStore();
  await store.set('key', 'value');
  await store.hset('hash', 'field', 1);
  const before = store.stats();
  heat(store, 'key');
  heat(store, 'absent');
  expect(store.stats()).toMatchObject({ hits: before.hits + 8, misses: before.misses + 8 });
  await expect(store.get('hash')).rejects.toThrow('WRONGTYPE');
  await store.close();
  expect(() => store.sync.get('key')).toThrow('closed');
});

test('a hot string counts as used, so a flood of other keys does not evict it', async () => {
  const store = await openStore({ shards: 1, maxMemory: '1mb' });
  await store.set('hot', 'value');
  for (let i = 0; i < 40_000; i++) {
    store.sync.set(`cold:${i}`, 'x'.repeat(100));
    if (i % 20 === 0) store.sync.get('hot');
  }
  expect([store.sync.get('hot'), store.stats().evictedKeys > 30_000]).toEqual(['value', true]);
});

test('hot strings stay within 2 MiB', () => {
  const texts = new HotTexts();
  const hashes = Array.from({ length: 16_384 }, (_, hash) => hash);
  for (const hash of hashes) texts.keep(hash, { key: 'key', text: 'é'.repeat(256) });
  const kept = hashes.filter((hash) => texts.at(hash) !== undefined);
  expect(kept.at(-1)).toBe(hashes.at(-1));
  expect(kept.length * 512).toBeLessThan(2 * 2 ** 20);
});

test('get finds every key halfway through a rehash', async () => {
  const store = await openStore({ shards: 1, activeRehashing: false });
  const keys = Array.from({ length: 1100 }, (_, index) => `key:${index}`);
  for (const key of keys) store.sync.set(key, key);
  expect(store.stats().shards[0].rehashing).toBe(true);
  expect(keys.map((key) => store.sync.get(key))).toEqual(keys);
});

test.for([
  ['a short value', 'a'.repeat(8), 'b'.repeat(4)],
  ['a long value', 'a'.repeat(80), 'b'.repeat(40)],
])('get gives the old or the new text wherever a write lands in its read of %s', async ([, before, after]) => {
  const store = await openStore({ shards: 1 });
  const { view } = store[Symbol.for('shardict.connection')]().links[0].direct;
  const changes = [
    () => store.sync.set('key', after),
    () => store.sync.multi().del('key').set('other', 'c'.repeat(before.length)).set('key', after).exec(),
  ];
  for (const change of changes) {
    for (let loads = 1, landed = true; landed; loads++) {
      store.sync.flushall();
      store.sync.set('key', before);
      let left = loads;
      view.word = (address) => {
        if (--left === 0) change();
        return view.words[address >> 2] | 0;
      };
      const text = store.sync.get('key');
      landed = left <= 0;
      delete view.word;
      expect([before, after]).toContain(text);
    }
  }
});
