import { randomUUID } from 'node:crypto';
import { EventEmitter } from 'node:events';
import { threadId } from 'node:worker_threads';
import type { HandleContents } from '../caller/slot.js';
import { errorOf } from '../caller/snapshots.js';
import { Supervision } from '../caller/supervision.js';
import type { OrText } from '../input/checks.js';
import { Keyspace } from '../keyspace/keyspace.js';
import { ShardMemory } from '../keyspace/shard-memory.js';
import type { Restart } from '../shard/supervisor.js';
import { checkSnapshotFile } from '../snapshot/access.js';
import { type Failure, failureOf } from '../snapshot/job.js';
import { CLOSING } from '../transport/control.js';
import type { Attachment } from './attachment.js';
import { countUnnamed, namedStores } from './census.js';
import { type AttachedStore, Client } from './client.js';
import { readMachine } from './machine.js';
import { readOptions, reserveMemory, type StoreOptions } from './options.js';
import { chooseSizes, fullShareBytes } from './sizes.js';
import { absolutePath, snapshotSettings } from './snapshot-options.js';

export interface StoreEvents {
  /** A shard's worker died, and a new one has taken over. */
  restart: [restart: Restart];
  /** A save that nobody awaits has failed: one at an interval, or BGSAVE. */
  snapshotError: [error: Error & { code: string }];
}

/** A store, as the thread that created it holds it. Closing it ends it for every thread. */
export interface Store extends AttachedStore {
  on<Name extends keyof StoreEvents>(name: Name, listener: (...args: StoreEvents[Name]) => void): this;
  once<Name extends keyof StoreEvents>(name: Name, listener: (...args: StoreEvents[Name]) => void): this;
  off<Name extends keyof StoreEvents>(name: Name, listener: (...args: StoreEvents[Name]) => void): this;
}

type Listener = (...args: unknown[]) => void;

export class OwningClient extends Client {
  readonly #events: EventEmitter;
  readonly #savesAtClose: boolean;
  readonly #name: string | undefined;

  constructor(
    handle: HandleContents,
    readonly supervision: Supervision,
    events: EventEmitter,
    options: StoreOptions,
  ) {
    super(handle);
    this.#events = events;
    this.#name = options.name;
    if (options.name === undefined) countUnnamed(1);
    this.#savesAtClose = options.snapshotFile !== undefined;
  }

  on(name: string, listener: Listener): this {
    this.#events.on(name, listener);
    return this;
  }

  once(name: string, listener: Listener): this {
    this.#events.once(name, listener);
    return this;
  }

  off(name: string, listener: Listener): this {
    this.#events.off(name, listener);
    return this;
  }

  protected override async shutDown(attachment: Attachment): Promise<void> {
    if (this.#name === undefined) countUnnamed(-1);
    else namedStores().delete(this.#name);
    // First, because a load over a typed cache sends commands of its own.
    if (attachment.lastInLine) await attachment.lastInLine;
    attachment.control?.advanceTo(CLOSING);
    await attachment.drained();
    const failure = await this.supervision.call((api) => api.stopSnapshots()).catch((error) => this.#unsaved(error));
    await this.supervision.stop();
    await attachment.end();
    if (failure) throw errorOf(failure);
  }

  /** A supervisor that has died loses nothing more at close, unless it had a file to save. */
  #unsaved(error: unknown): Failure | undefined {
    return this.#savesAtClose ? failureOf(error) : undefined;
  }
}

async function startStore(options: StoreOptions): Promise<Store> {
  const id = randomUUID();
  const snapshots = snapshotSettings(id, options);
  const machine = readMachine();
  const buffers = reserveMemory(options, machine);
  const events = new EventEmitter();
  const supervision = new Supervision(buffers, snapshots, events);
  try {
    // Opening a new shard formats it. That is done before anyone else can, and while the supervisor's thread starts.
    for (const shard of buffers.shards) new Keyspace(new ShardMemory(shard), Date.now);
    const inlineWrites = options.inlineWrites ?? true;
    const started = supervision.call(async (api) => {
      // A thread that borrows shards has no need of their workers yet. What it does send waits in the rings.
      const failure = await api.start(!inlineWrites || options.snapshotFile !== undefined);
      if (failure) throw errorOf(failure);
    });
    const handle = {
      shardict: id,
      buffers,
      snapshots,
      supervisorThread: supervision.threadId,
      creatorThread: threadId,
      inlineWrites,
      hasSpareCore: Math.min(machine.cores, machine.quotaCores) >= 2,
    };
    const store = new OwningClient(handle, supervision, events, options);
    await started.catch(async (error) => {
      await store.close().catch(() => {});
      throw error;
    });
    return store as unknown as Store;
  } catch (error) {
    await supervision.stop();
    throw error;
  }
}

/** A default that was lowered to fit a small container must not keep an existing `snapshotFile` from opening. */
async function startWithRoomForFile(options: StoreOptions): Promise<Store> {
  if (options.snapshotFile !== undefined) checkSnapshotFile(absolutePath(options.snapshotFile));
  try {
    return await startStore(options);
  } catch (error) {
    if ((error as { code?: string }).code !== 'RDB_TOO_LARGE' || options.maxMemory !== undefined) throw error;
    const machine = readMachine();
    const maxMemory = Math.floor(fullShareBytes(machine, options.shards));
    if (maxMemory <= chooseSizes(machine, options.shards).totalBytes) throw error;
    const store = await startStore({ ...options, maxMemory });
    process.emitWarning(
      `shardict took ${maxMemory} bytes to open ${options.snapshotFile}, so the process may pass its memory limit; ` +
        'raise the limit, or remove the file',
    );
    return store;
  }
}

/** Starts a store with its worker threads. It does not keep the process alive, except while calls are pending. */
export async function createStore(options: OrText<StoreOptions> = {}): Promise<Store> {
  const checked = readOptions(options);
  const { name } = checked;
  if (name === undefined) return startWithRoomForFile(checked);
  const stores = namedStores();
  let store = stores.get(name);
  if (!store) {
    store = startWithRoomForFile(checked);
    stores.set(name, store);
    store.catch(() => stores.delete(name));
  }
  return store;
}
