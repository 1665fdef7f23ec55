// One contract for every kind of store.
import ioredis5 from 'ioredis5';
import { describe } from 'vitest';
import { startServe } from '../../load/support/serve.ts';
import { attach, connect, createStore } from '../../src/index.js';
import { describeWithRedis, startCluster, startRedis } from '../support/redis.js';
import { contract } from './contract.js';

const embedded = () => createStore({ shards: 2, maxMemory: '64mb' });

/** Gives the contract a server to connect to, with a near cache if asked. */
function remote(start, { withNear = false, ioredis } = {}) {
  return async () => {
    const server = await start();
    const near = withNear ? await embedded() : undefined;
    const url = server.url ?? `redis://127.0.0.1:${server.port}`;
    return { open: () => connect(url, { near, ioredis }), stop: () => Promise.all([near?.close(), server.stop()]) };
  };
}

describe('the embedded store', () => {
  contract(async () => {
    const store = await embedded();
    return { open: () => attach(store.handle()), stop: () => store.close() };
  });
});

describe('shardict serve', () => {
  contract(remote(() => startServe(['--port', '0', '--shards', '2', '--max-memory', '64mb'])));
});

describeWithRedis('Redis', () => contract(remote(startRedis)));
describeWithRedis('Redis with a near cache', () => contract(remote(startRedis, { withNear: true })));
describeWithRedis('Redis Cluster', () => contract(remote(startCluster)));
describeWithRedis('Redis Cluster with a near cache', () => contract(remote(startCluster, { withNear: true })));
describeWithRedis('Redis Cluster through ioredis 5', () => contract(remote(startCluster, { ioredis: ioredis5 })));
