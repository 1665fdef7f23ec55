// What happens as the store grows: stalls, cost per operation, and garbage collection.
import { PerformanceObserver, performance } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Context, Figures, Row } from '../harness/row.js';
import { openStore } from '../support/contenders.js';
import {
  collectGarbage,
  consume,
  latencyFigures,
  measureRate,
  type Operation,
  RATE,
  repeat,
} from '../support/measure.js';
import { loadLruCache, loadStore, pick, someUser, USERS, type User, user } from '../support/users.js';

const MANY_KEYS = 2_000_000;
const GC_ENTRIES = 1_000_000;
/** Enough garbage for V8 to collect its old generation unasked, as it does in a service that keeps running. */
const GC_TURNOVERS = 6;
const ROOMY = { maxMemory: '1gb' };

function timeEveryWrite(write: Operation): Figures {
  const durationsMs = new Float64Array(MANY_KEYS).fill(0);
  let slowest = 0;
  for (let index = 0; index < MANY_KEYS; index++) {
    const startMs = performance.now();
    consume(write(index));
    durationsMs[index] = performance.now() - startMs;
    if (durationsMs[index] > durationsMs[slowest]) slowest = index;
  }
  return { 'slowest ms': durationsMs[slowest], 'at key': slowest, ...latencyFigures(durationsMs) };
}

async function timePerOperation(context: Context, keys: number): Promise<Figures> {
  const store = await openStore(context, ROOMY);
  await loadStore(store, keys);
  const read = await measureRate((sequence) => store.sync.hget(someUser(sequence, keys), 'email'), context);
  const write = await measureRate((sequence) => store.hset(someUser(sequence, keys), 'visits', sequence), {
    durationMs: context.durationMs,
    inFlight: 256,
  });
  const describe = (name: string, figures: Figures): Figures => ({
    [`${name} ns/op`]: 1e9 / figures[RATE],
    [`${name} p50 µs`]: figures['p50 µs'],
    [`${name} p99.9 µs`]: figures['p99.9 µs'],
    [`${name} CPU µs/op`]: figures['CPU µs/op'],
  });
  return { ...describe('read', read), ...describe('write', write) };
}

/** Replaces the cache's records several times over, reading one for each, and watches this thread's collections. */
async function watchCollections(read: (key: string) => unknown, write: (index: number) => unknown): Promise<Figures> {
  const pausesMs: number[] = [];
  const observer = new PerformanceObserver((list) => pausesMs.push(...list.getEntries().map((each) => each.duration)));
  observer.observe({ entryTypes: ['gc'] });
  for (let first = 0; first < GC_TURNOVERS * GC_ENTRIES; first += 10_000) {
    await repeat(10_000, (offset) => {
      consume(read(someUser(first + offset + GC_ENTRIES, GC_ENTRIES)));
      return write(pick(first + offset, GC_ENTRIES));
    });
    // A service returns to its event loop, where V8 does part of its marking without a pause.
    await new Promise(setImmediate);
  }
  await sleep(20);
  observer.disconnect();
  const startMs = performance.now();
  collectGarbage();
  return {
    'longest pause ms': Math.max(...pausesMs),
    'median pause ms': pausesMs.sort((left, right) => left - right)[pausesMs.length >> 1],
    'all pauses ms': pausesMs.reduce((sum, pauseMs) => sum + pauseMs, 0),
    'a forced full collection ms': performance.now() - startMs,
  };
}

export const rows: Row[] = [
  {
    id: 'slowest-write',
    title: 'Slowest single write while growing to 2M keys',
    shards: 'also-once',
    runs: 3,
    capMs: 90_000,
    contenders: {
      async shardict(context) {
        const store = await openStore(context, ROOMY);
        // Compiling the write path is a cost of starting, not of growing.
        for (let index = 0; index < 20_000; index++) store.sync.set('warm-up', index);
        const figures = timeEveryWrite((index) => store.sync.set(`user:${index}`, index));
        if (store.stats().keys <= MANY_KEYS) throw new Error('the store did not keep every key');
        return figures;
      },
      async Map() {
        const map = new Map<string, number>();
        return timeEveryWrite((index) => map.set(`user:${index}`, index).size);
      },
    },
    targets: [{ work: 'slowest write while growing to 2M keys', figure: 'slowest ms', against: ['Map'], atMost: 0.2 }],
  },
  {
    id: 'two-million',
    title: 'Time per operation at 2M keys',
    capMs: 60_000,
    contenders: {
      shardict: (context) => timePerOperation(context, MANY_KEYS),
      'shardict-200k': (context) => timePerOperation(context, USERS),
    },
    targets: [
      { work: '`sync.hget` at 2M keys', figure: 'read ns/op', against: ['shardict-200k'], atMost: 1.5 },
      { work: 'HSET, 256 in flight, at 2M keys', figure: 'write ns/op', against: ['shardict-200k'], atMost: 1.5 },
    ],
  },
  {
    id: 'gc-pause',
    title: 'Longest garbage collection pause with 1M entries',
    runs: 3,
    capMs: 240_000,
    contenders: {
      async shardict(context) {
        const store = await openStore(context, ROOMY);
        await loadStore(store, GC_ENTRIES);
        return watchCollections(
          (key) => store.sync.hget(key, 'email'),
          (index) => store.hset(`user:${index}`, user(index)),
        );
      },
      async 'shardict-objects'(context) {
        const cache = (await openStore(context, ROOMY)).cache<User>('users');
        const set = (index: number): Promise<number> => cache.set(`user:${index}`, user(index)).then(() => 1);
        await repeat(GC_ENTRIES, set);
        collectGarbage();
        return watchCollections((key) => cache.sync.get(key)?.email, set);
      },
      async 'lru-cache'() {
        const cache = await loadLruCache(GC_ENTRIES, user);
        const figures = await watchCollections(
          (key) => cache.get(key)?.email,
          (index) => cache.set(`user:${index}`, user(index)).size,
        );
        // Keeps the cache alive through the forced collection.
        consume(cache.size);
        return figures;
      },
    },
    targets: [
      { work: 'GC with 1M entries', figure: 'longest pause ms', against: ['lru-cache'], atMost: 0.1 },
      {
        work: 'GC with 1M objects in a typed cache',
        of: 'shardict-objects',
        figure: 'longest pause ms',
        against: ['lru-cache'],
        atMost: 0.1,
      },
    ],
  },
];
