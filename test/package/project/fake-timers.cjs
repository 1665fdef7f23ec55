// The same tests for jest and for vitest. `timers` is `jest` or `vi`, and `load` imports the package.
const { mkdtempSync, rmSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');

const OPTIONS = { shards: 2, maxMemory: '16mb' };
const MINUTE_MS = 60_000;

module.exports = function defineTests({ test, expect, timers, load }) {
  test('fake timers do not move the clock of a store, and advanceClock does', async () => {
    timers.setSystemTime(Date.now() + 2 * MINUTE_MS);
    const store = await (await load()).createStore(OPTIONS);
    await store.set('key', 'value', 'EX', 60);
    expect(await store.get('key')).toBe('value');
    timers.advanceTimersByTime(2 * MINUTE_MS);
    expect(store.sync.get('key')).toBe('value');
    timers.setSystemTime(0);
    expect(await store.pttl('key')).toBeLessThanOrEqual(MINUTE_MS);
    store.advanceClock(MINUTE_MS + 1);
    expect([store.sync.get('key'), await store.del('key')]).toEqual([null, 0]);
    await store.close();
  });

  test('long runs of calls settle', async () => {
    const store = await (await load()).createStore(OPTIONS);
    for (let i = 0; i < 3000; i++) await store.incr('count');
    for (let i = 0; i < 10_000; i++) await store.get('count');
    const large = 'x'.repeat(200_000);
    await Promise.all(Array.from({ length: 20 }, (_, i) => store.set(`large:${i}`, large)));
    expect(await store.multi().incr('count').exec()).toEqual([[null, 3001]]);
    await store.close();
  });

  test('fetch loads once, and again after its TTL', async () => {
    const store = await (await load()).createStore(OPTIONS);
    let loads = 0;
    const fetch = () => store.fetch('key', () => ++loads, { ttlMs: MINUTE_MS });
    expect([...(await Promise.all([fetch(), fetch()])), await fetch()]).toEqual([1, 1, 1]);
    store.advanceClock(MINUTE_MS + 1);
    expect(await fetch()).toBe(2);
    await store.close();
  });

  test('a save, a fork that waits for it, a load and a close that saves all settle', async () => {
    const folder = mkdtempSync(join(tmpdir(), 'shardict-timers-'));
    try {
      const snapshotFile = join(folder, 'dump.rdb');
      const store = await (await load()).createStore({ ...OPTIONS, snapshotFile });
      await store.set('key', 'value', 'EX', 600);
      await store.call('BGSAVE');
      const frozen = await store.fork();
      expect(await frozen.get('key')).toBe('value');
      await frozen.release();
      expect((await store.save(snapshotFile)).keys).toBe(1);
      expect((await store.load(snapshotFile)).keys).toBe(1);
      await store.close();
    } finally {
      rmSync(folder, { recursive: true });
    }
  });
};
