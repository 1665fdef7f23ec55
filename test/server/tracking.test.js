import { once } from 'node:events';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { serve } from 'shardict/server';
import { expect, onTestFinished, test } from 'vitest';
import { eventually } from '../support/eventually.js';
import { openStore } from '../support/stores.js';
import { encode, info, openClient, temporaryFolder, useStore } from './wire.js';

const fixture = useStore();
const invalidation = (key) => `>2\r\n$10\r\ninvalidate\r\n${key === null ? '_\r\n' : encode([key])}`;
const keysIn = (text) => [...text.matchAll(/invalidate\r\n\*1\r\n\$\d+\r\n(.*)\r\n/g)].map(([, key]) => key);
const numbered = (count) => Array.from({ length: count }, (_, index) => `key:${index}`);

async function openTracker(server, options = '') {
  const client = await openClient(server);
  expect(await client.ask(`CLIENT TRACKING ON ${options}`)).toBe('+OK\r\n');
  return client;
}

function startWriter(code) {
  const source = `const { workerData, parentPort } = require('node:worker_threads');
    const store = require('shardict').attach(workerData); ${code}`;
  const worker = new Worker(source, { eval: true, workerData: fixture.store.handle() });
  onTestFinished(() => worker.terminate());
  return worker;
}

test.each([
  ['an awaited write', (store) => store.hset('k', 'f', 2)],
  ['a sync write', (store) => store.sync.hset('k', 'f', 2)],
  ['a transaction', (store) => store.multi().del('k').exec()],
  ['a write of another thread', () => startWriter("store.sync.hset('k', 'f', 2)")],
  ['the expiry of the key', (store) => store.advanceClock(200_001)],
  ['the expiry of a field', (store) => store.advanceClock(100_001)],
])('a silent client of an idle server hears of %s in the serving process', async (_, change) => {
  const { store } = fixture;
  await store.multi().hset('k', 'f', 1, 'g', 1).expire('k', 200).hexpire('k', 100, ['f']).exec();
  const client = await openTracker(await fixture.serve());
  await client.ask('HGETALL k');
  await sleep(20);
  await change(store);
  await eventually(() => expect(client.received).toBe(invalidation('k')));
});

test("a typed cache's set on a server invalidates its entry, and its ledger only by making it", async () => {
  const server = await fixture.serve();
  const [client, writer] = [await openTracker(server), await openClient(server)];
  for (const [made, keys] of [
    [1, ['entry', 'ledger']],
    [0, ['entry']],
  ]) {
    await client.ask('EXISTS ledger entry');
    expect(await writer.ask(`LEDGERSET ledger entry 7 0 12 ${'e'.repeat(32)}`)).toBe(`:${made}\r\n`);
    expect(keysIn(await client.ask()).sort()).toEqual(keys);
  }
});

test('loading a snapshot invalidates the keys that it brings', async () => {
  const { store } = fixture;
  const path = join(temporaryFolder(), 'dump.rdb');
  await store.mset({ replaced: 1, added: 1 });
  await store.save(path);
  await store.flushall();
  await store.set('replaced', 2);
  const client = await openTracker(await fixture.serve());
  await client.ask('MGET replaced added untouched');
  await store.load(path);
  expect(keysIn(await client.ask()).sort()).toEqual(['added', 'replaced']);
});

test('exactly the keys that were evicted are invalidated', async () => {
  const store = await openStore({ shards: 1, maxMemory: '1mb', eviction: 'allkeys-lru' });
  const server = await serve(store, { port: 0 });
  onTestFinished(() => server.close());
  const keys = numbered(60);
  for (const key of keys) await store.set(key, 'x'.repeat(10_000));
  const client = await openTracker(server);
  await client.ask(`EXISTS ${keys.join(' ')}`);
  for (const key of keys) await store.set(`other ${key}`, 'x'.repeat(10_000));
  const evicted = keys.filter((key) => !store.sync.exists(key));
  expect(evicted.length).toBeGreaterThan(0);
  expect(keysIn(await client.ask()).sort()).toEqual(evicted.sort());
});

test("a PING's reply comes after the invalidations of all earlier writes", async () => {
  const server = await fixture.serve();
  const [direct, listener] = [await openTracker(server), await openClient(server, 2)];
  await listener.ask('SUBSCRIBE __redis__:invalidate');
  const redirected = await openTracker(server, `REDIRECT ${listener.id}`);
  for (const key of numbered(200)) {
    await direct.ask(`GET ${key}`);
    await redirected.ask(`GET ${key}`);
    // The server shares this thread, so it finds the PING and the change at one time.
    const heard = listener.ask();
    fixture.store.sync.set(key, 1);
    expect(await heard).toContain(encode([key]));
    expect(await direct.ask()).toBe(invalidation(key));
    expect(await direct.ask(`GET ${key}`, `DEL ${key}`)).toBe(`$1\r\n1\r\n:1\r\n${invalidation(key)}`);
  }
});

test('the invalidation of an own write arrives together with its reply', async () => {
  const client = await openTracker(await fixture.serve());
  for (const key of numbered(50)) {
    await client.ask(`GET ${key}`);
    client.send(`SET ${key} 1\r\n`);
    expect(await once(client.socket, 'data')).toEqual([`+OK\r\n${invalidation(key)}`]);
  }
});

