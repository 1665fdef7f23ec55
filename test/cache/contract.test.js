// What the typed cache does on every kind of store.
import { deepStrictEqual } from 'node:assert';
import { expect, test } from 'vitest';
import { onEveryKind } from '../support/kinds.js';

onEveryKind((kind) => {
  test('a value comes back as it went in, until it is deleted, invalidated or cleared', async () => {
    const cache = kind.store.cache('users', { ttlMs: 60_000 });
    const user = { name: 'Zoë', born: new Date(5), roles: new Set(['a']) };
    for (const remove of [() => cache.delete(7), () => cache.invalidate('org'), () => cache.clear()]) {
      await cache.set('7', user, { tags: ['org'] });
      for (let i = 0; i < 5; i++) deepStrictEqual(await cache.get('7'), user);
      await remove();
      expect([await cache.get('7'), await cache.has('7')]).toEqual([undefined, false]);
      deepStrictEqual(await cache.fetch('7', () => user), user);
      expect(await cache.has('7')).toBe(true);
    }
  });
});
