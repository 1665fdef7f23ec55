import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { expect, test } from 'vitest';
import { eventually } from '../support/eventually.js';
import { openStore } from '../support/stores.js';
import { contentsOf, contentsOfFile, fillWithEveryShape, scratchFiles } from './files.js';
import { fillWithUsers, policiesOf } from './stores.js';
import { applyWrite } from './writes.js';

const scratch = scratchFiles();
const startThread = (store, role, more) =>
  new Worker(new URL('./thread.js', import.meta.url), { workerData: { handle: store.handle(), role, ...more } });

test('a frozen view answers as of the cut, whatever happens to the store', async () => {
  const store = await openStore();
  await fillWithEveryShape(store);
  const before = await contentsOf(store);
  store.set('unawaited', 'is in the cut');
  const frozen = await store.fork();
  await store.hset('small', 'f0', 'changed');
  await store.call('FLUSHALL');
  await fillWithUsers(store, 5000);
  const { unawaited, ...rest } = await contentsOf(frozen);
  expect(rest).toEqual(before);
  expect(unawaited.value).toBe('is in the cut');
  expect(await frozen.hget('small', 'f0')).toBe('0');
  expect(await frozen.mget('string:0', 'user:1', 'string:1')).toEqual(['0', null, '1']);
  expect(await frozen.dbsize()).toBe(Object.keys(before).length + 1);
  const scanned = new Set();
  for (let cursor = '0', keys = []; ; ) {
    [cursor, keys] = await frozen.scan(cursor);
    for (const key of keys) scanned.add(key);
    if (cursor === '0') break;
  }
  expect(scanned.size).toBe(await frozen.dbsize());
  await expect(frozen.call('SET', 'a', 'b')).rejects.toMatchObject({ code: 'READONLY' });
  await expect(frozen.get('small')).rejects.toMatchObject({ code: 'WRONGTYPE' });
  await frozen.release();
  await frozen.release();
  await expect(frozen.get('string:0')).rejects.toThrow(/released/);
});

test("a frozen view's clock stands still", async () => {
  const store = await openStore();
  await store.hset('hash', { stays: 1, goes: 2 });
  const writes = [store.set('key', 'v', 'PX', 1500), store.hpexpire('hash', 1500, 'FIELDS', 1, 'goes')];
  const [frozen] = await Promise.all([store.fork(), ...writes]);
  const ttlMs = await frozen.pttl('key');
  await eventually(() => expect(store.stats()).toMatchObject({ expiredKeys: 1, expiredFields: 1 }));
  expect(ttlMs).toBeGreaterThan(0);
  expect(await frozen.pttl('key')).toBe(ttlMs);
  expect(await frozen.hgetall('hash')).toEqual({ stays: '1', goes: '2' });
});

test.for([
  ['enable', 8192],
  ['avoid', 8192],
  ['forbid', 1024],
])('under %s the table grows by its rule, and catches up at release', async ([resizePolicy, buckets]) => {
  const store = await openStore({ shards: 1 });
  const shard = () => store.stats().shards[0];
  await fillWithUsers(store, 1000);
  await eventually(async () => expect(await shard()).toMatchObject({ buckets: 1024, rehashing: false }));
  const frozen = await store.fork({ resizePolicy });
  await fillWithUsers(store, 3000);
  const growing = resizePolicy === 'enable';
  await eventually(async () =>
    expect(await shard()).toMatchObject({ buckets: growing ? 4096 : 1024, deferredResizes: growing ? 0 : 1 }),
  );
  await fillWithUsers(store, 5000);
  await eventually(async () => expect(await shard()).toMatchObject({ resizePolicy, buckets }));
  expect(shard().copiedPages).toBeGreaterThan(0);
  await frozen.release();
  expect(shard()).toMatchObject({ resizePolicy: 'enable', copiedPages: 0 });
  await eventually(async () =>
    expect(await shard()).toMatchObject({ buckets: 8192, rehashing: false, deferredResizes: 0 }),
  );
});

test('a held fork refuses another fork or save, while saves wait their turn', async () => {
  const store = await openStore();
  const frozen = await store.fork();
  expect(policiesOf(store)).toEqual(['avoid', 'avoid']);
  await expect(store.fork()).rejects.toMatchObject({ code: 'FORK_HELD' });
  await expect(store.save(scratch())).rejects.toMatchObject({ code: 'FORK_HELD' });
  await frozen.release();
  const [first, second, next] = await Promise.all([store.save(scratch()), store.save(scratch()), store.fork()]);
  expect([first.keys, second.keys, await next.dbsize()]).toEqual([0, 0, 0]);
  await expect(store.fork({ resizePolicy: 'never' })).rejects.toThrow(/resizePolicy/);
});

