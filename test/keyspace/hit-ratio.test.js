import { describe, expect, test } from 'vitest';
import { readRecorded, whyAbsent } from '../../build/load/bench/support/recorded.js';
import { TinyLfu } from '../../build/load/bench/support/tiny-lfu.js';
import * as synthetic from '../../build/load/bench/support/traces.js';
import { Engine } from '../../src/commands/engine.js';
import { ShardMemory } from '../../src/keyspace/shard-memory.js';
import { openEngine } from '../support/engine.js';
import { openStore } from '../support/stores.js';

const traces = { ...synthetic };
const VALUE = 'v'.repeat(100);
const ENTRIES = 1000;
const MAX_BYTES = ENTRIES * 156;
const keyOf = (id) => `item:${10_000_000 + id}`;
const range = (count) => Array.from({ length: count }, (_, i) => i);
const open = (options) => openEngine({ maxBytes: MAX_BYTES, ...options });

/** The percentage of the requests that `serve` says were hits. */
const percent = (requests, serve) => (100 * requests.filter((id) => serve(id)).length) / requests.length;

function readThrough(shard, requests) {
  return percent(requests, (id) => shard.call('GET', keyOf(id)) ?? !shard.call('SET', keyOf(id), VALUE));
}

function lru(capacity) {
  const held = new Set();
  const order = held.values();
  return (id) => {
    const hit = held.delete(id);
    held.add(id);
    if (held.size > capacity) held.delete(order.next().value);
    return hit;
  };
}

function compare(requests) {
  const shard = open();
  const ours = readThrough(shard, requests);
  shard.validate();
  const capacity = shard.call('DBSIZE');
  const tinyLfu = new TinyLfu(capacity);
  return { ours, lru: percent(requests, lru(capacity)), tinyLfu: percent(requests, (id) => tinyLfu.request(id)) };
}

describe('the default policy', () => {
  test.each(['zipf', 'zipfWithScans', 'zipfWithLoop', 'loop'])('is near W-TinyLFU and far above LRU on %s', (name) => {
    const { ours, lru, tinyLfu } = compare(traces[name](ENTRIES, 1));
    expect(ours).toBeGreaterThan(tinyLfu - 1.5);
    expect(ours).toBeGreaterThan(lru + 4);
  });

  test.each(['shiftingHotSet', 'newestFirst', 'recency'])('is near LRU and far above W-TinyLFU on %s', (name) => {
    const { ours, lru, tinyLfu } = compare(traces[name](ENTRIES, 1));
    expect(ours).toBeGreaterThan(lru - 1.5);
    expect(ours).toBeGreaterThan(tinyLfu + 4);
  });

  test('beats both when recency, a loop and frequency take turns', () => {
    const { ours, lru, tinyLfu } = compare(traces.phases(ENTRIES, 1));
    expect(ours).toBeGreaterThan(Math.max(lru, tinyLfu) + 5);
  });

  test('keeps nearly all that fits of a loop that is only just too long', () => {
    expect(compare(range(20_000).map((i) => i % 1050)).ours).toBeGreaterThan(80);
  });

  test.each([100, 300, 450])('learns to keep keys that are used once more, %i new keys later', (lag) => {
    const { ours, lru } = compare(range(15_000).flatMap((id) => [id + lag, id]));
    expect(ours).toBeGreaterThan(lru * 0.9);
  });

  const absent = whyAbsent(['lirs-gli', 'web07', 'web12']);
  test.for(['lirs-gli', 'web07', 'web12'])('is near the better of both on the recorded %s', (name, { skip }) => {
    skip(absent !== undefined, absent);
    const { ours, lru, tinyLfu } = compare(readRecorded(name));
    expect(ours).toBeGreaterThan(Math.max(lru, tinyLfu) - 1);
  });

  test('keeps keys in use that are never written again, among many that are used only at first', () => {
    const shard = open();
    for (const id of range(300)) shard.call('SET', `kept${id}`, VALUE);
    for (const id of range(30_000)) {
      shard.call('SET', keyOf(id), VALUE);
      if (id % 20 === 0) shard.call('GET', keyOf(id));
      // The pauses grow, until they last while twice as many keys pass through as fit.
      if (id % (id < 2000 ? 200 : 2000) === 0) for (const kept of range(300)) shard.call('GET', `kept${kept}`);
    }
    expect(range(300).filter((id) => shard.call('EXISTS', `kept${id}`)).length).toBeGreaterThan(280);
  });
});

