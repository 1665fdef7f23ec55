import Piscina from 'piscina';
import { attach } from 'shardict';
import { expect, onTestFinished, test } from 'vitest';
import { MAX_THREADS } from '../../src/transport/control.js';
import { eventually } from '../support/eventually.js';
import { openStore } from '../support/stores.js';
import { inThread } from '../support/threads.js';

function openPool(store, options) {
  const filename = new URL('pool-task.js', import.meta.url).href;
  const pool = new Piscina({ filename, workerData: store.handle(), minThreads: 2, maxThreads: 2, ...options });
  onTestFinished(() => pool.destroy());
  return pool;
}

test('a plain worker has the commands, sync, batches, stats and close of the same store', async () => {
  const store = await openStore();
  await store.hset('user', { name: 'Ada' });
  const seen = await inThread(store, async (client) => {
    const results = [
      await client.hgetall('user'),
      client.sync.hset('user', 'born', 1815),
      await client.pipeline().incr('count').call('INCR', 'count').exec(),
      await client.incr('user').catch((error) => error.code),
      client.stats().keys,
    ];
    client.set('last', 'not awaited');
    await client.close();
    return [...results, await client.get('last').catch((error) => error.code)];
  });
  const piped = [
    [null, 1],
    [null, 2],
  ];
  expect(seen).toEqual([{ name: 'Ada' }, 1, piped, 'WRONGTYPE', 2, 'CLOSED']);
  expect([store.sync.hget('user', 'born'), store.sync.get('last')]).toEqual(['1815', 'not awaited']);
});

test('a handle can be cloned, and passed on by a thread that attached', async () => {
  const store = await openStore();
  await store.set('key', 'value');
  const client = attach(structuredClone(await inThread(store, (attached) => attached.handle())));
  expect(await inThread(client, (attached) => attached.get('key'))).toBe('value');
  await client.close();
  expect(await store.get('key')).toBe('value');
});

test.for(['sync', 'async', 'disabled'])("a piscina pool with atomics '%s' loses no update", async (atomics) => {
  const store = await openStore();
  await store.hset('titles', { home: 'Home', about: 'About' });
  const pool = openPool(store, { atomics });
  const pages = Array.from({ length: 400 }, (_, index) => (index % 4 ? 'home' : 'about'));
  const [results] = await Promise.all([
    Promise.all(pages.map((page) => pool.run(page))),
    Promise.all(pages.map(() => store.incr('total'))),
  ]);
  expect(results.map(({ title }) => title.toLowerCase())).toEqual(pages);
  expect([await store.hgetall('visits'), await store.get('total')]).toEqual([{ home: '300', about: '100' }, '800']);
  await eventually(async () => expect(await store.get('unawaited')).toBe('400'));
});

test('a pool may end its idle threads and start others, and their last writes still run', async () => {
  const store = await openStore();
  const pool = openPool(store, { minThreads: 0, idleTimeout: 1 });
  const threads = new Set();
  for (let round = 0; round < 4; round++) {
    threads.add((await pool.run('home')).threadId);
    await eventually(() => expect(pool.threads.length).toBe(0));
  }
  expect([threads.size, await store.get('total')]).toEqual([4, '4']);
  await eventually(async () => expect(await store.get('unawaited')).toBe('4'));
});

test('a thread may attach and close more often than a store has room for threads', async () => {
  const store = await openStore();
  const source = `async (first, times) => {
    const { attach } = await import('shardict');
    const handle = first.handle();
    await first.close();
    for (let time = 0; time < times; time++) {
      const client = attach(handle);
      client.incr('count');
      await client.close();
    }
  }`;
  await inThread(store, source, MAX_THREADS + 10);
  expect(await store.get('count')).toBe(String(MAX_THREADS + 10));
});

test('what is no handle is refused, also one that went through JSON', async () => {
  const store = await openStore({ shards: 1, maxMemory: '1mb' });
  for (const value of [undefined, null, 'name', {}, store, JSON.parse(JSON.stringify(store.handle()))]) {
    expect(() => attach(value)).toThrow(/attach needs the value of store\.handle\(\)/);
  }
});
