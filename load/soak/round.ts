import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { createStore, type Restart, type Store, type StoreOptions } from 'shardict';
import type { CallerStart } from './caller.js';
import { findViolation, type Lane } from './checker.js';
import { Dice } from './dice.js';
import { History, refusal } from './history.js';
import type { Step } from './model.js';
import { CHECKED_KEYS } from './workload.js';

const CALLERS = 3;

/** What a round did. */
export type Tally = Record<
  'checked calls' | 'forks' | 'threads killed' | 'workers killed' | 'shards emptied' | 'expired' | 'evicted',
  number
>;

/** Not public: it ends a shard's worker wherever that is, even inside a command. */
interface Supervised {
  supervision: { call(use: (api: { terminateShard(shard: number): Promise<void> }) => unknown): Promise<void> };
}

/** Rounds take turns: room for everything, a store that evicts, and one that is full and refuses. */
export function optionsFor(seed: number): StoreOptions & { shards: number } {
  const dice = new Dice(seed);
  const shards = 1 + dice.below(3);
  const eviction = dice.pick([
    's3-fifo',
    's3-fifo',
    'allkeys-lru',
    'allkeys-lfu',
    'allkeys-random',
    'volatile-ttl',
  ] as const);
  return {
    shards,
    maxMemory: seed % 3 === 0 ? '256mb' : `${shards * (64 + dice.below(256))}kb`,
    eviction: seed % 3 === 1 ? eviction : 'noeviction',
    hashMaxListpackEntries: 4,
    activeRehashing: !dice.oneIn(4),
  };
}

/** One store's life: callers work on it while this thread forks it and kills its threads. */
class Round {
  private readonly ticks = new Int32Array(new SharedArrayBuffer(4));
  /** This thread's own lanes: reads of snapshots, and shards that were emptied. */
  private readonly forks = new History(this.ticks);
  private readonly losses = new History(this.ticks);
  private readonly workers: Worker[] = [];
  private readonly counts = { forks: 0, 'threads killed': 0 };
  private calling = true;

  constructor(
    private readonly store: Store,
    private readonly seed: number,
    private readonly durationMs: number,
  ) {}

  async run(): Promise<Tally> {
    const { store } = this;
    const dice = new Dice(this.seed);
    const calls = Promise.all(Array.from({ length: CALLERS }, (_, i) => this.runCaller(`t${i}`, dice.seed())));
    const [histories] = await Promise.all([
      calls.finally(() => {
        this.calling = false;
      }),
      this.repeat(dice.seed(), (own) => this.killShard(own)),
      this.repeat(dice.seed(), (own) => this.killThread(own)),
      this.repeat(dice.seed(), (own) => this.fork(own)),
    ]);
    await this.validate();
    const all = [...histories, this.forks.lanes(), this.losses.lanes()];
    let checked = 0;
    for (const key of CHECKED_KEYS) {
      const lanes = all.map((history) => history.get(key) ?? []);
      const violation = findViolation(lanes, optionsFor(this.seed).eviction !== 'noeviction');
      if (violation) throw new Error(`the history of ${key} is not linearizable: ${JSON.stringify(violation)}`);
      checked += lanes.flat().length;
    }
    const stats = store.stats();
    return {
      'checked calls': checked,
      ...this.counts,
      'workers killed': stats.workerRestarts,
      'shards emptied': stats.shardsEmptied,
      expired: stats.expiredKeys + stats.expiredFields,
      evicted: stats.evictedKeys,
    };
  }

  async stop(): Promise<void> {
    this.calling = false;
    await Promise.all(this.workers.map((worker) => worker.terminate()));
  }

  /** Paced by the callers' progress as well as by time, or on a slow machine they would do little but wait. */
  private async repeat(seed: number, act: (dice: Dice) => Promise<void>): Promise<void> {
    const dice = new Dice(seed);
    while (this.calling) {
      const dueTick = Atomics.load(this.ticks, 0) + dice.below(8000);
      await sleep(dice.below(300));
      while (this.calling && Atomics.load(this.ticks, 0) < dueTick) await sleep(5);
      if (this.calling) await act(dice);
    }
  }

  private startCaller(name: string, seed: number, noiseOnly: boolean): Worker {
    const { ticks, durationMs } = this;
    const workerData: CallerStart = { handle: this.store.handle(), ticks, name, seed, durationMs, noiseOnly };
    const worker = new Worker(new URL('caller.js', import.meta.url), { workerData });
    this.workers.push(worker);
    return worker;
  }

  private runCaller(name: string, seed: number): Promise<Map<string, Lane>> {
    return new Promise((resolve, reject) => {
      const worker = this.startCaller(name, seed, false);
      worker.on('message', (message) => message instanceof Map && resolve(message));
      worker.on('error', reject);
      worker.on('exit', () => reject(new Error(`thread ${name} ended with calls unanswered`)));
    });
  }

  private async killThread(dice: Dice): Promise<void> {
    const worker = this.startCaller('doomed', dice.seed(), true);
    await once(worker, 'message');
    await Promise.all([once(worker, 'exit'), sleep(dice.below(50)).then(() => worker.terminate())]);
    this.counts['threads killed']++;
  }

  private async killShard(dice: Dice): Promise<void> {
    const { store, losses } = this;
    // A worker that died inside a change takes the evidence with it, so look first.
    await this.validate();
    const shard = dice.below(store.stats().shards.length);
    const gently = dice.oneIn(2);
    const start = losses.now();
    const restarted = new Promise<Restart>((resolve) => store.once('restart', resolve));
    if (gently) await store.call('debug', 'kill-shard', shard);
    else await (store as unknown as Supervised).supervision.call((api) => api.terminateShard(shard));
    const { emptied } = await restarted;
    if (emptied && gently) throw new Error('DEBUG KILL-SHARD lost data');
    if (emptied) for (const key of CHECKED_KEYS) losses.begin(key, [['del']], start)();
  }

  /** A snapshot must show each key as it was at some moment of `fork()`, however late it is read. */
  private async fork(dice: Dice): Promise<void> {
    const { forks } = this;
    const start = forks.now();
    const frozen = await this.store.fork({ resizePolicy: dice.pick(['avoid', 'forbid', 'enable'] as const) });
    const end = forks.now();
    await sleep(dice.below(200));
    const steps: Step[] = [['get'], ['hgetall'], ['pexpiretime']];
    for (const key of CHECKED_KEYS) {
      const replies = await Promise.all(steps.map(([name]) => frozen.call(name, key).catch(refusal)));
      forks.begin(key, steps, start)(replies, end, true);
    }
    await frozen.release();
    this.counts.forks++;
  }

  private async validate(): Promise<void> {
    await this.store.call('debug', 'validate');
    for (const { usedBytes, maxBytes } of this.store.stats().shards) {
      if (usedBytes > maxBytes) throw new Error(`a shard uses ${usedBytes} bytes of ${maxBytes}`);
    }
  }
}

/** Rejects if a history is not linearizable, a shard's structure is damaged, or a worker crashes. */
export async function runRound(seed: number, durationMs: number): Promise<Tally> {
  const store = await createStore(optionsFor(seed));
  const round = new Round(store, seed, durationMs);
  const crashed = new Promise<never>((_, reject) => {
    store.on('restart', ({ cause }) => cause !== undefined && reject(new Error(`a worker crashed: ${cause}`)));
  });
  try {
    return await Promise.race([round.run(), crashed]);
  } finally {
    await round.stop();
    await store.close();
  }
}