describe("eviction's state", () => {
  test('is all in shared memory: engines that take turns evict exactly as one does', () => {
    const requests = traces.zipfWithScans(ENTRIES, 2);
    const [alone, shared] = [open(), open()];
    const engines = range(3).map(() => new Engine(new ShardMemory(shared.memory.buffers), shared.now, {}, 1));
    let calls = 0;
    const inTurn = { call: (...args) => shared.callOn(engines[calls++ % 3], ...args) };
    expect(readThrough(inTurn, requests)).toBe(readThrough(alone, requests));
    expect(shared.call('KEYS', '*').sort()).toEqual(alone.call('KEYS', '*').sort());
  });

  test.each([2 ** 14, 2 ** 20, 2 ** 26])('is counted in a cap of %i bytes', (maxBytes) => {
    const { buffers, missed, ghosts, uses } = open({ maxBytes }).memory;
    const tables = missed.slots.byteLength + ghosts.byteLength + uses.bytes.byteLength;
    expect(buffers.arena.byteLength + tables).toBeLessThanOrEqual(maxBytes);
  });

  test('may disagree with the arena in every byte, and costs only some hits for a while', () => {
    const requests = traces.zipf(ENTRIES, 3);
    const [sound, spoiled] = [open(), open()];
    for (const shard of [sound, spoiled]) readThrough(shard, requests.subarray(0, 5000));
    const { missed, ghosts, uses, trends } = spoiled.memory;
    for (const table of [missed.slots, ghosts, uses.bytes])
      table.set(table.map((_, i) => Math.imul(i, 0x9e3779b1) >>> 9));
    trends.fill(0.9);
    const [expected, got] = [sound, spoiled].map((shard) => {
      readThrough(shard, requests.subarray(5000, 14_000));
      return readThrough(shard, requests.subarray(14_000));
    });
    expect(got).toBeGreaterThan(expected - 2);
    spoiled.validate();
  });

  test('is taken over by any other policy, and taken back', () => {
    const shard = open();
    const requests = traces.zipf(ENTRIES, 4);
    const policies = ['s3-fifo', 'allkeys-lru', 'allkeys-lfu', 'allkeys-random', 's3-fifo', 'allkeys-lfu'];
    for (const [turn, policy] of policies.entries()) {
      shard.keyspace.settings.eviction = policy;
      expect(readThrough(shard, requests.subarray(4000 * turn, 4000 * (turn + 1)))).toBeGreaterThan(30);
      shard.validate();
    }
  });
});

describe('a store', () => {
  test.each(['s3-fifo', 'allkeys-lru', 'allkeys-lfu'])(
    'under %s keeps a run of used keys that is too long for a borrowed write to pass over',
    async (eviction) => {
      const store = await openStore({ shards: 1, maxMemory: 8 * MAX_BYTES, eviction });
      const { sync } = store;
      for (const id of range(7000)) sync.set(keyOf(id), VALUE);
      for (const id of range(4000)) sync.get(keyOf(id));
      for (const id of range(3000)) sync.set(keyOf(7000 + id), VALUE);
      expect(store.stats().evictedKeys).toBeGreaterThan(1500);
      expect(range(4000).filter((id) => sync.exists(keyOf(id))).length).toBe(4000);
    },
  );

  test.each([
    ['sync.get', (store, key) => store.sync.get(key) ?? store.sync.set(key, VALUE)],
    ['hget', async (store, key) => (await store.hget(key, 'f')) ?? store.hset(key, 'f', VALUE.slice(40))],
    ['fetch', (store, key) => store.fetch(key, () => VALUE)],
  ])('keeps a part of a loop that is read through with %s', async (_, request) => {
    const store = await openStore({ shards: 2, maxMemory: MAX_BYTES });
    const pass = async () => {
      for (const id of range(2000)) await request(store, keyOf(id));
    };
    for (const _ of range(3)) await pass();
    const before = store.stats().evictedKeys;
    await pass();
    const { keys, evictedKeys } = store.stats();
    expect(2000 - (evictedKeys - before)).toBeGreaterThan(keys * 0.8);
  });
});
