import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { startServe } from '../../load/support/serve.ts';
import { connect } from '../../src/index.js';
import { LEASE_MS } from '../../src/remote/near/board.js';
import { eventually } from '../support/eventually.js';
import { describeWithRedis, startRedis } from '../support/redis.js';
import { nearContract, restartContract, startThread } from './near.js';
import { startRelay } from './relay.js';
import { manyKeys, openNear, openRemote } from './support.js';

describeWithRedis('a near cache of one Redis', () => {
  const it = nearContract(startRedis);
  const { warm, adopt, isCached } = it;

  /** A client whose two connections can be held back. */
  async function openRelayed() {
    const relay = await startRelay(it.server);
    const cached = await openRemote(relay.url, { near: it.near });
    const [commands, reports] = relay.links;
    expect(reports.sent).toContain('__redis__:invalidate');
    return { cached, commands, reports, url: relay.url };
  }

  test('a reply that was invalidated in flight is not kept', async () => {
    const { near, other } = it;
    const { cached, commands } = await openRelayed();
    await other.mset({ k: 'old', witness: 1 });
    await warm(() => cached.get('witness'), '1');
    commands.hold();
    const inFlight = cached.get('k');
    await eventually(() => expect(commands.held).toContain('old'));
    await other.set('k', 'new');
    // Reports come in order, so once the witness is gone the first has been heard too.
    await other.del('witness');
    await eventually(async () => expect(await near.dbsize()).toBe(0));
    commands.release();
    expect(await inFlight).toBe('old');
    expect(await near.dbsize()).toBe(0);
    await warm(() => cached.get('k'), 'new');
  });

  test('marks that were kept before an invalidation do not outlast its late report', async () => {
    const { cached, reports } = await openRelayed();
    const [mine, theirs] = [cached.cache('c'), (await openRemote(it.server.url)).cache('c')];
    await theirs.set('k', 'old', { tags: ['t'] });
    await theirs.set('other', 1);
    reports.hold();
    // This keeps the marks of the entry's tags, but not the summary.
    await Promise.all([mine.invalidate('unrelated'), mine.get('k')]);
    await theirs.invalidate('t');
    for (let i = 0; i < 4; i++) await mine.get('k');
    reports.release();
    await sleep(50);
    // Another key's reads find the summary as it was.
    for (let i = 0; i < 4; i++) await mine.get('other');
    await eventually(async () => expect(await mine.get('k')).toBeUndefined());
  });

  test('an answer that reaches the store after its invalidation is not served', async () => {
    const { cached, near, other } = it;
    await other.set('k', 'old');
    await warm(() => cached.get('k'), 'old');
    const [key] = await near.keys('*');
    const entry = await near.callBuffer('HGETALL', key);
    await other.set('k', 'new');
    await eventually(async () => expect(await near.dbsize()).toBe(0));
    await near.hset(key, entry);
    await warm(() => cached.get('k'), 'new');
  });

  test("own writes, from any thread, are read without waiting for Redis's report", async () => {
    const { cached, reports, url } = await openRelayed();
    const thread = startThread(url, it.near);
    const writes = [
      [() => cached.set('k', 'new'), 'new'],
      [() => cached.multi().set('k', 'new').exec(), 'new'],
      [() => cached.flushall(), null],
      [() => thread('mset', 'other', 1, 'k', 'new'), 'new'],
    ];
    await thread('dbsize');
    for (const [write, expected] of writes) {
      await cached.set('k', 'old');
      await warm(() => cached.get('k'), 'old');
      reports.hold();
      await write();
      expect(await cached.get('k')).toBe(expected);
      reports.release();
    }
  });

  test('a tracking connection that goes silent is trusted only for its lease', async () => {
    const { cached, reports } = await openRelayed();
    await it.other.set('k', 'old');
    await warm(() => cached.get('k'), 'old');
    reports.hold();
    await it.other.set('k', 'new');
    await sleep(LEASE_MS + 5);
    expect(await cached.get('k')).toBe('new');
    expect(await isCached(() => cached.get('k'), 'new')).toBe(false);
    reports.release();
    await warm(() => cached.get('k'), 'new');
  });

  test('the absence of a key is kept until it is written', async () => {
    await warm(() => it.cached.get('k'), null);
    await it.other.set('k', 'v');
    await adopt(() => it.cached.get('k'), 'v');
  });

  test('keys and fields of every length are told apart, and a malformed read is refused even after a hit', async () => {
    const { cached, other } = it;
    const names = [0, 1, 2, 3, 4, 5, 41, 97, 400, 5000].flatMap((length) =>
      ['x', '\0'].map((end) => 'x'.repeat(length) + end),
    );
    for (const value of ['old', 'new']) {
      await Promise.all(
        names.map((key) =>
          other.hset(
            key,
            names.flatMap((field, i) => [field, `${value} ${i} ${key}`]),
          ),
        ),
      );
      const readAll = () => Promise.all(names.flatMap((key) => names.map((field) => cached.hget(key, field))));
      await adopt(
        readAll,
        names.flatMap((key) => names.map((_, i) => `${value} ${i} ${key}`)),
      );
    }
    await warm(() => cached.get('k'), null);
    for (const call of [() => cached.get(), () => cached.get('k', ''), () => cached.mget(), () => cached.hget('x')]) {
      await expect(call()).rejects.toThrow('wrong number of arguments');
    }
  });

  test('databases that share a near store do not share answers', async () => {
    const second = await openRemote(`${it.server.url}/1`, { near: it.near });
    await Promise.all([it.cached.set('k', 'zero'), second.set('k', 'one')]);
    await warm(() => it.cached.get('k'), 'zero');
    await warm(() => second.get('k'), 'one');
    await warm(() => it.cached.get('k'), 'zero');
  });

  test('answers in a snapshot are not served by the store that loads it', async () => {
    const { other, server } = it;
    await other.set('k', 'old');
    // Both stores are new, so they count versions and sessions alike.
    const near = await openNear();
    const cached = await openRemote(server.url, { near });
    await warm(() => cached.get('k'), 'old');
    const path = join(server.dir, 'near.rdb');
    await near.save(path);
    await other.set('k', 'new');
    const next = await openNear();
    await next.load(path);
    expect(await next.dbsize()).toBe(1);
    expect(await (await openRemote(server.url, { near: next })).get('k')).toBe('new');
  });

  test('a near store that is full, or closed, only causes misses', async () => {
    const near = await openNear({ maxMemory: '1mb', eviction: 'noeviction' });
    const cached = await openRemote(it.server.url, { near });
    const keys = manyKeys(30);
    const values = keys.map((key) => key.padEnd(100_000, '.'));
    await cached.mset(keys.flatMap((key, index) => [key, values[index]]));
    const readAll = () => Promise.all(keys.map((key) => cached.get(key)));
    for (let round = 0; round < 2; round++) expect(await readAll()).toEqual(values);
    expect(await near.dbsize()).toBeLessThan(keys.length);
    await near.close();
    expect(await readAll()).toEqual(values);
    await cached.set(keys[0], 'new');
    expect(await cached.get(keys[0])).toBe('new');
  });

  test('the last client to close takes its answers out of the store', async () => {
    const near = await openNear();
    const cached = await openRemote(it.server.url, { near });
    await near.set('mine', 'stays');
    await warm(() => cached.get('k'), null);
    await cached.close();
    expect(await near.keys('*')).toEqual(['mine']);
  });

  test('a server that does not track is refused', async () => {
    await it.admins[0].acl('SETUSER', 'plain', 'on', '>secret', '~*', '&*', '+@all', '-client|tracking');
    const connecting = connect(it.server.url.replace('//', '//plain:secret@'), { near: it.near });
    await expect(connecting).rejects.toThrow('a near cache needs CLIENT TRACKING');
  });

  restartContract(it);
});

describe('a near cache of shardict serve', () => {
  async function start() {
    const server = await startServe(['--port', '0', '--shards', '2', '--max-memory', '32mb', '--enable-debug-command']);
    return { ...server, host: '127.0.0.1', url: `redis://127.0.0.1:${server.port}` };
  }
  nearContract(start, { hasClientKill: false });
});
