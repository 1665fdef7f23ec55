// Libraries that rest on tracking or on publishing, each with the server in place of Redis.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { createAdapter } from '@socket.io/redis-adapter';
import { BentoCache, bentostore } from 'bentocache';
import { memoryDriver } from 'bentocache/drivers/memory';
import { redisBusDriver, redisDriver } from 'bentocache/drivers/redis';
import Redis from 'ioredis';
import { BasicClientSideCache, createClient } from 'redis';
import { Server } from 'socket.io';
import { io } from 'socket.io-client';
import { expect, onTestFinished, test } from 'vitest';
import { eventually } from '../support/eventually.js';
import { info, useStore } from './wire.js';

const fixture = useStore();

async function openNodeRedis(url, options) {
  const client = await createClient({ url, ...options })
    .on('error', () => {})
    .connect();
  // A library may have commands under way that it does not await, and `destroy` would reject them.
  onTestFinished(() => client.close());
  return client;
}

function openIoredis(url) {
  const client = new Redis(url).on('error', () => {});
  onTestFinished(() => client.disconnect());
  return client;
}

test.each(['plain', 'optin', 'optout'])(
  "node-redis's client-side cache in %s mode answers repeated reads, and follows every change",
  async (trackingMode) => {
    const { store } = fixture;
    const { url } = await fixture.serve();
    const cache = new BasicClientSideCache({ trackingMode, cacheable: () => true });
    const client = await openNodeRedis(url, { RESP: 3, clientSideCache: cache });
    const other = await openNodeRedis(url);
    async function expectCached(value) {
      expect(await client.hGet('k', 'f')).toBe(value);
      const { hitCount } = cache.stats();
      expect(await client.hGet('k', 'f')).toBe(value);
      expect(cache.stats().hitCount).toBe(hitCount + 1);
    }
    await expectCached(null);
    await client.hSet('k', 'f', 'own');
    await expectCached('own');
    for (const [change, value] of [
      [() => other.hSet('k', 'f', 'other'), 'other'],
      [() => store.flushall(), null],
      [() => store.multi().hset('k', 'f', 'embedded').expire('k', 60).exec(), 'embedded'],
    ]) {
      await change();
      await client.ping();
      await expectCached(value);
    }
    store.advanceClock(61_000);
    await eventually(async () => expect(await client.hGet('k', 'f')).toBeNull());
  },
);

test("bentocache's bus clears the memory of another instance", async () => {
  const server = await fixture.serve();
  const connection = { host: server.host, port: server.port };
  const [first, second] = [0, 1].map(() => {
    const layers = bentostore()
      .useL1Layer(memoryDriver())
      .useL2Layer(redisDriver({ connection }))
      .useBus(redisBusDriver({ connection }));
    const cache = new BentoCache({ default: 'layers', stores: { layers } });
    onTestFinished(() => cache.disconnectAll());
    return cache.use();
  });
  const admin = openIoredis(server.url);
  await eventually(async () => expect((await admin.pubsub('NUMSUB', ...(await admin.pubsub('CHANNELS'))))[1]).toBe(2));
  const read = () => second.get({ key: 'user' });
  for (const [change, value] of [
    [() => first.set({ key: 'user', value: { name: 'Ada' } }), { name: 'Ada' }],
    [() => first.set({ key: 'user', value: { name: 'Zoë' } }), { name: 'Zoë' }],
    [() => first.delete({ key: 'user' }), undefined],
    [() => first.set({ key: 'user', value: 3 }), 3],
    [() => first.clear(), undefined],
  ]) {
    await change();
    await eventually(async () => {
      expect(await read()).toEqual(value);
      if (value === undefined) return;
      // Held in memory, so only the bus can bring the next change.
      const hits = await info(server, 'keyspace_hits');
      await read();
      expect(await info(server, 'keyspace_hits')).toBe(hits);
    });
  }
});

test.each([
  ['ioredis', openIoredis],
  ['node-redis', openNodeRedis],
])("socket.io's Redis adapter joins two servers through %s", async (_, openRedis) => {
  const { url } = await fixture.serve();
  async function startNode() {
    const http = createServer().listen(0, '127.0.0.1');
    await once(http, 'listening');
    const node = new Server(http, { adapter: createAdapter(await openRedis(url), await openRedis(url)) });
    node.on('connection', (socket) => socket.join('room'));
    const browser = io(`http://127.0.0.1:${http.address().port}`, { transports: ['websocket'] });
    onTestFinished(async () => {
      browser.close();
      await node.close();
      await new Promise(setImmediate);
    });
    await once(browser, 'connect');
    return { node, browser };
  }
  const [here, there] = [await startNode(), await startNode()];
  await eventually(async () => expect(await here.node.of('/').adapter.serverCount()).toBe(2));

  const heard = once(there.browser, 'news');
  here.node.to('room').emit('news', 'Zoë', Buffer.from([0, 255, 13, 10]));
  expect(await heard).toEqual(['Zoë', Buffer.from([0, 255, 13, 10])]);
  const ids = (await here.node.fetchSockets()).map(({ id }) => id);
  expect(ids.sort()).toEqual([here.browser.id, there.browser.id].sort());
  there.node.on('double', (number, answer) => answer(2 * number));
  expect(await here.node.serverSideEmitWithAck('double', 21)).toEqual([42]);
});
