// Servers in states that ioredis handles badly: alone in a Cluster, or loading.
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import ioredis6 from 'ioredis';
import ioredis5 from 'ioredis5';
import { expect, test } from 'vitest';
import { contentsOfFile, scratchFiles } from '../snapshot/files.js';
import { eventually } from '../support/eventually.js';
import { describeWithRedis, startRedis } from '../support/redis.js';
import { startRelay } from './relay.js';
import { failureOf, forTest, manyKeys, openAdmin, openNear, openRemote } from './support.js';

const scratch = scratchFiles();
const DRIVERS = Object.entries({ 'ioredis 5': ioredis5, 'ioredis 6': ioredis6 });

async function startLoneNode() {
  const server = await forTest(startRedis({ clusterNode: true }));
  const admin = openAdmin(server);
  await admin.cluster('ADDSLOTSRANGE', 0, 16_383);
  await eventually(() => admin.set('first', 1));
  expect((await admin.cluster('SLOTS'))[0][2][0]).toBe('');
  return server;
}

describeWithRedis('a Cluster of one node', () => {
  test('is reached by connect, under another port too, and by migrate', async () => {
    const server = await startLoneNode();
    for (const [name, ioredis] of DRIVERS) {
      const relay = await startRelay(server);
      const remote = await openRemote(relay.url, { ioredis, near: await openNear(), timeoutMs: '20000' });
      await remote.mset({ a: name, b: 2 });
      expect([await remote.mget('a', 'b'), await remote.dbsize()]).toEqual([[name, '2'], 3]);
      expect(relay.links.some(({ sent }) => sent.includes(name))).toBe(true);
    }
    const migrate = (...words) => promisify(execFile)(process.execPath, ['dist/cli.js', 'migrate', ...words]);
    const file = scratch();
    await migrate('--from', server.url, '--to', file);
    expect(Object.keys(contentsOfFile(file)).sort()).toEqual(['a', 'b', 'first']);
    await openAdmin(server).flushall();
    await migrate('--from', file, '--to', server.url);
    expect(await openAdmin(server).get('b')).toBe('2');
  });
});

describeWithRedis('a server that is loading', () => {
  test.for(DRIVERS)('is never sent a call that timed out meanwhile, by %s', async ([, ioredis]) => {
    const server = await forTest(startRedis());
    const [admin, relay] = [openAdmin(server), await startRelay(server)];
    await admin.mset(manyKeys(3000).flatMap((key) => [key, key.repeat(200)]));
    await admin.config('SET', 'rdbcompression', 'no', 'key-load-delay', 1000);
    await admin.config('SET', 'loading-process-events-interval-bytes', 1024);
    const remote = await eventually(() => openRemote(relay.url, { ioredis, timeoutMs: 500 }));

    const reloaded = openAdmin(server).debug('RELOAD');
    await eventually(async () => expect(await admin.info('persistence')).toMatch(/^loading:1/m));
    const link = relay.links.length;
    relay.links.at(-1).cut();
    await eventually(() => expect(relay.links[link].sent).toMatch(/info/i));
    const calls = [remote.set('late', 1), remote.multi().set('late', 2).incr('late').exec()];
    for (const error of await Promise.all(calls.map(failureOf))) expect(error.code).toBe('DISCONNECTED');
    await admin.config('SET', 'key-load-delay', 0).catch(() => {});
    await reloaded;

    expect(await eventually(() => remote.get('late'))).toBe(null);
    expect(relay.links.map(({ sent }) => sent).join()).not.toMatch(/multi|incr|exec/i);
    expect(await remote.multi().incr('late').exec()).toEqual([[null, 1]]);
  });
});
