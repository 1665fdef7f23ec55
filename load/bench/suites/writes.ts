// Writes with and without a spare core: against Redis, lru-cache and an earlier release.
import { performance } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Contender, Context, Figures, Row, Target } from '../harness/row.js';
import { openLruCache, openRedis, openStore, redisCpuUs, type Store } from '../support/contenders.js';
import { collectGarbage, latencyFigures, measureRate, type Operation, RATE, repeat } from '../support/measure.js';
import { buildRelease, RELEASE, RELEASE_URL } from '../support/release.js';
import { startThread } from '../support/threads.js';
import { loadRedis, loadStore, someUser, USERS } from '../support/users.js';

const PAUSE_MS = 4;
const TTL_MS = 600_000;
const HOT_THREADS = 4;
const COMPILING_CALLS = 10_000;
const CALLS_PER_COUNTER = 250;
/** A worker of each shard compiles the engine for itself, and on one core the compiler takes turns with the work. */
const WARM_UP_MS = 1000;
const PADDING = 'v'.repeat(50);

/** Measures a store, which was opened from `library`. */
type OnStore = (store: Store, context: Context, library: string) => Promise<Figures>;
type Written = { figures: Figures; calls: number };

interface Work {
  id: string;
  title: string;
  onStore: OnStore;
  /** Without one, the peer is the release, doing `onStore`. */
  peer?: [name: string, measure: Contender];
  bound: Pick<Target, 'figure' | 'atLeast'>;
}

const SETUPS = [
  { suffix: '', title: 'two cores', cores: 2, shards: undefined },
  { suffix: '-1-core', title: 'one core', cores: 1, shards: undefined },
  { suffix: '-4-shards', title: 'four shards', cores: 2, shards: 4 },
];

function hset(client: { hset(key: string, field: string, value: number): Promise<number> }): Operation {
  return (sequence) => client.hset(someUser(sequence, USERS), 'visits', sequence);
}

function onUsers(measure: OnStore): OnStore {
  return async (store, context, library) => {
    await loadStore(store, USERS);
    return measure(store, context, library);
  };
}

function rate(operation: Operation, { durationMs }: Context, inFlight?: number): Promise<Figures> {
  return measureRate(operation, { durationMs, inFlight, warmUpMs: WARM_UP_MS });
}

type Counters = { incr(key: string): Promise<number> };

async function seldom(client: Counters, { durationMs }: Context, earlierCalls = COMPILING_CALLS): Promise<Figures> {
  // New keys come all along: V8 drops code that it compiled without having seen one, and 250 calls do not bring it back.
  await repeat(earlierCalls, (call) => client.incr(`warm-up:${Math.floor(call / CALLS_PER_COUNTER)}`), 1);
  const waitsMs = new Float64Array(Math.ceil(durationMs / PAUSE_MS));
  for (let call = 0; call < waitsMs.length; call++) {
    await sleep(PAUSE_MS);
    const startMs = performance.now();
    const count = await client.incr('visits');
    waitsMs[call] = performance.now() - startMs;
    if (count !== call + 1) throw new Error(`INCR number ${call + 1} gave ${count}`);
  }
  const figures = latencyFigures(waitsMs);
  return { '1 s / median wait': 1e6 / figures['p50 µs'], ...figures };
}

/** Sets every key once, and then measures setting them again, each time to a value of 60 bytes not seen before. */
function setValues(set: (key: string, value: string) => unknown, context: Context): Promise<Figures> {
  const value = (sequence: number): string => `${1e9 + sequence}${PADDING}`;
  for (let index = 0; index < USERS; index++) set(`user:${index}`, value(index));
  collectGarbage();
  return rate((sequence) => set(someUser(sequence, USERS), value(USERS + sequence)), context);
}

const hotKey: OnStore = async (store, context, library) => {
  const warmingUp = new Int32Array(new SharedArrayBuffer(4)).fill(HOT_THREADS);
  const data = {
    library,
    handle: store.handle(),
    hotKey: 'hot',
    warmingUp,
    durationMs: context.durationMs,
    warmUpMs: WARM_UP_MS,
  };
  const each = await Promise.all(
    Array.from({ length: HOT_THREADS }, () => startThread<Written>(context, 'writer', data)),
  );
  const calls = each.reduce((sum, { calls }) => sum + calls, 0);
  const count = Number(await store.get('hot'));
  if (count !== calls) throw new Error(`${calls} INCRs counted to ${count}`);
  const rates = each.map(({ figures }) => figures[RATE]);
  return {
    [RATE]: rates.reduce((sum, value) => sum + value),
    'slowest thread ops/s': Math.min(...rates),
    'p99.9 µs': Math.max(...each.map(({ figures }) => figures['p99.9 µs'])),
  };
};

