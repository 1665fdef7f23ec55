// Direct reads: against other stores in the process, from two threads, and beside a busy owner.
import { availableParallelism } from 'node:os';
import { performance } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Context, Figures, Row } from '../harness/row.js';
import { openLmdb, openLruCache, openStore } from '../support/contenders.js';
import { pinThreads } from '../support/cpu.js';
import { collectGarbage, consume, latencyFigures, measureRate, RATE, repeat } from '../support/measure.js';
import { startThread } from '../support/threads.js';
import { loadLruCache, loadStore, pick, someUser, USERS, user } from '../support/users.js';

const json = (index: number): string => JSON.stringify(user(index));

const HOT_KEYS = 2000;
const READY_RATE = 'ops/s, keys made once';
const GAIN = 'two threads / one';

interface TextCache {
  get(key: string): unknown;
  set(key: string, value: string): unknown;
}

/** A key that was made once already holds the hash by which a Map finds it, which suits lru-cache best. */
async function readHotKeys(cache: TextCache, context: Context): Promise<Figures> {
  const keys = Array.from({ length: HOT_KEYS }, (_, index) => `user:${index}`);
  for (const key of keys) cache.set(key, Buffer.alloc(60, key).toString());
  const built = await measureRate((sequence) => cache.get(someUser(sequence, HOT_KEYS)), context);
  const ready = await measureRate((sequence) => cache.get(keys[pick(sequence, HOT_KEYS)]), context);
  return { ...built, [READY_RATE]: ready[RATE] };
}

const TURN_MS = 20;
const SETTLE_MS = 2;
const [FIRST, SECOND, BOTH] = [1, 2, 3];
/** A reader's count has its own cache line. */
const COUNT_WORDS = 32;

/**
 * The same two threads read alone and together, in short turns, and one clock times them. In separate processes, a
 * change in the machine's speed or in the compiled code would pass for a gain.
 */
async function readFromThreads(context: Context): Promise<Figures> {
  const store = await openStore(context);
  await loadStore(store, USERS);
  const words = new Int32Array(new SharedArrayBuffer(3 * COUNT_WORDS * 4));
  const shared = { handle: store.handle(), words };
  for (const bit of [FIRST, SECOND])
    await startThread(context, 'reader', { ...shared, bit, countAt: bit * COUNT_WORDS });
  const reads = (): number => Atomics.load(words, FIRST * COUNT_WORDS) + Atomics.load(words, SECOND * COUNT_WORDS);
  async function rateOf(readers: number, durationMs = TURN_MS): Promise<number> {
    Atomics.store(words, 0, readers);
    Atomics.notify(words, 0);
    await sleep(SETTLE_MS);
    const [startMs, before] = [performance.now(), reads()];
    await sleep(durationMs);
    return ((reads() - before) / (performance.now() - startMs)) * 1000;
  }
  await rateOf(BOTH, 1000);
  const rounds = Math.ceil(context.durationMs / TURN_MS / 2);
  let [alone, together] = [0, 0];
  for (let turn = 0; turn < 2 * rounds; turn++) {
    alone += await rateOf(turn % 2 === 0 ? FIRST : SECOND);
    together += await rateOf(BOTH);
  }
  return { [RATE]: together / rounds / 2, 'one thread ops/s': alone / rounds / 2, [GAIN]: together / alone };
}

const READS_PER_SLICE = 128;
const WRITES_PER_STEP = 32;

/**
 * Keeping an owner busy takes a third thread, and two cores have no room for it. So the reader gets one core, the
 * feeder and the owner take turns on the other, and only those slices of reads count during which the owner wrote.
 */
