import keyvTestSuite, { keyvIteratorTests } from '@keyv/test-suite';
import { Cacheable } from 'cacheable';
import Keyv from 'keyv';
import * as vitest from 'vitest';
import { KeyvShardict } from '../../src/adapters/keyv.js';
import { createStore } from '../../src/index.js';
import { eventually } from '../support/eventually.js';

const { afterAll, beforeEach, describe, expect, onTestFinished, test } = vitest;

const store = await createStore({ shards: 2, maxMemory: '32mb' });
const open = (options, target = store) => new Keyv(new KeyvShardict(target), { throwOnErrors: true, ...options });

async function entriesOf(keyv) {
  const entries = [];
  for await (const entry of keyv.iterator()) entries.push(entry);
  return entries;
}

beforeEach(() => store.flushall());
afterAll(async () => {
  await store.debug('validate');
  await store.close();
});

describe("Keyv's own suite", () => keyvTestSuite(vitest, Keyv, () => new KeyvShardict(store)));
describe("Keyv's own suite for iterators", () => keyvIteratorTests(vitest, Keyv, () => new KeyvShardict(store)));

test.each([true, false])("clear spares other namespaces and the store's own keys (useKeyPrefix %s)", async (flag) => {
  const namespaces = ['a', 'a:b', 'a%3Ab', '*', 'a?', '[a]', '\\', 'é', undefined];
  const keyvs = namespaces.map((namespace) => open({ namespace, useKeyPrefix: flag }));
  await store.hset('a:user', 'name', 'Ada');
  await Promise.all(keyvs.map((keyv, index) => keyv.set('b:key', index)));
  for (const [index, keyv] of keyvs.entries()) {
    expect(await keyv.get('b:key')).toBe(index);
    await keyv.clear();
    expect(await store.dbsize()).toBe(keyvs.length - index);
  }
  expect(await store.keys('*')).toEqual(['a:user']);
});

test('the iterator gives each entry once, even while the tables shrink', async () => {
  const [kept, dropped] = [open({ namespace: 'kept' }), open({ namespace: 'dropped' })];
  const entries = (length) => Array.from({ length }, (_, value) => ({ key: `k${value}`, value }));
  await kept.setMany(entries(300));
  await dropped.setMany(entries(10_000));
  const values = [];
  for await (const [, value] of kept.iterator()) {
    if (values.push(value) === 1) await dropped.clear();
  }
  expect(values.sort((a, b) => a - b)).toEqual(entries(300).map(({ value }) => value));
  expect(await entriesOf(dropped)).toEqual([]);
});

test("a TTL becomes the key's own, so that the store reclaims what nobody reads again", async () => {
  const keyv = open();
  await keyv.set('fraction', 1, 600_000.5);
  expect(await store.pttl('keyv:keyv:keyv:fraction')).toBeGreaterThan(500_000);
  for (const ttl of [0, Number.POSITIVE_INFINITY, Number.MAX_SAFE_INTEGER]) {
    await keyv.set('fraction', 2, ttl);
    expect(await store.pttl('keyv:keyv:keyv:fraction')).toBe(-1);
  }
  await keyv.set('fraction', 3, -1);
  await keyv.set('brief', 4, 0.5);
  await eventually(() => expect(store.stats().keys).toBe(0));
});

test('the calls for many keys take empty lists and missing keys', async () => {
  const keyv = open();
  await keyv.set('a', 1);
  expect(await keyv.getMany([])).toEqual([]);
  expect(await keyv.deleteMany([])).toBe(false);
  expect(await keyv.hasMany(['a', 'b'])).toEqual([true, false]);
  expect(await keyv.deleteMany(['a', 'b'])).toBe(true);
});

test('disconnect leaves the store open', async () => {
  await open().disconnect();
  expect(await store.set('a', '1')).toBe('OK');
});

test('a refused write reaches Keyv as an error', async () => {
  const small = await createStore({ shards: 1, maxMemory: '64kb' });
  onTestFinished(() => small.close());
  await expect(open({}, small).set('a', 'x'.repeat(100_000))).rejects.toMatchObject({ code: 'OOM' });
  await expect(open({ serialize: undefined }).set('a', 1)).rejects.toThrow('stores strings');
});

test('something other than a store is refused', () => {
  expect(() => new KeyvShardict()).toThrow('needs a store');
  expect(() => new KeyvShardict(Promise.resolve(store))).toThrow('await it');
});

test('two instances of cacheable share it as their second layer', async () => {
  const [first, second] = [0, 1].map(() => new Cacheable({ secondary: new KeyvShardict(store) }));
  await first.set('user', { name: 'Ada' }, '1h');
  expect(await second.get('user')).toEqual({ name: 'Ada' });
  await second.clear();
  expect(await store.dbsize()).toBe(0);
});
