import { fork } from 'node:child_process';
import { once } from 'node:events';
import { connect as openSocket } from 'node:net';
import { Worker } from 'node:worker_threads';
import fastifyRateLimit from '@fastify/rate-limit';
import { rateLimit } from 'express-rate-limit';
import { expressRateLimitStore, fastifyRateLimitStore } from 'shardict/rate-limit';
import { describe, expect, onTestFinished, test } from 'vitest';
import { forTest } from '../remote/support.js';
import { onEveryKind } from '../support/kinds.js';
import { openStore } from '../support/stores.js';
import { LIMITED, startExpress, startFastify } from './apps.js';

const PROGRAM = new URL('limited.js', import.meta.url);

/** Runs the limited applications on another thread, or in another process where the store allows it. */
async function elsewhere(address) {
  const other = address.handle
    ? new Worker(PROGRAM, { workerData: address })
    : fork(PROGRAM, [JSON.stringify(address)]);
  onTestFinished(() => (address.handle ? other.terminate() : other.kill()));
  return (await once(other, 'message'))[0];
}

/** Sends requests on one connection without waiting for any answer, and gives their statuses. */
async function burst(url, count) {
  const socket = openSocket(Number(new URL(url).port), '127.0.0.1');
  const request = (connection) => `GET / HTTP/1.1\r\nHost: test\r\nConnection: ${connection}\r\n\r\n`;
  socket.write(request('keep-alive').repeat(count - 1) + request('close'));
  const text = Buffer.concat(await socket.toArray()).toString();
  return [...text.matchAll(/HTTP\/1\.1 (\d+)/g)].map(([, status]) => Number(status));
}

async function statuses({ url }, ...paths) {
  const seen = [];
  for (const path of paths) seen.push((await fetch(url + path)).status);
  return seen;
}

onEveryKind((kind) => {
  test('of 1,000 requests at once to two threads or processes, exactly 100 pass', async () => {
    const servers = await Promise.all([elsewhere(kind.address), elsewhere(kind.address)]);
    for (const framework of Object.keys(LIMITED)) {
      const bursts = Array.from({ length: 50 }, (_, index) => burst(servers[index % 2][framework], 20));
      const all = (await Promise.all(bursts)).flat();
      const counts = [200, 429].map((status) => all.filter((each) => each === status).length);
      expect({ framework, counts }).toEqual({ framework, counts: [100, 900] });
    }
  });

  test('refunds that race give no request for free', async () => {
    const limiter = expressRateLimitStore(kind.store);
    limiter.init({ windowMs: 600_000 });
    await limiter.decrement('client');
    expect(await kind.store.dbsize()).toBe(0);
    await limiter.increment('client');
    await Promise.all([1, 2, 3, 4].map(() => limiter.decrement('client')));
    expect(await limiter.get('client')).toBeUndefined();
    const hits = await Promise.all([1, 2, 3].map(() => limiter.increment('client')));
    expect(hits.map(({ totalHits }) => totalHits).sort()).toEqual([1, 2, 3]);
  });
});

describe.each(Object.entries(LIMITED))('with %s', (_, start) => {
  test('a window runs from its first request, and its counter goes with it', async () => {
    const store = await openStore();
    const app = await forTest(start(store, 2));
    expect(await statuses(app, '/')).toEqual([200]);
    store.advanceClock(400_000);
    expect(await statuses(app, '/')).toEqual([200]);
    const refused = await fetch(app.url);
    expect([refused.status, Math.ceil(refused.headers.get('retry-after') / 100)]).toEqual([429, 2]);
    store.advanceClock(200_001);
    expect(await store.keys('*')).toEqual([]);
    expect(await statuses(app, '/', '/', '/')).toEqual([200, 200, 429]);
  });

  test("a store's failure is the request's error", async () => {
    const store = await openStore();
    const app = await forTest(start(store, 2));
    await statuses(app, '/');
    const [key] = await store.keys('*');
    await store.multi().del(key).hset(key, 'a', 1).exec();
    expect(await (await fetch(app.url)).text()).toContain('WRONGTYPE');
  });
});

test('express limiters count apart, take back what they skip, and reset their own keys', async () => {
  const store = await openStore();
  const stores = [undefined, undefined, '[*]'].map((prefix) => expressRateLimitStore(store, { prefix }));
  const login = rateLimit({ limit: 1, skipSuccessfulRequests: true, store: stores[0] });
  const app = await forTest(
    startExpress((app) => {
      app.use('/login', login);
      app.use('/a', rateLimit({ limit: 2, store: stores[1] }));
      app.use('/b', rateLimit({ limit: 2, store: stores[2] }));
      app.use((request, response) => response.sendStatus(request.query.status ? 401 : 200));
    }),
  );
  expect(await statuses(app, '/a', '/a', '/a', '/b', '/login')).toEqual([200, 200, 429, 200, 200]);
  await expect.poll(() => login.getKey('127.0.0.1')).toBeUndefined();
  expect(await statuses(app, '/login?status=401', '/login')).toEqual([401, 429]);
  expect(await login.getKey('127.0.0.1')).toEqual({ totalHits: 2, resetTime: expect.any(Date) });
  await login.resetKey('127.0.0.1');
  await stores[2].resetAll();
  expect(await store.keys('*')).toEqual(['rate-limit:express:60000:2:127.0.0.1']);
});

test("fastify's routes have their own counters, penalties, peeks and refunds", async () => {
  const store = await openStore();
  const app = await forTest(
    startFastify(async (app) => {
      await app.register(fastifyRateLimit, {
        global: false,
        max: 1,
        timeWindow: 1e6,
        store: fastifyRateLimitStore(store),
      });
      const routes = { a: {}, b: {}, again: { continueExceeding: true }, doubling: { exponentialBackoff: true } };
      for (const [name, rateLimit] of Object.entries(routes))
        app.get(`/${name}`, { config: { rateLimit } }, () => 'ok');
      const check = app.createRateLimit({ max: 5 });
      app.get('/manual', async (request) => (await check(request, JSON.parse(request.query.how))).remaining);
    }),
  );
  expect(await statuses(app, '/a', '/a', '/b', '/again', '/doubling')).toEqual([200, 429, 200, 200, 200]);
  store.advanceClock(500_000);
  const waits = [];
  for (const name of ['again', 'again', 'doubling', 'doubling', 'doubling']) {
    waits.push(Number((await fetch(`${app.url}/${name}`)).headers.get('retry-after')));
  }
  expect(waits).toEqual([1000, 1000, 1000, 2000, 4000]);
  store.advanceClock(600_000);
  expect(await statuses(app, '/a', '/again', '/doubling')).toEqual([200, 429, 429]);

  const remaining = [];
  for (const how of [{ increment: false }, {}, {}, { increment: false }, { refund: true }]) {
    remaining.push(await (await fetch(`${app.url}/manual?how=${JSON.stringify(how)}`)).json());
  }
  expect(remaining).toEqual([5, 4, 3, 3, 4]);
});

test.each([expressRateLimitStore, fastifyRateLimitStore])('%o refuses wrong arguments', async (make) => {
  const store = await openStore();
  expect(() => make(Promise.resolve(store))).toThrow('await it');
  expect(() => make(store, { prefix: '' })).toThrow("prefix must be a string that is not empty, but is ''");
});
