import { spawnSync } from 'node:child_process';
import { describe, expect, test } from 'vitest';
import { findViolation } from '../../load/soak/checker.ts';
import { Dice } from '../../load/soak/dice.ts';
import { histories } from '../../load/soak/histories.ts';
import { writeModeFor } from '../../load/soak/trial.ts';
import { CHECKED_KEYS, Workload } from '../../load/soak/workload.ts';
import { COMMANDS } from '../../src/commands/table.ts';
import { openStore } from '../support/stores.js';

/** A call that ran from `start` to `end`, by the counter, the clock and evictions alike. `&` joins a transaction. */
function call(start, end, line, ...replies) {
  const steps = line.split(' & ').map((words) => words.split(' ').map((word) => (/^\d+$/.test(word) ? +word : word)));
  const moments = { start, end, startMs: start, endMs: end, startEvicted: start, endEvicted: end };
  return { steps, replies: replies.length > 0 ? replies : undefined, ...moments };
}

describe('the checker', () => {
  const set = call(1, 2, 'set a', 'OK');

  // Each history is sound with the first reply in its gap, and not with the second.
  test.each([
    ['a stale read', (reply) => [[set, call(3, 4, 'set b', 'OK')], [call(5, 6, 'get', reply)]], 'b', 'a'],
    ['a read of the future', (reply) => [[set, call(5, 6, 'set b', 'OK')], [call(3, 4, 'get', reply)]], 'a', 'b'],
    ['a false miss', (reply) => [[set], [call(3, 4, 'get', reply)]], 'a', null],
    ['a lost update', (reply) => [[call(1, 4, 'incr', 1)], [call(2, 3, 'incr', reply)]], 2, 1],
    ['a call that ran twice', (reply) => [[call(1, 2, 'incr')], [call(3, 4, 'get', reply)]], '1', '2'],
    ['a refused write that ran', (reply) => [[set, call(3, 4, 'set b', '-OOM'), call(5, 6, 'get', reply)]], 'a', 'b'],
    ['a read that overtook its thread', (reply) => [[call(1, 4, 'set a', 'OK'), call(2, 3, 'get', reply)]], 'a', null],
    ['half a transaction', (reply) => [[call(1, 4, 'incr & incr', 1, 2)], [call(2, 3, 'get', reply)]], '2', '1'],
    ['a late expiry', (reply) => [[call(1, 2, 'set a PXAT 5', 'OK')], [call(6, 7, 'get', reply)]], null, 'a'],
    ['an early expiry', (reply) => [[call(1, 2, 'set a PXAT 5', 'OK')], [call(3, 4, 'get', reply)]], 'a', null],
    [
      'a write that one thread saw and a later one did not',
      (reply) => [[set, call(3, 9, 'set b', 'OK')], [call(4, 5, 'get', 'b')], [call(6, 7, 'get', reply)]],
      'b',
      'a',
    ],
  ])('finds %s', (_, history, sound, unsound) => {
    expect(findViolation(history(sound), 'none')).toBeUndefined();
    expect(findViolation(history(unsound), 'none')).toBeDefined();
  });

  test('lets an evictable key vanish, but not come back', () => {
    const lane = [set, call(3, 4, 'get', null)];
    expect(findViolation([lane], 'any')).toBeUndefined();
    const back = call(5, 6, 'get', 'a');
    expect(findViolation([[...lane, back]], 'any')).toMatchObject({ state: { text: null }, next: [[back]] });
  });

  test('excuses no miss if nothing was evicted, or if the policy spares the key', () => {
    const miss = call(3, 4, 'get', null);
    expect(findViolation([[set, { ...miss, endEvicted: set.startEvicted }]], 'any')).toBeDefined();
    expect(findViolation([[set, miss]], 'timed')).toBeDefined();
    expect(findViolation([[call(1, 2, 'set a PXAT 99', 'OK'), miss]], 'timed')).toBeUndefined();
  });
});

test('the workload has every command, and the store accepts each', async () => {
  const store = await openStore({ shards: 1 });
  const workload = new Workload(new Dice(1), 'test');
  // The first line is in caller.ts and trial.ts. The second is left to the tests of snapshots and of commands.
  const names = new Set([
    ...['mget', 'flushall', 'flushdb', 'debug|validate', 'debug|kill-shard'],
    ...[
      'save',
      'bgsave',
      'lastsave',
      'debug|reload',
      'debug|set-active-expire',
      'debug|htstats-key',
      'config|resetstat',
    ],
  ]);
  for (let i = 0; i < 8000; i++) {
    const key = CHECKED_KEYS[i % CHECKED_KEYS.length];
    const [name, ...args] = i % 2 ? workload.noise() : workload.step(key).toSpliced(1, 0, key);
    await store.call(name, ...args).then(
      () => names.add(name).add(`${name}|${args[0]}`),
      ({ message }) =>
        expect(message).toMatch(
          /^WRONGTYPE|not an integer|not a valid float|no such key|objects are the same|must contain string/,
        ),
    );
  }
  expect(COMMANDS.filter(({ name, internal }) => !internal && !names.has(name)).map(({ name }) => name)).toEqual([]);
});

test("CI's first seeds give each number of shards", () => {
  expect(new Set([1, 2, 3, 4, 5, 6].map((seed) => histories.optionsFor(seed).shards))).toEqual(new Set([1, 2, 3]));
});

test('nine seeds pair each way to write with each kind of store', () => {
  const pairs = Array.from({ length: 9 }, (_, i) => `${writeModeFor(i + 1)} ${(i + 1) % 3}`);
  expect(new Set(pairs).size).toBe(9);
  expect(writeModeFor(0)).toBeDefined();
});

describe('the program', () => {
  const soak = (...args) => spawnSync(process.execPath, ['build/load/soak/main.js', ...args], { encoding: 'utf8' });

  test('passes a round that expires, evicts, forks, saves and kills', { timeout: 180_000 }, () => {
    const { status, stdout, stderr } = soak('--seconds', '1', '--seed', '1');
    expect([status, stderr]).toEqual([0, '']);
    const deaths = ['threads killed', 'workers killed', 'not-applied outcomes', 'unknown outcomes'];
    const writes = ['borrowed writes', 'sent writes'];
    for (const what of [
      'checked calls',
      'forks',
      'saves',
      'expired',
      'evicted',
      'refused',
      'loads',
      ...deaths,
      ...writes,
    ]) {
      expect(stdout.trim().split('\n').at(-1)).toMatch(new RegExp(` [1-9]\\d* ${what}`));
    }
  });

  test('names a bad flag', () => {
    expect(soak('--seconds', '0')).toMatchObject({ status: 2, stderr: expect.stringContaining('--seconds takes') });
  });
});
