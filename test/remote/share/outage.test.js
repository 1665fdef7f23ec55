// The typed cache while there is no host.
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { addressOf } from '../../../src/remote/host/address.ts';
import { takeLock } from '../../../src/remote/host/lock.ts';
import { eventually } from '../../support/eventually.js';
import { cli, killHost, openShared, SMALL, useFolder } from './support.js';

/** Kills the host, and keeps the next from starting until the returned function is called. */
async function beginOutage(folder) {
  const lock = await takeLock(addressOf(folder, 'app').startLock, (socket) => socket.destroy());
  onTestFinished(lock.release);
  await killHost(folder);
  return lock.release;
}

/** Starts a fetch, and once its loader runs gives a function that ends it with a value. */
function startLoad(cache, key) {
  return new Promise((running) => {
    const load = (end) =>
      running((value) => {
        end(value);
        return fetched;
      });
    const fetched = cache.fetch(key, () => new Promise(load));
  });
}

const cachesAgain = (cache) =>
  eventually(async () => {
    await cache.fetch('again', () => 'kept');
    expect(await cache.get('again')).toBe('kept');
  });

test('fetch answers from its loader without waiting for the next host, while a write waits', async () => {
  const folder = useFolder();
  const errors = [];
  const store = await openShared();
  const cache = store.cache('users', { onError: (error) => errors.push(error) });
  for (let i = 0; i < 4; i++) await cache.fetch('hot', () => 'old');
  const endLoad = await startLoad(cache, 'slow');
  const endOutage = await beginOutage(folder);
  await eventually(async () => expect(await cache.get('hot')).toBe(undefined));

  let isWritten = false;
  const written = cache.set('later', 'written').then(() => {
    isWritten = true;
  });
  expect(await endLoad('slow')).toBe('slow');
  expect(await cache.fetch('hot', () => 'new')).toBe('new');
  expect(await cache.fetch('later', () => 'loaded')).toBe('loaded');
  expect(await cache.fetchMany([1, 2], (ids) => ids.map(String))).toEqual(['1', '2']);
  expect(isWritten).toBe(false);
  expect(errors.at(-1)).toMatchObject({ code: 'DISCONNECTED', outcome: 'not-applied' });

  endOutage();
  await written;
  expect(await cache.getMany(['later', 'slow'])).toEqual(['written', undefined]);
  await cachesAgain(cache);
});

test('fetch answers while no host can start, and is enough to start one afterwards, or after a stop', async () => {
  const folder = useFolder();
  const snapshotFile = join(folder, 'dump.rdb');
  const errors = [];
  const store = await openShared('app', { ...SMALL, snapshotFile });
  const cache = store.cache('users', { onError: (error) => errors.push(error) });
  writeFileSync(snapshotFile, 'this is no snapshot');
  await killHost(folder);
  await eventually(async () => {
    await cache.fetch('key', () => 'loaded');
    expect(errors.at(-1).cause.message).toMatch(/RDB/);
  });
  expect(await cache.fetch('key', () => 'loaded')).toBe('loaded');
  rmSync(snapshotFile);
  await cachesAgain(cache);
  expect((await cli('stop', 'app')).code).toBe(0);
  await cachesAgain(cache);
});

test("a load that began under a killed host is not stored under the next one's lease", async () => {
  const folder = useFolder();
  const [store, twin] = [await openShared(), await openShared()];
  const endOld = await startLoad(store, 'key');
  await killHost(folder);
  await eventually(() => Promise.all([store.ping(), twin.del('key')]));
  const endNew = await startLoad(twin, 'key');
  await endOld('old');
  await endNew('new');
  expect(await twin.fetch('key', () => 'lost')).toBe('new');
});
