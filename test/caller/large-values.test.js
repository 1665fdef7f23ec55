import { createHash } from 'node:crypto';
import { expect, test } from 'vitest';
import { RING_BYTES } from '../../src/transport/ring.js';
import { openStore } from '../support/stores.js';
import { inThread } from '../support/threads.js';

const MIB = 2 ** 20;

/** Bytes with no period, so that a piece in the wrong place shows. */
const noise = (length) => createHash('shake128', { outputLength: length }).update(String(length)).digest();

test('values of every size around a ring go in and come back whole, with small commands between them', async () => {
  const store = await openStore();
  const capacity = 2 ** Math.floor(Math.log2(RING_BYTES));
  const near = (bytes) => Array.from({ length: 53 }, (_, offset) => bytes - 48 + offset);
  const values = [0, 1, ...near(capacity), ...near(2 * capacity), 3 * MIB + 1].map(noise);
  // GETDEL is a write, so its reply also travels on a ring.
  const calls = values.map((value) => [store.set('key', value), store.incr('{key}count'), store.getdelBuffer('key')]);
  for (const [index, call] of calls.entries()) {
    const [, count, value] = await Promise.all(call);
    expect([count, value.equals(values[index])], `${values[index].length} bytes`).toEqual([index + 1, true]);
  }
});

test('large text keeps characters that straddle two pieces, in every form of call', async () => {
  const store = await openStore();
  const text = 'aé€😀'.repeat(100_001);
  const [, [, inTransaction]] = await store.multi().set('key', text).getdel('key').exec();
  store.sync.hset('hash', text, text);
  const [[field, value]] = Object.entries(await store.hgetall('hash'));
  const [taken] = store.sync.hgetdel('hash', [text]);
  expect([inTransaction, field, value, taken].map((copy) => copy === text)).toEqual([true, true, true, true]);
});

test('a command and a reply may have more parts than a ring has bytes', async () => {
  const store = await openStore({ shards: 3 });
  const keys = Array.from({ length: 70_000 }, (_, index) => `k${index}`);
  const pairs = new Map(keys.map((key) => [key, key]));
  expect(await store.mset(pairs)).toBe('OK');
  expect(String(await store.mget(keys))).toBe(String(keys));
  expect(await store.del(keys)).toBe(keys.length);
  expect(await store.hset('hash', pairs)).toBe(keys.length);
  expect(String(await store.hgetdel('hash', keys))).toBe(String(keys));
});

test('threads that send large values at once do not mix them', async () => {
  const store = await openStore({ shards: 1 });
  const echo = async (client, letter) => {
    const value = letter.repeat(500_000);
    const calls = Array.from({ length: 20 }, () => client.multi().set('key', value).getdel('key').exec());
    return (await Promise.all(calls)).every(([, [, reply]]) => reply === value);
  };
  expect(await Promise.all([inThread(store, echo, 'a'), inThread(store, echo, 'b'), echo(store, 'c')])).toEqual([
    true,
    true,
    true,
  ]);
});

test('a value may have 256 MiB, and past 512 MiB of queued commands a call is refused at once', async () => {
  const store = await openStore({ shards: 1, maxMemory: '300mb' });
  const value = Buffer.alloc(256 * MIB, noise(65_537));
  const [first, second] = [store.set('first', value), store.mset('second', value, 'third', noise(MIB))];
  await expect(second).rejects.toMatchObject({ code: 'BUSY', message: expect.stringContaining('512 MiB') });
  expect(await first).toBe('OK');
  expect((await store.getBuffer('first')).equals(value)).toBe(true);
  expect(await store.dbsize()).toBe(1);
  // Text is measured in bytes, not characters.
  await expect(store.set('text', '€'.repeat(86 * MIB))).rejects.toThrow('ERR a value cannot exceed 256 MiB');
});
