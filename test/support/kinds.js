// Every kind of store, for tests that must hold on each.
import { afterAll, beforeAll, beforeEach, describe } from 'vitest';
import { makeFolder } from '../../load/support/hosts.ts';
import { startServe } from '../../load/support/serve.ts';
import { attach, connect, createStore, share } from '../../src/index.js';
import { describeWithRedis, startCluster, startRedis } from './redis.js';

export const embedded = () => createStore({ shards: 2, maxMemory: '64mb' });

export async function startEmbedded() {
  const store = await embedded();
  const handle = store.handle();
  return { address: { handle }, open: () => attach(handle), stop: () => store.close() };
}

/** Gives a function that starts a server to connect to, with a near cache if asked. */
export function remote(start, { withNear = false, ioredis } = {}) {
  return async () => {
    const server = await start();
    const near = withNear ? await embedded() : undefined;
    const url = server.url ?? `redis://127.0.0.1:${server.port}`;
    const stop = () => Promise.all([near?.close(), server.stop()]);
    return { address: { url }, open: () => connect(url, { near, ioredis }), stop };
  };
}

export const served = () => startServe(['--port', '0', '--shards', '2', '--max-memory', '64mb']);

export async function startShared() {
  const { remove } = makeFolder();
  const open = () => share('app', { shards: 2, maxMemory: '64mb' });
  return { address: { shared: 'app' }, open, stop: remove };
}

const KINDS = [
  [describe, 'an embedded store', startEmbedded],
  [describe, 'shardict serve', remote(served)],
  [describe, 'a shared cache', startShared],
  [describeWithRedis, 'Redis with a near cache', remote(startRedis, { withNear: true })],
  [describeWithRedis, 'Redis Cluster', remote(startCluster)],
];

/** Declares `body`'s tests for each kind. In them `kind.store` is empty, and `kind.address` leads others to it. */
export function onEveryKind(body) {
  for (const [group, name, start] of KINDS) {
    group(`on ${name}`, () => {
      const kind = {};
      beforeAll(async () => {
        Object.assign(kind, await start());
        kind.store = await kind.open();
      });
      beforeEach(() => kind.store.flushall());
      afterAll(async () => {
        await kind.store?.close();
        await kind.stop?.();
      });
      body(kind);
    });
  }
}
