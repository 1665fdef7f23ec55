import { afterEach, describe, expect, test } from 'vitest';
import { EXPIRED_FIELDS, EXPIRED_KEYS } from '../../src/keyspace/shard-memory.js';
import { createGenerator, PROFILES } from '../differential/generator.js';
import { Pair } from '../differential/harness.js';
import { readCases, runCase } from '../support/cases.js';
import { seededRandom } from '../support/random.js';
import { DATA_COMMANDS, openShard } from './shard.js';

const LONG = 'x'.repeat(65);
const HOUR_MS = 3_600_000;

const shards = [];
function open(options) {
  shards.push(openShard(options));
  return shards.at(-1);
}
afterEach(() => {
  for (const shard of shards.splice(0)) shard.validate();
});

/** Gives both shards the same live data. `stale` also gets keys and fields that then expire, and `clean` loses them. */
async function fillTwins(stale, clean, random) {
  const both = (line) => Promise.all([stale.ask(line), clean.ask(line)]);
  const doom = (expiring, deleting) => Promise.all([stale.ask(expiring), clean.ask(deleting)]);
  await both('FLUSHALL');
  for (let index = 1; index <= 5; index++) {
    const [text, key] = [`s${index}`, `k${index}`];
    await both(`SET ${text} ${index}`);
    if (random.chance(0.6)) await doom(`PEXPIRE ${text} 5`, `DEL ${text}`);
    await both(`HSET ${key} f1 1 f2 2 f3 3 f4 4 f5 5 f6 ${index % 2 ? 6 : LONG}`);
    await both(`HEXPIRE ${key} 500 FIELDS 1 f${index}`);
    const share = random.pick([0.3, 0.7, 1]);
    for (const field of ['f1', 'f2', 'f3', 'f4', 'f5', 'f6'].filter(() => random.chance(share))) {
      await doom(`HPEXPIRE ${key} 5 FIELDS 1 ${field}`, `HDEL ${key} ${field}`);
    }
    if (random.chance(0.2)) await doom(`PEXPIRE ${key} 5`, `DEL ${key}`);
  }
  stale.clock.ms += 6;
  clean.clock.ms += 6;
}

