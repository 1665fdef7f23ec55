// For a longer search: DIFFERENTIAL_SEED=100 DIFFERENTIAL_RUNS=50 npx vitest run test/differential/store

import { afterAll, beforeAll, expect, test } from 'vitest';
import { createStore } from '../../src/index.js';
import { DATA_COMMANDS, openShard } from '../commands/shard.js';
import { readCases, runCase } from '../support/cases.js';
import { describeWithRedis, openRedis } from '../support/redis.js';
import { ask, EXACT_REPLIES } from '../support/replies.js';
import { PROFILES, runDifferential } from './harness.js';

const FIRST_SEED = Number(process.env.DIFFERENTIAL_SEED ?? 1);
const SEEDS = Array.from({ length: Number(process.env.DIFFERENTIAL_RUNS ?? 1) }, (_, run) => FIRST_SEED + run);
const RUNS = SEEDS.flatMap((seed) => Object.keys(PROFILES).map((profile) => [profile, seed]));

const WAYS = ['borrowed', 'sent', 'mixed'];

let store;
let sendingStore;
beforeAll(async () => {
  store = await createStore({ shards: 3, maxMemory: '96mb' });
  sendingStore = await createStore({ shards: 3, maxMemory: '96mb', inlineWrites: false });
});
afterAll(() => Promise.all([store?.close(), sendingStore?.close()]));

test.each(readCases().map((recorded) => [recorded.name, recorded]))('%s', async (_, recorded) => {
  await runCase(store, recorded);
  await runCase(sendingStore, recorded);
});

describeWithRedis('random commands get the replies that Redis gives', () => {
  let judge;
  beforeAll(async () => {
    judge = await openRedis({}, EXACT_REPLIES);
  });
  afterAll(() => judge?.stop());

  test.each(RUNS.flatMap((run) => WAYS.map((way) => [way, ...run])))(
    'from a store of three shards, awaited and sync by turns, writes %s, with %s (seed %i)',
    async (way, profile, seed) => {
      const used = way === 'sent' ? sendingStore : store;
      const before = used.stats();
      let calls = 0;
      const callBuffer = (...words) => {
        // A write does not overtake a pending call, so this sends it.
        if (way === 'mixed' && calls % 2 === 0) void used.dbsize();
        return (++calls % 3 === 0 ? used.sync : used).callBuffer(...words);
      };
      const transact = (commands) => (++calls % 3 === 0 ? used.sync : used).multi(commands).exec();
      const target = { callBuffer, transact };
      await runDifferential({ target, redis: judge.client, seed, steps: 1000, profile, transactions: true });
      expect(await used.call('DEBUG', 'VALIDATE')).toBe('OK');
      expect(used.stats().borrowedWrites > before.borrowedWrites).toBe(way !== 'sent');
      if (way !== 'borrowed') expect(used.stats().sentWrites).toBeGreaterThan(before.sentWrites + 50);
    },
  );

  // A shard on this thread does no background work, so a rehash stays under way for as long as it can.
  async function runOnShard(profile, seed, steps, watch) {
    const target = openShard({ maxBytes: 32 * 2 ** 20, now: Date.now, reads: 'reader' });
    const during = { growth: 0, shrinkage: 0 };
    const afterStep = async (command) => {
      const tables = watch ? await ask(target, ['DEBUG', ...watch(command)]) : '';
      const [from, to] = String(tables).match(/(?<=table size: )\d+/g) ?? [];
      if (to) during[Number(to) > Number(from) ? 'growth' : 'shrinkage']++;
    };
    const met = await runDifferential({ target, redis: judge.client, seed, steps, profile, afterStep });
    target.validate();
    return { ...met, during };
  }

  test('for every command, and through all three conversions', async () => {
    const { accepted, refused, conversions } = await runOnShard('low conversion limits', 1000, 8000);
    expect(DATA_COMMANDS.filter((name) => !accepted.has(name))).toEqual([]);
    expect(refused.size).toBeGreaterThan(0.9 * accepted.size);
    expect([...conversions]).toEqual(
      expect.arrayContaining(['listpack to listpackex', 'listpack to hashtable', 'listpackex to hashtable']),
    );
  });

  test.each([
    ['a hash', 'hashes that grow and shrink', ([, key = '']) => ['HTSTATS-KEY', key]],
    ['the keyspace', 'a keyspace that grows and shrinks', () => ['HTSTATS', '0']],
  ])('while %s is being rehashed, to a larger table and to a smaller one', async (_, profile, watch) => {
    const { during } = await runOnShard(profile, 1001, 5000, watch);
    expect(during.growth).toBeGreaterThan(10);
    expect(during.shrinkage).toBeGreaterThan(10);
  });
});
