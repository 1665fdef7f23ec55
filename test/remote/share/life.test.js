// The ends of hosts and of clients.
import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { hostsIn } from '../../../load/support/hosts.ts';
import { eventually } from '../../support/eventually.js';
import { failureOf } from '../support.js';
import { killHost, onlyHost, openClient, openShared, SMALL, statusOf, useFolder } from './support.js';

const noHost = (folder) => eventually(() => expect(hostsIn(folder)).toEqual([]));
const saving = (folder, more) => ({ ...SMALL, snapshotFile: join(folder, 'dump.rdb'), ...more });

test('the data outlives a SIGKILL of the first process, with its whole group, and of every other', async () => {
  const folder = useFolder();
  const first = await openClient(SMALL, { detached: true });
  const second = await openClient();
  await first('set', 'key', 'kept');
  const host = await onlyHost(folder);
  process.kill(-first.pid, 'SIGKILL');
  await first.kill();
  expect(await second('get', 'key')).toBe('kept');
  await second.kill();
  expect(await (await openShared()).get('key')).toBe('kept');
  expect(hostsIn(folder)).toEqual([host]);
});

test('a host stays while it has a client, and then saves and ends after lingerMs', async () => {
  const folder = useFolder();
  const options = saving(folder, { lingerMs: 0 });
  const store = await openShared('app', options);
  await store.set('key', 'saved');
  const { socket, log, pid } = await statusOf();
  expect([await onlyHost(folder), existsSync(options.snapshotFile)]).toEqual([pid, false]);
  await store.close();
  await noHost(folder);
  expect(existsSync(socket)).toBe(false);
  expect(readFileSync(log, 'utf8')).toMatch(/Stopping: no client for 0 ms\n.*Saved/);
  expect(await (await openShared('app', options)).get('key')).toBe('saved');
});

test('a client that comes while the last host is saving gets all that it held', async () => {
  const options = saving(useFolder(), { lingerMs: 0 });
  for (let round = 1; round <= 5; round++) {
    const store = await openShared('app', options);
    expect(await store.incr('visits')).toBe(round);
    await store.close();
    await sleep(round * 2 - 2);
  }
});

test('SIGTERM makes a host save, and its clients start the next when they need it', async () => {
  const folder = useFolder();
  const store = await openShared('app', saving(folder));
  await store.set('key', 'saved');
  process.kill(await onlyHost(folder), 'SIGTERM');
  await noHost(folder);
  await sleep(100);
  expect(hostsIn(folder)).toEqual([]);
  expect(await store.get('key')).toBe('saved');
});

test('a killed host is replaced from its snapshot, even by an idle client that named none', async () => {
  const folder = useFolder();
  const first = await openShared('app', saving(folder));
  const store = await openShared('app', {});
  await first.set('key', 'saved');
  await first.call('SAVE');
  await first.set('key', 'lost');
  await first.close();
  expect([await store.get('key'), await store.get('key')]).toEqual(['lost', 'lost']);
  const killed = await killHost(folder);
  await eventually(async () => expect(await statusOf()).toMatchObject({ state: 'serving', clients: 1 }));
  expect(await onlyHost(folder)).not.toBe(killed);
  // Its near cache held the lost value.
  expect(await store.get('key')).toBe('saved');
});

test('calls under way when the host is killed reject with an outcome, and none is sent to the next', async () => {
  const folder = useFolder();
  const store = await openShared();
  const host = await onlyHost(folder);
  process.kill(host, 'SIGSTOP');
  const calls = [store.incr('sent'), store.multi().incr('sent').exec(), store.get('sent')].map(failureOf);
  await sleep(20);
  await killHost(folder);
  for (const failure of await Promise.all(calls)) {
    expect(failure).toMatchObject({ name: 'InterruptedError', code: 'DISCONNECTED', outcome: 'unknown' });
  }
  // These are made before there is a new host, and keep their order.
  expect(await Promise.all([store.set('n', 5), store.incr('n'), store.get('sent')])).toEqual(['OK', 6, null]);
});

test('while no host can start, calls are not applied and say why, and afterwards they work', async () => {
  const folder = useFolder();
  const options = saving(folder);
  const store = await openShared('app', options);
  writeFileSync(options.snapshotFile, 'this is no snapshot');
  await killHost(folder);
  await eventually(async () => {
    const failure = await failureOf(store.incr('visits'));
    expect(failure).toMatchObject({ code: 'DISCONNECTED', outcome: 'not-applied' });
    expect(failure.cause.message).toMatch(/RDB/);
  });
  rmSync(options.snapshotFile);
  expect(await eventually(() => store.incr('visits'))).toBe(1);
});

test('a host whose folder is deleted ends, so that old and new clients meet again', async () => {
  const folder = useFolder();
  const old = await openShared();
  const host = await onlyHost(folder);
  rmSync(folder, { recursive: true });
  const fresh = await openShared();
  await fresh.set('key', 'new');
  await eventually(async () => expect(await old.get('key')).toBe('new'));
  await eventually(() => expect(hostsIn(folder)).not.toContain(host));
  expect(await statusOf()).toMatchObject({ clients: 2 });
  expect(await (await openShared()).get('key')).toBe('new');
});
