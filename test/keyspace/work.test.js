// Work is counted in words read from the arena, which no load on the machine changes.
import { afterEach, expect, test } from 'vitest';
import { openEngine } from '../support/engine.js';
import { seededRandom } from '../support/random.js';

const MIB = 2 ** 20;
const VALUE = 'v'.repeat(100);
const PAIRS = Array.from({ length: 70 }, (_, i) => [`f${i}`, 'v']).flat();
let shard;
afterEach(() => shard.validate());

function open(options) {
  shard = openEngine({ hashMaxListpackEntries: 8, ...options });
}

function readsOf(action) {
  const { arena } = shard.keyspace;
  const word = arena.word;
  let reads = 0;
  arena.word = (address) => {
    reads++;
    return word.call(arena, address);
  };
  action();
  arena.word = word;
  return reads;
}

function fits(...command) {
  try {
    shard.call(...command);
    return true;
  } catch (error) {
    if (error.code !== 'OOM') throw error;
    return false;
  }
}

/** Runs `commandFor(0)`, `commandFor(1)` and so on until memory is refused, and returns how many fitted. */
function fill(commandFor) {
  let count = 0;
  while (fits(...commandFor(count))) count++;
  return count;
}

function shuffled(count) {
  const random = seededRandom(1);
  const order = Array.from({ length: count }, (_, i) => [random.between(0, 2 ** 30), i]);
  return order.sort(([a], [b]) => a - b).map(([, i]) => i);
}

test.each([
  ['deleted', (key) => shard.call('DEL', key)],
  ['expired', (key) => shard.call('PEXPIRE', key, 1)],
])('a large write does the same work however many large hashes were %s', (_how, remove) => {
  const [few, many] = [MIB, 4 * MIB].map((maxBytes) => {
    open({ maxBytes, eviction: 'noeviction' });
    const hashes = fill((i) => ['HSET', `h${i}`, PAIRS]);
    shard.call('CONFIG', 'SET', 'maxmemory-policy', 'allkeys-lru');
    for (const i of shuffled(hashes)) remove(`h${i}`);
    shard.clock.ms += 2;
    while (shard.stats().keys > 0) shard.engine.step();
    return readsOf(() => shard.call('SET', 'big', 'x'.repeat(200_000)));
  });
  expect(many).toBeLessThan(few * 2);
});

test('a large write does little work after one name was given many large hashes in turn', () => {
  open({ maxBytes: 4 * MIB });
  for (let i = 0; i < 1400; i++) {
    shard.call('HSET', 'h', PAIRS);
    shard.call('SET', `pin${i}`, 1);
    shard.call('DEL', 'h');
  }
  shard.validate();
  expect(shard.stats().usedBytes).toBeLessThan(MIB / 4);
  expect(readsOf(() => shard.call('SET', 'big', 'x'.repeat(3.5 * MIB)))).toBeLessThan(2_000_000);
});

test('compaction passes through deleted hashes and keeps the live ones whole, and the rest is freed later', () => {
  open({ maxBytes: MIB, eviction: 'noeviction' });
  const emptyBytes = shard.stats().usedBytes;
  const hashes = fill((i) => ['HSETEX', `h${i}`, 'EX', 100, 'FIELDS', 70, PAIRS]);
  const order = shuffled(hashes);
  const live = order.splice(0, hashes / 2).map((i) => `h${i}`);
  for (const i of order) shard.call('DEL', `h${i}`);
  for (let i = 0; i < 3; i++) {
    shard.call('SET', `big${i}`, 'x'.repeat(100_000));
    shard.validate();
  }
  expect(shard.keyspace.upkeep.pending).toBe(true);
  for (const key of live) expect(shard.call('HVALS', key)).toEqual(Array(70).fill('v'));
  shard.call('DEL', live, 'big0', 'big1', 'big2');
  shard.settle();
  // The new table of keys may take a block with 8 bytes to spare.
  expect(shard.stats().usedBytes).toBeLessThan(emptyBytes + 16);
});

