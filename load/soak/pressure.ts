// The trial of pressure: one small shard fills and empties, so that it evicts, refuses, compacts and rehashes, under
// forks, saves and direct readers.
import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import type { StoreOptions } from 'shardict';
import { Dice } from './dice.js';
import { expectContents, Mirror } from './mirror.js';
import { FIELDS, FIXED_FIELDS, FIXED_HASHES, FIXED_TEXTS, HASHES, stamped, TEXTS } from './pressure-data.js';
import type { ReaderStart } from './pressure-reader.js';
import { type Bench, evictableUnder, RESIZE_POLICIES, type Tally, type Trial } from './trial.js';

/** Each kind of policy comes once in three seeds. */
const POLICIES = [
  ...['noeviction', 'volatile-lru', 's3-fifo'],
  ...['noeviction', 'volatile-ttl', 'allkeys-lru'],
  ...['noeviction', 'volatile-random', 'allkeys-lfu'],
  ...['noeviction', 'volatile-lfu', 'allkeys-random'],
] as StoreOptions['eviction'][];
const READERS = 2;
/** The shard is emptied once in this many cycles, of which each is a fork or a save. */
const TIDE_CYCLES = 24;
const HOUR_MS = 3_600_000;

function optionsFor(seed: number): StoreOptions {
  const maxMemory = `${64 + new Dice(seed).below(200)}kb`;
  return { shards: 1, maxMemory, eviction: POLICIES[seed % POLICIES.length], hashMaxListpackEntries: 8 };
}

class Pressure {
  private readonly dice: Dice;
  private readonly mirror: Mirror;
  private readonly options: StoreOptions;
  private readonly maxBytes: number;
  private readonly counts = { forks: 0, 'forks over budget': 0, saves: 0 };
  private stamp = 0;

  constructor(
    private readonly bench: Bench,
    seed: number,
  ) {
    this.dice = new Dice(seed);
    this.options = optionsFor(seed);
    this.maxBytes = bench.store.stats().maxBytes;
    const sends = (): boolean => bench.writeMode === 'mixed' && this.dice.oneIn(2);
    this.mirror = new Mirror(bench.store, evictableUnder(this.options), sends);
  }

  async run(durationMs: number): Promise<Tally> {
    const { bench, dice, mirror } = this;
    for (const key of FIXED_TEXTS) this.setText(key, 100);
    for (const key of FIXED_HASHES) this.setFields(key, FIXED_FIELDS);
    const reads = new Int32Array(new SharedArrayBuffer(4));
    const readers = Array.from({ length: READERS }, () => {
      const mayMiss = evictableUnder(this.options) === 'any';
      const workerData: ReaderStart = { handle: bench.store.handle(), seed: dice.seed(), reads, mayMiss };
      return new Worker(new URL('pressure-reader.js', import.meta.url), { workerData });
    });
    const failed = Promise.all(readers.map((reader) => once(reader, 'exit')));
    const attached = Promise.all(readers.map((reader) => once(reader, 'message')));
    await Promise.race([failed, attached.then(() => this.cycle(durationMs))]);
    await Promise.all([failed, ...readers.map((reader) => reader.terminate())]);
    const evicted = bench.store.stats().evictedKeys;
    return { 'checked calls': mirror.writes + reads[0], ...this.counts, evicted, refused: mirror.refusals };
  }

  private async cycle(durationMs: number): Promise<void> {
    const { bench, dice, mirror } = this;
    const endMs = performance.now() + durationMs;
    for (let cycle = 1; cycle <= TIDE_CYCLES || performance.now() < endMs; cycle++) {
      const write = (): void => {
        if (cycle % TIDE_CYCLES === 0) this.ebb();
        // A short fork finds pages that have no copy yet, and a long one fills the shard.
        for (let left = dice.pick([3, 30, 150, 150]); left > 0; left--) this.writeOne();
      };
      if (cycle % 10 === 0) await this.duringSave(write);
      else if (dice.oneIn(4)) write();
      else await this.duringFork(write);
      if (cycle % 4 === 0) await expectContents('the store', bench.store, mirror.contents);
      await bench.validate();
    }
  }

  private async duringFork(write: () => void): Promise<void> {
    const { bench, dice, counts } = this;
    const { contents } = this.mirror;
    const budget = dice.oneIn(5) ? { maxCopiedMemory: 4096 * (1 + dice.below(40)) } : undefined;
    const frozen = await bench.store.fork({ resizePolicy: dice.pick(RESIZE_POLICIES), ...budget });
    write();
    await expectContents('a frozen view', frozen, contents).catch((error: Error) => {
      if (!budget || !error.message.includes('budget')) throw error;
      counts['forks over budget']++;
    });
    await frozen.release();
    counts.forks++;
  }

  private async duringSave(write: () => void): Promise<void> {
    const { contents } = this.mirror;
    let reports = 0;
    // The first report comes after the cut.
    const onProgress = (): unknown => reports++ === 0 && write();
    await this.bench.save({ resizePolicy: this.dice.pick(RESIZE_POLICIES), onProgress });
    await expectContents('a save', await this.bench.loadLastSave(), contents);
    this.counts.saves++;
  }

  /** Deletes all that may go, so that the tables shrink and must grow again. */
  private ebb(): void {
    for (const key of this.mirror.contents.keys()) if (!key.startsWith('fixed')) this.mirror.write(key, ['del']);
  }

  private writeOne(): void {
    const { dice, mirror } = this;
    const fields = (most: number): string[] => [
      ...new Set(Array.from({ length: 1 + dice.below(most) }, () => dice.pick(FIELDS))),
    ];
    const deadline = Date.now() + HOUR_MS + dice.below(HOUR_MS);
    const mostBytes = dice.pick([50, 50, 500, 500, 500, 9000, this.maxBytes * (dice.oneIn(4) ? 0.7 : 0.1)]);
    const anyHash = dice.pick(dice.oneIn(3) ? FIXED_HASHES : HASHES);
    const timed = fields(3);
    dice.pick([
      () => this.setText(dice.pick(TEXTS), mostBytes),
      () => this.setText(dice.pick(TEXTS), mostBytes, 'PXAT', deadline),
      () => this.setText(dice.pick(TEXTS), 50, 'PXAT', deadline),
      () => this.setText(dice.pick(FIXED_TEXTS), dice.pick([100, 100, 100, 6000])),
      () => this.setFields(anyHash, fields(dice.pick([2, 40]))),
      () => this.setFields(dice.pick(FIXED_HASHES), FIXED_FIELDS),
      () => mirror.write(anyHash, ['hdel', ...fields(dice.pick([3, 200]))]),
      () => mirror.write(anyHash, ['hpexpireat', deadline, 'FIELDS', timed.length, ...timed]),
      () => mirror.write(dice.pick(dice.oneIn(6) ? HASHES : TEXTS), dice.oneIn(2) ? ['del'] : ['pexpireat', deadline]),
    ])();
  }

  private setText(key: string, mostBytes: number, ...options: (string | number)[]): void {
    this.mirror.write(key, ['set', stamped(key, ++this.stamp, this.dice.below(mostBytes)), ...options]);
  }

  private setFields(key: string, fields: string[]): void {
    const stamp = ++this.stamp;
    const pairs = fields.flatMap((field) => [field, stamped(`${key} ${field}`, stamp, this.dice.below(60))]);
    this.mirror.write(key, ['hset', ...pairs]);
  }
}

export const pressure: Trial = {
  name: 'pressure',
  durationMs: 2000,
  optionsFor,
  run: (bench, seed, durationMs) => new Pressure(bench, seed).run(durationMs),
};
