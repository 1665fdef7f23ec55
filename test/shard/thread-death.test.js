import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { attach } from 'shardict';
import { expect, test } from 'vitest';
import { Control } from '../../src/transport/control.ts';
import { block } from '../support/block.js';
import { eventually } from '../support/eventually.js';
import { openStore } from '../support/stores.js';
import { MANY_THREADS } from '../support/thread-counts.js';
import { createGate, LARGE, settle, slotsTaken, startDeafThread, startThread } from './rig.js';
import { Trap } from './trap.js';

const THREADS = MANY_THREADS ? 1000 : 70;

test('a thread that dies at any step, even halfway through a request, harms nothing and leaves no slot', async () => {
  const store = await openStore({ shards: 1 });
  const trap = new Trap();
  const value = LARGE.slice(80_000);
  const seen = new Set();
  for (let step = 1, died = true; died; step++) {
    const key = `key:${step}`;
    trap.set(step);
    await startThread(store, 'trapped', { trap: trap.words, key, value }).exited;
    died = trap.clear();
    expect(await store.incr('others')).toBe(step);
    const [stored, count] = await store.mget(key, `${key}:count`);
    seen.add(`${stored === value ? 'whole' : stored} ${count}`);
  }
  expect([...seen].sort()).toEqual(['null null', 'whole 1', 'whole null']);
  await eventually(() => expect(slotsTaken(store) === 1).toBeTruthy());
});

test('threads that are terminated amid large requests and replies leave whole values', async () => {
  const store = await openStore({ shards: 1 });
  for (let round = 0; round < 8; round++) {
    const thread = startThread(store, 'flood', { key: 'key', value: LARGE });
    await thread.message();
    await sleep(round);
    await thread.worker.terminate();
    const value = await store.getdel('key');
    expect(value === value[0].repeat(LARGE.length)).toBe(true);
  }
  await eventually(() => expect(slotsTaken(store) === 1).toBeTruthy());
});

test(`short-lived threads that never close exhaust nothing (${THREADS})`, { timeout: 600_000 }, async () => {
  const store = await openStore({ shards: 1 });
  const workerData = { handle: store.handle(), entry: new URL('../../dist/index.js', import.meta.url).href };
  const code = `
    const { handle, entry } = require('node:worker_threads').workerData;
    import(entry).then(({ attach }) => attach(handle).sync.incr('count'));`;
  for (let i = 0; i < THREADS; i++) await once(new Worker(code, { eval: true, workerData, execArgv: [] }), 'exit');
  expect(await store.get('count')).toBe(String(THREADS));
  expect(new Control(workerData.handle.buffers).slotsUsed).toBeLessThan(64);
  await eventually(() => expect(slotsTaken(store) === 1).toBeTruthy());
});

test('a thread that stops reading its replies holds up no one else, and gets them all later', async () => {
  const store = await openStore({ shards: 1 });
  const { thread, open } = await startDeafThread(store);
  for (let i = 1; i <= 1000; i++) expect(store.sync.incr('others')).toBe(i);
  await (await store.fork()).release();
  // The shard keeps one reply for it, and runs no more of its requests.
  expect(await store.get('count')).toBe(null);
  open();
  expect(await thread.message()).toEqual(Array.from({ length: 32 }, (_, i) => [LARGE.length, i + 1]).flat());
});

test('a thread that dies with its replies unread has no more of its requests run', async () => {
  const store = await openStore({ shards: 1 });
  const { thread } = await startDeafThread(store);
  await thread.worker.terminate();
  await eventually(() => expect(slotsTaken(store) === 1).toBeTruthy());
  await startThread(store, 'trapped', { trap: new Trap().words, key: 'next', value: 'tenant' }).exited;
  expect(await store.mget('count', 'next')).toEqual([null, 'tenant']);
});

test('a nested thread that attaches while the main thread is blocked is not taken for dead', async () => {
  const store = await openStore({ shards: 1 });
  const { gate } = createGate();
  const thread = startThread(store, 'parent', { key: 'key', gate });
  Atomics.wait(gate, 0, 0, 30_000);
  const control = new Control(store.handle().buffers);
  for (const beat = control.heartbeat; control.heartbeat < beat + 2; ) block(10);
  await sleep(400);
  expect(slotsTaken(store)).toBe(2);
  await store.set('key', 1);
  await thread.exited;
  expect(await store.get('key')).toBe('2');
});

test('the slot of a thread whose lifeline never arrived comes back too', async () => {
  const store = await openStore({ shards: 1 });
  const worker = new Worker('', { eval: true });
  const { threadId } = worker;
  await once(worker, 'exit');
  const control = new Control(store.handle().buffers);
  // What a thread leaves that attaches and dies with its lifeline still on the way.
  control.occupy(control.claim(control.newToken(), threadId));
  await eventually(() => expect(slotsTaken(store) === 1).toBeTruthy());
  expect(control.tenancy(1)).toBe(2);
});

test('a shard that a dying thread left asleep is woken, even while the main thread is blocked', async () => {
  const store = await openStore({ shards: 1 });
  const bell = new Control(store.handle().buffers).shardBell(0);
  await store.set('count', 1);
  await eventually(() => expect(Atomics.load(bell.words, bell.index) === 1).toBeTruthy());
  await sleep(50);
  // What a thread leaves that dies between clearing the bell and notifying.
  Atomics.store(bell.words, bell.index, 0);
  expect(store.sync.incr('count')).toBe(2);
});

test('when the thread that created a store dies, calls from other threads fail and do not hang', async () => {
  const creator = startThread({ handle: () => undefined }, 'create');
  const store = attach(await creator.message());
  expect(await store.incr('count')).toBe(1);
  await creator.worker.terminate();
  // Writes are still borrowed until the supervisor's silence shows.
  await sleep(3000);
  const calls = [settle(() => store.incr('count')), settle(() => store.sync.incr('count'))];
  expect(await Promise.all(calls)).toEqual(Array(2).fill({ code: 'CLOSED', outcome: 'not-applied' }));
  await store.close();
});

test('when the thread that created a store dies, waits for a fork, its release and close() end', async () => {
  const closed = { code: 'CLOSED', outcome: 'not-applied' };
  const outcomes = ['fork', 'release', 'close'].map(async (key) => {
    const creator = startThread({ handle: () => undefined }, 'create');
    const handle = await creator.message();
    const { gate, open } = createGate();
    const orphan = startThread({ handle: () => handle }, 'orphan', { key, gate });
    await orphan.message();
    await creator.worker.terminate();
    open();
    return orphan.message();
  });
  expect(await Promise.all(outcomes)).toEqual([
    [closed, closed],
    ['resolved', closed],
    ['resolved', closed],
  ]);
});
