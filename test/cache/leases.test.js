// Leases across threads, workers' deaths and sockets, and on a Redis that refuses things.
import { once } from 'node:events';
import { connect as openSocket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import Piscina from 'piscina';
import { connect } from 'shardict';
import { serve } from 'shardict/server';
import { expect, onTestFinished, test, vi } from 'vitest';
import { openAdmin } from '../remote/support.js';
import { block } from '../support/block.js';
import { eventually } from '../support/eventually.js';
import { describeWithRedis, startRedis } from '../support/redis.js';
import { openStore } from '../support/stores.js';
import { inThread, sharedWords } from '../support/threads.js';
import { heldLoader, TIMES, untilCalled } from './support.js';

async function closing(opening) {
  const opened = await opening;
  onTestFinished(() => opened.close());
  return opened;
}

test.for([true, false])('no refresh overwrites a set of another thread (inlineWrites: %s)', async (inlineWrites) => {
  const store = await openStore({ inlineWrites });
  const words = sharedWords(2);
  const refreshAlways = async (client, { words }) => {
    const options = { ttlMs: 1, staleMs: 600_000 };
    while (Atomics.load(words, 1) === 0) {
      await client.fetch('key', () => ({ source: Atomics.load(words, 0) }), options);
      await new Promise((resolve) => setImmediate(resolve));
    }
  };
  const refreshing = inThread(store, refreshAlways, { words });
  const deadline = Date.now() + 20_000;
  let refreshes = 0;
  while (refreshes < 300 && Date.now() < deadline) {
    const source = Atomics.add(words, 0, 1) + 1;
    store.sync.set('key', JSON.stringify({ source, isSet: true }), 'PX', 500_000);
    for (let look = 0; look < 20; look++) {
      const held = JSON.parse(store.sync.get('key'));
      if (held.source !== source) expect.fail(`${held.source} was read after ${source} was set`);
      if (look === 19 && !held.isSet) refreshes++;
    }
  }
  Atomics.store(words, 1, 1);
  await refreshing;
  expect(refreshes).toBeGreaterThan(0);
});

test('the refresh of a thread that its pool has parked is taken over, and stores nothing later', async () => {
  const store = await openStore();
  const filename = new URL('refresh-task.js', import.meta.url).href;
  const pool = new Piscina({ filename, workerData: store.handle(), minThreads: 1, maxThreads: 1 });
  onTestFinished(() => pool.destroy());
  await store.set('key', '"stale"', 'PX', TIMES.staleMs - 1);
  expect(await pool.run(TIMES)).toBe('stale');
  store.advanceClock(TIMES.staleMs);
  expect(await store.fetch('key', () => 'mine', { ...TIMES, timeoutMs: 10_000 })).toBe('mine');
});

test('a voided load stores nothing under the lease of the next, which a later caller starts', async () => {
  const store = await openStore();
  const loader = heldLoader();
  const first = store.fetch('key', loader);
  await untilCalled(loader, 1);
  await store.del('key');
  const second = store.fetch('key', loader);
  await untilCalled(loader, 2);
  loader.calls[0].resolve('old');
  expect([await first, await store.get('key')]).toEqual(['old', null]);
  loader.calls[1].resolve('new');
  expect([await second, await store.get('key')]).toEqual(['new', '"new"']);
});

test('a value past the limit of 256 MiB is given, and not cached', async () => {
  const store = await openStore();
  const codec = { encode: (value) => value, decode: (stored) => stored };
  const value = await store.fetch('key', () => Buffer.alloc(257 * 2 ** 20), { codec });
  expect([value.length, await store.exists('key')]).toEqual([257 * 2 ** 20, 0]);
  expect(await store.fetch('key', () => 'small')).toBe('small');
});

test("a lease outlives its shard's worker, and can still be voided", async () => {
  const store = await openStore({ shards: 1, inlineWrites: false });
  const loader = heldLoader();
  const fetched = ['kept', 'voided'].map((key) => store.fetch(key, loader));
  await untilCalled(loader, 2);
  await Promise.all([once(store, 'restart'), store.call('DEBUG', 'KILL-SHARD', 0)]);
  await store.del('voided');
  for (const { resolve } of loader.calls) resolve(1);
  await Promise.all(fetched);
  expect(await store.mget('kept', 'voided')).toEqual(['1', null]);
});

test('with more loads than a shard has room for leases, each gets its value and none undoes a del', async () => {
  const store = await openStore({ shards: 1, maxMemory: '64kb' });
  const loader = heldLoader();
  const keys = Array.from({ length: 3000 }, (_, index) => String(index));
  const fetched = keys.map((key) => store.fetch(key, loader));
  await untilCalled(loader, keys.length);
  await store.del(keys);
  for (const { resolve, args } of loader.calls) resolve(args[0]);
  expect([await Promise.all(fetched), await store.dbsize()]).toEqual([keys, 0]);
});

test.for(['store', 'client'])('a store and a client of its server share one load, begun by the %s', async (first) => {
  const store = await openStore();
  const { port } = await closing(serve(store, { port: 0 }));
  const client = await closing(connect(`redis://127.0.0.1:${port}`));
  const [leader, follower] = first === 'store' ? [store, client] : [client, store];
  const loader = heldLoader();
  const fetched = [leader.fetch('key', loader)];
  await untilCalled(loader, 1);
  const { commands } = store.stats();
  fetched.push(follower.fetch('key', loader));
  await eventually(() => expect(store.stats().commands).toBeGreaterThan(commands + 1));
  loader.calls[0].resolve('once');
  expect([await Promise.all(fetched), loader.calls.length]).toEqual([['once', 'once'], 1]);
});

test("a server ends a socket's leases when it closes, and refuses malformed commands", async () => {
  const store = await openStore();
  const { port } = await closing(serve(store, { port: 0 }));
  const socket = openSocket(port, '127.0.0.1');
  const ask = async (line) => String((await Promise.all([once(socket, 'data'), socket.write(`${line}\r\n`)]))[0]);
  for (const line of ['LEASEFILL key 1 2 3', 'LEDGERMARK key 1 odd', 'LEASETAKE key']) {
    expect(await ask(line)).toMatch(/^-ERR wrong number/);
  }
  const entry = 'e'.repeat(32);
  for (const rest of ['1 -1 12', '1 0 -1', '1 0 19', '0 0 12']) {
    expect(await ask(`LEDGERSET ledger key ${rest} ${entry}`)).toBe('-ERR syntax error\r\n');
  }
  expect(await store.dbsize()).toBe(0);
  expect(await ask('LEASETAKE key 0')).toMatch(/^\*2\r\n:1\r\n/);
  await expect(store.fetch('key', () => 'early', { timeoutMs: 50 })).rejects.toMatchObject({ code: 'TIMEOUT' });
  socket.destroy();
  expect(await store.fetch('key', () => 'mine', { timeoutMs: 10_000 })).toBe('mine');
});

describeWithRedis('on Redis', () => {
  async function start() {
    const server = await startRedis();
    onTestFinished(() => server.stop());
    return { server, admin: openAdmin(server) };
  }

  test.for(['+@all', '-eval'])(
    "with the rights %s, a load spares another program's SET, and our del",
    async (rights) => {
      const { server, admin } = await start();
      await admin.acl('SETUSER', 'default', rights);
      const store = await closing(connect(server.url));
      const loader = heldLoader();
      const keys = ['set', 'deleted', 'untouched'];
      const fetched = keys.map((key) => store.fetch(key, loader));
      await untilCalled(loader, 3);
      await Promise.all([admin.set('set', '"theirs"'), store.del('deleted')]);
      for (const { resolve } of loader.calls) resolve('loaded');
      await Promise.all(fetched);
      expect([await admin.mget(keys), await admin.dbsize()]).toEqual([['"theirs"', null, '"loaded"'], 2]);
      const cache = store.cache('users');
      await cache.fetch('k', () => 1, { tags: ['org'] });
      expect(await cache.get('k')).toBe(1);
      await cache.invalidate('org');
      expect(await cache.get('k')).toBe(undefined);
      await cache.set('k', 2);
      expect(await Promise.all([cache.clear(), cache.get('k')])).toEqual([undefined, undefined]);
      await Promise.all([cache.invalidate('org'), cache.set('k', 3)]);
      expect(await cache.get('k')).toBe(3);
      for (const remove of [
        () => cache.clear(),
        () => cache.invalidate('org'),
        () => store.multi().flushall().exec(),
      ]) {
        await admin.flushall();
        await Promise.all([cache.set('k', 4, { tags: ['org'] }), remove()]);
        expect(await cache.get('k')).toBe(undefined);
      }
    },
  );

  test('a key that is forbidden is not taken for a ban on scripts', async () => {
    const { server, admin } = await start();
    await admin.acl('SETUSER', 'default', 'resetkeys', '~sd:a*', '~shardict:lease*');
    const store = await closing(connect(server.url));
    const cache = store.cache('a');
    await cache.set('k', 'kept');
    await expect(store.cache('b').invalidate('tag')).rejects.toThrow('NOPERM');
    await cache.invalidate('tag');
    expect(await cache.get('k')).toBe('kept');
  });

  test('a near cache does not take a fresh value for stale because its read was slow', async () => {
    const { server } = await start();
    const store = await closing(connect(server.url, { near: await openStore() }));
    const cache = store.cache('users', { ttlMs: 60_000, staleMs: 60_000 });
    await cache.set('k', 'fresh');
    for (let i = 0; i < 3; i++) await cache.get('k');
    // The read waits for longer than the entry is then fresh. A stall of the test makes it stale in earnest.
    await eventually(async () => {
      await store.pexpire('sd:users:k', 60_400);
      await sleep(50);
      const slow = cache.get('k');
      block(200);
      await slow;
      expect(await cache.get('k')).toBe('fresh');
    });
  });

  test('a set that finds it full and without a ledger is refused, though a flush follows', async () => {
    const { server, admin } = await start();
    const store = await closing(connect(server.url));
    await admin.config('SET', 'maxmemory', 2 ** 23);
    await admin.setrange('filler', 2 ** 24, 'x');
    const cache = store.cache('users');
    expect(await cache.fetch('k', () => 'loaded')).toBe('loaded');
    await Promise.all([expect(cache.set('k', 'old')).rejects.toMatchObject({ code: 'OOM' }), store.flushall()]);
    expect(await cache.get('k')).toBeUndefined();
  });

  test('a user who may not write hears that from a set', async () => {
    const { server, admin } = await start();
    await admin.acl('SETUSER', 'default', '-@write');
    const cache = (await closing(connect(server.url))).cache('users');
    await expect(cache.set('k', 1)).rejects.toMatchObject({ code: 'NOPERM' });
  });

  test('when it is full, a set removes the older value and an invalidation still holds', async () => {
    const { server, admin } = await start();
    const cache = (await closing(connect(server.url))).cache('users');
    await Promise.all(['a', 'b'].map((key) => cache.set(key, 'old', { tags: [key] })));
    await admin.config('SET', 'maxmemory', 1);
    await expect(cache.set('a', 'new')).rejects.toMatchObject({ code: 'OOM' });
    expect(await cache.getMany(['a', 'b'])).toEqual([undefined, 'old']);
    await cache.invalidate('b');
    expect(await cache.fetch('b', () => 'loaded')).toBe('loaded');
  });

  test('when it is down, a typed cache misses and loads, and its writes reject', async () => {
    const { server } = await start();
    const onError = vi.fn();
    const cache = (await closing(connect(server.url, { timeoutMs: 1000 }))).cache('users', { onError });
    await cache.set('k', 'cached');
    await server.stop();
    expect([await cache.get('k'), await cache.fetch('k', () => 'loaded')]).toEqual([undefined, 'loaded']);
    expect(onError.mock.calls.map(([{ code }]) => code)).toEqual(['DISCONNECTED', 'DISCONNECTED']);
    for (const write of [
      () => cache.set('k', 1),
      () => cache.delete('k'),
      () => cache.invalidate('t'),
      () => cache.clear(),
    ]) {
      await expect(write()).rejects.toMatchObject({ code: 'DISCONNECTED' });
    }
  });
});
