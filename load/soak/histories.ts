// The trial of histories: threads send every command while threads and workers die. Each key's calls must have an order.
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import type { Store, StoreOptions } from 'shardict';
import type { CallerStart } from './caller.js';
import { findViolation, type Lane } from './checker.js';
import { Dice } from './dice.js';
import { History, refusal } from './history.js';
import type { Step } from './model.js';
import { type Bench, evictableUnder, RESIZE_POLICIES, type Tally, type Trial } from './trial.js';
import { CHECKED_KEYS } from './workload.js';

const CALLERS = 3;
const SNAPSHOT_STEPS: Step[] = [['get'], ['hgetall'], ['pexpiretime'], ['hpexpiretime', 'FIELDS', 2, 'a', 'b']];

/** Rounds take turns: room for everything, a store that evicts, and one that is full and refuses. */
function optionsFor(seed: number): StoreOptions & { shards: number } {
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
  // A shard that evicts is larger than any key and request together, so it never has a reason to refuse.
  const shardKb = (seed % 3 === 1 ? 256 : 64) + dice.below(256);
  return {
    shards,
    maxMemory: seed % 3 === 0 ? '256mb' : `${shards * shardKb}kb`,
    eviction: seed % 3 === 1 ? eviction : 'noeviction',
    hashMaxListpackEntries: 4,
    activeRehashing: !dice.oneIn(4),
  };
}

/** One store's life: callers work on it while this thread forks it, saves it and kills its threads. */
class Histories {
  private readonly ticks = new Int32Array(new SharedArrayBuffer(4));
  /** This thread's own lanes: reads of snapshots. */
  private readonly snapshots: History;
  private readonly store: Store;
  private readonly workers: Worker[] = [];
  private readonly counts = { forks: 0, saves: 0, 'threads killed': 0 };
  private calling = true;

  constructor(
    private readonly bench: Bench,
    private readonly seed: number,
    private readonly durationMs: number,
  ) {
    this.store = bench.store;
    this.snapshots = new History(this.ticks, this.store);
  }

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
      this.repeat(dice.seed(), (own) => (this.counts.forks > this.counts.saves * 2 ? this.save(own) : this.fork(own))),
    ]);
    await Promise.all(this.workers.map((worker) => worker.terminate()));
    const all = [...histories, this.snapshots.lanes()];
    let checked = 0;
    for (const key of CHECKED_KEYS) {
      const lanes = all.map((history) => history.get(key) ?? []);
      const violation = findViolation(lanes, evictableUnder(optionsFor(this.seed)));
      if (violation) throw new Error(`the history of ${key} is not linearizable: ${JSON.stringify(violation)}`);
      checked += lanes.flat().length;
    }
    const stats = store.stats();
    return {
      'checked calls': checked,
      ...this.counts,
      'workers killed': stats.workerRestarts,
      expired: stats.expiredKeys + stats.expiredFields,
      evicted: stats.evictedKeys,
    };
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
    const mayRefuse = this.seed % 3 !== 0 && evictableUnder(optionsFor(this.seed)) !== 'any';
    const handle = this.bench.handle();
    const workerData: CallerStart = { handle, ticks, name, seed, durationMs, noiseOnly, mayRefuse };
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
    await this.bench.killWorker(dice.below(this.store.stats().shards.length), dice.oneIn(2));
    await this.bench.validate();
  }

  /** A snapshot must show each key as it was at some moment of `fork()`, however late it is read. */
  private async fork(dice: Dice): Promise<void> {
    const { snapshots } = this;
    const start = snapshots.now();
    const frozen = await this.store.fork({ resizePolicy: dice.pick(RESIZE_POLICIES) });
    const end = snapshots.now();
    await sleep(dice.below(200));
    for (const key of CHECKED_KEYS) {
      const reads = SNAPSHOT_STEPS.map(([name, ...args]) => frozen.call(name, key, ...args).catch(refusal));
      snapshots.begin(key, SNAPSHOT_STEPS, start)(await Promise.all(reads), end, true);
    }
    await frozen.release();
    this.counts.forks++;
  }

  /** A file must hold each key as it was at some moment of `save()`, less what has expired when it is read. */
  private async save(dice: Dice): Promise<void> {
    const { bench, snapshots } = this;
    const [start, , startEvicted] = snapshots.now();
    await bench.save({ resizePolicy: dice.pick(RESIZE_POLICIES) });
    const [end, , endEvicted] = snapshots.now();
    const loaded = await bench.loadLastSave();
    for (const key of CHECKED_KEYS) {
      const settle = snapshots.begin(key, SNAPSHOT_STEPS, [start, Date.now(), startEvicted]);
      const results = await loaded.multi(SNAPSHOT_STEPS.map(([name, ...args]) => ['call', name, key, ...args])).exec();
      const replies = results.map(([error, reply]) => (error ? refusal(error) : reply));
      settle(replies, [end, Date.now(), endEvicted], true);
    }
    this.counts.saves++;
  }
}

export const histories: Trial = {
  name: 'histories',
  durationMs: 2000,
  optionsFor,
  run: (bench, seed, durationMs) => new Histories(bench, seed, durationMs).run(),
};
