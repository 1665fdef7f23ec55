import { once } from 'node:events';
import { describe, expect, test } from 'vitest';
import { eventually } from '../support/eventually.js';
import { openStore } from '../support/stores.js';
import {
  createGate,
  LARGE,
  nextRestart,
  openStoreWith,
  openTrappedStore,
  prepareFatalCommand,
  settle,
  startDeafThread,
} from './rig.js';

/** What a counter that one INCR was sent to may hold, by how that call settled. */
function allowedCounts({ value, code, outcome }) {
  if (value !== undefined) return [String(value)];
  expect(code).toBe('SHARDDOWN');
  return { unknown: [null, '1'], 'not-applied': [null] }[outcome];
}

/** Runs `round(step)` with the trap at each step in turn, until the round is over before the trap goes off. */
async function atEveryStep({ store, trap }, round, check) {
  for (let step = 1; ; step++) {
    const restarted = nextRestart(store);
    trap.set(step);
    const result = await round(step);
    if (!trap.clear()) return step - 1;
    await check(result, await restarted);
    expect(await store.call('DEBUG', 'VALIDATE')).toBe('OK');
  }
}

describe('between commands', () => {
  test('DEBUG KILL-SHARD loses nothing, and is counted and announced', async () => {
    const store = await openStore({ shards: 2 });
    const keys = Array.from({ length: 500 }, (_, i) => `user:${i}`);
    await Promise.all(keys.map((key) => store.hsetex(key, 'EX', 600, 'FIELDS', 1, 'name', key)));
    const restarted = nextRestart(store);
    expect(await store.call('DEBUG', 'KILL-SHARD', 1)).toBe('OK');
    expect(await restarted).toEqual({ shard: 1, emptied: false, cause: undefined });
    expect(await Promise.all(keys.map((key) => store.hgetdel(key, 'FIELDS', 1, 'name')))).toEqual(keys.map((k) => [k]));
    expect(store.stats().shards.map((shard) => shard.workerRestarts)).toEqual([0, 1]);
    expect(store.stats()).toMatchObject({ workerRestarts: 1, shardsEmptied: 0 });
  });

  test('calls queued behind the death, awaited or sync, run once and in order on the new worker', async () => {
    const store = await openStore({ shards: 1 });
    const calls = [];
    for (let i = 0; i < 300; i++) {
      if (i % 100 === 50) void store.call('DEBUG', 'KILL-SHARD', 0);
      calls.push(store.incr('count'));
    }
    expect(store.sync.incr('count')).toBe(301);
    expect(await Promise.all(calls)).toEqual(calls.map((_, i) => i + 1));
    expect(store.stats().workerRestarts).toBe(3);
  });

  test('the new worker reclaims what expires', async () => {
    const store = await openStore({ shards: 1 });
    await Promise.all([store.set('key', 'value', 'PX', 300), store.call('DEBUG', 'KILL-SHARD', 0)]);
    await eventually(() => expect(store.stats()).toMatchObject({ keys: 0, expiredKeys: 1 }));
  });

  test('a thread whose replies the worker still held learns which calls ran', async () => {
    const store = await openStore({ shards: 1 });
    const { thread, open } = await startDeafThread(store);
    await eventually(() => expect(store.stats().commands === 2).toBeTruthy());
    await Promise.all([nextRestart(store), store.call('DEBUG', 'KILL-SHARD', 0)]);
    open();
    const replies = await thread.message();
    const notApplied = { code: 'SHARDDOWN', outcome: 'not-applied' };
    expect(replies).toEqual([{ code: 'SHARDDOWN', outcome: 'unknown' }, ...Array(63).fill(notApplied)]);
    expect(await store.mget('count', 'large')).toEqual([null, LARGE]);
  });
});

