// Counting to 2^32 would take hours, so each test sets a live store's counters to just short of it.

import { describe, expect, test } from 'vitest';
import { ShardMemory } from '../../src/keyspace/shard-memory.ts';
import { LiveView, STRIPES } from '../../src/memory/versions.ts';
import { Control, FORK_EPOCH } from '../../src/transport/control.ts';
import { LARGE, nextRestart, openTrappedStore, prepareFatalCommand, settle } from '../shard/rig.js';
import { openStore } from '../support/stores.js';

const linkOf = (store) => store[Symbol.for('shardict.connection')]().links[0];

function numberCallsFrom(store, number) {
  linkOf(store).answered = linkOf(store).channel.started = number | 0;
}

describe.each([
  ['2^31', 2 ** 31],
  ['2^32', 2 ** 32],
])('past %s', (_, wrap) => {
  test('the numbers of calls keep replies matched, and reads behind writes', async () => {
    const store = await openStore({ shards: 1, inlineWrites: false });
    numberCallsFrom(store, wrap - 100);
    const calls = Array.from({ length: 300 }, () => [store.incr('count'), store.get('count')]).flat();
    expect(await Promise.all(calls)).toEqual(calls.map((_, i) => (i % 2 ? String((i + 1) / 2) : i / 2 + 1)));
  });

  test('the numbers of calls still tell which ran when a worker dies', async () => {
    const { store, trap } = await openTrappedStore();
    const fatal = await prepareFatalCommand(store, trap);
    numberCallsFrom(store, wrap - 1);
    const calls = await Promise.all([settle(fatal), settle(() => store.incr('count'))]);
    expect(calls.map(({ outcome }) => outcome)).toEqual(['unknown', 'not-applied']);
  });

  test('versions show a reader every change, and let it read between them', async () => {
    const store = await openStore({ shards: 1, inlineWrites: false });
    const [shard] = store.handle().buffers.shards;
    const { versions } = new ShardMemory(shard);
    const view = new LiveView(shard.arena, versions);
    await store.set('key', 0);
    versions.fill(wrap - 6, 0, STRIPES);
    for (let i = 1; i <= 6; i++) {
      expect([view.begin(0), view.unchanged()]).toEqual([true, true]);
      await store.flushall();
      expect(view.unchanged()).toBe(false);
      await store.set('key', i);
      const { commands } = store.stats();
      expect([store.sync.get('key'), store.stats().commands]).toEqual([String(i), commands]);
    }
    expect((versions[0] - wrap) | 0).toBeGreaterThan(0);
  });

  test('epochs start and end forks', async () => {
    const store = await openStore({ shards: 1, inlineWrites: false });
    const control = new Control(store.handle().buffers);
    Atomics.store(control.words, FORK_EPOCH, wrap - 4);
    for (let i = 0; i < 4; i++) {
      await store.set('key', i);
      const frozen = await store.fork();
      await store.set('key', 'later');
      expect(await frozen.get('key')).toBe(String(i));
      await frozen.release();
      expect(store.stats().shards[0]).toMatchObject({ copiedPages: 0, resizePolicy: 'enable' });
    }
    expect(control.words[FORK_EPOCH]).toBe((wrap + 4) | 0);
  });
});

test('a ring passes 2^31 within its first 64 KiB, and a new worker goes on from there', async () => {
  const store = await openStore({ shards: 1, inlineWrites: false });
  const { requests, replies } = linkOf(store);
  expect(Math.min(requests.position, replies.position)).toBeGreaterThan(0);
  await store.set('key', LARGE);
  expect(await store.getex('key')).toBe(LARGE);
  expect(Math.max(requests.position, replies.position)).toBeLessThan(0);
  await Promise.all([nextRestart(store), store.call('DEBUG', 'KILL-SHARD', 0)]);
  expect(await store.getdel('key')).toBe(LARGE);
});
