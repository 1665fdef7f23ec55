import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { expect, onTestFinished, test, vi } from 'vitest';
import { scratchFiles } from '../snapshot/files.js';
import { eventually } from '../support/eventually.js';
import { openStore } from '../support/stores.js';

const scratch = scratchFiles();
const DAY_MS = 86_400_000;

/** Runs `task`, which is sent as text, on a thread that is attached to the store. */
async function onThread(store, task) {
  const code = `const { parentPort, workerData } = require('node:worker_threads');
    import('shardict').then(({ attach }) => parentPort.postMessage((${task})(attach(workerData))));`;
  return (await once(new Worker(code, { eval: true, workerData: store.handle() }), 'message'))[0];
}

test('a fake Date moves neither reads, writes nor forks', async () => {
  const realMs = Date.now();
  const spy = vi.spyOn(Date, 'now').mockReturnValue(realMs + DAY_MS);
  onTestFinished(() => spy.mockRestore());
  const store = await openStore({ shards: 1 });
  await store.set('key', 'value', 'EX', 600);
  const frozen = await store.fork();
  expect([await store.get('key'), store.sync.get('key'), await frozen.get('key')]).toEqual(Array(3).fill('value'));
  expect(frozen.timeMs - realMs).toBeLessThan(600_000);
});

test('advanceClock expires keys and fields for every thread, and the shard reclaims them', async () => {
  const store = await openStore({ shards: 2 });
  await store.set('key', 'value', 'PX', 100 * DAY_MS);
  await store.hsetex('hash', 'PX', 100 * DAY_MS, 'FIELDS', 1, 'field', 'value');
  const look = ({ sync }) => [sync.get('key'), sync.hget('hash', 'field')];
  store.advanceClock(99 * DAY_MS);
  expect([look(store), await onThread(store, look)]).toEqual(Array(2).fill(['value', 'value']));
  await onThread(store, (attached) => attached.advanceClock(86_400_001));
  expect([look(store), await onThread(store, look)]).toEqual(Array(2).fill([null, null]));
  await eventually(() => expect(store.stats().keys === 0).toBeTruthy());
});

test('it follows the writes that were not awaited, and later TTLs run from the new time', async () => {
  const store = await openStore({ shards: 1 });
  store.set('before', 'value', 'EX', 600);
  store.advanceClock(DAY_MS);
  store.set('after', 'value', 'EX', 600);
  expect(await store.mget('before', 'after')).toEqual([null, 'value']);
});

test('it moves no other store, and no fork that is held', async () => {
  const [store, other] = [await openStore({ shards: 1 }), await openStore({ shards: 1 })];
  for (const each of [store, other]) await each.set('key', 'value', 'EX', 600);
  const frozen = await store.fork();
  store.advanceClock(DAY_MS);
  expect([await store.get('key'), await other.get('key'), await frozen.get('key')]).toEqual([null, 'value', 'value']);
});

test('saves and loads go by it', async () => {
  const [store, later] = [await openStore({ shards: 1 }), await openStore({ shards: 1 })];
  await store.call('DEBUG', 'SET-ACTIVE-EXPIRE', 0);
  for (const days of [1, 3, 5]) await store.set(`days:${days}`, 'value', 'PX', days * DAY_MS);
  store.advanceClock(2 * DAY_MS);
  later.advanceClock(4 * DAY_MS);
  const path = scratch();
  expect(await store.save(path)).toMatchObject({ keys: 2 });
  expect(await later.load(path)).toMatchObject({ keys: 1, expiredKeys: 1 });
});

test('threads that advance it at once lose no step', async () => {
  const store = await openStore({ shards: 1 });
  const advance = (attached) => {
    attached.sync.incr('ready');
    while (attached.sync.get('ready') !== '2');
    for (let i = 0; i < 20_000; i++) attached.advanceClock(86_400_000);
  };
  await Promise.all([onThread(store, advance), onThread(store, advance)]);
  expect(Math.round(((await store.fork()).timeMs - Date.now()) / DAY_MS)).toBe(40_000);
});

test('a step that is not forward, whole and within the limit is refused, as is any after close', async () => {
  const store = await openStore({ shards: 1 });
  await store.set('key', 'value', 'EX', 600);
  for (const ms of [-1, 0.5, Number.NaN, Number.POSITIVE_INFINITY, '1000000', 1_000_000n, undefined]) {
    expect(() => store.advanceClock(ms)).toThrow(/whole number of milliseconds/);
  }
  expect(() => store.advanceClock(1001 * 365 * DAY_MS)).toThrow(/at most 1,000 years/);
  expect(await store.get('key')).toBe('value');
  await store.close();
  expect(() => store.advanceClock(1)).toThrow(expect.objectContaining({ code: 'CLOSED' }));
});