describe('at any step', () => {
  test('every call settles with the truth, none runs twice, and no key is lost', async () => {
    const rig = await openTrappedStore();
    const { store } = rig;
    const seen = new Set();
    await store.set('witness', 'here');
    const round = async (step) => {
      const keys = ['first', 'second', 'sync'].map((name) => `${name}:${step}`);
      const counts = [settle(() => store.incr(keys[0]))];
      const large = settle(() => store.mset('large', LARGE.slice(80_000), 'twin', step));
      counts.push(settle(() => store.incr(keys[1])));
      counts.push(settle(() => store.sync.incr(keys[2])));
      return { keys, counts: await Promise.all(counts), large: await large };
    };
    const deaths = await atEveryStep(rig, round, async ({ keys, counts, large }, { emptied }) => {
      for (const { outcome = 'answered' } of [...counts, large]) seen.add(outcome);
      expect(emptied).toBe(false);
      expect(await store.set('witness', 'here', 'GET')).toBe('here');
      for (const [i, key] of keys.entries()) {
        expect(allowedCounts(counts[i])).toContain(store.sync.get(key));
      }
      expect([0, LARGE.length - 80_000]).toContain(await store.strlen('large'));
    });
    expect([...seen].sort()).toEqual(['answered', 'not-applied', 'unknown']);
    expect(store.stats()).toMatchObject({ workerRestarts: deaths, shardsEmptied: 0 });
  });

  test('a fork that is starting, held or ending keeps its view and gives its copies back', async () => {
    const rig = await openTrappedStore();
    const { store } = rig;
    await store.set('key', 'old');
    const round = async () => {
      const frozen = await store.fork();
      await settle(() => store.set('key', 'new'));
      const seen = await frozen.get('key');
      await frozen.release();
      return { seen, shard: store.stats().shards[0] };
    };
    const deaths = await atEveryStep(rig, round, async ({ seen, shard }) => {
      expect(seen).toBe('old');
      expect(shard).toMatchObject({ copiedPages: 0, resizePolicy: 'enable' });
      await store.set('key', 'old');
      expect(store.stats().copiedPages).toBe(0);
    });
    expect(deaths).toBeGreaterThan(10);
  });

  test('a second death, while the new worker is rolling back, is one restart that loses nothing', async () => {
    const { store, trap } = await openTrappedStore();
    for (const [round, next] of [1, 4, 30].entries()) {
      const restarted = nextRestart(store);
      const fatal = await prepareFatalCommand(store, trap, next);
      expect(await settle(fatal)).toEqual({ code: 'SHARDDOWN', outcome: 'unknown' });
      expect(await restarted).toMatchObject({ emptied: false });
      expect(trap.clear()).toBe(true);
      expect(store.stats()).toMatchObject({ keys: 100, workerRestarts: round + 1, shardsEmptied: 0 });
      expect(await store.mget('key:0', 'key:99')).toEqual(['0', '99']);
    }
  });
});

describe('by an error', () => {
  /** While the word is 1 the worker throws as it reads the clock, and while it is 2 as it starts too. */
  function breakClock(word) {
    const now = Date.now;
    Date.now = () => {
      if (Atomics.load(word, 0) !== 0 && new Error().stack.includes('execute')) throw new Error('no clock');
      return now();
    };
    if (Atomics.load(word, 0) === 2) throw new Error('no start');
  }

  test('the event names the cause, and every shard keeps its keys', async () => {
    const word = new Int32Array(new SharedArrayBuffer(4));
    const store = await openStoreWith(breakClock, word, { shards: 2 });
    await Promise.all(Array.from({ length: 100 }, (_, i) => store.set(`key:${i}`, i)));
    const before = store.stats().shards.map(({ keys }) => keys);
    const restarted = nextRestart(store);
    Atomics.store(word, 0, 1);
    expect(() => store.sync.expire('key:0', 60)).toThrow(
      "SHARDDOWN the shard's worker died; the outcome of the command is unknown",
    );
    const { emptied, cause } = await restarted;
    expect([emptied, cause]).toEqual([false, expect.stringContaining('no clock')]);
    expect(store.stats().shards.map(({ keys }) => keys)).toEqual(before);
  });

  test('if the first worker cannot start, createStore rejects, or else the store closes with a warning', async () => {
    const word = new Int32Array(new SharedArrayBuffer(4)).fill(2);
    await expect(openStoreWith(breakClock, word)).rejects.toThrow('no start');
    const warned = once(process, 'warning');
    const store = await openStoreWith(breakClock, word, { inlineWrites: true });
    await expect(store.dbsize()).rejects.toMatchObject({ code: 'CLOSED' });
    expect((await warned)[0].message).toMatch(/store has closed.*no start/);
  });

  test('a store serves borrowed writes before its workers have started, and they keep them', async () => {
    const { gate, open } = createGate();
    const store = await openStoreWith((word) => Atomics.wait(word, 0, 0), gate, { shards: 2, inlineWrites: true });
    for (let i = 0; i < 100; i++) store.sync.set(`key:${i}`, i);
    expect(store.sync.get('key:7')).toBe('7');
    const counted = store.dbsize();
    open();
    expect(await counted).toBe(100);
  });

  test('if no new worker can start, the store closes and a warning says why', async () => {
    const word = new Int32Array(new SharedArrayBuffer(4));
    const store = await openStoreWith(breakClock, word);
    const warned = once(process, 'warning');
    Atomics.store(word, 0, 2);
    const calls = [settle(() => store.set('key', 1, 'EX', 60)), settle(() => store.sync.set('other', 1))];
    expect(await Promise.all(calls)).toEqual([
      { code: 'CLOSED', outcome: 'unknown' },
      { code: 'CLOSED', outcome: 'not-applied' },
    ]);
    expect((await warned)[0].message).toMatch(/store has closed.*shard 0.*no start/);
  });
});
