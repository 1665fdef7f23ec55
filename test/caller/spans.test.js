// Commands and transactions that need several shards at once.

import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { Request } from '../../src/commands/request.js';
import { Router } from '../../src/commands/router.js';
import { commandNamed } from '../../src/commands/table.js';
import { Control } from '../../src/transport/control.ts';
import { createGate, nextRestart, openStoreWith, settle, startThread } from '../shard/rig.js';
import { installTrap, Trap } from '../shard/trap.js';
import { eventually } from '../support/eventually.js';
import { holdLock } from '../support/locks.js';
import { seededRandom } from '../support/random.js';
import { openStore } from '../support/stores.js';

/** One key of each shard, in the shards' order. */
function keysOf(store, prefix = 'key') {
  const { shards } = store.handle().buffers;
  const router = new Router(shards[0].seed, shards.length);
  const [get, request, keys] = [commandNamed('get'), new Request(), []];
  for (let i = 0; Object.keys(keys).length < shards.length; i++) {
    request.begin(get.id);
    request.addText(`${prefix}:${i}`);
    keys[router.route(get, request)] ??= `${prefix}:${i}`;
  }
  return keys;
}

const pairs = (keys, value) => keys.flatMap((key) => [key, value]);
const distinct = (values) => [...new Set(values)];

describe.for([true, false])('with inlineWrites %s', (inlineWrites) => {
  test.for([1, 3])('a transaction takes any keys, and commands without one, on %i shards', async (shards) => {
    const store = await openStore({ shards, inlineWrites });
    const [a, b = 'b', c = 'c'] = keysOf(store);
    const commands = [
      ['set', 'gone', 1],
      ['flushall'],
      ['set', a, 1],
      ['hset', b, 'f', 2],
      ['incr', b],
      ['rename', b, c],
    ];
    const reads = [['mget', c, a], ['hget', c, 'f'], ['exists', a, b, c], ['dbsize']];
    for (const client of [store, store.sync]) {
      const results = await client.multi([...commands, ...reads]).exec();
      const replies = results.map(([error, result]) => error?.code ?? result);
      expect(replies).toEqual(['OK', 'OK', 'OK', 1, 'WRONGTYPE', 'OK', [null, '1'], '2', 2, 2]);
    }
    const refused = store.multi().del(a).call('CONFIG', 'RESETSTAT').exec();
    await expect(refused).rejects.toMatchObject({ code: 'EXECABORT' });
    expect([await store.get(a), await store.multi().exec()]).toEqual(['1', []]);
  });

  test('MSET sets nothing if one shard has no room', async () => {
    const store = await openStore({ shards: 2, maxMemory: '1mb', eviction: 'noeviction', inlineWrites });
    const [a, b] = keysOf(store);
    await expect(store.mset(a, 1, b, 'v'.repeat(600_000))).rejects.toMatchObject({ code: 'OOM' });
    expect(await store.dbsize()).toBe(0);
  });

  test('calls that nobody awaits keep their order, whichever shards they need', async () => {
    const store = await openStore({ shards: 4, inlineWrites });
    const [keys, model, random] = [keysOf(store), new Map(), seededRandom(7)];
    const [expected, replies] = [[], []];
    for (let step = 0; step < 3000; step++) {
      const some = keys.filter(() => random.chance(0.4));
      if (some.length === 0) continue;
      if (random.chance(0.5)) {
        for (const key of some) model.set(key, String(step));
        store.mset(pairs(some, step));
      } else {
        expected.push(some.map((key) => model.get(key) ?? null));
        replies.push(store.mget(some));
      }
      if (random.chance(0.02)) await replies.at(-1);
    }
    expect(await Promise.all(replies)).toEqual(expected);
  });

  test('readers and forks see all of a span or none', async () => {
    const store = await openStore({ shards: 3, inlineWrites });
    const keys = keysOf(store);
    await store.mset(pairs(keys, 0));
    const threads = [0, 1].map(() => startThread(store, 'spans', { keys, inlineWrites }));
    await Promise.all(threads.map((thread) => thread.message()));
    const seen = new Set();
    for (let round = 0; round < 60 || seen.size < 60; round++) {
      const frozen = await store.fork();
      expect(distinct(await frozen.mget(keys))).toHaveLength(1);
      await frozen.release();
      for (let i = 0; i < 200; i++) {
        // A reader of single keys that has seen a span on one shard must see it on the next.
        const [first, second] = [store.sync.get(keys[i % 3]), store.sync.get(keys[(i + 1) % 3])];
        const values = distinct(store.sync.mget(keys));
        if (values.length > 1 || Number(second) < Number(first)) expect.fail(`saw ${first}, ${second} and ${values}`);
        seen.add(first);
      }
    }
  });

  test('a thread that ends at once leaves its spans to be run, in order', async () => {
    const store = await openStore({ shards: 3, inlineWrites });
    const keys = keysOf(store);
    const release = await holdLock(store, 2);
    await startThread(store, 'lastSpans', { keys, inlineWrites }).exited;
    release();
    await eventually(async () => expect(await store.mget(keys)).toEqual(['40', '40', '40']));
  });
});

