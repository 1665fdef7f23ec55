// Code moves between ioredis and shardict unchanged: the same call gives the same value.

import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest';
import { createStore } from '../../src/index.js';
import { describeWithRedis, openRedis } from '../support/redis.js';

const SECONDS = 4_102_444_800;
const MS = SECONDS * 1000;
const BYTES = Buffer.from([0, 0xff, 0xc3]);
const FIELDS = ['FIELDS', 2, 'a', 'missing'];
const [HASH, ONE, TEXT, NONE] = ['hash', 'one', 'text', 'none'].map((name) => `{tag}${name}`);

/** Each is a method's name and its arguments. They run in order, and no reply depends on chance or the time. */
const CALLS = [
  ['hset', HASH, 'a', 1, 'b', 'é'],
  ['hset', HASH, { c: 2.5, d: BYTES }],
  ['hset', HASH, new Map([['__proto__', 'x']])],
  ['hset', HASH, ['e', 1, 'f', 2]],
  ['hmset', HASH, { constructor: 'y' }],
  ['hmset', ONE, 'a', 1],
  ['hsetnx', HASH, 'a', 2],
  ['hincrby', HASH, 'a', 2],
  ['hincrby', HASH, 'a', '-1'],
  ['hincrbyfloat', HASH, 'c', 0.25],
  ...[HASH, NONE].flatMap((key) => [
    ...['hget', 'hexists', 'hstrlen'].map((name) => [name, key, 'd']),
    ...['hgetall', 'hkeys', 'hvals', 'hlen', 'type', 'ttl', 'pttl'].map((name) => [name, key]),
    ['hmget', key, 'a', 'missing'],
    ['hmget', key, ['b', 'd']],
    ['hscan', key, 0],
    ['hscan', key, '0', 'MATCH', '[ab]', 'COUNT', 5, 'NOVALUES'],
    ['object', 'ENCODING', key],
  ]),
  ...[ONE, NONE].flatMap((key) => [[], [2], [-2], [-2, 'WITHVALUES']].map((rest) => ['hrandfield', key, ...rest])),
  ['hdel', HASH, ['e', 'f']],
  ['httl', HASH, ...FIELDS],
  ['hpttl', NONE, ...FIELDS],
  ['hexpire', HASH, 1000, ...FIELDS],
  ['hpexpire', HASH, 1e6, 'NX', ...FIELDS],
  ['hexpireat', HASH, SECONDS, 'GT', ...FIELDS],
  ['hpexpireat', HASH, MS + 1, ...FIELDS],
  ...['hexpiretime', 'hpexpiretime', 'hpersist', 'hgetex', 'hgetdel'].map((name) => [name, HASH, ...FIELDS]),
  ['hsetex', HASH, 'FNX', 'PXAT', MS, 'FIELDS', 1, 'a', 7],
  ['hgetex', HASH, 'PERSIST', ...FIELDS],
  ['set', TEXT, 5],
  ['set', TEXT, 6, 'NX'],
  ['set', TEXT, 7, 'EX', 1000, 'GET'],
  ['setnx', TEXT, 8],
  ...['incr', 'decr', 'get', 'strlen', 'persist', 'getex'].map((name) => [name, TEXT]),
  ['incrby', TEXT, 2 ** 40],
  ['decrby', TEXT, 3],
  ['setex', TEXT, 1000, BYTES],
  ['psetex', TEXT, 1e6, BYTES],
  ['expire', TEXT, 1000],
  ['pexpire', TEXT, 1e6, 'NX'],
  ['expireat', TEXT, SECONDS],
  ['pexpireat', TEXT, MS + 1],
  ...['expiretime', 'pexpiretime', 'getdel', 'get'].map((name) => [name, TEXT]),
  ['msetnx', { [TEXT]: 'ohmytext' }],
  ['msetnx', TEXT, 1, NONE, 2],
  ['append', TEXT, BYTES],
  ['setrange', TEXT, 14, 'x'],
  ['setbit', TEXT, 7, 0],
  ['getbit', TEXT, 1],
  ['bitcount', TEXT, 1, -2, 'BIT'],
  ['bitpos', TEXT, 0, 2],
  ['getrange', TEXT, 2, -1],
  ['substr', TEXT, 0, 3],
  ['copy', TEXT, NONE],
  ['getset', TEXT, 'mynewtext'],
  ...[[], ['LEN'], ['IDX', 'WITHMATCHLEN']].map((options) => ['lcs', TEXT, NONE, ...options]),
  ['renamenx', NONE, TEXT],
  ['rename', NONE, TEXT],
  ['touch', [TEXT, NONE]],
  ['dump', NONE],
  ['del', TEXT],
  ['incrbyfloat', TEXT, 1.5],
  ['mset', TEXT, 1],
  ['mset', { [TEXT]: 2 }],
  ['mset', new Map([[TEXT, 3]])],
  ['mget', TEXT, HASH, NONE],
  ['mget', [TEXT, NONE]],
  ['exists', TEXT, TEXT, NONE],
  ['hget', TEXT, 'a'],
  ['incr', HASH],
  ['hincrby', HASH, 'b', 1],
  ['memory', 'USAGE', NONE],
  ['del', [TEXT, NONE]],
  ['unlink', HASH],
];

