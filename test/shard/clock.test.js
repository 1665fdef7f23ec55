// Steps of the system's clock, which a test cannot make. So each thread's way to read that clock is shifted.

import { syncBuiltinESMExports } from 'node:module';
import vm from 'node:vm';
import { expect, test } from 'vitest';
import { eventually } from '../support/eventually.js';
import { openStoreWith } from './rig.js';

const HOUR_MS = 3_600_000;

const offset = new Int32Array(new SharedArrayBuffer(4));
vm.runInNewContext = () => () => Date.now() + offset[0];
syncBuiltinESMExports();

function shiftClock(offset) {
  const now = Date.now;
  Date.now = () => now() + Atomics.load(offset, 0);
}

/** A store with a key and a field that have a minute to live, on a clock that `step` moves for it and for us. */
async function open() {
  offset[0] = 0;
  const store = await openStoreWith(shiftClock, offset);
  await store.set('key', 'value', 'EX', 60);
  await store.hsetex('hash', 'EX', 60, 'FIELDS', 1, 'field', 'value');
  const look = () => [store.sync.get('key'), store.sync.hget('hash', 'field')];
  return { store, look, step: (ms) => Atomics.add(offset, 0, ms) };
}

test('a step forward expires data at once, a sleeping shard reclaims it, and no step back revives it', async () => {
  const { store, look, step } = await open();
  step(HOUR_MS);
  expect(look()).toEqual([null, null]);
  await eventually(() => expect(store.stats().keys === 0).toBeTruthy());
  step(-HOUR_MS);
  expect(look()).toEqual([null, null]);
});

test('a step back lengthens the TTLs that were set, and new ones run from the new time', async () => {
  const { store, look, step } = await open();
  step(-HOUR_MS);
  expect(await store.ttl('key')).toBeGreaterThan(3600);
  await store.set('brief', 'value', 'PX', 20);
  await eventually(() => expect(store.stats().expiredKeys === 1).toBeTruthy());
  expect([store.sync.get('brief'), ...look()]).toEqual([null, 'value', 'value']);
});

test('a step back shows data again that had expired but was still stored', async () => {
  const { store, look, step } = await open();
  await store.call('DEBUG', 'SET-ACTIVE-EXPIRE', 0);
  step(HOUR_MS);
  expect(look()).toEqual([null, null]);
  step(-HOUR_MS);
  expect(look()).toEqual(['value', 'value']);
});
