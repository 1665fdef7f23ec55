// What the trials of a round have in common.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createStore, type Restart, type SaveOptions, type Store, type StoreHandle, type StoreOptions } from 'shardict';

/** What a trial did, by the names under which it is printed. */
export type Tally = Record<string, number>;

export interface Trial {
  readonly name: string;
  readonly durationMs: number;
  optionsFor(seed: number): StoreOptions;
  /** Rejects if the store did anything wrong. */
  run(bench: Bench, seed: number, durationMs: number): Promise<Tally>;
}

/** The store's `inlineWrites`, or a mix in which some threads borrow shards and the others send every write. */
export const WRITE_MODES = ['mixed', 'on', 'off'] as const;
export type WriteMode = (typeof WRITE_MODES)[number];

/** Seeds 1 to 3 have each mode, and 1 to 9 pair each with each of the three kinds of store. */
export function writeModeFor(seed: number): WriteMode {
  return WRITE_MODES[(seed - 1 + Math.floor((seed - 1) / 3) + 3) % 3];
}

/** Not public: it ends a shard's worker wherever that is, even inside a command. */
interface Supervised {
  supervision: { call(use: (api: { terminateShard(shard: number): Promise<void> }) => unknown): Promise<void> };
}

/** The store under trial, and what can be done to it from outside. */
export class Bench {
  private spare: Store | undefined;
  private handles = 0;

  private constructor(
    readonly store: Store,
    readonly writeMode: WriteMode,
    private readonly folder: string,
  ) {}

  /** Runs a trial on a new store. It also fails if a worker crashes, or a shard is emptied or left damaged. */
  static async run(trial: Trial, seed: number, writeMode: WriteMode): Promise<Tally> {
    const store = await createStore({ ...trial.optionsFor(seed), inlineWrites: writeMode !== 'off' });
    const bench = new Bench(store, writeMode, mkdtempSync(join(tmpdir(), 'shardict-soak-')));
    const crashed = new Promise<never>((_, reject) => {
      store.on('restart', ({ cause }) => cause !== undefined && reject(new Error(`a worker crashed: ${cause}`)));
    });
    try {
      const tally = await Promise.race([trial.run(bench, seed, trial.durationMs), crashed]);
      await bench.validate();
      const { borrowedWrites, sentWrites } = store.stats();
      if (writeMode === 'off' && borrowedWrites > 0) throw new Error('a write was borrowed with inlineWrites off');
      // After a failure the program ends, and a store that is damaged might never close.
      await Promise.all([store.close(), bench.spare?.close()]);
      return { ...tally, 'borrowed writes': borrowedWrites, 'sent writes': sentWrites };
    } finally {
      rmSync(bench.folder, { recursive: true, force: true });
    }
  }

  /** For another thread. In a mix every third sends its writes, through a field of the handle that is not public. */
  handle(): StoreHandle {
    const sends = this.writeMode === 'mixed' && this.handles++ % 3 === 0;
    return { ...this.store.handle(), ...(sends && { inlineWrites: false }) };
  }

  async validate(): Promise<void> {
    await this.store.call('debug', 'validate');
    if (this.store.stats().shardsEmptied > 0) throw new Error('a shard was emptied');
    for (const { usedBytes, maxBytes } of this.store.stats().shards) {
      if (usedBytes > maxBytes) throw new Error(`a shard uses ${usedBytes} bytes of ${maxBytes}`);
    }
  }

  /** Ends a shard's worker, between two commands if `gently`, and resolves once another has taken over. */
  async killWorker(shard: number, gently: boolean): Promise<void> {
    const { store } = this;
    const restarted = new Promise<Restart>((resolve) => store.once('restart', resolve));
    if (gently) await store.call('debug', 'kill-shard', shard);
    else await (store as unknown as Supervised).supervision.call((api) => api.terminateShard(shard));
    if ((await restarted).emptied) throw new Error("a worker's death emptied its shard");
  }

  async save(options: SaveOptions): Promise<void> {
    await this.store.save(join(this.folder, 'dump.rdb'), options);
  }

  /** Another store, with room for everything, that holds just what the last save wrote. */
  async loadLastSave(): Promise<Store> {
    this.spare ??= await createStore({ shards: 1, maxMemory: '512mb', eviction: 'noeviction' });
    await this.spare.flushall();
    await this.spare.load(join(this.folder, 'dump.rdb'));
    await this.spare.call('debug', 'validate');
    return this.spare;
  }
}

export const RESIZE_POLICIES = ['avoid', 'forbid', 'enable'] as const;

/** Which keys a policy may evict. */
export type Evictable = 'none' | 'timed' | 'any';

export function evictableUnder({ eviction = 's3-fifo' }: StoreOptions): Evictable {
  if (eviction === 'noeviction') return 'none';
  return eviction.startsWith('volatile') ? 'timed' : 'any';
}