/** These belong to no one key, so they have no place in a transaction. */
const STORE_WIDE_CALLS = [
  ['keys', '*'],
  ['dbsize'],
  ['ping'],
  ['ping', 'hello'],
  ['randomkey'],
  ['config', 'SET', 'hash-max-listpack-value', 64],
  ['config', 'GET', 'hash-max-listpack-value'],
  ['flushdb'],
  ['flushall', 'ASYNC'],
  ['randomkey'],
  ['hset', ONE],
];

const describeError = (error) => ({ refused: error instanceof Error && error.message });
const describeResults = (results) => results.map(([error, value]) => [error && describeError(error), value]);

async function outcome(client, [name, ...args]) {
  try {
    return await client[name](...args);
  } catch (error) {
    return describeError(error);
  }
}

describeWithRedis('typed methods beside those of ioredis', () => {
  let redis;
  let store;
  beforeAll(async () => {
    redis = await openRedis();
    store = await createStore({ shards: 2, maxMemory: '32mb' });
  });
  afterAll(() => Promise.all([redis?.stop(), store?.close()]));
  beforeEach(() => Promise.all([redis.client.flushall(), store.flushall()]));

  const asBuffers = (calls) =>
    calls.map(([name, ...args]) => [BUFFER_METHODS.has(name) ? `${name}Buffer` : name, ...args]);
  const BUFFER_METHODS = new Set(
    'hget hmget hgetall hkeys hvals hrandfield hscan hgetex hgetdel hincrbyfloat get getdel getex mget set keys randomkey getrange getset lcs'.split(
      ' ',
    ),
  );

  test.each([
    ['awaited', () => store, (calls) => calls],
    ['sync', () => store.sync, (calls) => calls],
    ['awaited Buffer', () => store, asBuffers],
    ['sync Buffer', () => store.sync, asBuffers],
  ])('%s methods give the same values and errors', async (_, client, vary) => {
    for (const call of vary([...CALLS, ...STORE_WIDE_CALLS])) {
      expect(entriesOf(await outcome(client(), call)), call.join(' ')).toEqual(
        entriesOf(await outcome(redis.client, call)),
      );
    }
  });

  test.each([
    ['pipeline', [...CALLS, ...STORE_WIDE_CALLS]],
    ['pipeline', asBuffers(CALLS)],
    ['multi', CALLS],
    ['multi', asBuffers(CALLS)],
    ['pipeline', []],
    ['multi', []],
  ])('%s() gives the same [error, value] pairs (%#)', async (kind, calls) => {
    const run = (client) => calls.reduce((chain, [name, ...args]) => chain[name](...args), client[kind]()).exec();
    const ours = describeResults(await run(store));
    const theirs = describeResults(await run(redis.client));
    expect(ours).toHaveLength(theirs.length);
    for (const [at, call] of calls.entries()) {
      expect(ours[at].map(entriesOf), call.join(' ')).toEqual(theirs[at].map(entriesOf));
    }
  });

  test('a transaction with a malformed command runs none of its commands', async () => {
    for (const client of [redis.client, store]) {
      await expect(client.multi().set(TEXT, 1).hget(HASH).exec()).rejects.toThrow(/^EXECABORT /);
      expect(await client.exists(TEXT)).toBe(0);
    }
  });

  test('scan gives a cursor as text and the keys as a list', async () => {
    for (const client of [redis.client, store]) {
      await client.set(TEXT, 1);
      const found = [];
      let cursor = '0';
      do {
        const [next, keys] = await client.scan(cursor, 'MATCH', '*', 'COUNT', 10);
        expect(next).toMatch(/^\d+$/);
        found.push(...keys);
        cursor = next;
      } while (cursor !== '0');
      expect(found).toEqual([TEXT]);
    }
  });
});

/** A hash may have fields named `__proto__` or `constructor`, which mislead a comparison of objects. */
function entriesOf(value) {
  const isRecord = value !== null && typeof value === 'object' && !Array.isArray(value) && !Buffer.isBuffer(value);
  return isRecord ? { prototype: Object.getPrototypeOf(value), entries: Object.entries(value) } : value;
}
