import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { COMMANDS } from '../../src/commands/table.js';
import { createStore } from '../../src/index.js';

const MIB = 2 ** 20;

let store;
beforeAll(async () => {
  store = await createStore({ shards: 2, maxMemory: '40mb', eviction: 'noeviction' });
});
afterAll(() => store?.close());

describe.each([
  ['awaited', () => store],
  ['sync', () => store.sync],
])('bad input to %s methods changes nothing', (_, client) => {
  const refusal = async (name, ...args) => {
    try {
      return { accepted: await client()[name](...args) };
    } catch (error) {
      return error;
    }
  };
  beforeEach(async () => {
    await store.flushall();
    await store.hset('hash', 'count', Number.MAX_SAFE_INTEGER);
    await store.set('text', Number.MAX_SAFE_INTEGER);
  });
  afterEach(async () => {
    expect((await store.keys('*')).sort()).toEqual(['hash', 'text']);
    expect(await store.hgetall('hash')).toEqual({ count: '9007199254740991' });
    expect([await store.get('text'), await store.ttl('text')]).toEqual(['9007199254740991', -1]);
    expect(await store.call('DEBUG', 'VALIDATE')).toBe('OK');
  });

  test.each([[undefined], [null], [{ a: 1 }], [() => 1], [Symbol('s')], [new Date(0)]])(
    '%o where a string belongs is a TypeError',
    async (bad) => {
      const calls = [
        ['get', bad],
        ['set', bad, 'value'],
        ['set', 'text', bad],
        ['hget', 'hash', bad],
        ['hset', 'hash', 'a', 1, bad, 2],
        ['hset', 'hash', 'a', 1, 'b', bad],
        ['hset', 'hash', { a: 1, b: bad }],
        ['hset', 'hash', new Map([['b', bad]])],
        ['mset', 'a', 1, 'b', 2, 'c', bad],
        ['del', 'hash', 'text', bad],
        ['hincrby', 'hash', 'count', bad],
        ['expire', 'text', bad],
        ['hexpire', 'hash', 60, ['count', bad]],
        ['call', 'SET', 'text', bad],
        ['call', bad],
      ];
      for (const [at, call] of calls.entries()) expect(await refusal(...call), `call ${at}`).toBeInstanceOf(TypeError);
    },
  );

  test('every command refuses too few arguments and, where their number is fixed, too many', async () => {
    for (const { name, arity, nameWords } of COMMANDS.filter(({ internal }) => !internal)) {
      const counts = [Math.abs(arity) - nameWords - 1, arity > 0 ? arity - nameWords + 1 : -1];
      for (const count of counts.filter((wrong) => wrong >= 0)) {
        const error = await refusal('call', ...name.split('|'), ...Array(count).fill('hash'));
        expect([error.code, error.message], name).toEqual([
          'ERR',
          expect.stringContaining('wrong number of arguments'),
        ]);
      }
    }
  });

  test("a refusal is an Error with Redis's message, and its first word as the code", async () => {
    const error = await refusal('hset', 'text', 'a', 1);
    expect(error).toBeInstanceOf(Error);
    expect(error.code).toBe('WRONGTYPE');
    expect((await refusal('call', 'NOPE', 'a', 'b\r\nc')).message).toBe(
      "ERR unknown command 'NOPE', with args beginning with: 'a' 'b  c' ",
    );
    for (const { name } of COMMANDS.filter(({ internal }) => internal)) {
      expect((await refusal('call', name, 'key')).message).toMatch(/^ERR unknown command/);
    }
  });

  test.each([Number.NaN, Number.POSITIVE_INFINITY, 1.5, 1e21])('%d is no increment and no TTL', async (number) => {
    for (const call of [
      ['incrby', 'new'],
      ['hincrby', 'new', 'a'],
      ['expire', 'text'],
      ['set', 'text', 'a', 'EX'],
    ]) {
      expect(await refusal(...call, number)).toBeInstanceOf(Error);
    }
  });

  test('a typed increment is refused where a number could not hold the result', async () => {
    for (const call of [
      ['incr', 'text'],
      ['decrby', 'text', -1],
      ['hincrby', 'hash', 'count', 1],
    ]) {
      expect((await refusal(...call)).message).toMatch(/2\^53/);
    }
    expect(await client().call('INCR', 'text')).toBe(2n ** 53n);
    expect(await client().call('DECR', 'text')).toBe(Number.MAX_SAFE_INTEGER);
  });

  test('a key or a field may have 8 MiB, and not a byte more', async () => {
    const longest = Buffer.alloc(8 * MIB, 'k');
    expect(await client().hset(longest, longest, 'v')).toBe(1);
    expect(await client().hget(longest, longest)).toBe('v');
    expect(await client().del(longest)).toBe(1);
    const long = Buffer.alloc(8 * MIB + 1);
    for (const call of [
      ['set', long, 'v'],
      ['get', long],
      ['mset', 'a', 1, long, 2],
      ['hset', 'hash', 'a', 1, long, 2],
      ['hsetex', 'hash', 'EX', 10, 'FIELDS', 1, long, 'v'],
    ]) {
      expect((await refusal(...call)).message).toBe('ERR a key or field cannot exceed 8 MiB');
    }
  });

  test('every command that takes a value takes one longer than a key may be', async () => {
    const value = Buffer.alloc(8 * MIB + 1, 'v');
    for (const [name, ...args] of [
      ['set', value, 'EX', 100],
      ['setnx', value],
      ['setex', 100, value],
      ['psetex', 100_000, value],
      ['mset', value],
      ['msetnx', value],
      ['getset', value],
      ['append', value],
      ['setrange', 0, value],
      ['hset', 'f', value],
      ['hmset', 'f', value],
      ['hsetnx', 'f', value],
      ['hsetex', 'FNX', 'FIELDS', 1, 'f', value],
    ]) {
      await client()[name]('large', ...args);
      expect(await (name[0] === 'h' ? store.hstrlen('large', 'f') : store.strlen('large')), name).toBe(value.length);
      await store.del('large');
    }
  });

  test('a value past 256 MiB, or past the memory of a shard, is refused whole', async () => {
    expect((await refusal('set', 'text', Buffer.alloc(256 * MIB + 1))).message).toBe(
      'ERR a value cannot exceed 256 MiB',
    );
    expect((await refusal('hset', 'hash', 'a', 1, 'count', Buffer.alloc(20 * MIB))).code).toBe('OOM');
  });

  test('a write to part of a string is refused past the same limits', async () => {
    for (const key of ['text', 'new']) {
      expect((await refusal('setrange', key, 256 * MIB, 'x')).message).toBe('ERR a value cannot exceed 256 MiB');
      expect((await refusal('setbit', key, 2 ** 31, 1)).message).toBe('ERR a value cannot exceed 256 MiB');
      expect((await refusal('setrange', key, 256 * MIB - 1, 'x')).code).toBe('OOM');
      expect((await refusal('setbit', key, 2 ** 31 - 1, 1)).code).toBe('OOM');
      expect((await refusal('append', key, Buffer.alloc(20 * MIB))).code).toBe('OOM');
    }
    expect((await refusal('msetnx', '{t}a', 1, '{t}b', Buffer.alloc(20 * MIB))).code).toBe('OOM');
  });

  test('LCS compares strings whose lengths multiply to 2^24, and no more', async () => {
    await store.mset('{t}a', 'ab'.repeat(2048), '{t}b', 'b'.repeat(4096));
    expect(await client().lcs('{t}a', '{t}b', 'LEN')).toBe(2048);
    await store.append('{t}b', 'b');
    expect((await refusal('lcs', '{t}a', '{t}b')).message).toMatch(/multiply to more than 2\^24/);
    await store.del('{t}a', '{t}b');
  });

  test('a reply that could never fit is refused before it is built', async () => {
    expect((await refusal('hrandfield', 'hash', -(2 ** 40))).message).toMatch(/cannot repeat more than 64 MiB/);
  });
});