test.each([
  ['fit other holes', () => 2000, 2.2],
  ['must slide', (i) => (i % 2 === 0 ? 3000 : 1000), 5.2],
])('a large write to a large shard evicts only as much as compaction needs, when blocks %s', (_how, size, mostMib) => {
  open({ maxBytes: 128 * MIB, eviction: 'noeviction' });
  const random = seededRandom(1);
  fill((i) => ['SET', `k${i}`, 'x'.repeat(size(i)), i % 2 === 0 ? [] : ['EX', random.between(100, 100_000)]]);
  shard.call('CONFIG', 'SET', 'maxmemory-policy', 'volatile-ttl');
  shard.call('SET', 'big', 'x'.repeat(MIB));
  const evictedMib = (shard.stats().evictedKeys * size(1)) / MIB;
  expect(evictedMib).toBeLessThan(mostMib);
  expect(evictedMib).toBeGreaterThan(mostMib - 1);
  expect(shard.call('STRLEN', 'big')).toBe(MIB);
});

test.each(['volatile-lru', 'volatile-lfu'])('under %s an eviction does not walk the keys without a TTL', (eviction) => {
  open({ maxBytes: 2 * MIB, eviction });
  for (let i = 0; i < 200; i++) shard.call('SET', `timed${i}`, VALUE, 'EX', 100);
  for (let i = 0; shard.stats().evictedKeys === 0; i++) shard.call('SET', `lasting${i}`, VALUE);
  const hot = Array.from({ length: 50 }, (_, i) => `timed${i}`).filter((key) => shard.call('GET', key));
  for (let i = 0; i < 500; i++) {
    shard.call('MGET', hot);
    expect(readsOf(() => shard.call('SET', `new${i}`, VALUE, 'EX', 100))).toBeLessThan(20_000);
  }
  expect(shard.stats().evictedKeys).toBeGreaterThan(400);
  expect(shard.call('EXISTS', hot)).toBeGreaterThan(hot.length * 0.9);
});

test('a write that is refused walks the keys with a TTL only a few times, however many have expired', () => {
  open({ maxBytes: 2 * MIB, eviction: 'volatile-ttl' });
  for (let i = 0; i < 5000; i++) shard.call('SET', `timed${i}`, 1, 'PX', 1_000_000 + i);
  for (let i = 0; i < 10_000; i++) shard.call('SET', `lasting${i}`, VALUE);
  shard.clock.ms += 2_000_000;
  expect(readsOf(() => expect(fits('SET', 'big', 'x'.repeat(MIB))).toBe(false))).toBeLessThan(5000 * 400);
});

test('writes do not each walk the keys with a TTL for a larger table that cannot be had', () => {
  open({ maxBytes: 16 * MIB, eviction: 'volatile-ttl' });
  const { keyspace } = shard;
  for (let i = 0; i < 4000; i++) shard.call('SET', `timed${i}`, 1, 'EX', 100);
  for (let i = 0; shard.stats().evictedKeys === 0; i++) shard.call('SET', `lasting${i}`, VALUE.repeat(10));
  keyspace.keys.overdueBytes = () => MIB;
  const reads = readsOf(() => {
    for (let i = 0; i < 500; i++) shard.call('SET', `new${i}`, 1, 'EX', 100);
  });
  expect(reads / 500).toBeLessThan(4000);
});

test.each([
  ['APPEND', (key) => ['APPEND', key, VALUE]],
  ['SETRANGE', (key, i) => ['SETRANGE', key, i * VALUE.length, VALUE]],
  ['SETBIT', (key, i) => ['SETBIT', key, (i + 1) * VALUE.length * 8 - 1, 1]],
])("%s at the ends of strings that are in each other's way writes and logs a few times what it adds", (_, grow) => {
  open();
  const { log } = shard.keyspace.arena;
  const range = log.range;
  let written = 0;
  // Every range that is written passes here, and the log keeps no more than that.
  log.range = (address, length) => {
    written += length;
    range.call(log, address, length);
  };
  for (let i = 0; i < 5000; i++) for (const key of 'abc') shard.call(...grow(key, i));
  const added = 3 * 5000 * VALUE.length;
  expect(shard.call('STRLEN', 'b')).toBe(added / 3);
  expect(written).toBeGreaterThan(added * 0.9);
  expect(written).toBeLessThan(added * 7);
});
