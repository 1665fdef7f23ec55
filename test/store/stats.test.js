import { expect, test } from 'vitest';
import { fillWithUsers } from '../snapshot/stores.js';
import { eventually } from '../support/eventually.js';
import { openStore } from '../support/stores.js';
import { inThread } from '../support/threads.js';

test('the totals are the sums of the shards, which share the keys about evenly', async () => {
  const store = await openStore({ shards: 3 });
  await fillWithUsers(store, 3000);
  await store.expire('user:1', 1000);
  const { shards, snapshot, ...totals } = store.stats();
  expect(totals).toMatchObject({ keys: 3000, keysWithTtl: 1, commands: 3001, evictedKeys: 0, copiedPages: 0 });
  for (const [name, total] of Object.entries(totals)) {
    expect(shards[0][name] + shards[1][name] + shards[2][name], name).toBe(total);
  }
  for (const { keys, buckets, loadFactor, resizePolicy } of shards) {
    expect(keys).toBeGreaterThan(800);
    expect([buckets, loadFactor, resizePolicy]).toEqual([2 ** Math.ceil(Math.log2(keys)), keys / buckets, 'enable']);
  }
});

test('keys that share a tag share a shard', async () => {
  const store = await openStore({ shards: 4 });
  for (let id = 0; id < 50; id++) store.sync.set(`a${id}{tag}{${id}}`, 1);
  const counts = store.stats().shards.map(({ keys }) => keys);
  expect(counts.sort()).toEqual([0, 0, 0, 50]);
});

test('hits and misses count the reads of every thread, direct or not, and outlast the thread', async () => {
  const store = await openStore();
  const read = async (client) => {
    client.set('key', 1);
    // The first of these goes to the owner, behind the write.
    await client.get('key');
    await client.mget('key', 'absent');
    client.sync.hget('absent', 'field');
    client.sync.get('key');
    await client.incr('key');
  };
  await read(store);
  const thread = inThread(store, read);
  await thread;
  await thread.worker.terminate();
  expect(store.stats()).toMatchObject({ hits: 6, misses: 4 });
  await store.config('RESETSTAT');
  store.sync.get('key');
  expect(store.stats()).toMatchObject({ hits: 1, misses: 0, keys: 1 });
});

test('an idle store reclaims what expires, counts it and gives its bytes back', async () => {
  const store = await openStore({ shards: 1 });
  await store.set('stays', 1);
  const { usedBytes } = store.stats();
  await store.set('text', 'x'.repeat(100_000), 'PX', 200);
  await store.hsetex('hash', 'PX', 200, { a: 1, b: 'x'.repeat(100_000) });
  await eventually(() => expect(store.stats()).toMatchObject({ keys: 1, expiredFields: 2, usedBytes }));
  expect(store.stats().expiredKeys).toBeGreaterThan(0);
});

test('a rehash shows until it ends, which an idle store sees to if it rehashes actively', async () => {
  const store = await openStore({ shards: 1, activeRehashing: false });
  await fillWithUsers(store, 1100);
  const shard = () => store.stats().shards[0];
  expect(shard()).toMatchObject({ buckets: 2048, rehashing: true, rehashingDicts: 1 });
  expect(shard().rehashProgress).toBeGreaterThan(0);
  expect(shard().rehashProgress).toBeLessThan(1);
  await store.config('SET', 'activerehashing', 'yes');
  await eventually(async () =>
    expect(await shard()).toMatchObject({ buckets: 2048, rehashing: false, rehashingDicts: 0 }),
  );
});