describe.each(['owner', 'reader'])("through the %s's view", (reads) => {
  test.each(readCases().map((recorded) => [recorded.name, recorded]))('%s', async (_, recorded) => {
    const shard = open({ reads });
    await runCase(shard, recorded, (ms) => {
      shard.clock.ms += ms;
    });
  });

  test('every command treats expired keys and fields that are still stored as if they had been deleted', async () => {
    const [stale, clean] = [open({ reads }), open()];
    const pair = new Pair(stale, clean);
    const random = seededRandom(7);
    const generator = createGenerator(reads.length, PROFILES['a few small keys']);
    const accepted = new Set();
    for (let round = 0; round < 500; round++) {
      await fillTwins(stale, clean, random);
      for (let step = 0; step < 6; step++) {
        const command = generator.next();
        if (!(await pair.compare(command))?.error) accepted.add(command[0].toUpperCase());
      }
      if (round % 2 === 0) stale.settle();
      await pair.compareContents();
      stale.validate();
    }
    expect(DATA_COMMANDS.filter((name) => !accepted.has(name))).toEqual([]);
  });

  test('a key and a field live through the millisecond of their deadline, and no longer', async () => {
    const shard = open({ reads });
    const look = () =>
      Promise.all(['GET s', 'PTTL s', 'HGET h a', 'HPTTL h FIELDS 1 a', 'DBSIZE'].map((line) => shard.ask(line)));
    await shard.ask('SET s 1 PX 1000');
    await shard.ask('HSETEX h PX 1000 FIELDS 1 a 1');
    shard.clock.ms += 1000;
    shard.settle();
    expect(await look()).toEqual(['1', 0n, '1', [0n], 2n]);
    shard.clock.ms += 1;
    expect(await look()).toEqual([null, -2n, null, [-2n], 0n]);
  });

  test.each([
    [1, 0n, 1n],
    [499, 0n, 1n],
    [500, 1n, 1n],
    [1000, 1n, 1n],
    [1001, 1n, 2n],
    [1500, 2n, 2n],
  ])('with %i ms left, TTL rounds to the nearest second and HTTL upwards', async (ms, ttl, httl) => {
    const shard = open({ reads });
    await shard.ask(`HSETEX h PX ${ms} FIELDS 1 a 1`);
    await shard.ask(`PEXPIRE h ${ms}`);
    expect([await shard.ask('TTL h'), await shard.ask('HTTL h FIELDS 1 a')]).toEqual([ttl, [httl]]);
  });

  test.each([
    ['listpack to listpackex', [], 'listpackex'],
    ['listpack to hashtable, and then a TTL', [`HSET h a ${LONG}`, 'HSET h a 1'], 'hashtable'],
    ['listpackex to hashtable by length', ['HEXPIRE h 1 FIELDS 1 b', `HSET h d ${LONG}`, 'HDEL h d'], 'hashtable'],
    ['listpackex to hashtable by count', ['HEXPIRE h 1 FIELDS 1 b', 'HSET h d 1 e 1', 'HDEL h d e'], 'hashtable'],
  ])('deadlines hold through a conversion: %s', async (_, lines, encoding) => {
    const shard = open({ reads, hashMaxListpackEntries: 4 });
    for (const line of ['HSET h a 1 b 2 c 3', 'EXPIRE h 3', ...lines]) await shard.ask(line);
    await shard.ask('HEXPIRE h 2 NX FIELDS 1 c');
    // Where b has its deadline from before the conversion, NX must find it there.
    const timedBefore = lines.some((line) => line.startsWith('HEXPIRE'));
    expect(await shard.ask('HEXPIRE h 1 NX FIELDS 1 b')).toEqual([timedBefore ? 0n : 1n]);
    expect(await shard.ask('OBJECT ENCODING h')).toBe(encoding);
    expect(await shard.ask('HPTTL h FIELDS 3 a b c')).toEqual([-1n, 1000n, 2000n]);
    for (const left of [['a', 'c'], ['a'], []]) {
      shard.clock.ms += 1001;
      expect((await shard.ask('HKEYS h')).sort()).toEqual(left);
      shard.settle();
      shard.validate();
    }
    expect([shard.memory.counters[EXPIRED_FIELDS], shard.memory.counters[EXPIRED_KEYS]]).toEqual([2, 1]);
  });

  test('deadlines are times of the wall clock, so they follow its steps, and what was reclaimed stays gone', async () => {
    const shard = open({ reads });
    const look = () =>
      Promise.all(['TTL s', 'HTTL small FIELDS 1 a', 'HTTL large FIELDS 1 a'].map((line) => shard.ask(line)));
    await shard.ask('SET s 1 EX 10');
    await shard.ask('HSETEX small EX 10 FIELDS 1 a 1');
    await shard.ask(`HSETEX large EX 10 FIELDS 1 a ${LONG}`);
    shard.clock.ms -= HOUR_MS;
    shard.settle();
    expect(await look()).toEqual([3610n, [3610n], [3610n]]);
    shard.clock.ms += 2 * HOUR_MS;
    expect(await look()).toEqual([-2n, [-2n], [-2n]]);
    shard.settle();
    shard.clock.ms -= 2 * HOUR_MS;
    expect(await look()).toEqual([-2n, [-2n], [-2n]]);
  });
});

test('background work reclaims in slices, unless DEBUG SET-ACTIVE-EXPIRE has turned it off', async () => {
  const shard = open();
  const { counters } = shard.memory;
  const pairs = Array.from({ length: 3000 }, (_, index) => [`f${index}`, 'v']).flat();
  await shard.ask('HSET h stays 1');
  await shard.ask('HSETEX h PX 10 FIELDS 3000', ...pairs);
  for (let index = 0; index < 3000; index++) await shard.ask(`SET s${index} v PX 20`);
  expect(shard.engine.keyspace.upkeep.nextDeadline()).toBe(shard.clock.ms + 10);
  await shard.ask('DEBUG SET-ACTIVE-EXPIRE 0');
  shard.clock.ms += 21;
  shard.settle();
  expect([counters[EXPIRED_FIELDS], counters[EXPIRED_KEYS]]).toEqual([0, 0]);
  expect([await shard.ask('HLEN h'), await shard.ask('DBSIZE')]).toEqual([1n, 1n]);

  await shard.ask('DEBUG SET-ACTIVE-EXPIRE 1');
  shard.engine.step();
  expect(counters[EXPIRED_FIELDS] + counters[EXPIRED_KEYS]).toBeLessThan(1000);
  shard.settle();
  expect([counters[EXPIRED_FIELDS], counters[EXPIRED_KEYS]]).toEqual([3000, 3000]);
  expect(shard.engine.keyspace.upkeep.nextDeadline()).toBe(Number.POSITIVE_INFINITY);
});