async function fromThread(context: Context, data: object): Promise<Figures> {
  return (
    await startThread<Written>(context, 'writer', { ...data, durationMs: context.durationMs, warmUpMs: WARM_UP_MS })
  ).figures;
}

async function redisWithUsers(context: Context) {
  const client = await openRedis(context);
  await loadRedis(client, USERS);
  return client;
}

const WORKS: Work[] = [
  {
    id: 'write-hset',
    title: 'awaited HSET, one at a time',
    onStore: onUsers((store, context) => rate(hset(store), context, 1)),
    peer: [
      'ioredis',
      async (context) => {
        const client = await redisWithUsers(context);
        const options = { durationMs: context.durationMs, inFlight: 1, warmUpMs: WARM_UP_MS };
        return measureRate(hset(client), { ...options, serverCpuUs: () => redisCpuUs(client) });
      },
    ],
    bound: { figure: RATE, atLeast: 25 },
  },
  {
    id: 'write-thread',
    title: 'awaited HSET from a worker thread',
    onStore: onUsers((store, context, library) => fromThread(context, { library, handle: store.handle() })),
    peer: [
      'ioredis',
      async (context) => {
        const { host, port } = (await redisWithUsers(context)).options;
        // The thread's figure of CPU time would leave Redis out.
        const { 'CPU µs/op': _, ...figures } = await fromThread(context, { redis: { host, port } });
        return figures;
      },
    ],
    bound: { figure: RATE, atLeast: 25 },
  },
  {
    id: 'write-seldom',
    title: 'one INCR every 4 ms',
    onStore: (store, context) => seldom(store, context),
    peer: ['ioredis', async (context) => seldom(await openRedis(context), context)],
    bound: { figure: '1 s / median wait', atLeast: 8 },
  },
  {
    id: 'write-first',
    title: 'one INCR every 4 ms, in a new process',
    onStore: (store, context) => seldom(store, context, 0),
    peer: ['ioredis', async (context) => seldom(await openRedis(context), context, 0)],
    bound: { figure: '1 s / median wait' },
  },
  {
    id: 'write-sync-set',
    title: '`sync.set` of a new 60-byte value with a TTL',
    onStore: ({ sync }, context) => setValues((key, value) => sync.set(key, value, 'PX', TTL_MS), context),
    peer: [
      'lru-cache',
      async (context) => {
        const cache = await openLruCache<string>(USERS, TTL_MS);
        return setValues((key, value) => cache.set(key, value), context);
      },
    ],
    bound: { figure: RATE, atLeast: 0.5 },
  },
  {
    id: 'write-256',
    title: 'HSET, 256 in flight',
    onStore: onUsers((store, context) => rate(hset(store), context, 256)),
    bound: { figure: RATE, atLeast: 1 },
  },
  { id: 'write-hot-key', title: 'four threads writing one key', onStore: hotKey, bound: { figure: RATE, atLeast: 1 } },
  {
    id: 'write-reads',
    title: 'direct reads',
    onStore: onUsers(({ sync }, context) => rate((sequence) => sync.hget(someUser(sequence, USERS), 'email'), context)),
    bound: { figure: RATE, atLeast: 0.95 },
  },
];

export const rows: Row[] = WORKS.flatMap(({ id, title, onStore, peer, bound }) =>
  SETUPS.map(({ suffix, cores, shards, ...setup }): Row => {
    const from =
      (library: string): Contender =>
      async (context) =>
        onStore(await openStore(context, { shards }, library), context, library);
    const [peerName, measurePeer] = peer ?? [RELEASE, from(RELEASE_URL)];
    const work = `${title}, ${setup.title}`;
    return {
      id: id + suffix,
      title: work,
      cores,
      shards: 'fixed',
      prepare: peer ? undefined : buildRelease,
      contenders: { shardict: from('shardict'), [peerName]: measurePeer },
      targets: [{ work, against: [peerName], ...bound }],
    };
  }),
);
