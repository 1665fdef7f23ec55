import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { Dice } from '../../load/soak/dice.ts';
import { Workload } from '../../load/soak/workload.ts';
import { asText } from '../../src/caller/decode.js';
import { Engine } from '../../src/commands/engine.js';
import { KeyspaceReader } from '../../src/keyspace/reader.js';
import { ShardMemory } from '../../src/keyspace/shard-memory.js';
import { FrozenView } from '../../src/memory/frozen-view.js';
import { TOO_LONG } from '../../src/memory/undo.js';
import { LiveView } from '../../src/memory/versions.js';
import { PAYLOADS } from '../differential/payloads.js';
import { openEngine } from '../support/engine.js';

const MUTATORS = ['setWord', 'addToWord', 'setByte', 'copyIn', 'copyPaddedIn', 'move', 'zero'];
const DEATH = Symbol('death');
const text = (letter, length) => letter.repeat(length);
const range = (length) => Array.from({ length }, (_, i) => i);
const fields = (count, size = 8) => range(count).flatMap((i) => [`f${i}`, text('v', size)]);

/** Every key, with its value and deadlines. */
function contents(shard, reader = new KeyspaceReader(shard.keyspace.view, shard.memory, shard.now)) {
  const read = (...args) => shard.read(reader, ...args);
  const entries = read('KEYS', '*').map((key) => {
    if (read('TYPE', key) === 'string') return [key, `${read('PEXPIRETIME', key)} ${read('GET', key)}`];
    const names = read('HKEYS', key).sort();
    const deadlines = read('HPEXPIRETIME', key, 'FIELDS', names.length, ...names);
    return [key, `${read('PEXPIRETIME', key)} ${names} ${read('HMGET', key, ...names)} ${deadlines}`];
  });
  return new Map(entries);
}

/** Stops the writer for good just after its `count`th arena write, of which a range is only half done. Gives the cure. */
function dieAt({ arena }, count) {
  let left = count;
  for (const name of MUTATORS) {
    const write = arena[name].bind(arena);
    arena[name] = (...args) => {
      if (left === 0) throw DEATH;
      write(...args);
      if (--left > 0) return;
      if (name.startsWith('copy') && args[3] > 8) arena.bytes.fill(0xee, args[0] + (args[3] >> 1), args[0] + args[3]);
      throw DEATH;
    };
  }
  return () => MUTATORS.map((name) => delete arena[name]);
}

function fill(shard, count, size = 100) {
  for (const i of range(count)) shard.call('SET', `key:${i}`, text('a', size), ...(i % 3 ? [] : ['EX', 100 + i]));
}

function scatter(shard) {
  fill(shard, 60, 300);
  for (const i of range(30)) shard.call('DEL', `key:${i * 2}`);
  while (shard.keyspace.heap.hasRoom(700)) shard.call('SET', `pad:${shard.stats().keys}`, text('p', 600));
}

/** Each is the name, what comes before, the change, and the options. `evicts` lets other keys go first. */
const CHANGES = [
  ['a new key that starts a rehash', (s) => fill(s, 16), ['SET', 'new', 'value', 'EX', 50]],
  ['a write during a rehash', (s) => fill(s, 18), ['SET', 'key:3', text('b', 200)]],
  ['a value overwritten in place', (s) => fill(s, 5, 6000), ['SET', 'key:1', text('b', 6000)], { maxBytes: 2 ** 17 }],
  ['a large value in the place of its old one', (s) => fill(s, 2, 12_000), ['SET', 'key:0', text('b', 12_500)]],
  ['a value that fills a hole exactly', (s) => [fill(s, 9), s.call('DEL', 'key:4')], ['SET', 'key:4', text('b', 100)]],
  [
    'keys that reuse what the others free',
    (s) => fill(s, 6),
    ['MSET', ...range(6).flatMap((i) => [`key:${i}`, text('b', 30 + i * 25)])],
  ],
  ['a delete that shrinks the table', (s) => fill(s, 12), ['DEL', ...range(11).map((i) => `key:${i}`)]],
  ['a listpack that grows', (s) => s.call('HSET', 'h', ...fields(5)), ['HSET', 'h', 'f1', text('b', 40), 'g', 1]],
  ['a listpack that becomes a table', (s) => s.call('HSET', 'h', ...fields(5)), ['HSET', 'h', 'g', text('b', 99)]],
  ['deadlines for fields', (s) => s.call('HSET', 'h', ...fields(4, 70)), ['HEXPIRE', 'h', 9, 'FIELDS', 2, 'f0', 'f3']],
  ['a string in the place of a table', (s) => s.call('HSET', 'h', ...fields(9, 70)), ['SET', 'h', 'flat']],
  ['an append in place', (s) => fill(s, 3), ['APPEND', 'key:2', text('b', 90)]],
  ['an append that moves', (s) => fill(s, 3), ['APPEND', 'key:0', text('b', 90)]],
  ['a range past the end', (s) => fill(s, 3), ['SETRANGE', 'key:0', 95, text('b', 90)]],
  ['a bit far past the end', (s) => fill(s, 3), ['SETBIT', 'key:1', 4000, 1]],
  ['a rename over another key', (s) => fill(s, 4), ['RENAME', 'key:0', 'key:3']],
  ['a rename of a table', (s) => s.call('HSETEX', 'h', 'EX', 9, 'FIELDS', 3, ...fields(3, 70)), ['RENAME', 'h', 'g']],
  ['a copy over another key', (s) => [fill(s, 2), s.call('HSET', 'h', 'f', 1)], ['COPY', 'h', 'key:0', 'REPLACE']],
  ['a restore over another key', (s) => fill(s, 2), ['RESTORE', 'key:0', 5000, PAYLOADS.at(-1), 'REPLACE']],
  ['a flush', (s) => fill(s, 40), ['FLUSHALL']],
  ['a write that evicts', (s) => fill(s, 120, 250), ['SET', 'new', text('b', 900)], { evicts: true }],
  ['a write that compacts', scatter, ['SET', 'new', text('b', 1200)], { eviction: 'noeviction' }],
  [
    'a change that outgrows the records',
    (s) => fill(s, 3, 4500),
    ['MSET', 'key:1', text('b', 4500), 'key:2', 'b', 'x', text('c', 3000), 'key:0', text('d', 4500)],
  ],
];

