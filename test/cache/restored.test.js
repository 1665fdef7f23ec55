import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { onEveryKind } from '../support/kinds.js';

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
