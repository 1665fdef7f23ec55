// What every AsyncStore does, wherever its data is.

import { afterAll, beforeAll, beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { eventually } from '../support/eventually.js';
import { failureOf, manyKeys } from './support.js';

const BYTES = Buffer.from([0, 255, 13, 10, 123, 0xc3]);
const bytes = (text) => Buffer.from(text);
const WRONGTYPE = 'WRONGTYPE Operation against a key holding the wrong kind of value';

/** Declares the tests. `start` gives `{ open, stop }`; each `open()` gives another client of the same data. */
export function contract(start, { cluster = false } = {}) {
  let backend;
  let store;
  beforeAll(async () => {
    backend = await start();
    store = await backend.open();
  });
  afterAll(async () => {
    await store?.close();
    await backend?.stop();
  });
  beforeEach(() => store.flushall());

  async function another() {
    const client = await backend.open();
    onTestFinished(() => client.close());
    return client;
  }

  /** Reads twice, so that a cache on the way answers too. */
  async function expectRead(read, expected) {
    expect(await read()).toEqual(expected);
    expect(await read()).toEqual(expected);
  }

  test('strings', async () => {
    await expectRead(() => store.get('s'), null);
    expect(await store.set('s', 'héllo ✓')).toBe('OK');
    await expectRead(() => store.get('s'), 'héllo ✓');
    await expectRead(() => store.strlen('s'), 10);
    expect(await store.set('s', 'other', 'NX')).toBeNull();
    expect(await store.set('s', '', 'GET')).toBe('héllo ✓');
    await expectRead(() => store.get('s'), '');
    expect(await store.setnx('s', 'x')).toBe(0);
    expect(await store.type('s')).toBe('string');
    expect(await store.getdel('s')).toBe('');
    await expectRead(() => store.get('s'), null);
    const counts = [store.incr('n'), store.incrby('n', 10), store.decr('n'), store.decrby('n', 20)];
    expect(await Promise.all(counts)).toEqual([1, 11, 10, -10]);
  });

  test('hashes', async () => {
    await expectRead(() => store.hgetall('h'), {});
    expect(await store.hset('h', { name: 'Ada', visits: 1 })).toBe(2);
    expect(await store.hmset('h', new Map([['city', 'London']]))).toBe('OK');
    expect(await store.hsetnx('h', 'name', 'Eve')).toBe(0);
    expect(await store.hincrby('h', 'visits', 2)).toBe(3);
    await expectRead(() => store.hgetall('h'), { name: 'Ada', visits: '3', city: 'London' });
    await expectRead(() => store.hget('h', 'name'), 'Ada');
    await expectRead(() => store.hmget('h', ['city', 'none'], 'name'), ['London', null, 'Ada']);
    await expectRead(() => store.hkeys('h'), ['name', 'visits', 'city']);
    await expectRead(() => store.hvals('h'), ['Ada', '3', 'London']);
    await expectRead(() => store.hlen('h'), 3);
    await expectRead(() => store.hexists('h', 'none'), 0);
    await expectRead(() => store.hstrlen('h', 'city'), 6);
    expect(await store.hincrbyfloat('h', 'visits', 0.5)).toBe('3.5');
    expect(await store.hgetdel('h', ['visits', 'none'])).toEqual(['3.5', null]);
    expect(await store.hdel('h', 'city', 'none')).toBe(1);
    expect(await store.hrandfield('h')).toBe('name');
    expect(await store.hrandfield('h', -2, 'WITHVALUES')).toEqual(['name', 'Ada', 'name', 'Ada']);
    expect(await store.hscan('h', 0)).toEqual(['0', ['name', 'Ada']]);
    expect(await store.object('ENCODING', 'h')).toBe('listpack');
    expect(await store.memory('USAGE', 'h')).toBeGreaterThan(0);
  });

  test('a field named __proto__ is a field like any other', async () => {
    await store.hset('h', '__proto__', 'x');
    await expectRead(async () => Object.entries(await store.hgetall('h')), [['__proto__', 'x']]);
  });

  test('Buffer variants keep every byte of keys, fields and values', async () => {
    expect(await store.setBuffer(BYTES, new Uint8Array(BYTES))).toEqual(bytes('OK'));
    await expectRead(() => store.getBuffer(BYTES), BYTES);
    await expectRead(() => store.mgetBuffer(BYTES, BYTES.toString()), [BYTES, null]);
    expect(await store.keysBuffer('*')).toEqual([BYTES]);
    await store.hset('h', 'f', BYTES);
    await expectRead(() => store.hgetallBuffer('h'), { f: BYTES });
    await store.hset('h', BYTES, 'v');
    await expectRead(() => store.hgetBuffer('h', BYTES), bytes('v'));
    await expectRead(() => store.hkeysBuffer('h'), [bytes('f'), BYTES]);
  });

  test('a Buffer belongs to the caller, before a write is answered and after a read', async () => {
    const value = bytes('first');
    const written = store.set('k', value);
    value.fill(0);
    await written;
    for (let i = 0; i < 2; i++) (await store.getBuffer('k')).fill(0);
    expect(await store.get('k')).toBe('first');
  });

  test('a value of megabytes comes back whole', async () => {
    const value = Buffer.alloc(3 * 2 ** 20, BYTES);
    await store.set('big', value);
    await expectRead(async () => value.equals(await store.getBuffer('big')), true);
  });

  test('call gives RESP2 shapes', async () => {
    expect(await store.call('HSET', 'h', ['a', 1], 'b', 2)).toBe(2);
    await expectRead(() => store.hgetall('h'), { a: '1', b: '2' });
    await expectRead(() => store.call('hGetAll', 'h'), ['a', '1', 'b', '2']);
    await expectRead(() => store.callBuffer('HMGET', 'h', 'a', 'z'), [bytes('1'), null]);
    expect(await store.call('OBJECT', 'ENCODING', 'h')).toBe('listpack');
    expect(await store.call('CONFIG', 'GET', 'hash-max-listpack-value')).toEqual(['hash-max-listpack-value', '64']);
  });

  test('integers past 2^53 are bigints from call, and an error from a typed increment', async () => {
    expect(await store.incrby('n', Number.MAX_SAFE_INTEGER)).toBe(Number.MAX_SAFE_INTEGER);
    expect(await store.call('INCRBY', 'n', 0)).toBe(Number.MAX_SAFE_INTEGER);
    expect(await store.call('INCRBY', 'n', 2)).toBe(2n ** 53n + 1n);
    expect(await store.call('HINCRBY', 'h', 'f', -(2n ** 63n))).toBe(-(2n ** 63n));
    expect(await store.multi().call('INCR', 'n').exec()).toEqual([[null, 2n ** 53n + 2n]]);
    for (const call of [() => store.incr('n'), () => store.hincrby('h', 'f', 1)]) {
      expect(await failureOf(call())).toMatchObject({ code: 'ERR', message: expect.stringContaining('2^53') });
    }
  });

  test("a refusal has Redis's message, and its first word as code", async () => {
    await store.set('s', 'text');
    const refusals = [
      [() => store.hget('s', 'f'), WRONGTYPE],
      [() => store.hgetall('s'), WRONGTYPE],
      [() => store.incr('s'), 'ERR value is not an integer or out of range'],
      [() => store.set('s', 'v', 'EX', 0), "ERR invalid expire time in 'set' command"],
      [() => store.get(), "ERR wrong number of arguments for 'get' command"],
      [() => store.mset('a', 1, 'b'), "ERR wrong number of arguments for 'mset' command"],
      [() => store.dbsize(1), "ERR wrong number of arguments for 'dbsize' command"],
      [() => store.flushall('SOON'), 'ERR syntax error'],
      [() => store.scan('start'), 'ERR invalid cursor'],
      [() => store.call('NOPE', 'a'), "ERR unknown command 'NOPE', with args beginning with: 'a' "],
    ];
    for (const [call, message] of refusals) {
      const error = await failureOf(call());
      expect(error).toBeInstanceOf(Error);
      expect(error).toMatchObject({ name: 'ReplyError', message, code: message.split(' ')[0] });
    }
    expect(await store.mget('s', 'a')).toEqual(['text', null]);
  });

  test('what is no string, number or Buffer is a TypeError, and nothing is stored', async () => {
    const calls = [
      store.set('k', undefined),
      store.set('k', null),
      store.set('k', {}),
      store.get(undefined),
      store.hset('h', { good: 1, bad: undefined }),
      store.mset({ a: 1, b: () => {} }),
      store.call(),
      store.multi().set('k', 1).set('k', Symbol.iterator).exec(),
    ];
    for (const error of await Promise.all(calls.map(failureOf))) expect(error).toBeInstanceOf(TypeError);
    expect(await store.dbsize()).toBe(0);
  });

  test('calls that are not awaited take effect in order', async () => {
    const calls = [];
    const expected = [];
    for (let i = 0; i < 50; i++) {
      calls.push(store.set('{t}a', i), store.get('{t}a'), store.multi().incr('{t}a').exec());
      calls.push(store.mget('{t}a', '{t}b'), store.del('{t}a', '{t}b'), store.get('{t}a'));
      expected.push('OK', `${i}`, [[null, i + 1]], [`${i + 1}`, null], 1, null);
      if (i % 10 > 0) continue;
      calls.push(store.set('{t}b', 1), store.dbsize(), store.flushall(), store.get('{t}b'));
      expected.push('OK', 1, 'OK', null);
    }
    expect(await Promise.all(calls)).toEqual(expected);
  });

  test('each command of a pipeline succeeds or fails by itself', async () => {
    const results = await store.pipeline().set('a', 1).hget('a', 'f').set('b', null).hset('c', { f: 1 }).exec();
    expect(results).toEqual([
      [null, 'OK'],
      [expect.objectContaining({ code: 'WRONGTYPE' }), undefined],
      [expect.any(TypeError), undefined],
      [null, 1],
    ]);
    const commands = [
      ['hgetall', 'c'],
      ['getBuffer', 'a'],
    ];
    expect(await store.pipeline(commands).exec()).toEqual([
      [null, { f: '1' }],
      [null, bytes('1')],
    ]);
    expect(await store.pipeline().exec()).toEqual([]);
  });

  test('multi gives each result in its shape, and goes on after a command that fails', async () => {
    const batch = store.multi().hset('{u}h', { f: BYTES }).incr('{u}h').hgetallBuffer('{u}h').mset('{u}a', 1, 'u', 2);
    expect(await batch.mget('{u}a', '{u}none').exec()).toEqual([
      [null, 1],
      [expect.objectContaining({ code: 'WRONGTYPE', message: WRONGTYPE }), undefined],
      [null, { f: BYTES }],
      [null, 'OK'],
      [null, ['1', null]],
    ]);
    expect(await store.multi().exec()).toEqual([]);
  });

  test('multi takes any keys, except on a Cluster', async () => {
    const results = store.multi().set('a', 1).set('b', 1).dbsize().exec();
    if (cluster) expect(await failureOf(results)).toMatchObject({ code: 'CROSSSLOT' });
    else expect((await results).map(([, result]) => result)).toEqual(['OK', 'OK', 2]);
    expect(await store.exists('a', 'b')).toBe(cluster ? 0 : 2);
  });

  test('multi runs nothing if a command is malformed', async () => {
    const error = await failureOf(store.multi().set('a', 1).hget('a').exec());
    expect(error).toMatchObject({ code: 'EXECABORT', previousErrors: [{ code: 'ERR' }] });
    expect(await store.dbsize()).toBe(0);
  });

  test("nothing comes between the commands of multi, not even another client's", async () => {
    const clients = [store, await another()];
    const rounds = manyKeys(100).map((_, i) => clients[i % 2].multi().incr('{t}a').incr('{t}b').exec());
    for (const [[, a], [, b]] of await Promise.all(rounds)) expect(a).toBe(b);
    expect(await store.getex('{t}a')).toBe('100');
  });

  test('commands on several keys work wherever the keys are', async () => {
    const keys = [...manyKeys(60), '', '{}a', '{a}1', '{a}2', '{}{a}', 'é{ü}'];
    expect(await store.mset(new Map(keys.map((key) => [key, `of ${key}`])))).toBe('OK');
    await store.hset('hash', 'f', 1);
    const values = keys.map((key) => `of ${key}`);
    await expectRead(() => store.mget('none', keys, 'hash', keys[0]), [null, ...values, null, values[0]]);
    expect(await store.exists(keys, 'none', keys[0])).toBe(keys.length + 1);
    expect(await store.del(keys.slice(0, 30), 'none', keys[0])).toBe(30);
    await expectRead(() => store.mget(keys), [...Array(30).fill(null), ...values.slice(30)]);
    expect(await store.unlink(keys)).toBe(keys.length - 30);
    await store.mset('twice', 1, 'other', 2, 'twice', 3);
    expect(await store.get('twice')).toBe('3');
  });

  test('SCAN, KEYS, DBSIZE, RANDOMKEY and FLUSHALL see every key', async () => {
    const scanAll = async (...options) => {
      const found = new Set();
      let cursor = '0';
      do {
        const [next, keys] = await store.scan(cursor, ...options);
        for (const key of keys) found.add(key);
        cursor = next;
      } while (cursor !== '0');
      return [...found].sort();
    };
    expect(await store.randomkey()).toBeNull();
    const [strings, hashes] = [manyKeys(200, 'string').sort(), manyKeys(50, 'hash').sort()];
    await Promise.all(strings.map((key) => store.set(key, 1)));
    await Promise.all(hashes.map((key) => store.hset(key, 'f', 1)));
    expect(await store.dbsize()).toBe(250);
    expect(await scanAll('COUNT', 7)).toEqual([...hashes, ...strings]);
    expect(await scanAll('MATCH', 'string:*')).toEqual(strings);
    expect(await scanAll('TYPE', 'hash')).toEqual(hashes);
    expect((await store.keys('hash:*')).sort()).toEqual(hashes);
    expect([...hashes, ...strings]).toContain(await store.randomkey());
    expect(await store.flushall()).toBe('OK');
    expect(await store.exists(strings, hashes)).toBe(0);
    await store.set('last', 1);
    expect(await store.randomkey()).toBe('last');
  });

  test('key TTLs', async () => {
    await store.set('k', 'v', 'EX', 1000);
    expect(await store.ttl('k')).toBeGreaterThan(900);
    expect(await store.expire('k', 2000, 'LT')).toBe(0);
    expect(await store.pexpireat('k', 4e12)).toBe(1);
    expect([await store.pexpiretime('k'), await store.expiretime('k')]).toEqual([4e12, 4e9]);
    expect([await store.persist('k'), await store.pttl('k'), await store.pttl('none')]).toEqual([1, -1, -2]);
    expect(await store.getex('k', 'PX', 30)).toBe('v');
    await eventually(async () => expect(await store.get('k')).toBeNull());
  });

  test('field TTLs', async () => {
    await store.hset('h', { a: 1, b: 2 });
    expect(await store.hpexpireat('h', 4e12, ['a', 'none'])).toEqual([1, -2]);
    expect(await store.hpexpiretime('h', 'FIELDS', 2, 'a', 'b')).toEqual([4e12, -1]);
    expect(await store.hpersist('h', ['a', 'b'])).toEqual([1, -1]);
    expect(await store.hsetex('h', 'EX', 1000, { c: 3 })).toBe(1);
    expect((await store.httl('h', ['c']))[0]).toBeGreaterThan(900);
    expect(await store.hgetex('h', 'PX', 30, ['a'])).toEqual(['1']);
    await eventually(async () => expect(await store.hgetall('h')).toEqual({ b: '2', c: '3' }));
  });

  test('fetch loads once among all clients, and leaves only the value', async () => {
    const clients = [store, await another(), await another()];
    const loader = vi.fn((key) => new Promise((resolve) => setTimeout(resolve, 30, { key })));
    const fetches = manyKeys(12).map((_, i) => clients[i % 3].fetch('k', loader, { ttlMs: 100_000 }));
    expect(await Promise.all(fetches)).toEqual(Array(12).fill({ key: 'k' }));
    expect(loader).toHaveBeenCalledTimes(1);
    expect(await store.pttl('k')).toBeGreaterThan(50_000);
    expect(await store.keys('*')).toEqual(['k']);
  });

  test("fetch passes on a loader's error, keeps nothing of it, and takes a codec", async () => {
    await expect(store.fetch('k', () => Promise.reject(new Error('no database')))).rejects.toThrow('no database');
    expect(await store.dbsize()).toBe(0);
    const codec = { encode: (value) => value, decode: (stored) => stored };
    expect(await store.fetch('k', () => BYTES, { codec })).toEqual(BYTES);
    expect(await store.fetch('k', () => bytes('unused'), { codec })).toEqual(BYTES);
  });

  test('fetch serves a stale value while it loads a new one', async () => {
    await store.set('k', '"old"', 'PX', 50_000);
    expect(await store.fetch('k', () => 'new', { ttlMs: 100_000, staleMs: 100_000 })).toBe('old');
    await eventually(async () => expect([await store.get('k'), await store.dbsize()]).toEqual(['"new"', 1]));
  });

  test('close waits for the calls that were made, and refuses later ones', async () => {
    const client = await backend.open();
    const keys = manyKeys(100);
    const calls = [...keys.map((key) => client.set(key, 1)), client.multi().incr('n').exec()];
    await client.close();
    expect(await store.dbsize()).toBe(101);
    expect(await Promise.all(calls)).toEqual([...keys.map(() => 'OK'), [[null, 1]]]);
    for (const call of [() => client.get('n'), () => client.multi().get('n').exec(), () => client.fetch('n', Date)]) {
      expect(await failureOf(call())).toMatchObject({ code: 'CLOSED', outcome: 'not-applied' });
    }
    await client[Symbol.asyncDispose]();
  });
}