async function readBesideOwner(context: Context, isBusy: boolean): Promise<Figures> {
  const store = await openStore(context);
  const { sync } = store;
  await loadStore(store, USERS);
  const progressKey = 'progress';
  await store.set(progressKey, 0);
  if (isBusy) {
    await startThread(context, 'feeder', { handle: store.handle(), progressKey, writesPerStep: WRITES_PER_STEP });
  }
  if (availableParallelism() === 2) pinThreads(0, 1);

  let sequence = 0;
  function readSlices(durationMs: number): Figures {
    const samplesMs: number[] = [];
    let countedMs = 0;
    let steps = 0;
    const firstMs = performance.now();
    while (countedMs < durationMs) {
      const stepsBefore = Number(sync.get(progressKey));
      const startMs = performance.now();
      for (let count = 1; count < READS_PER_SLICE; count++) consume(sync.hget(someUser(sequence++, USERS), 'email'));
      const sampleMs = performance.now();
      consume(sync.hget(someUser(sequence++, USERS), 'email'));
      const endMs = performance.now();
      const stepsTaken = Number(sync.get(progressKey)) - stepsBefore;
      if (isBusy && stepsTaken === 0) continue;
      steps += stepsTaken;
      countedMs += endMs - startMs;
      samplesMs.push(endMs - sampleMs);
    }
    return {
      [RATE]: ((samplesMs.length * READS_PER_SLICE) / countedMs) * 1000,
      ...latencyFigures(Float64Array.from(samplesMs)),
      'writes/s meanwhile': ((steps * WRITES_PER_STEP) / countedMs) * 1000,
      '% of time counted': (countedMs / (performance.now() - firstMs)) * 100,
    };
  }
  readSlices(250);
  return readSlices(context.durationMs);
}

export const rows: Row[] = [
  {
    id: 'sync-hget',
    runs: 9,
    title: '`sync.hget`, 200k hashes',
    shards: 'also-once',
    contenders: {
      async shardict(context) {
        const store = await openStore(context);
        await loadStore(store, USERS);
        return measureRate((sequence) => store.sync.hget(someUser(sequence, USERS), 'email'), context);
      },
      async 'lru-cache'(context) {
        const cache = await loadLruCache(USERS, (index): { email: string } => JSON.parse(json(index)));
        return measureRate((sequence) => cache.get(someUser(sequence, USERS))?.email, context);
      },
    },
    targets: [{ work: '`sync.hget`, 200k hashes', figure: RATE, against: ['lru-cache'], atLeast: 0.8 }],
  },
  {
    id: 'sync-get',
    runs: 9,
    title: '`sync.get`, 200k strings of about 70 bytes',
    contenders: {
      async shardict(context) {
        const store = await openStore(context);
        await repeat(USERS, (index) => store.set(`user:${index}`, json(index)));
        collectGarbage();
        return measureRate((sequence) => store.sync.get(someUser(sequence, USERS)), context);
      },
      async 'lru-cache'(context) {
        // Through a Buffer, so that the cache holds flat strings and never a chain of pieces.
        const cache = await loadLruCache(USERS, (index) => Buffer.from(json(index)).toString());
        return measureRate((sequence) => cache.get(someUser(sequence, USERS)), context);
      },
      async lmdb(context) {
        const database = await openLmdb(context);
        for (let first = 0; first < USERS; first += 10_000) {
          database.transactionSync(() => {
            for (let index = first; index < first + 10_000; index++) database.putSync(`user:${index}`, json(index));
          });
        }
        collectGarbage();
        return measureRate((sequence) => database.get(someUser(sequence, USERS)), context);
      },
    },
    targets: [
      { work: '`sync.get`, 200k strings', figure: RATE, against: ['lru-cache'], atLeast: 1 },
      { work: '`sync.get`, 200k strings', figure: RATE, against: ['lmdb'], atLeast: 1.5 },
    ],
  },
  {
    id: 'sync-get-hot',
    runs: 9,
    title: '`sync.get`, 2,000 strings of 60 bytes',
    contenders: {
      shardict: async (context) => readHotKeys((await openStore(context)).sync, context),
      'lru-cache': async (context) => readHotKeys(await openLruCache<string>(HOT_KEYS), context),
    },
    targets: [
      { work: '`sync.get`, 2,000 hot keys', figure: RATE, against: ['lru-cache'], atLeast: 0.4 },
      { work: '`sync.get`, 2,000 hot keys', figure: READY_RATE, against: ['lru-cache'] },
    ],
  },
  {
    id: 'two-readers',
    title: '`sync.hget` from two threads',
    shards: 'also-once',
    contenders: { shardict: readFromThreads },
    targets: [{ work: '`sync.hget` from two threads', figure: GAIN, atLeast: 1.7 }],
  },
  {
    id: 'busy-owner',
    title: '`sync.hget` while the owner writes other keys',
    contenders: {
      shardict: (context) => readBesideOwner(context, true),
      'shardict-idle-owner': (context) => readBesideOwner(context, false),
    },
    targets: [
      { work: '`sync.hget` beside a busy owner', figure: RATE, against: ['shardict-idle-owner'], atLeast: 0.7 },
    ],
  },
];
