// What one process sees of its own writes and of others'.
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { expect, onTestFinished, test } from 'vitest';
import { LEASE_MS } from '../../../src/remote/near/board.ts';
import { block } from '../../support/block.js';
import { eventually } from '../../support/eventually.js';
import { manyKeys } from '../support.js';
import { killHost, onlyHost, openClient, openShared, SMALL, useFolder } from './support.js';

/** Reads until the answer comes from this process: such a call settles before the event loop turns. */
function warm(read, expected) {
  return eventually(async () => {
    let turned = false;
    setImmediate(() => {
      turned = true;
    });
    const answer = read();
    const atOnce = await Promise.race([answer.then(() => !turned), new Promise((resolve) => setImmediate(resolve))]);
    expect(await answer).toEqual(expected);
    expect(atOnce).toBe(true);
  });
}

test('a process reads its own writes at once: unawaited, through another store, or from a thread', async () => {
  useFolder();
  const [store, twin] = [await openShared(), await openShared()];
  await warm(() => store.get('key'), null);
  void store.set('key', 'unawaited');
  expect(await store.get('key')).toBe('unawaited');
  for (let round = 0; round < 20; round++) {
    await twin.set('key', round);
    expect(await store.get('key')).toBe(String(round));
    await warm(() => store.get('key'), String(round));
  }

  const step = new Int32Array(new SharedArrayBuffer(4));
  const code = `import('shardict').then(async ({ share }) => {
    const { parentPort, workerData: step } = require('node:worker_threads');
    const store = await share('app');
    parentPort.postMessage('ready');
    Atomics.wait(step, 0, 0);
    await store.set('key', 'from a thread');
    Atomics.store(step, 0, 2);
    Atomics.notify(step, 0);
    await store.close();
  })`;
  const worker = new Worker(code, { eval: true, workerData: step });
  onTestFinished(() => worker.terminate());
  await once(worker, 'message');
  await warm(() => store.get('key'), '19');
  Atomics.store(step, 0, 1);
  Atomics.notify(step, 0);
  Atomics.wait(step, 0, 1, 30_000);
  expect(await store.get('key')).toBe('from a thread');
});

test("another process's write, delete and flush reach a hot key, and so does its expiry", async () => {
  useFolder();
  const [store, other] = [await openShared(), await openClient()];
  const steps = [
    [['hset', 'user', 'name', 'Ada'], { name: 'Ada' }],
    [['hset', 'user', 'name', 'Grace'], { name: 'Grace' }],
    [['del', 'user'], {}],
    [['hset', 'user', 'name', 'Mary'], { name: 'Mary' }],
    [['flushall'], {}],
    [['hset', 'user', 'name', 'Joan'], { name: 'Joan' }],
    [['pexpire', 'user', 50], {}],
  ];
  await warm(() => store.hgetall('user'), {});
  for (const [words, expected] of steps) {
    await other(...words);
    await warm(() => store.hgetall('user'), expected);
  }
});

test.each([
  ['a key', (store, atMs) => store.multi().hexpire('user', 600, ['name']).pexpireat('user', atMs).exec(), {}],
  [
    'a field',
    (store, atMs) => store.multi().expire('user', 600).hpexpireat('user', atMs, ['code']).exec(),
    { name: 'Ada' },
  ],
])('%s that has expired is not served, though no report has been heard', async (_, expire, left) => {
  useFolder();
  const store = await openShared();
  await store.hset('user', { name: 'Ada', code: '7' });
  const atMs = Date.now() + 600;
  await expire(store, atMs);
  const read = () => Promise.all([store.hgetall('user'), store.hget('user', 'code')]);
  while (Date.now() < atMs - 100) await Promise.all([read(), sleep(10)]);
  block(Math.max(0, atMs + 2 - Date.now()));
  expect(await read()).toEqual([left, null]);
});

test('a request and a reply that are larger than the socket takes at once keep their place among small ones', async () => {
  useFolder();
  const store = await openShared('app', { ...SMALL, maxMemory: '64mb' });
  const values = Array.from({ length: 400 }, (_, index) =>
    Buffer.alloc(index % 50 ? 9000 + index : 700_000, `${index} `),
  );
  const calls = values.flatMap((value, index) => [store.set(index, value), store.getexBuffer(index)]);
  const replies = await Promise.all(calls);
  expect(values.filter((value, index) => !value.equals(replies[2 * index + 1]))).toHaveLength(0);
});

