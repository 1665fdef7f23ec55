import { promisify } from 'node:util';
import fastifyCookie from '@fastify/cookie';
import fastifySession from '@fastify/session';
import session from 'express-session';
import { sessionStore } from 'shardict/session';
import { describe, expect, test } from 'vitest';
import { forTest } from '../remote/support.js';
import { onEveryKind } from '../support/kinds.js';
import { openStore } from '../support/stores.js';
import { startExpress, startFastify } from './apps.js';

const secret = 'a secret of at least thirty-two characters';
const call = (target, method, ...args) => promisify(target[method]).apply(target, args);

/** `/count` adds a visit, `/peek` changes nothing, and any other path names a method of the session. */
async function act(request) {
  const action = request.url.slice(1);
  if (action === 'count') request.session.visits = (request.session.visits ?? 0) + 1;
  else if (action !== 'peek') await call(request.session, action);
  return String(request.session?.visits ?? 0);
}

const APPS = Object.entries({
  'express-session': (store, cookie) =>
    startExpress((app) => {
      const sessions = sessionStore(store, { Store: session.Store });
      app.use(session({ store: sessions, secret, cookie, resave: false, saveUninitialized: false }));
      app.use(async (request, response) => response.send(await act(request)));
    }),
  '@fastify/session': (store, cookie) =>
    startFastify(async (app) => {
      await app.register(fastifyCookie);
      const options = { secret, cookie: { secure: false, ...cookie }, saveUninitialized: false };
      await app.register(fastifySession, { store: sessionStore(store), ...options });
      app.get('/*', act);
    }),
});

/** Gives a function that makes a request with the last cookie that it was sent. */
function browser() {
  let cookie = '';
  return async ({ url }, action) => {
    const response = await fetch(`${url}/${action}`, { headers: { cookie } });
    cookie = response.headers.get('set-cookie')?.split(';')[0] ?? cookie;
    return response.text();
  };
}

onEveryKind((kind) => {
  test.each(APPS)('two applications share the sessions of %s', async (_, start) => {
    const [first, second] = [await forTest(start(kind.store)), await forTest(start(await forTest(kind.open())))];
    const [ada, bob] = [browser(), browser()];
    expect([await ada(first, 'count'), await ada(second, 'count'), await bob(second, 'count')]).toEqual([
      '1',
      '2',
      '1',
    ]);
    expect(await ada(second, 'reload')).toBe('2');
    const before = await kind.store.keys('sess:*');
    await bob(second, 'regenerate');
    await ada(second, 'destroy');
    expect([before.length, await kind.store.exists(before)]).toEqual([2, 0]);
    expect(await ada(second, 'peek')).toBe('0');
  });

  test('all, length and clear cover one prefix', async () => {
    const [ours, theirs] = ['*:', 'b:'].map((prefix) => sessionStore(kind.store, { prefix }));
    await Promise.all([
      call(ours, 'set', '1', { n: 1 }),
      call(ours, 'set', '2', { n: 2 }),
      call(theirs, 'set', '3', {}),
    ]);
    expect([await call(ours, 'all'), await call(ours, 'length')]).toEqual([{ 1: { n: 1 }, 2: { n: 2 } }, 2]);
    await call(ours, 'clear');
    expect(await kind.store.keys('*')).toEqual(['b:3']);
  });
});

describe.each(APPS)('with %s', (_, start) => {
  test.each([
    [{ maxAge: 600_000 }, 600_000],
    [{}, 86_400_000],
  ])('a session with the cookie %o lasts %i ms from its last use', async (cookie, ms) => {
    const store = await openStore();
    const [app, visit] = [await forTest(start(store, cookie)), browser()];
    await visit(app, 'count');
    for (const [share, visits] of [
      [0.75, '1'],
      [0.75, '1'],
      [1.01, '0'],
    ]) {
      store.advanceClock(ms * share);
      expect(await visit(app, 'peek')).toBe(visits);
    }
  });

  test("a store's failure is the request's error", async () => {
    const store = await openStore();
    const [app, visit] = [await forTest(start(store)), browser()];
    await visit(app, 'count');
    await store.close();
    expect(await visit(app, 'peek')).toContain('CLOSED');
  });
});

test('touch revives no session, and an expired cookie removes its own', async () => {
  const store = await openStore();
  const sessions = sessionStore(store);
  await call(sessions, 'touch', 'gone', { cookie: {} });
  await call(sessions, 'set', 'old', { cookie: {} });
  await call(sessions, 'set', 'old', { cookie: { expires: new Date(0) } });
  expect(await store.dbsize()).toBe(0);
});

test('express-session without its Store is refused at the start', async () => {
  const store = await openStore();
  expect(() => session({ store: sessionStore(store), secret, resave: false, saveUninitialized: false })).toThrow(
    '{ Store: session.Store }',
  );
  expect(() => sessionStore(store, { Store: session })).toThrow("must be express-session's session.Store");
});
