// What a near cache does in front of one Redis and of a Cluster alike.

import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { afterAll, beforeAll, beforeEach, expect, onTestFinished, test } from 'vitest';
import { createStore } from '../../src/index.js';
import { eventually } from '../support/eventually.js';
import { adminOf, manyKeys, openRemote } from './support.js';

/** Another thread that connects with `near`. Gives a function that calls a method there. */
export function startThread(url, near) {
  const worker = new Worker(new URL('./near-thread.js', import.meta.url), {
    workerData: { url, handle: near.handle() },
  });
  const end = () => worker.terminate();
  onTestFinished(end);
  const call = async (...words) => {
    worker.postMessage(words);
    return (await once(worker, 'message'))[0];
  };
  return Object.assign(call, { end });
}

/**
 * Declares the tests, and gives what further ones need. `start` gives a server or a Cluster. Before each test its data
 * and the `near` store are flushed, and the test gets a `cached` client and an `other` without a cache.
 */
export function nearContract(start, { hasClientKill = true } = {}) {
  const it = { isCached, warm, adopt };
  beforeAll(async () => {
    it.near = await createStore({ shards: 2, maxMemory: '32mb' });
    it.server = await start();
    it.nodes = it.server.nodes ?? [it.server];
    it.admins = it.nodes.map(adminOf);
  });
  afterAll(async () => {
    for (const admin of it.admins ?? []) admin.disconnect();
    await Promise.all([it.server?.stop(), it.near?.close()]);
  });
  beforeEach(async () => {
    await onEveryNode('FLUSHALL');
    await it.near.flushall();
    it.cached = await openRemote(it.server.url, { near: it.near });
    it.other = await openRemote(it.server.url);
  });

  const onEveryNode = (...words) => Promise.all(it.admins.map((admin) => admin.call(...words)));

  /** Redis's own count of the keys that it has looked up for readers. */
  async function lookups() {
    const counts = (await onEveryNode('INFO', 'stats')).join().matchAll(/^keyspace_(?:hits|misses):(\d+)/gm);
    return [...counts].reduce((sum, [, count]) => sum + Number(count), 0);
  }

  /** Checks a read's result, and tells whether it came without asking Redis. */
  async function isCached(read, expected) {
    const before = await lookups();
    expect(await read()).toEqual(expected);
    return (await lookups()) === before;
  }

  /** Reads until the cache answers. Any wrong result on the way fails at once. */
  async function warm(read, expected) {
    const deadlineMs = Date.now() + 20_000;
    while (!(await isCached(read, expected))) expect(Date.now(), 'the cache never answered').toBeLessThan(deadlineMs);
  }

  /** Waits for a read to give a new value, which must then stay and be cached. */
  async function adopt(read, expected) {
    await eventually(async () => expect(await read()).toEqual(expected));
    await warm(read, expected);
  }

  test("each kind of read is kept apart from the others, and follows another client's write", async () => {
    const { cached, other } = it;
    await other.mset({ s: 'old', t: 'same' });
    await other.hset('h', { a: 'old', ab: 'same' });
    const reads = [
      [() => cached.get('s'), 'old', 'newer'],
      [() => cached.getBuffer('s'), Buffer.from('old'), Buffer.from('newer')],
      [() => cached.strlen('s'), 3, 5],
      [() => cached.mget('t', 's', 't'), ['same', 'old', 'same'], ['same', 'newer', 'same']],
      [() => cached.hget('h', 'a'), 'old', 'newer'],
      [() => cached.hget('h', 'ab'), 'same', 'same'],
      [() => cached.hget('h', 'a\0'), null, null],
      [() => cached.hmget('h', 'a', 'b'), ['old', null], ['newer', 'added']],
      [() => cached.hmget('h', 'ab'), ['same'], ['same']],
      [() => cached.hexists('h', 'b'), 0, 1],
      [() => cached.hstrlen('h', 'a'), 3, 5],
      [() => cached.hlen('h'), 2, 3],
      [() => cached.hkeys('h'), ['a', 'ab'], ['a', 'ab', 'b']],
      [() => cached.hvals('h'), ['old', 'same'], ['newer', 'same', 'added']],
      [() => cached.hgetall('h'), { a: 'old', ab: 'same' }, { a: 'newer', ab: 'same', b: 'added' }],
    ];
    for (const [read, before] of reads) await warm(read, before);
    await other.set('s', 'newer');
    await other.hset('h', { a: 'newer', b: 'added' });
    for (const [read, , after] of reads) await adopt(read, after);
    await other.del('s', 'h');
    await eventually(async () => expect([await cached.get('s'), await cached.hlen('h')]).toEqual([null, 0]));
  });

  test('a loop of awaited hits still hears of a change', async () => {
    const { cached, other } = it;
    await other.set('k', 'old');
    await warm(() => cached.get('k'), 'old');
    const written = other.set('k', 'new');
    let value = 'old';
    while (value === 'old') value = await cached.get('k');
    expect([value, await written]).toEqual(['new', 'OK']);
  });

  test('a read follows an own write that is not yet answered', async () => {
    const { cached } = it;
    const writes = [
      [() => cached.set('k', 'new'), 'new'],
      [() => cached.mset({ other: 1, k: 'new' }), 'new'],
      [() => cached.multi().set('k', 'new').exec(), 'new'],
      [() => cached.del('other', 'k'), null],
      [() => cached.flushall(), null],
    ];
    for (const [write, expected] of writes) {
      await cached.set('k', 'old');
      await warm(() => cached.get('k'), 'old');
      const [, during] = await Promise.all([write(), cached.get('k')]);
      expect([during, await cached.get('k')]).toEqual([expected, expected]);
    }
  });

  test('key and field TTLs end a reply even though Redis reports nothing', async () => {
    const { cached, other } = it;
    await onEveryNode('DEBUG', 'SET-ACTIVE-EXPIRE', 0);
    onTestFinished(() => onEveryNode('DEBUG', 'SET-ACTIVE-EXPIRE', 1));
    // A key for each read, because the first miss on a key makes Redis remove what expired, and report that.
    const ofKey = [
      [(key) => cached.hget(key, 'a'), '1', null],
      [(key) => cached.hlen(key), 2, 0],
    ];
    const ofField = [
      [(key) => cached.hget(key, 'a'), '1', null],
      [(key) => cached.hmget(key, 'b', 'a'), ['2', '1'], ['2', null]],
      [(key) => cached.hexists(key, 'a'), 1, 0],
      [(key) => cached.hstrlen(key, 'a'), 1, 0],
      [(key) => cached.hgetall(key), { a: '1', b: '2' }, { b: '2' }],
      [(key) => cached.hkeys(key), ['a', 'b'], ['b']],
      [(key) => cached.hvals(key), ['1', '2'], ['2']],
    ];
    const ofString = [
      [(key) => cached.get(key), 'v', null],
      [(key) => cached.mget(key), ['v'], [null]],
    ];
    const hash = (key) => other.multi().del(key).hset(key, 'a', 1, 'b', 2);
    const cases = [
      ...ofString.map((read) => [(key, atMs) => other.set(key, 'v', 'PXAT', atMs), ...read]),
      ...ofKey.map((read) => [(key, atMs) => hash(key).pexpireat(key, atMs).exec(), ...read]),
      ...ofField.map((read) => [(key, atMs) => hash(key).hpexpireat(key, atMs, ['a']).exec(), ...read]),
    ];
    const keys = manyKeys(cases.length);
    const readAll = () => Promise.all(cases.map(([, read], index) => read(keys[index])));
    const fresh = cases.map(([, , before]) => before);
    let deadlineMs;
    await eventually(async () => {
      deadlineMs = Date.now() + 700;
      await Promise.all(cases.map(([write], index) => write(keys[index], deadlineMs)));
      await warm(readAll, fresh);
    });
    while (Date.now() <= deadlineMs) await sleep(1);
    expect(await readAll()).toEqual(cases.map(([, , , after]) => after));
  });

  test("another client's FLUSHALL empties it", async () => {
    const { cached, near, other } = it;
    const keys = manyKeys(20);
    await other.mset(keys.flatMap((key) => [key, key]));
    await warm(() => cached.mget(keys), keys);
    await other.flushall();
    await eventually(async () => expect(await near.dbsize()).toBe(0));
    expect(await cached.mget(keys)).toEqual(keys.map(() => null));
  });

  for (const [connection, type] of Object.entries(hasClientKill ? { tracking: 'pubsub', command: 'normal' } : {})) {
    test(`it empties itself when its ${connection} connection drops, and then works again`, async () => {
      const { cached, near, other } = it;
      await near.set('mine', 'stays');
      await other.set('k', 'old');
      await warm(() => cached.get('k'), 'old');
      await onEveryNode('CLIENT', 'KILL', 'TYPE', type);
      await eventually(async () => expect(await near.keys('*')).toEqual(['mine']));
      for (const value of ['new', 'newer']) {
        await eventually(() => other.set('k', value));
        await adopt(() => cached.get('k'), value);
      }
    });
  }

  test('what one thread fetched serves another, and the writes of each reach both', async () => {
    const { cached, near, other, server } = it;
    const thread = startThread(server.url, near);
    await thread('dbsize');
    await other.set('k', 'first');
    await eventually(async () => {
      await near.flushall();
      await cached.get('k');
      expect(await isCached(() => thread('get', 'k'), 'first')).toBe(true);
    });
    await thread('set', 'k', 'second');
    await warm(() => cached.get('k'), 'second');
    await cached.set('k', 'third');
    await warm(() => thread('get', 'k'), 'third');
    await other.set('k', 'fourth');
    await adopt(() => cached.get('k'), 'fourth');
  });

  for (const [fate, stop] of [
    ['is blocked', (thread) => thread('block')],
    ['has died', (thread) => thread.end()],
  ]) {
    test(`what a thread fetched is given up soon after that thread ${fate}`, async () => {
      const { cached, near, other, server } = it;
      const thread = startThread(server.url, near);
      await other.set('k', 'old');
      await warm(() => thread('get', 'k'), 'old');
      await stop(thread);
      await other.set('k', 'new');
      await adopt(() => cached.get('k'), 'new');
    });
  }

  test('under racing writers and readers, no read is older than an acknowledged write of the process', async () => {
    const { cached, near, server } = it;
    const clients = [cached, await openRemote(server.url, { near })];
    const race = async (key) => {
      let acknowledged = 0;
      const read = async (client) => {
        while (acknowledged < 100) {
          const least = acknowledged;
          expect(Number(await client.hget(key, 'n'))).toBeGreaterThanOrEqual(least);
          await new Promise(setImmediate);
        }
      };
      const write = async () => {
        while (acknowledged < 100) {
          acknowledged = await clients[acknowledged % 2].hincrby(key, 'n', 1);
          if (acknowledged % 4 === 0) await sleep(2);
        }
      };
      await Promise.all([write(), ...clients.map(read)]);
    };
    await Promise.all(manyKeys(3).map(race));
  });

  return it;
}

/** Declares the test of a restart. It comes last, since a Cluster takes seconds to get over one. */
export function restartContract(it) {
  test('nothing is served from before Redis was restarted, and caching resumes', async () => {
    const { cached, near, other, nodes } = it;
    await other.set('k', 'old');
    await it.warm(() => cached.get('k'), 'old');
    await Promise.all(nodes.map((node) => node.kill()));
    await eventually(async () => expect(await near.dbsize()).toBe(0));
    await expect(cached.get('k')).rejects.toMatchObject({ code: 'DISCONNECTED' });
    await Promise.all(nodes.map((node) => node.restart()));
    expect(await eventually(() => cached.get('k'))).toBeNull();
    for (const value of ['new', 'newer']) {
      await eventually(() => other.set('k', value));
      await it.adopt(() => cached.get('k'), value);
    }
  });
}