describe.each([
  ['without a fork', false],
  ['with a fork', true],
])('a death at each arena write, %s', (_name, forks) => {
  test.each(CHANGES)('undoes %s', (_what, prepare, change, { evicts, ...options } = {}) => {
    const open = () => {
      const shard = openEngine({ maxBytes: 2 ** 15, ...options });
      prepare(shard);
      return shard;
    };
    const before = contents(open());
    for (let writes = 1; ; writes++) {
      const shard = open();
      if (forks) shard.keyspace.arena.enterEpoch(1, 1000);
      dieAt(shard.keyspace, writes);
      try {
        shard.call(...change);
        expect(writes).toBeGreaterThan(1);
        expect(contents(shard)).not.toEqual(before);
        return;
      } catch (thrown) {
        if (thrown !== DEATH) throw thrown;
      }
      const heir = new Engine(new ShardMemory(shard.memory.buffers), shard.now);
      heir.recover();
      expect(shard.stats().shardsEmptied).toBe(0);
      shard.validate();
      const after = contents(shard);
      expect(after).toEqual(evicts ? new Map([...before].filter(([key]) => after.has(key))) : before);
      if (evicts) expect(after.size).toBeGreaterThan(before.size / 2);
      const live = new LiveView(shard.memory.buffers.arena, shard.memory.versions);
      expect(range(64).every((hash) => live.begin(hash))).toBe(true);
      if (!forks) continue;
      const frozen = new FrozenView(shard.memory.buffers.arena, shard.memory.pages, 1);
      expect(contents(shard, new KeyspaceReader(frozen, shard.memory, shard.now))).toEqual(before);
    }
  });
});

test.each([
  [1, 'noeviction'],
  [2, 's3-fifo'],
  [3, 'volatile-ttl'],
])('random commands are undone whole after a death or at the end of a budget (seed %i, %s)', (seed, eviction) => {
  const shard = openEngine({ maxBytes: 2 ** 15, hashMaxListpackEntries: 4, eviction, seed, decode: asText });
  const clock = vi.spyOn(Date, 'now').mockImplementation(shard.now);
  onTestFinished(() => clock.mockRestore());
  const dice = new Dice(seed);
  const workload = new Workload(dice, 'w');
  const cutShort = { [DEATH]: 0, [TOO_LONG]: 0 };
  for (let turn = 0; turn < 1500; turn++) {
    const key = `checked:${dice.below(24)}`;
    const words = dice.oneIn(2) ? workload.noise() : workload.step(key).toSpliced(1, 0, key);
    shard.clock.ms += dice.below(3);
    const [before, { evictedKeys }] = [contents(shard), shard.stats()];
    const cure = dieAt(shard.keyspace, dice.oneIn(2) ? 1 + dice.below(2 ** dice.below(10)) : Infinity);
    shard.keyspace.arena.log.budget(dice.oneIn(3) ? dice.below(2 ** (6 + dice.below(7))) : Infinity);
    try {
      if (dice.oneIn(5)) shard.engine.step();
      else shard.call(...words);
    } catch (thrown) {
      if (thrown.code !== undefined) continue;
      if (!(thrown in cutShort)) throw thrown;
      cutShort[thrown]++;
      if (thrown === DEATH) new Engine(new ShardMemory(shard.memory.buffers), shard.now).recover();
      // After a death this finds nothing to undo, and only clears what the dead thread had in its own memory.
      shard.engine.abort();
      shard.validate();
      const after = contents(shard);
      expect(after).toEqual(new Map([...before].filter(([name]) => after.has(name))));
      expect(before.size - after.size).toBeLessThanOrEqual(shard.stats().evictedKeys - evictedKeys);
    } finally {
      cure();
    }
  }
  expect(shard.stats().shardsEmptied).toBe(0);
  expect(Math.min(cutShort[DEATH], cutShort[TOO_LONG])).toBeGreaterThan(20);
});