test('past its budget of copies a fork fails and ends, and the store is unharmed', async () => {
  const store = await openStore();
  await fillWithUsers(store, 5000);
  const frozen = await store.fork({ maxCopiedMemory: '64kb' });
  await fillWithUsers(store, 5000, 'y'.repeat(60));
  expect(store.stats().copiedPages).toBeLessThanOrEqual(16);
  await expect(frozen.hget('user:1', 'text')).rejects.toThrow(/budget/);
  await expect(frozen.hget('user:2', 'text')).rejects.toThrow(/budget/);
  await eventually(() => expect(policiesOf(store)).toEqual(['enable', 'enable']));
  await frozen.release();
  expect(await (await store.fork()).hget('user:4999', 'text')).toBe('y'.repeat(60));
});

test('a holder that dies releases its fork', async () => {
  const store = await openStore();
  const thread = startThread(store, 'hold');
  await once(thread, 'message');
  expect(policiesOf(store)).toEqual(['forbid', 'forbid']);
  await thread.terminate();
  await eventually(() => expect(policiesOf(store)).toEqual(['enable', 'enable']));
  await store.fork();
});

test("a fork outlives a shard's worker", async () => {
  const store = await openStore({ shards: 1 });
  await store.set('key', 'old');
  const frozen = await store.fork();
  await store.call('DEBUG', 'KILL-SHARD', 0);
  await store.set('key', 'new');
  expect(await frozen.get('key')).toBe('old');
});

test('an attached thread can SAVE, BGSAVE and DEBUG RELOAD with sync.call', async () => {
  const snapshotFile = scratch();
  const store = await openStore({ snapshotFile });
  await store.set('key', 'value');
  const [replies] = await once(startThread(store, 'commands'), 'message');
  expect(replies).toEqual(['OK', 'OK', 'Background saving started', expect.any(Number)]);
  expect(contentsOfFile(snapshotFile).key.value).toBe('value');
});

// Each thread makes a known series of writes, to keys on every shard, and numbers each write in the same transaction.
// A true cut holds a prefix of each series, so it must equal a model of those prefixes.
test.for([
  ['avoid', '32mb'],
  ['enable', '32mb'],
  ['forbid', '256kb'],
])(
  'with writers on two threads, a cut under %s in %s is a prefix of their writes',
  async ([resizePolicy, maxMemory]) => {
    const evicting = maxMemory === '256kb';
    const store = await openStore({ shards: 3, maxMemory, eviction: 'volatile-ttl', hashMaxListpackEntries: 4 });
    const threads = [0, 1].map((writer) => startThread(store, 'write', { writer }));
    const stopped = Promise.all(threads.map((thread) => once(thread, 'exit')));
    const expectPrefixes = (contents, timeMs) => {
      const model = {};
      for (const writer of [0, 1]) {
        const marks = Object.entries(contents).filter(([name]) => name.endsWith(`}last:${writer}`));
        const last = Math.max(...marks.map(([, { value }]) => Number(value)));
        for (let step = 0; step <= last; step++) applyWrite(model, writer, step);
      }
      const lasting = {};
      for (const [name, entry] of Object.entries(contents)) {
        if (name.startsWith('filler')) expect(entry.expiresAt).toBeGreaterThanOrEqual(timeMs);
        else lasting[name] = entry.value;
      }
      expect(lasting).toEqual(model);
    };
    try {
      await Promise.all(threads.map((thread) => once(thread, 'message')));
      for (let round = 0; round < 4; round++) {
        const frozen = await store.fork({ resizePolicy });
        await eventually(() => expect(store.stats().copiedPages).toBeGreaterThan(10));
        expectPrefixes(await contentsOf(frozen), frozen.timeMs);
        await frozen.release();
        const path = scratch();
        const { timeMs } = await store.save(path, { resizePolicy });
        expectPrefixes(contentsOfFile(path, { nowMs: 0 }), timeMs);
        await sleep(10);
      }
    } finally {
      await store.set('stop', 1);
      await stopped;
    }
    expect(store.stats().expiredKeys).toBeGreaterThan(0);
    expect(store.stats().evictedKeys > 0).toBe(evicting);
  },
);
