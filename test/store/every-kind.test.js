import { expect, test } from 'vitest';
import { onEveryKind } from '../support/kinds.js';

/** Calls that reach neither a shard nor a server. */
const IDLE_CALLS = {
  'an empty pipeline': (store) => store.pipeline().exec(),
  'an empty transaction': (store) => store.multi().exec(),
  'a malformed call': (store) => store.get().catch(() => {}),
};

onEveryKind((kind) => {
  test.each(Object.keys(IDLE_CALLS))('a loop that awaits %s lets timers fire', async (name) => {
    let fired = false;
    setTimeout(() => {
      fired = true;
    }, 1);
    for (let calls = 0; !fired && calls < 200_000; calls++) await IDLE_CALLS[name](kind.store);
    expect(fired).toBe(true);
  });

  test("a cache's times may be text, as environment variables are", async () => {
    const { store } = kind;
    const cache = store.cache('texts', { ttlMs: '60000', staleMs: '30000', timeoutMs: '20000' });
    expect(await cache.fetch('only', () => 1)).toBe(1);
    const leftMs = await store.pttl((await store.keys('*only*')).sort((a, b) => a.length - b.length)[0]);
    expect(leftMs).toBeGreaterThan(60_000);
    expect(leftMs).toBeLessThanOrEqual(90_000);
    expect(() => store.cache('texts', { ttlMs: '1m' })).toThrow(/^ttlMs must be .* but is '1m'$/);
  });
});