test.each(['s3-fifo', 'allkeys-lru'])('under %s passing over used keys commits no earlier write', (eviction) => {
  const shard = openEngine({ maxBytes: 2 ** 15, eviction });
  fill(shard, 300);
  const before = contents(shard);
  const { keyspace } = shard;
  keyspace.remove(keyspace.eviction.queues.window.first);
  keyspace.reserve(2000, 0, 0);
  shard.engine.abort();
  shard.validate();
  expect(contents(shard)).toEqual(before);
});

test('reclaiming an expired key commits no earlier write of its command', () => {
  const shard = openEngine();
  shard.call('MSET', 'first', 'old', 'last', 'old');
  shard.call('SET', 'brief', 'old', 'PX', 1);
  shard.clock.ms += 5;
  const finish = vi.spyOn(shard.engine, 'finish').mockImplementationOnce(() => shard.engine.abort());
  shard.call('MSET', 'first', 'new', 'brief', 'new', 'last', 'new');
  expect(finish).toHaveBeenCalledOnce();
  shard.validate();
  expect(['first', 'brief', 'last'].map((key) => shard.call('GET', key))).toEqual(['old', null, 'old']);
});

test('a change that keeps whole pages is undone, after another that kept the same ones', () => {
  const shard = openEngine({ maxBytes: 2 ** 16, eviction: 'noeviction' });
  const setAll = (letter) => shard.call('MSET', ...range(3).flatMap((i) => [`key:${i}`, text(letter, 7000)]));
  setAll('a');
  setAll('b');
  const before = contents(shard);
  vi.spyOn(shard.engine, 'finish').mockImplementationOnce(() => shard.engine.abort());
  setAll('c');
  shard.validate();
  expect(contents(shard)).toEqual(before);
});

test('a flush that is undone leaves the keys their stripes', () => {
  const shard = openEngine();
  fill(shard, 40);
  shard.settle();
  vi.spyOn(shard.engine, 'finish').mockImplementationOnce(() => shard.engine.abort());
  shard.call('FLUSHALL');
  shard.keyspace.versions.lock(0);
  const live = new LiveView(shard.memory.buffers.arena, shard.memory.versions);
  expect([shard.stats().keys, live.begin(0), live.begin(16)]).toEqual([40, false, true]);
});

test('no reader is let in while a change can still be rolled back', () => {
  const shard = openEngine();
  const { arena, versions } = shard.keyspace;
  const unlock = versions.unlockAll.bind(versions);
  const wasFinal = [];
  versions.unlockAll = () => [wasFinal.push(arena.log.isEmpty), unlock()];
  shard.call('SET', 'k', 'v');
  expect(wasFinal).toEqual([true]);
});

test('a shard that is damaged even after the rollback is emptied, and that is counted', () => {
  const shard = openEngine();
  fill(shard, 10);
  shard.keyspace.arena.words.fill(-1, 400, 500);
  shard.keyspace.arena.setWord(4, 1);
  shard.engine.recover();
  shard.validate();
  expect(shard.stats()).toMatchObject({ keys: 0, shardsEmptied: 1 });
});

test('a large value in fresh memory takes no room in the log, and a budget stops it all the same', () => {
  const shard = openEngine();
  shard.call('SET', 'large', text('a', 2 ** 20));
  expect(new Int32Array(shard.memory.buffers.log).findLastIndex((word) => word !== 0)).toBeLessThan(1000);
  shard.keyspace.arena.log.budget(10_000);
  const refused = () => {
    try {
      return shard.call('SET', 'other', text('b', 20_000));
    } catch (thrown) {
      return thrown;
    }
  };
  expect(refused()).toBe(TOO_LONG);
  shard.engine.abort();
  shard.validate();
  expect(shard.call('KEYS', '*')).toEqual(['large']);
});
