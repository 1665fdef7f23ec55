import { createStore } from 'shardict';
import { expect, onTestFinished } from 'vitest';

/** A store whose structure is validated, and which is closed, when the test ends. */
export async function openStore(options) {
  const store = await createStore({ shards: 2, maxMemory: '64mb', ...options });
  onTestFinished(async () => {
    expect(await store.call('DEBUG', 'VALIDATE')).toBe('OK');
    await store.close();
  });
  return store;
}

/** Stores `count` hashes, `user:0` and on, of two fields each. */
export async function fillWithUsers(store, count, text = 'x'.repeat(60)) {
  for (let first = 0; first < count; first += 1000) {
    const ids = Array.from({ length: Math.min(1000, count - first) }, (_, offset) => first + offset);
    await Promise.all(ids.map((id) => store.hset(`user:${id}`, { id, text })));
  }
}

export const policiesOf = (store) => store.stats().shards.map((shard) => shard.resizePolicy);
