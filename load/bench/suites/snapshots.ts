// What a snapshot costs: the pause, the time to save and load, slower writes, and copied pages.
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { performance } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { startRedis } from '../../support/redis.js';
import type { Contender, Context, Figures, Row } from '../harness/row.js';
import { openRedis, openStore, redisInfo, type Store } from '../support/contenders.js';
import { measureRate, RATE, repeat } from '../support/measure.js';
import { loadRedis, loadStore, someUser, user } from '../support/users.js';

const SMALL = 100_000;
const LARGE = 1_000_000;
const ROOMY = { maxMemory: '1gb' };
const LOAD_RATE = 'keys/s';
const FORKS = 5;
const PAGE_BYTES = 4096;
const MIB = 2 ** 20;

async function timeMs(work: () => Promise<unknown>): Promise<number> {
  const startMs = performance.now();
  await work();
  return performance.now() - startMs;
}

async function filledStore(context: Context, keys: number, options = {}): Promise<Store> {
  const store = await openStore(context, { ...ROOMY, ...options });
  await loadStore(store, keys);
  while (store.stats().shards.some((shard) => shard.rehashing)) await sleep(10);
  return store;
}

async function pauseFigures(forkOnce: () => Promise<number>): Promise<Figures> {
  const pausesMs: number[] = [];
  while (pausesMs.length < FORKS) pausesMs.push(await forkOnce());
  const firstMs = pausesMs[0];
  return { 'pause ms': pausesMs.sort((left, right) => left - right)[FORKS >> 1], 'first pause ms': firstMs };
}

async function saveAndLoad(context: Context, keys: number): Promise<Figures> {
  const path = join(context.scratch, 'dump.rdb');
  const source = await filledStore(context, keys);
  const restingBytes = process.memoryUsage.rss();
  let peakBytes = restingBytes;
  const sampler = setInterval(() => {
    peakBytes = Math.max(peakBytes, process.memoryUsage.rss());
  }, 5);
  const saveMs = await timeMs(() => source.save(path));
  clearInterval(sampler);
  const againMs = await timeMs(() => source.save(path));
  await source.close();
  const target = await openStore(context, ROOMY);
  const loadMs = await timeMs(() => target.load(path));
  if (target.stats().keys !== keys) throw new Error('the file did not bring back every key');
  return {
    'save ms': saveMs,
    'second save ms': againMs,
    'load ms': loadMs,
    'file MiB': statSync(path).size / MIB,
    'saver MiB': (peakBytes - restingBytes) / MIB,
  };
}

async function saveAndLoadRedis(context: Context, keys: number): Promise<Figures> {
  const { Redis } = await import('ioredis');
  const server = await startRedis({ dir: context.scratch });
  context.defer(server.stop);
  await server.kill();
  const emptyStartMs = await timeMs(server.restart);
  const client = new Redis({ host: server.host, port: server.port });
  context.defer(() => client.disconnect());
  await loadRedis(client, keys);
  const saveMs = await timeMs(() => client.save());
  const againMs = await timeMs(() => client.save());
  client.disconnect();
  await server.kill();
  const loadMs = (await timeMs(server.restart)) - emptyStartMs;
  await client.connect();
  if ((await client.dbsize()) !== keys) throw new Error('the file did not bring back every key');
  const fileBytes = statSync(join(context.scratch, 'dump.rdb')).size;
  return { 'save ms': saveMs, 'second save ms': againMs, 'load ms': loadMs, 'file MiB': fileBytes / MIB };
}

/** The time that a file adds to a start, which is all that can be measured of Redis's load. */
async function startFromFile(context: Context, keys: number): Promise<Figures> {
  const snapshotFile = join(context.scratch, 'dump.rdb');
  const source = await filledStore(context, keys);
  await source.save(snapshotFile);
  await source.close();
  const emptyMs = await timeMs(() => openStore(context, ROOMY));
  const startMs = performance.now();
  const store = await openStore(context, { ...ROOMY, snapshotFile });
  const loadMs = performance.now() - startMs - emptyMs;
  if (store.stats().keys !== keys) throw new Error('the file did not bring back every key');
  return { 'load ms': loadMs };
}

function loadSpeed(measure: (context: Context, keys: number) => Promise<Figures>): Contender {
  return async (context) => {
    const loadMs = (await measure(context, SMALL))['load ms'];
    return { [LOAD_RATE]: (SMALL / loadMs) * 1000, 'load ms': loadMs };
  };
}

async function writeRate(context: Context, keys: number, forked: boolean): Promise<Figures> {
  const store = await filledStore(context, keys);
  const figures = await measureRate((sequence) => store.hset(someUser(sequence, keys), 'visits', sequence), {
    durationMs: context.durationMs,
    inFlight: 256,
    // After the warm-up, so that every page's copy is paid for inside the measurement.
    afterWarmUp: () => forked && store.fork(),
  });
  const { copiedPages } = store.stats();
  if (forked && copiedPages === 0) throw new Error('the fork was not held');
  return { ...figures, 'copied MiB': (copiedPages * PAGE_BYTES) / MIB };
}