test('a span is borrowed if all its shards are free, and sent without a wait if one is not', async () => {
  const store = await openStore({ shards: 2 });
  const keys = keysOf(store);
  await eventually(async () => {
    await store.mset(pairs(keys, 1));
    expect(store.stats().borrowedWrites).toBeGreaterThan(0);
  });
  const release = await holdLock(store, 1);
  const replies = [store.mset(pairs(keys, 2)), store.get(keys[1])];
  release();
  expect(await Promise.all(replies)).toEqual(['OK', '2']);
});

test('a span that turns out long is undone on every shard, sent, and applied once', async () => {
  const store = await openStore({ shards: 2 });
  const [a, b] = keysOf(store);
  const names = Array.from({ length: 1500 }, (_, i) => i);
  await store.hset(b, pairs(names, 'v'.repeat(70)));
  const results = await store.watch(a, (multi) => multi.incr(a).hexpire(b, 100, names).exec());
  expect(results[0]).toEqual([null, 1]);
});

describe('a death at any atomic step', () => {
  test.for(['a span', 'the write after a span'])('of a borrower leaves all of %s or none', async (what) => {
    const store = await openStore({ shards: 2 });
    const keys = what === 'a span' ? keysOf(store) : ['{p}a', '{p}b'];
    const [trap, seen] = [new Trap(), new Set()];
    // Enough to give two keys two stripes, and so a step between their writes.
    await store.mset(Array.from({ length: 8000 }, (_, i) => i));
    for (let step = 1; ; step++) {
      const { gate, open } = createGate();
      const thread = startThread(store, 'pair', { keys, trap: trap.words, gate, value: 'new', inlineWrites: true });
      await thread.message();
      await store.mset(pairs([...keys, ...keysOf(store)], 'old'));
      trap.set(step);
      open();
      await thread.exited;
      seen.add(String(await store.mget(keys)));
      if (!trap.clear()) break;
    }
    expect([...seen].sort()).toEqual(['new,new', 'old,old']);
    expect(store.stats()).toMatchObject({ shardsEmptied: 0, workerRestarts: 0 });
  });

  test('of a worker leaves all of a span or none, and later calls behind it', async () => {
    const trap = new Trap();
    const store = await openStoreWith(installTrap, trap.words, { shards: 2 });
    const [keys, seen] = [keysOf(store), new Set()];
    for (let step = 1; ; step++) {
      await store.mset(pairs(keys, 'old'));
      const restarted = nextRestart(store);
      trap.set(step);
      const calls = [() => store.mset(pairs(keys, 'new')), () => store.get(keys[1])];
      const [write, read] = await Promise.all(calls.map(settle));
      if (!trap.clear()) break;
      await restarted;
      const values = distinct(await store.mget(keys));
      expect(values).toHaveLength(1);
      if (write.outcome !== 'unknown') expect(values).toEqual([write.value ? 'new' : 'old']);
      if (read.value) expect(values).toEqual([read.value]);
      seen.add(values[0]);
    }
    expect([...seen].sort()).toEqual(['new', 'old']);
    expect(store.stats().shardsEmptied).toBe(0);
  });
});

test("a read stays behind a span although its shard's worker dies in between", async () => {
  const trap = new Trap();
  const store = await openStoreWith(installTrap, trap.words, { shards: 2 });
  const [keys, control] = [keysOf(store), new Control(store.handle().buffers)];
  const release = await holdLock(store, 0);
  const write = store.mset(pairs(keys, 'new'));
  const lost = settle(() => store.get(keys[1]));
  // The leader then sleeps at its lock, where it takes no step.
  const { words, index } = control.lock(0);
  await eventually(() => expect([control.channel(0, 1).marks, words[index] & 1]).toEqual([1, 1]));
  trap.set(1);
  control.summonShards();
  const failure = await lost;
  const read = store.get(keys[1]);
  release();
  expect(failure).toEqual({ code: 'SHARDDOWN', outcome: 'not-applied' });
  expect(await Promise.all([write, read])).toEqual(['OK', 'new']);
});

test('spans with different leaders keep their order although the worker of a shard that they share dies', async () => {
  const store = await openStore({ shards: 3, inlineWrites: false });
  const [[a, b, c], control] = [keysOf(store), new Control(store.handle().buffers)];
  const release = await holdLock(store, 0);
  const writes = [store.mset(a, 1, c, 'first'), store.mset(b, 1, c, 'second')];
  const { words, index } = control.lock(0);
  await eventually(() => expect([control.channel(0, 2).marks, words[index] & 1]).toEqual([1, 1]));
  const restarted = nextRestart(store);
  await store.supervision.call((api) => api.terminateShard(2));
  await restarted;
  // Time for the second to overtake, if it can.
  await Promise.race([writes[1], sleep(300)]);
  release();
  expect(await Promise.all(writes)).toEqual(['OK', 'OK']);
  expect(await store.get(c)).toBe('second');
});