test('beside a racing thread, what a client has cached at a PONG is no older than the writes before that PING', async () => {
  const keys = numbered(8);
  const writer = startWriter(`parentPort.postMessage(0);
    const pause = new Int32Array(new SharedArrayBuffer(4));
    for (let i = 0; ; i++) {
      store.sync.incr('key:' + Math.floor(Math.random() * 8));
      if (i % 3 === 0) Atomics.wait(pause, 0, 0, 0.2);
    }`);
  await once(writer, 'message');
  const client = await openTracker(await fixture.serve());
  const cache = new Map();
  let checked = 0;
  for (let round = 0; round < 1000 || checked < 500; round++) {
    const least = fixture.store.sync.mget(keys).map(Number);
    const missing = keys.filter((key) => !cache.has(key));
    // A read behind a write of the same key may go by the shard's worker, and be answered out of turn.
    const text = await client.ask(
      ...missing.flatMap((key, i) => [...((round + i) % 3 ? [] : [`INCR ${key}`]), `GET ${key}`]),
    );
    for (const [token, key, value] of text.matchAll(
      />2\r\n.*\r\n.*\r\n(?:_|\*1\r\n.*\r\n(.*))\r\n|\$\d+\r\n(\d+)|_/g,
    )) {
      if (token[0] !== '>') cache.set(missing.shift(), Number(value ?? 0));
      else if (key) cache.delete(key);
      else cache.clear();
    }
    for (const [key, value] of cache) expect(value).toBeGreaterThanOrEqual(least[keys.indexOf(key)]);
    checked += cache.size;
  }
  await writer.terminate();
});

test('when more changes than the feed holds go unread, everything is invalidated, and tracking goes on', async () => {
  const client = await openTracker(await fixture.serve());
  await client.ask('GET k');
  fixture.store.sync.set('k', 1);
  for (let i = 0; i < 300; i++) fixture.store.sync.del('{k}'.padEnd(4000, '.'));
  expect(await client.ask()).toBe(invalidation(null));
  await client.ask('GET k');
  await fixture.store.set('k', 2);
  expect(await client.ask()).toBe(invalidation('k'));
});

test('a key too long for the feed is named to its reader, and is everything to a broadcast', async () => {
  const server = await fixture.serve();
  const [reader, broadcast] = [await openTracker(server), await openTracker(server, 'BCAST')];
  const key = 'k'.repeat(5000);
  await reader.ask(`GET ${key}`);
  await fixture.store.set(key, 1);
  expect([await reader.ask(), await broadcast.ask()]).toEqual([invalidation(key), invalidation(null)]);
});

test('a full table invalidates its oldest keys, after their replies, and is emptied when nobody tracks', async () => {
  const server = await fixture.serve({ maxTrackingBytes: 10_000 });
  const client = await openTracker(server);
  const keys = numbered(1000);
  const dropped = keysIn(await client.ask(...keys.map((key) => `GET ${key}`)));
  expect(dropped).toEqual(keys.slice(0, 1000 - (await info(server, 'tracking_total_keys'))));
  expect(dropped.length).toBeLessThan(950);
  expect(await info(server, 'tracking_table_bytes')).toBeLessThanOrEqual(10_000);
  const huge = 'k'.repeat(20_000);
  const text = await client.ask(`GET ${huge}`);
  expect([text.slice(0, 3), keysIn(text).at(-1)]).toEqual(['_\r\n', huge]);
  await client.ask('GET k');
  client.socket.destroy();
  await eventually(async () => expect(await info(server, 'tracking_clients')).toBe(0));
  expect(await info(server, 'tracking_table_bytes')).toBe(0);
});

test('two servers of one store each hear of the writes through the other', async () => {
  const clients = [await openTracker(await fixture.serve()), await openTracker(await fixture.serve())];
  for (const [reader, writer] of [clients, clients.toReversed()]) {
    await reader.ask('GET k');
    await writer.ask('INCR k');
    expect(await reader.ask()).toBe(invalidation('k'));
  }
});

test('tracking is refused inside a transaction, and with too many prefixes', async () => {
  const client = await openClient(await fixture.serve());
  expect(await client.ask('MULTI', 'CLIENT TRACKING ON', 'EXEC')).toMatch(/not allowed inside.*\r\n-EXECABORT/);
  for (const prefixes of [numbered(257).map((key) => `${key}:`), ['p'.repeat(1025)]]) {
    expect(await client.ask(`CLIENT TRACKING ON BCAST PREFIX ${prefixes.join(' PREFIX ')}`)).toContain('at most 256');
  }
  expect(await client.ask('CLIENT GETREDIR')).toBe(':-1\r\n');
});

test.each([
  ['a pipeline', ['SET k 5', 'GET k']],
  ['a transaction', ['MULTI', 'SET k 5', 'GET k', 'EXEC']],
  ['one that CLIENT TRACKING follows', ['MULTI', 'SET k 5', 'GET k', 'EXEC', 'CLIENT TRACKING ON REDIRECT @']],
])('a redirecting client goes on hearing of a key that it wrote and then read in %s', async (_, commands) => {
  // Without borrowing, the write is still on its way when the read is noted.
  const server = await serve(await openStore({ shards: 1, inlineWrites: false }), { port: 0 });
  onTestFinished(() => server.close());
  const [listener, writer] = [await openClient(server), await openClient(server)];
  const client = await openTracker(server, `REDIRECT ${listener.id}`);
  expect(await client.ask(...commands.map((line) => line.replace('@', listener.id)))).toContain('$1\r\n5\r\n');
  await listener.ask();
  await writer.ask('SET k 6');
  expect(await listener.ask()).toBe(invalidation('k'));
});
