import { afterEach, beforeEach, expect, test } from 'vitest';
import { AVOID, ENABLE } from '../../src/dict/policy.js';
import { openEngine } from '../support/engine.js';

const FIELDS = 20_000;
let shard;
let emptyBytes;
beforeEach(() => {
  shard = openEngine();
  emptyBytes = shard.stats().usedBytes;
});
afterEach(() => shard.validate());

function addFields(key, count, ...options) {
  for (let i = 0; i < count; i++) shard.call('HSETEX', key, ...options, 'FIELDS', 1, `f${i}`, i);
}

/** The most bytes that one background step gave back, doing them all. */
function largestStep() {
  let largest = 0;
  for (let before = shard.stats().usedBytes; shard.engine.step(); before = shard.stats().usedBytes) {
    largest = Math.max(largest, before - shard.stats().usedBytes);
  }
  return largest;
}

test.each([
  ['deleted', () => shard.call('DEL', 'h')],
  ['overwritten', () => shard.call('SET', 'h', 'x', 'PX', 1)],
  ['expired', () => shard.call('PEXPIRE', 'h', 1)],
])('a large hash that is %s is gone at once and freed in slices', (_how, remove) => {
  addFields('h', FIELDS);
  shard.settle();
  const fullBytes = shard.stats().usedBytes;
  remove();
  shard.clock.ms += 2;
  expect(shard.call('EXISTS', 'h')).toBe(0);
  expect(shard.stats().usedBytes).toBeGreaterThan(fullBytes * 0.99);
  shard.validate();
  expect(largestStep()).toBeLessThan(fullBytes / 5);
  expect(shard.stats().usedBytes).toBe(emptyBytes);
});

test('a flush frees everything at once', () => {
  addFields('h', FIELDS, 'PX', 100);
  shard.call('FLUSHALL');
  expect(shard.stats()).toMatchObject({ keys: 0, usedBytes: emptyBytes, rehashingDicts: 0 });
  expect(shard.keyspace.upkeep.nextDeadline()).toBe(Number.POSITIVE_INFINITY);
});

test('expired fields are reclaimed unasked, a slice at a time, and the live ones stay', () => {
  addFields('h', FIELDS, 'PX', 100);
  shard.call('HSET', 'h', 'lasting', 1);
  shard.settle();
  expect(shard.keyspace.upkeep.nextDeadline()).toBe(shard.clock.ms + 100);
  shard.clock.ms += 101;
  shard.engine.step();
  expect(shard.stats().expiredFields).toBe(100);
  expect(shard.call('HLEN', 'h')).toBe(1);
  shard.settle();
  expect(shard.stats().expiredFields).toBe(FIELDS);
  expect(shard.call('MEMORY', 'USAGE', 'h')).toBeLessThan(300);
});

test('a field pays for a TTL only while it has one', () => {
  addFields('h', 1000);
  shard.call('HEXPIRE', 'h', 100, 'FIELDS', 1, 'f0');
  shard.settle();
  const usage = () => shard.call('MEMORY', 'USAGE', 'h');
  const before = usage();
  shard.call('HEXPIRE', 'h', 100, 'FIELDS', 1, 'f1');
  expect(usage()).toBeGreaterThan(before);
  shard.call('HPERSIST', 'h', 'FIELDS', 1, 'f1');
  expect(usage()).toBe(before);
});

test('the background finishes the rehashes of the keyspace and of large hashes, unless told not to', () => {
  shard.call('CONFIG', 'SET', 'activerehashing', 'no');
  addFields('h', 1030);
  for (let i = 0; i < 1030; i++) shard.call('SET', i, i);
  shard.settle();
  expect(shard.stats()).toMatchObject({ rehashing: true, rehashingDicts: 2, buckets: 2048 });
  shard.call('CONFIG', 'SET', 'activerehashing', 'yes');
  shard.settle();
  expect(shard.stats()).toMatchObject({ rehashing: false, rehashingDicts: 0 });
});

test('resizes that AVOID holds back are counted, and caught up on under ENABLE', () => {
  addFields('h', 1030);
  shard.keyspace.settings.resizePolicy = AVOID;
  for (let i = 0; i < 10; i++) shard.call('SET', i, i);
  shard.settle();
  expect(shard.stats()).toMatchObject({ buckets: 4, deferredResizes: 2, rehashingDicts: 0 });
  expect(shard.keyspace.upkeep.pending).toBe(false);
  shard.keyspace.settings.resizePolicy = ENABLE;
  shard.settle();
  expect(shard.stats()).toMatchObject({ buckets: 16, deferredResizes: 0, rehashingDicts: 0 });
});
