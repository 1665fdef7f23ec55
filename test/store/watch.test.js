import { describe, expect, test } from 'vitest';
import { startThread } from '../shard/rig.js';
import { openStore } from '../support/stores.js';

describe.for([true, false])('watch, with inlineWrites %s', (inlineWrites) => {
  const passes = (store, keys, between) =>
    store.watch(keys, async (multi) => {
      await between();
      return (await multi.set('done', 1).exec()) !== null;
    });

  test('runs nothing, and gives null, if a watched key has changed', async () => {
    const store = await openStore({ shards: 3, inlineWrites });
    const keys = ['a', 'b', Buffer.from([255]), 7];
    for (const key of keys) expect(await passes(store, keys, () => store.set(key, 1))).toBe(false);
    expect(await store.exists('done')).toBe(0);
    expect(await passes(store, keys, () => store.set('other', 1))).toBe(true);
    expect(store.sync.watch('a', (multi) => multi.incr('a').get('b').exec())).toEqual([
      [null, 2],
      [null, '1'],
    ]);
    expect(store.sync.watch('a', (multi) => store.sync.del('a') && multi.exec())).toBe(null);
  });

  test('counts expiry as a change, unless it came first', async () => {
    const store = await openStore({ shards: 2, inlineWrites });
    await store.set('brief', 1, 'EX', 100);
    expect(await passes(store, 'brief', () => store.advanceClock(200_000))).toBe(false);
    await store.set('brief', 1, 'EX', 100);
    store.advanceClock(200_000);
    expect(await passes(store, 'brief', () => store.del('brief'))).toBe(true);
  });

  test("counts a field's expiry as a change, though nothing has reclaimed it yet", async () => {
    const store = await openStore({ shards: 2, inlineWrites });
    for (let round = 0; round < 10; round++) {
      await store.hset('hash', { kept: 1, brief: 1 });
      await store.hexpire('hash', 100, ['brief']);
      expect(await passes(store, 'hash', () => {})).toBe(true);
      expect(await passes(store, 'hash', () => store.advanceClock(200_000))).toBe(false);
    }
  });

  test('loses no update among callers on one store object and on other threads', async () => {
    const store = await openStore({ shards: 2, inlineWrites });
    const threads = [0, 1].map(() => startThread(store, 'watcher', { key: 'n', value: 200, inlineWrites }));
    const add = async (multi) => multi.set('n', Number(await store.get('n')) + 1).exec();
    const addTen = async () => {
      for (let done = 0; done < 10; ) if (await store.watch('n', add)) done++;
    };
    await Promise.all([...Array.from({ length: 20 }, addTen), ...threads.map(({ exited }) => exited)]);
    expect(await store.get('n')).toBe('600');
  });
});

test('watch holds its most keys through a rehash and many other writes and watches', async () => {
  const store = await openStore({ shards: 1 });
  const names = (prefix, length) => Array.from({ length }, (_, i) => `${prefix}:${i}`);
  for (let round = 0; round < 12; round++) store.sync.watch(names(`earlier${round}`, 4096), () => {});
  const results = store.sync.watch(names('watched', 4096), (multi) => {
    for (const name of names('other', 20_000)) store.sync.set(name, 1);
    return multi.dbsize().exec();
  });
  expect(results).toEqual([[null, 20_000]]);
  await expect(store.watch(names('watched', 4097), () => {})).rejects.toThrow(/more than 4096 keys/);
});

test("watch refuses ioredis's form, which would guard nothing, and bad keys", async () => {
  const store = await openStore();
  await expect(store.watch('a', 'b')).rejects.toThrow(/and a function/);
  await expect(store.watch([], () => {})).rejects.toThrow(/at least one key/);
  expect(() => store.sync.watch(undefined, () => {})).toThrow(/^watch takes strings.*undefined/);
  await expect(store.call('WATCH', 'a')).rejects.toMatchObject({ code: 'ERR' });
});
