import { type AbortableLoader, type FetchOptions, fetchThrough, type Loader } from '../cache/fetch.js';
import type { Cache, CacheOptions, EmbeddedCache } from '../cache/typed/api.js';
import type { Connection } from '../caller/connection.js';
import { closedError, userError } from '../caller/errors.js';
import type { HandleContents, StoreHandle } from '../caller/slot.js';
import { requireStack } from '../caller/stack.js';
import { turns } from '../caller/turns.js';
import type { LoadResult } from '../snapshot/load.js';
import type { SaveResult } from '../snapshot/service.js';
import type { Stats } from '../stats/stats.js';
import { encode } from './arguments.js';
import { Attachment } from './attachment.js';
import {
  attempt,
  type BatchResults,
  buildTransaction,
  CommandBatch,
  decodeTransaction,
  type QueuedCall,
  runPipeline,
} from './batch.js';
import { alsoTo, type Callback } from './callbacks.js';
import { type Extras, installExtras } from './extras.js';
import type { FrozenStore } from './frozen.js';
import { type Dispatcher, installMethods, METHODS, type Method } from './methods.js';
import type { Batch, Batching, Commands, Key, SyncBatch, SyncWatchedBatch, WatchedBatch } from './signatures.js';
import type { ForkOptions, LoadOptions, SaveOptions } from './snapshot-options.js';
import { fork, load, save } from './snapshots.js';
import { watch, watchSync } from './watch.js';

/** The commands with no promise. Reads come from shared memory; writes block the thread until their shard answers. */
export interface SyncCommands extends Commands<'sync'>, Batching<SyncBatch> {
  watch<T>(keys: Key | readonly Key[], body: (multi: SyncWatchedBatch) => T): T;
}

/** What every kind of store has, in this process or not. */
export interface AsyncStore extends Commands, Batching<Batch>, Extras, AsyncDisposable {
  /** The key's value, from the cache or else from one call of `loader` among all who share the store. */
  fetch<T, K extends Key = string>(key: K, loader: Loader<T, K>, options?: FetchOptions<T>): Promise<T>;
  /** With `signal` or `timeoutMs`, the loader is given a signal that fires when no one waits for it any more. */
  fetch<T, K extends Key = string>(
    key: K,
    loader: AbortableLoader<T, K>,
    options: FetchOptions<T> & ({ signal: AbortSignal } | { timeoutMs: number }),
  ): Promise<T>;
  /** Values of one type under a name. Caches of the same name on one store are the same cache. */
  cache<T = unknown>(name: string, options?: CacheOptions<T>): Cache<T>;
  /** Waits for the calls that were made, and refuses later ones. */
  close(): Promise<void>;
}

/** A store in this process, from any thread. */
export interface AttachedStore extends AsyncStore {
  readonly sync: SyncCommands;
  cache<T = unknown>(name: string, options?: CacheOptions<T>): EmbeddedCache<T>;
  /** Watches keys, and then calls `body` with a transaction that runs only if none of them has changed since. */
  watch<T>(keys: Key | readonly Key[], body: (multi: WatchedBatch) => T | PromiseLike<T>): Promise<T>;
  /** A value to give to another thread, for `attach`. It needs no transfer list. */
  handle(): StoreHandle;
  /** Read from shared memory. After `close` it gives the last figures. */
  stats(): Stats;
  /**
   * For tests of expiry: moves the store's clock forward, for every thread and for good. Fake timers do not move it.
   * It first blocks until this thread's pending commands have run.
   */
  advanceClock(ms: number): void;
  /** Freezes a view of all shards at one instant, while writes go on. Release it when done. */
  fork(options?: ForkOptions): Promise<FrozenStore>;
  /** Writes a snapshot as an RDB file. A file that is there is replaced whole, or not at all. */
  save(path: string | URL, options?: SaveOptions): Promise<SaveResult>;
  /** Checks an RDB file and adds its keys, replacing those of the same names. */
  load(path: string | URL, options?: LoadOptions): Promise<LoadResult>;
}

/** Registered globally, so that a store made by one copy of this package serves another. */
const CONNECTION = Symbol.for('shardict.connection');

/** The connection under a store, for the server and the adapters. Throws if the store is closed. */
export function connectionOf(store: AttachedStore): Connection {
  const get = (store as unknown as Partial<Client> | undefined)?.[CONNECTION];
  if (typeof get !== 'function') throw new TypeError('expected a store from createStore or attach');
  return get.call(store);
}

type CommandList = readonly (readonly unknown[])[];

const QUICK_GET = Symbol('quick get');
const GET = METHODS.get('get') as Method;

class SyncClient implements Dispatcher {
  readonly #client: Client;

  constructor(client: Client) {
    this.#client = client;
  }

  dispatch(method: Method, args: unknown[]): unknown {
    try {
      const connection = this.#client[CONNECTION]();
      return connection.runSync(encode(method, args, connection.request), connection.request, method.decode);
    } catch (thrown) {
      throw userError(thrown);
    }
  }

  get(...args: unknown[]): unknown {
    const value = this.#client[QUICK_GET](args.length, args[0]);
    return value === undefined ? this.dispatch(GET, args) : value;
  }