/** Fills one shard to 1% short of its table's growth, then inserts 2% more during a fork. */
async function copiedByGrowth(context: Context, buckets: number, resizePolicy: 'avoid' | 'enable'): Promise<Figures> {
  const margin = Math.round(buckets / 100);
  const store = await filledStore(context, buckets - margin, { shards: 1 });
  await store.fork({ resizePolicy });
  await repeat(2 * margin, (index) => store.hset(`new:${index}`, user(index)));
  while (store.stats().shards[0].rehashing) await sleep(10);
  const [shard] = store.stats().shards;
  return { 'copied MiB': (shard.copiedPages * PAGE_BYTES) / MIB, buckets: shard.buckets };
}

function writesRow(keys: number, size: string): Row {
  return {
    id: `fork-writes-${size.toLowerCase()}`,
    title: `HSET, 256 in flight, while a fork of ${size} hashes is held`,
    capMs: 60_000,
    contenders: {
      shardict: (context) => writeRate(context, keys, true),
      'shardict-no-fork': (context) => writeRate(context, keys, false),
    },
    targets: [{ work: `writes during a fork, ${size}`, figure: RATE, against: ['shardict-no-fork'], atLeast: 0.7 }],
  };
}

function growthRow(buckets: number, size: string): Row {
  return {
    id: `fork-growth-${size.toLowerCase()}`,
    title: `Pages copied by inserts across the growth threshold nearest ${size} hashes`,
    shards: 'fixed',
    runs: 3,
    capMs: 60_000,
    contenders: {
      'shardict-avoid': (context) => copiedByGrowth(context, buckets, 'avoid'),
      'shardict-enable': (context) => copiedByGrowth(context, buckets, 'enable'),
    },
    targets: [
      {
        work: `bytes copied across a growth threshold, AVOID, ${size}`,
        figure: 'copied MiB',
        of: 'shardict-avoid',
        against: ['shardict-enable'],
        atMost: 1,
      },
    ],
  };
}

export const rows: Row[] = [
  {
    id: 'fork-pause',
    title: 'The pause at a fork of 1M hashes',
    runs: 3,
    capMs: 60_000,
    contenders: {
      async shardict(context) {
        const store = await filledStore(context, LARGE);
        return pauseFigures(async () => {
          await sleep(100);
          const startMs = performance.now();
          const frozen = await store.fork();
          const pauseMs = performance.now() - startMs;
          await frozen.release();
          return pauseMs;
        });
      },
      async redis(context) {
        const client = await openRedis(context);
        await loadRedis(client, LARGE);
        return pauseFigures(async () => {
          await client.bgsave();
          while (await redisInfo(client, 'rdb_bgsave_in_progress')) await sleep(50);
          return (await redisInfo(client, 'latest_fork_usec')) / 1000;
        });
      },
    },
    targets: [{ work: 'the pause at a fork, 1M', figure: 'pause ms', against: ['redis'], atMost: 0.5 }],
  },
  {
    id: 'save-load',
    title: 'Saving and loading 1M hashes, and 100k',
    capMs: 90_000,
    contenders: {
      shardict: (context) => saveAndLoad(context, LARGE),
      redis: (context) => saveAndLoadRedis(context, LARGE),
      'shardict-100k': (context) => saveAndLoad(context, SMALL),
      'redis-100k': (context) => saveAndLoadRedis(context, SMALL),
    },
    targets: [
      ...['save', 'load'].flatMap((work) => [
        { work: `${work}, 1M`, figure: `${work} ms`, against: ['redis'], atMost: 2 },
        { work: `${work}, 100k`, figure: `${work} ms`, of: 'shardict-100k', against: ['redis-100k'], atMost: 2 },
        { work: `${work}, 1M against 100k`, figure: `${work} ms`, against: ['shardict-100k'], atMost: 12 },
      ]),
      { work: "the saver's memory, 1M against 100k", figure: 'saver MiB', against: ['shardict-100k'], atMost: 1.5 },
    ],
  },
  {
    id: 'load-100k',
    title: 'Loading 100k hashes',
    contenders: {
      shardict: loadSpeed(saveAndLoad),
      'shardict-at-start': loadSpeed(startFromFile),
      redis: loadSpeed(saveAndLoadRedis),
    },
    targets: [
      { work: '`load` of 100k hashes', figure: LOAD_RATE, against: ['redis'], atLeast: 0.6 },
      { work: 'the same as `snapshotFile`', figure: LOAD_RATE, of: 'shardict-at-start', against: ['redis'] },
    ],
  },
  writesRow(SMALL, '100k'),
  writesRow(LARGE, '1M'),
  growthRow(2 ** 17, '100k'),
  growthRow(2 ** 20, '1M'),
];
