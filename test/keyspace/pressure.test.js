import { expect, test } from 'vitest';
import { AVOID, ENABLE } from '../../src/dict/policy.js';
import { KeyspaceReader } from '../../src/keyspace/reader.js';
import { EVICTION_POLICIES } from '../../src/keyspace/settings.js';
import { FrozenView } from '../../src/memory/frozen-view.js';
import { Random } from '../../src/memory/random.js';
import { openEngine } from '../support/engine.js';

const KEYS = Array.from({ length: 150 }, (_, i) => `key:${i}`);

/** All that a key holds, TTLs included, or null. */
function dump(call, key) {
  const type = call('TYPE', key);
  if (type !== 'hash') return type === 'none' ? null : `${call('PEXPIRETIME', key)} ${call('GET', key)}`;
  const fields = call('HKEYS', key).sort();
  const deadlines = call('HPEXPIRETIME', key, 'FIELDS', fields.length, fields);
  return `${call('PEXPIRETIME', key)} ${fields} ${call('HMGET', key, fields)} ${deadlines}`;
}

function randomWrite(random, key, step) {
  const value = () => String(step).padEnd(random.below([10, 10, 60, 300, 3000][random.below(5)]), '.');
  const fields = Array.from(
    { length: 1 + random.below(random.below(8) === 0 ? 90 : 4) },
    () => `f${random.below(200)}`,
  );
  const pairs = fields.flatMap((field) => [field, fields.length > 4 ? step : value()]);
  const ms = 1 + random.below(3000);
  const writes = [
    ['SET', key, value()],
    ['SET', key, value(), 'PX', ms],
    ['HSET', key, ...pairs],
    ['HSET', key, ...pairs],
    ['HSET', key, ...pairs],
    ['HSETEX', key, 'PX', ms, 'FIELDS', fields.length, ...pairs],
    ['HPEXPIRE', key, ms, 'FIELDS', fields.length, ...fields],
    ['HPERSIST', key, 'FIELDS', fields.length, ...fields],
    ['HINCRBY', key, fields[0], 1],
    ['HDEL', key, ...fields],
    ['PEXPIRE', key, ms * 3],
    ['MSET', key, value(), key, value()],
    ['DEL', key],
  ];
  return writes[random.below(writes.length)];
}

function attempt(call, command) {
  try {
    return call(...command);
  } catch (error) {
    if (error.code === undefined) throw error;
    return error.code;
  }
}

test.each(EVICTION_POLICIES)(
  'under %s a small shard equals a large one, except for whole keys that it evicts',
  (eviction) => {
    const options = { hashMaxListpackEntries: 16, seed: EVICTION_POLICIES.indexOf(eviction) };
    const small = openEngine({ ...options, eviction, maxBytes: 64 * 1024 });
    const large = openEngine(options);
    const random = new Random(options.seed);
    let refused = 0;
    let frozen;
    for (let step = 0; step < 3000; step++) {
      const key = KEYS[random.below(KEYS.length)];
      const command = randomWrite(random, key, step);
      const evicted = small.stats().evictedKeys;
      const reply = attempt(small.call, command);
      if (reply === 'OOM') {
        refused++;
        expect(small.stats().evictedKeys).toBe(evicted);
      } else if (command[0] === 'MSET' && reply === 'OK') {
        large.call(...command);
      } else {
        expect(reply).toEqual(attempt(large.call, command));
      }
      for (const other of small.stats().evictedKeys > evicted ? KEYS : []) {
        if (other === key || small.call('EXISTS', other) === large.call('EXISTS', other)) continue;
        if (eviction.startsWith('volatile')) expect(large.call('TTL', other)).toBeGreaterThanOrEqual(0);
        large.call('DEL', other);
      }
      expect(dump(small.call, key)).toBe(dump(large.call, key));
      expect(small.stats().usedBytes).toBeLessThanOrEqual(64 * 1024);
      large.clock.ms = small.clock.ms += random.below(3);
      if (random.below(20) === 0) small.engine.step();
      if (step % 500 !== 499) continue;

      const contents = KEYS.map((name) => dump(small.call, name));
      expect(contents).toEqual(KEYS.map((name) => dump(large.call, name)));
      small.validate();
      // Every other stretch runs under a fork, which must still show what was there at its start.
      const epoch = (step + 1) / 500;
      if (frozen) expect(KEYS.map((name) => dump(frozen.call, name))).toEqual(frozen.contents);
      small.keyspace.arena.enterEpoch(epoch, 100);
      small.keyspace.settings.resizePolicy = epoch % 2 ? AVOID : ENABLE;
      const cutMs = small.clock.ms;
      const view = new FrozenView(small.memory.buffers.arena, small.memory.pages, epoch);
      const reader = new KeyspaceReader(view, small.memory, () => cutMs);
      frozen = epoch % 2 ? { contents, call: (...args) => small.read(reader, ...args) } : undefined;
    }
    expect(eviction === 'noeviction' ? refused : small.stats().evictedKeys).toBeGreaterThan(20);
  },
);

test('a shard that may not evict refuses a write only once it is nearly full', () => {
  const shard = openEngine({ maxBytes: 2 ** 16, eviction: 'noeviction' });
  expect(() => {
    for (let i = 0; i < 1000; i++) shard.call('SET', `key:${i}`, 'v'.repeat(500));
  }).toThrow('OOM');
  expect(shard.stats().usedBytes).toBeGreaterThan(0.9 * 2 ** 16);
});
