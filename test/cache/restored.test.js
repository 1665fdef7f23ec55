import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { onEveryKind } from '../support/kinds.js';
import { openStore } from '../support/stores.js';

onEveryKind((kind) => {
  test('an invalidation reaches entries that are newer than a ledger which was put back', async () => {
    const { store } = kind;
    const cache = store.cache('restored');
    for (const remove of [() => cache.invalidate('tag'), () => cache.clear()]) {
      await cache.set('old', 1);
      const saved = await store.hgetall('sd:restored');
      for (let i = 0; i < 3; i++) await cache.invalidate('other');
      await cache.set('new', 2, { tags: ['tag'] });
      await store.del('sd:restored');
      await store.hset('sd:restored', saved);
      await sleep(2);
      await remove();
      expect(await cache.get('new')).toBeUndefined();
    }
  });
});

test('a load over a typed cache keeps its place before a save, and close() waits for both', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'shardict-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const [first, second] = [join(folder, 'first.rdb'), join(folder, 'second.rdb')];
  const store = await openStore({ shards: 2 });
  await Promise.all([store.cache('any').set('a', 1), store.set('key', 'saved')]);
  await store.save(first);
  await store.set('key', 'later');
  await Promise.all([store.load(first), store.save(second), store.close()]);
  const other = await openStore({ shards: 1 });
  await other.load(second);
  expect(await other.get('key')).toBe('saved');
});

test('a thread that knew a later ledger goes by the loaded one', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'shardict-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const path = join(folder, 'dump.rdb');
  const store = await openStore({ shards: 1 });
  const cache = store.cache('c');
  await cache.set('k', 'saved');
  await store.save(path);
  await cache.clear();
  await cache.set('other', 1);
  await cache.get('other');
  await store.load(path);
  expect(await cache.get('k')).toBe('saved');
});
