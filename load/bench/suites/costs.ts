// What the store costs its host: to start, to sit idle, and on each side of an operation.
import { performance } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Contender, Context, Figures, Row } from '../harness/row.js';
import { openStore, type Store } from '../support/contenders.js';
import { pinThreads, processCpuUs, threadCpuUs } from '../support/cpu.js';
import { consume, repeat } from '../support/measure.js';
import { buildRelease, RELEASE, RELEASE_URL } from '../support/release.js';
import { startThread } from '../support/threads.js';
import { loadStore, someUser, USERS } from '../support/users.js';

const IDLE_MS = 2000;

async function elapsed(work: () => Promise<unknown>): Promise<Figures> {
  const startUs = processCpuUs();
  const startMs = performance.now();
  await work();
  return { ms: performance.now() - startMs, 'CPU ms': (processCpuUs() - startUs) / 1000 };
}

async function start(context: Context, library: string): Promise<Figures> {
  const importing = await elapsed(() => import(library));
  const { createStore }: typeof import('shardict') = await import(library);
  const startMs = performance.now();
  const store = await createStore({ shards: 2 });
  context.defer(() => store.close());
  consume(await store.set('first', 'reply'));
  const ms = performance.now() - startMs;
  consume(await store.dbsize());
  const workersMs = performance.now() - startMs;
  return {
    ms,
    'starts/s': 1000 / ms,
    'ms until the workers answer': workersMs,
    'import ms, before that': importing.ms,
  };
}

async function idle(context: Context): Promise<Figures> {
  const store = await openStore(context);
  await repeat(10_000, (index) => store.set(`session:${index}`, index, 'EX', 3600));
  await sleep(500);
  const figures = await elapsed(() => sleep(IDLE_MS));
  return { '% of a core': (100 * figures['CPU ms']) / figures.ms };
}

/**
 * With a core each, the faster side spins while it waits, and its CPU time says nothing of its work. On one core,
 * with batches this deep, each side runs only while it has work.
 */
function costPerSide(operation: (store: Store, sequence: number) => unknown): Contender {
  return async (context) => {
    const calls = 400_000;
    const store = await openStore(context, { shards: 1 });
    await loadStore(store, USERS);
    const work = (): Promise<void> => repeat(calls, (sequence) => operation(store, sequence), 1024);
    await work();
    pinThreads(0, 0);
    const before = threadCpuUs();
    await work();
    const spent = threadCpuUs();
    for (const [id, us] of spent) spent.set(id, ((us - (before.get(id) ?? 0)) * 1000) / calls);
    const caller = spent.get(process.pid) ?? Number.NaN;
    spent.delete(process.pid);
    const [owner, ...rest] = [...spent.values()].sort((a, b) => b - a);
    return {
      'caller ns/op': caller,
      'owner ns/op': owner,
      'other threads ns/op': rest.reduce((sum, ns) => sum + ns, 0),
    };
  };
}

export const rows: Row[] = [
  {
    id: 'start',
    title: '`createStore` to first reply, two shards',
    shards: 'fixed',
    runs: 9,
    prepare: buildRelease,
    contenders: {
      shardict: (context) => start(context, 'shardict'),
      [RELEASE]: (context) => start(context, RELEASE_URL),
      'empty-workers': (context) =>
        elapsed(() => Promise.all([startThread(context, 'empty'), startThread(context, 'empty')])),
    },
    targets: [
      { work: '`createStore` to first reply, two shards', figure: 'ms', against: ['empty-workers'], atMost: 3 },
      { work: '`createStore` to first reply, two shards', figure: 'starts/s', against: [RELEASE], atLeast: 1.5 },
    ],
  },
  {
    id: 'idle',
    title: 'An idle store that holds keys with TTLs',
    shards: 'also-once',
    runs: 3,
    contenders: { shardict: idle },
    targets: [{ work: 'an idle store', figure: '% of a core', atMost: 1 }],
  },
  {
    id: 'cost-per-side',
    title: 'CPU time of the caller and of the owner, one shard',
    shards: 'fixed',
    runs: 3,
    contenders: {
      'shardict-hset': costPerSide((store, sequence) => store.hset(someUser(sequence, USERS), 'visits', sequence)),
      'shardict-hget': costPerSide((store, sequence) => store.hget(someUser(sequence, USERS), 'email')),
    },
    targets: [],
  },
];