  pipeline(commands?: CommandList): CommandBatch<BatchResults> {
    return new CommandBatch(
      (calls) => calls.map(({ method, args }) => attempt(() => this.dispatch(method, args))),
      commands,
    );
  }

  multi(commands?: CommandList): CommandBatch<BatchResults> {
    return new CommandBatch((calls) => {
      const connection = this.#client[CONNECTION]();
      return connection.transactSync(buildTransaction(connection, calls), (reader) => decodeTransaction(reader, calls));
    }, commands);
  }

  watch<T>(keys: unknown, body: (multi: SyncWatchedBatch) => T): T {
    return watchSync(() => this.#client[CONNECTION](), keys, body);
  }
}
installMethods(SyncClient.prototype);

/** Implements `AttachedStore`, once `installMethods` has given it the commands. */
export class Client implements Dispatcher {
  readonly sync = new SyncClient(this);
  readonly #attachment: Attachment;
  readonly #gate = { isClosed: false };
  #closing: Promise<void> | undefined = undefined;

  constructor(handle: HandleContents) {
    this.#attachment = Attachment.join(handle);
  }

  [CONNECTION](): Connection {
    if (this.#closing !== undefined) throw closedError();
    return this.#attachment.connection;
  }

  /** Never throws: the command that is run instead meets the same trouble, and reports it as any other does. */
  [QUICK_GET](count: number, key: unknown): string | null | undefined {
    if (count !== 1 || typeof key !== 'string') return undefined;
    try {
      return this[CONNECTION]().quickGet(key);
    } catch {
      return undefined;
    }
  }

  dispatch(method: Method, args: unknown[]): Promise<unknown> {
    try {
      const connection = this[CONNECTION]();
      return connection.run(encode(method, args, connection.request), connection.request, method.decode);
    } catch (thrown) {
      return turns.pace(Promise.reject(userError(thrown)));
    }
  }

  get(...args: unknown[]): Promise<unknown> {
    const value = this[QUICK_GET](args.length, args[0]);
    return value === undefined ? this.dispatch(GET, args) : turns.resolve(value, value === null ? 0 : value.length);
  }

  pipeline(commands?: CommandList): CommandBatch<Promise<BatchResults>> {
    return new CommandBatch((calls) => runPipeline(this, calls), commands);
  }

  multi(commands?: CommandList): CommandBatch<Promise<BatchResults>> {
    return new CommandBatch(async (calls: readonly QueuedCall[]) => {
      const connection = this[CONNECTION]();
      return connection.transact(buildTransaction(connection, calls), (reader) => decodeTransaction(reader, calls));
    }, commands);
  }

  fetch<T, K extends Key>(key: K, loader: Loader<T, K>, options?: FetchOptions<T>): Promise<T> {
    return fetchThrough(this as unknown as Commands, this.#attachment.loads, key, loader, options);
  }

  cache(name: string, options?: CacheOptions<unknown>): unknown {
    if (this.#gate.isClosed) throw closedError();
    return this.#attachment.caches.open(name, this.#gate, options);
  }

  watch<T>(keys: unknown, body: (multi: WatchedBatch) => T): Promise<T> {
    return watch(() => this[CONNECTION](), keys, body);
  }

  async fork(options?: ForkOptions): Promise<FrozenStore> {
    const connection = this[CONNECTION]();
    return this.#attachment.inTurn(() => fork(connection, options));
  }

  async save(path: string | URL, options?: SaveOptions): Promise<SaveResult> {
    const connection = this[CONNECTION]();
    return this.#attachment.inTurn(() => save(connection, path, options));
  }

  async load(path: string | URL, options?: LoadOptions): Promise<LoadResult> {
    const connection = this[CONNECTION]();
    return this.#attachment.restore(() => load(connection, path, options));
  }

  advanceClock(ms: number): void {
    const connection = this[CONNECTION]();
    if (!connection.control.isOpen) throw closedError();
    connection.drainSync();
    connection.clock.advance(ms);
    // They may be asleep until a deadline that has now passed.
    connection.control.summonShards();
  }

  handle(): StoreHandle {
    return this[CONNECTION]().handle;
  }

  stats(): Stats {
    return this.#attachment.stats();
  }

  close(callback?: Callback<void>): Promise<void> {
    requireStack();
    this.#gate.isClosed = true;
    this.#closing ??= this.shutDown(this.#attachment);
    return alsoTo(callback, this.#closing);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  protected shutDown(attachment: Attachment): Promise<void> {
    return attachment.leave();
  }
}
// `save` takes a path here. SAVE is reached through `call`.
installMethods(Client.prototype, ({ word }) => word !== 'save');
installExtras(Client.prototype);

/** Uses a store from another thread. Closing what comes back detaches this thread and leaves the store open. */
export function attach(handle: StoreHandle): AttachedStore {
  const contents = handle as Partial<HandleContents> | undefined;
  if (typeof contents?.shardict !== 'string' || !contents.buffers?.control?.byteLength) {
    throw new TypeError(
      'attach needs the value of store.handle(), passed by workerData or postMessage in this process',
    );
  }
  return new Client(contents as HandleContents) as unknown as AttachedStore;
}
