import { expect, onTestFinished, test, vi } from 'vitest';
import { ChangeFollower, MAX_REPORTED_NAME_BYTES, RING_WORDS } from '../../src/keyspace/changes.ts';
import { LiveView } from '../../src/memory/versions.ts';
import { openEngine } from '../support/engine.js';

const HEAD = 32;

function follow(shard) {
  const follower = new ChangeFollower(shard.memory.buffers.changes);
  /** The distinct names since the last call, or 'everything'. */
  follower.names = (each = () => {}) => {
    const names = new Set();
    const complete = follower.read((_, bytes, start, length) => {
      const name = length > MAX_REPORTED_NAME_BYTES ? length : bytes.toString('latin1', start, start + length);
      names.add(name);
      each(name);
    });
    return complete ? [...names] : 'everything';
  };
  return follower;
}

/** A name whose record takes a 1,024th of the ring. */
const wide = (index) => String(index).padEnd((RING_WORDS / 1024 - 2) * 4, '.');

test('nothing is written while nobody follows', () => {
  const shard = openEngine();
  follow(shard).close();
  shard.call('SET', 'k', 1);
  shard.call('DEL', 'k');
  shard.call('FLUSHALL');
  expect(new Int32Array(shard.memory.buffers.changes).some((word) => word !== 0)).toBe(false);
});

test('each follower hears of writes, the expiry of keys and of fields, and a flush, and of no read', () => {
  const shard = openEngine();
  const [first, second] = [follow(shard), follow(shard)];
  const long = 'x'.repeat(MAX_REPORTED_NAME_BYTES + 1);
  shard.call('MSET', 'a', 1, '', 2, long.slice(1), 3, long, 4);
  shard.call('PEXPIRE', 'a', 10);
  shard.call('HSET', 'h', 'f', 1, 'g', 2);
  shard.call('HPEXPIRE', 'h', 20, 'FIELDS', 1, 'f');
  for (const follower of [first, second]) expect(follower.names()).toEqual(['a', '', long.slice(1), long.length, 'h']);
  shard.call('HGETALL', 'h');
  expect(first.isBehind).toBe(false);
  for (const name of ['a', 'h']) {
    shard.clock.ms += 11;
    shard.settle();
    expect(first.names()).toEqual([name]);
  }
  shard.call('FLUSHALL');
  expect([first.isBehind, first.names(), first.names()]).toEqual([true, 'everything', []]);
  shard.validate();
});

test('a key is reported only while readers are kept off it', () => {
  const shard = openEngine({ maxBytes: 2 ** 16 });
  const follower = follow(shard);
  const view = new LiveView(shard.memory.buffers.arena, shard.memory.versions);
  const readable = [];
  const store = Atomics.store;
  const spy = vi.spyOn(Atomics, 'store').mockImplementation((words, index, value) => {
    store(words, index, value);
    if (words.buffer === shard.memory.buffers.changes) follower.read((hash) => readable.push(view.begin(hash)));
    return value;
  });
  onTestFinished(() => spy.mockRestore());
  for (let i = 0; i < 300; i++) {
    shard.call('SET', `key:${i}`, 'x'.repeat(1000), 'PX', i % 2 ? 5 : 5000);
    // Only a command's first key is locked before it runs.
    shard.call('MSET', 'first', i, `second:${i % 8}`, i);
    shard.call('HSET', 'h', 'stays', 1, 'goes', 2);
    shard.call('HPEXPIRE', 'h', 1, 'FIELDS', 1, 'goes');
    shard.clock.ms += 2;
    shard.settle();
  }
  expect(shard.stats().evictedKeys).toBeGreaterThan(0);
  expect(readable.length).toBeGreaterThan(1400);
  expect(readable).not.toContain(true);
  shard.validate();
});

test('a follower that is lapped, even in the middle of reading, is told so and sees no damaged name', () => {
  const shard = openEngine();
  const follower = follow(shard);
  const write = (from, to) => {
    for (let i = from; i < to; i++) shard.call('DEL', wide(i));
  };
  write(0, 1000);
  expect(follower.names()).toHaveLength(1000);
  write(0, 1025);
  expect(follower.names()).toBe('everything');
  write(0, 10);
  const seen = [];
  expect(follower.names((name) => seen.push(name) === 1 && write(10, 1030))).toBe('everything');
  expect(seen).toEqual([wide(0)]);
});

test('a record is not trusted once the writer may have begun to overwrite it', () => {
  const shard = openEngine();
  const follower = follow(shard);
  for (let i = 0; i < 1023; i++) shard.call('DEL', wide(i));
  const store = Atomics.store;
  let heard;
  const spy = vi.spyOn(Atomics, 'store').mockImplementation((words, index, value) => {
    if (words.buffer === shard.memory.buffers.changes)
      heard = follower.names((name) => expect(name).toHaveLength(wide(0).length));
    return store(words, index, value);
  });
  onTestFinished(() => spy.mockRestore());
  shard.call('DEL', '\0'.repeat(MAX_REPORTED_NAME_BYTES));
  expect(heard).toBe('everything');
});

test('positions wrap, and a follower that is a whole 32 bits behind does not take itself for up to date', () => {
  const shard = openEngine();
  const words = new Int32Array(shard.memory.buffers.changes);
  words[HEAD] = 2 ** 31 - 2;
  const follower = follow(shard);
  shard.call('MSET', 'first', 1, 'second', 2);
  expect(follower.names()).toEqual(['first', 'second']);
  const position = words[HEAD];
  words[HEAD] = -1;
  shard.call('DEL', 'missed');
  words[HEAD] = position;
  expect(follower.names()).toBe('everything');
});

test('every wait is ended by the next report, a flush or closing', async () => {
  const shard = openEngine();
  const follower = follow(shard);
  const write = () => shard.call('SET', 'k', 1);
  for (const act of [write, write, () => shard.call('FLUSHALL'), () => follower.close()]) {
    const woken = vi.fn();
    follower.waitAsync(woken);
    act();
    await vi.waitFor(() => expect(woken).toHaveBeenCalled(), 5000);
  }
});