test('a process that hears no report serves an old value only until its lease ends', async () => {
  useFolder();
  const [store, other] = [await openShared(), await openClient()];
  await store.set('key', 'old');
  await warm(() => store.get('key'), 'old');
  const written = other('set', 'key', 'new');
  block(LEASE_MS);
  // It must not be answered from here. By the time that the host answers, the write may or may not have run.
  let answered = false;
  const read = store.get('key').then(() => {
    answered = true;
  });
  for (let step = 0; step < 20; step++) await undefined;
  expect(answered).toBe(false);
  await Promise.all([read, written]);
  await warm(() => store.get('key'), 'new');
});

test('a host that is frozen is trusted only for the lease', async () => {
  const folder = useFolder();
  const store = await openShared();
  const host = await onlyHost(folder);
  await warm(() => store.get('key'), null);
  process.kill(host, 'SIGSTOP');
  await sleep(LEASE_MS + 5);
  const read = store.get('key');
  expect(await Promise.race([read, sleep(50, 'waiting')])).toBe('waiting');
  process.kill(host, 'SIGCONT');
  expect(await read).toBe(null);
});

test('the answers of a killed host are not served, though their lease has time left', async () => {
  const folder = useFolder();
  const store = await openShared();
  await store.set('key', 'lost');
  await warm(() => store.get('key'), 'lost');
  await killHost(folder);
  await store.exists('key').catch(() => {});
  expect(await store.get('key')).toBe(null);
});

test('more answers than a process keeps are all right, and the latest are kept', async () => {
  useFolder();
  const store = await openShared('app', { ...SMALL, maxMemory: '128mb' });
  const keys = manyKeys(80);
  const valueAt = (key) => Buffer.alloc(500_000, `${key} `);
  for (const key of keys) await store.set(key, valueAt(key));
  for (const key of [...keys, ...keys.toReversed()]) {
    expect((await store.getBuffer(key)).equals(valueAt(key))).toBe(true);
  }
  await warm(async () => (await store.getBuffer(keys[0])).equals(valueAt(keys[0])), true);
});

test.each(['fetchAll', 'fetchTyped'])('processes that %s the same keys at once load each of them once', async (how) => {
  useFolder();
  const clients = await Promise.all([1, 2, 3, 4].map(() => openClient()));
  const keys = manyKeys(25);
  const [first, ...others] = await Promise.all(clients.map((client) => client(how, keys)));
  expect(first.map(({ key }) => key)).toEqual(keys);
  expect(others).toEqual([first, first, first]);
  expect(await clients[0]('getex', 'loads')).toBe('25');
});

test('another process loads a key whose loader was killed', async () => {
  useFolder();
  const [store, other] = [await openShared(), await openClient()];
  await other('hang', 'key');
  const fetched = store.fetch('key', () => 'mine');
  await other.kill();
  expect(await fetched).toBe('mine');
});

test("a hot value of the typed cache gives way to an own write at once, and to another process's", async () => {
  useFolder();
  const [cache, other] = [(await openShared()).cache('typed'), await openClient()];
  const read = () => cache.get('key');
  await other('setTyped', 'key', { by: 'other' });
  await warm(read, { by: 'other' });
  const written = cache.set('key', { by: 'me' });
  expect(await read()).toEqual({ by: 'me' });
  await written;
  await warm(read, { by: 'me' });
  await other('setTyped', 'key', { by: 'other' }, { tags: ['tag'] });
  block(LEASE_MS);
  expect(await read()).toEqual({ by: 'other' });
  await warm(read, { by: 'other' });
  await other('invalidateTyped', 'tag');
  block(LEASE_MS);
  expect(await read()).toBe(undefined);
});

test.each(['clearTyped', 'flushall'])("a set is kept, in its order, just after another process's %s", async (how) => {
  useFolder();
  const [cache, other] = [(await openShared()).cache('typed'), await openClient()];
  await cache.set('first', 0);
  await other(how);
  await Promise.all([
    cache.set('kept', 1),
    cache.set('deleted', 2),
    cache.delete('deleted'),
    cache.set('twice', 3),
    cache.set('twice', 4),
  ]);
  expect(await cache.getMany(['first', 'kept', 'deleted', 'twice'])).toEqual([undefined, 1, undefined, 4]);
});
