// One contract for every kind of store.
import ioredis5 from 'ioredis5';
import { describe } from 'vitest';
import { remote, served, startEmbedded, startShared } from '../support/kinds.js';
import { describeWithRedis, startCluster, startRedis } from '../support/redis.js';
import { contract } from './contract.js';

describe('the embedded store', () => contract(startEmbedded));
describe('shardict serve', () => contract(remote(served)));
describe('a shared cache', () => contract(startShared));
describeWithRedis('Redis', () => contract(remote(startRedis)));
describeWithRedis('Redis with a near cache', () => contract(remote(startRedis, { withNear: true })));
describeWithRedis('Redis Cluster', () => contract(remote(startCluster), { cluster: true }));
describeWithRedis('Redis Cluster with a near cache', () =>
  contract(remote(startCluster, { withNear: true }), { cluster: true }),
);
describeWithRedis('Redis Cluster through ioredis 5', () =>
  contract(remote(startCluster, { ioredis: ioredis5 }), { cluster: true }),
);
