import { afterEach, expect, test } from 'vitest';
import { KeyspaceReader } from '../../src/keyspace/reader.js';
import { View } from '../../src/memory/view.js';
import { openEngine } from '../support/engine.js';

const VALUE = 'v'.repeat(100);
let shard;
const open = (options) => {
  shard = openEngine({ maxBytes: 2 ** 20, ...options });
};
afterEach(() => shard.validate());

const range = (count) => Array.from({ length: count }, (_, i) => i);
const write = (prefix, count, ...rest) => {
  for (const i of range(count)) shard.call('SET', `${prefix}${i}`, VALUE, ...rest);
};
const present = (prefix, count) => range(count).filter((i) => shard.call('EXISTS', `${prefix}${i}`)).length;

/** Writes until the shard refuses, and returns how many keys fitted. */
function fillUp(prefix, value) {
  for (let i = 0; ; i++) {
    try {
      shard.call('SET', `${prefix}${i}`, value);
    } catch (error) {
      expect(error.message).toBe("OOM command not allowed when used memory > 'maxmemory'.");
      return i;
    }
  }
}

test.each(['s3-fifo', 'allkeys-lfu'])('under %s keys that a direct reader uses outlast a scan', (eviction) => {
  open({ eviction });
  const reader = new KeyspaceReader(new View(shard.memory.buffers.arena), shard.memory, () => shard.clock.ms);
  write('hot', 500);
  for (const i of range(1500)) shard.read(reader, 'GET', `hot${i % 500}`);
  write('cold', 60_000);
  expect(present('hot', 500)).toBe(500);
  expect(present('cold', 30_000)).toBeLessThan(6500);
});

test.each([
  ['allkeys-lru', []],
  ['volatile-lru', ['EX', 100]],
  ['volatile-lfu', ['EX', 100]],
])('under %s keys that were read lately outlast those that were not', (eviction, ttl) => {
  open({ eviction });
  write('read', 2000, ...ttl);
  write('unread', 2000, ...ttl);
  for (const i of range(2000)) shard.call('GET', `read${i}`);
  for (let i = 0; shard.stats().evictedKeys < 1500; i++) shard.call('SET', `new${i}`, VALUE, ...ttl);
  expect(present('read', 2000)).toBeGreaterThan(1900);
  expect(present('unread', 2000)).toBeLessThan(1600);
});

test('the default policy follows a new hot set within one pass over it', () => {
  open();
  const pass = (prefix) =>
    range(4500).filter((i) => shard.call('GET', prefix + i) ?? !shard.call('SET', prefix + i, VALUE));
  const busyPass = (prefix) => {
    for (const i of range(4500)) {
      shard.call('SET', prefix + i, VALUE);
      if (i % 4 === 0) shard.call('GET', prefix + Math.max(0, i - 1000));
    }
  };
  for (const prefix of ['a', 'a', 'a', 'b', 'b', 'b']) pass(prefix);
  busyPass('c');
  expect(pass('c').length).toBeGreaterThan(3300);
});

test('under volatile-ttl the nearest deadline goes first, and keys without one never go', () => {
  open({ eviction: 'volatile-ttl' });
  write('late', 1000, 'EX', 200);
  write('soon', 1000, 'EX', 100);
  for (let i = 0; shard.stats().evictedKeys < 900; i++) shard.call('SET', `a${i}`, VALUE);
  expect(present('late', 1000)).toBe(1000);
  const lasting = shard.stats().keys - shard.stats().keysWithTtl;
  const added = fillUp('b', VALUE);
  expect(shard.stats().keys - shard.stats().keysWithTtl).toBe(lasting + added);
});

test('expired data goes before live data', () => {
  open();
  write('live', 2000);
  write('brief', 3000, 'PX', 10);
  shard.clock.ms += 11;
  write('new', 3000);
  expect(shard.stats().evictedKeys).toBe(0);
  expect(shard.stats().expiredKeys).toBeGreaterThan(0);
});

test('a write that can never fit is refused without evicting anything or losing the old value', () => {
  open();
  write('k', 1000);
  expect(() => shard.call('SET', 'k0', 'x'.repeat(2 ** 20))).toThrow('OOM');
  expect(() => shard.call('HSET', 'h', 'a', 'x'.repeat(2 ** 19), 'b', 'x'.repeat(2 ** 19))).toThrow('OOM');
  expect([shard.call('DBSIZE'), shard.call('GET', 'k0')]).toEqual([1000, VALUE]);
});

test('a key just written can be read, even when every other key is in heavy use', () => {
  open({ maxBytes: 2 ** 16 });
  for (const i of range(5000)) {
    shard.call('SET', `k${i}`, VALUE);
    for (let reads = 0; reads < 4; reads++) expect(shard.call('GET', `k${i}`)).toBe(VALUE);
  }
});

test.each(['s3-fifo', 'noeviction'])('under %s a value of most of the shard can replace another', (eviction) => {
  open({ eviction });
  shard.call('SET', 'big', 'a'.repeat(700_000));
  write('k', 100);
  shard.call('SET', 'big', 'b'.repeat(800_000));
  expect([shard.call('STRLEN', 'big'), shard.call('DBSIZE')]).toEqual([800_000, 101]);
});

test('scattered free space is joined for a large value, with nothing evicted', () => {
  open({ eviction: 'noeviction' });
  for (const i of range(300)) shard.call('HSETEX', 'table', 'EX', 100, 'FIELDS', 1, `f${i}`, VALUE);
  const count = fillUp('k', VALUE);
  for (let i = 0; i < count; i += 2) shard.call('DEL', `k${i}`);
  for (let i = 0; i < 300; i += 2) shard.call('HDEL', 'table', `f${i}`);
  shard.call('SET', 'big', 'x'.repeat(400_000));
  for (let i = 1; i < count; i += 2) expect(shard.call('GET', `k${i}`)).toBe(VALUE);
  expect(shard.call('HVALS', 'table')).toEqual(range(150).map(() => VALUE));
});

test('a large value in a shard full of small ones evicts little more than its own size', () => {
  open({ eviction: 'allkeys-random' });
  write('k', 20_000);
  const before = shard.call('DBSIZE');
  shard.call('SET', 'big', 'x'.repeat(100_000));
  expect(shard.call('DBSIZE')).toBeGreaterThan(before * 0.85);
});

test('the keyspace table still grows when small values follow large ones into a full shard', () => {
  open();
  for (const i of range(200)) shard.call('SET', `big${i}`, 'x'.repeat(10_000));
  for (const i of range(100_000)) shard.call('SET', `k${i}`, 'x');
  expect(shard.stats().keys).toBeGreaterThan(10_000);
  expect(shard.stats().loadFactor).toBeLessThanOrEqual(2);
});
