import { type FetchOptions, fetchThrough, type Loader } from '../cache/fetch.js';
import type { CacheOptions } from '../cache/typed/api.js';
import { Caches } from '../cache/typed/caches.js';
import { closedError, userError } from '../caller/errors.js';
import { NOT_IN_TRANSACTION } from '../caller/transaction.js';
import { turns } from '../caller/turns.js';
import type { Command } from '../commands/command.js';
import { CROSS_SLOT } from '../commands/errors.js';
import { Request } from '../commands/request.js';
import { Router } from '../commands/router.js';
import { checkRequest, fitsTransaction } from '../commands/table.js';
import { Slices } from '../memory/slices.js';
import { encode } from '../store/arguments.js';
import {
  attempt,
  type BatchResults,
  CommandBatch,
  type QueuedCall,
  runPipeline,
  transactionError,
} from '../store/batch.js';
import { alsoTo, type Callback } from '../store/callbacks.js';
import { installExtras } from '../store/extras.js';
import { type Dispatcher, installMethods, type Method } from '../store/methods.js';
import type { Commands, Key } from '../store/signatures.js';
import { RemoteBackend } from './cache/backend.js';
import { Port, type Service } from './cache/port.js';
import { ServedLeases } from './cache/served.js';
import { type Call, callOf } from './call.js';
import type { NearCache } from './near/cache.js';
import { decodeWire } from './replies.js';
import type { Sender } from './sender.js';

type CommandList = readonly (readonly unknown[])[];

/** Implements `AsyncStore` on a server, once `installMethods` has given it the commands. */
export class RemoteStore implements Dispatcher {
  readonly #backend: Sender;
  readonly #near: NearCache | undefined;
  readonly #cached: RemoteBackend;
  readonly #caches: Caches;
  readonly #gate = { isClosed: false };
  readonly #request = new Request();
  /** It routes nothing here. It refuses what an embedded store refuses before sending, in the same words. */
  readonly #checker = new Router([0, 0], 1);
  #pending = 0;
  #onIdle: (() => void) | undefined = undefined;
  #closing: Promise<void> | undefined = undefined;

  /** `serviceOn` is for a server that is not shardict's, and so has no leases of its own. */
  constructor(
    backend: Sender,
    near: NearCache | undefined,
    serviceOn = (port: Port): Service => new ServedLeases(port),
  ) {
    this.#backend = backend;
    this.#near = near;
    const port = new Port(backend, near, this.#gate, (call) => this.#count(call));
    this.#cached = new RemoteBackend(port, serviceOn(port));
    this.#caches = new Caches(this.#cached);
  }

  dispatch(method: Method, args: unknown[]): Promise<unknown> {
    try {
      const request = this.#request;
      const command = encode(method, args, request);
      if (this.#closing !== undefined) throw closedError();
      const near = this.#near;
      // A hit needs no check: the very same arguments have passed one.
      const hit = near?.answer(method, command, request);
      if (hit !== undefined) return hit;
      this.#check(command, request);
      const call = callOf(command, request);
      const sent = near ? near.run(call) : this.#backend.send(call);
      return this.#count(sent.then((wire) => decodeWire(method, command, wire)));
    } catch (thrown) {
      return turns.pace(Promise.reject(userError(thrown)));
    }
  }

  pipeline(commands?: CommandList): CommandBatch<Promise<BatchResults>> {
    return new CommandBatch((calls) => runPipeline(this, calls), commands);
  }

  multi(commands?: CommandList): CommandBatch<Promise<BatchResults>> {
    return new CommandBatch((queued) => turns.pace(this.#count(this.#transact(queued))), commands);
  }

  async fetch<T, K extends Key>(key: K, loader: Loader<T, K>, options?: FetchOptions<T>): Promise<T> {
    return fetchThrough(this as unknown as Commands, this.#cached.loads, key, loader, options);
  }

  cache(name: string, options?: CacheOptions<unknown>): unknown {
    if (this.#gate.isClosed) throw closedError();
    return this.#caches.open(name, this.#gate, options);
  }

  close(callback?: Callback<void>): Promise<void> {
    this.#gate.isClosed = true;
    this.#closing ??= this.#shutDown();
    return alsoTo(callback, this.#closing);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #transact(queued: readonly QueuedCall[]): Promise<BatchResults> {
    if (this.#closing !== undefined) throw closedError();
    const calls = this.#encodeTransaction(queued);
    if (calls.length === 0) return [];
    const sent = this.#backend.transact(calls);
    const wires = await (this.#near?.write(calls, sent) ?? sent);
    return queued.map(({ method }, index) => attempt(() => decodeWire(method, calls[index].command, wires[index])));
  }

  #check(command: Command, request: Request): void {
    // Routing a command without keys would judge it by the number of shards, which only the server knows.
    if (command.keys === 'none') checkRequest(command, request);
    else this.#checker.route(command, request);
  }

  #encodeTransaction(queued: readonly QueuedCall[]): Call[] {
    const request = this.#request;
    const tags = new Slices();
    try {
      return queued.map(({ method, args }) => {
        const command = encode(method, args, request);
        if (!fitsTransaction(command)) throw NOT_IN_TRANSACTION;
        this.#check(command, request);
        if (this.#backend.cluster && !this.#checker.sharesTag(command, request, tags)) throw CROSS_SLOT;
        return callOf(command, request);
      });
    } catch (thrown) {
      throw transactionError(thrown);
    }
  }

  /** Makes `close` wait for a call. */
  async #count<T>(call: Promise<T>): Promise<T> {
    this.#pending++;
    try {
      return await call;
    } catch (thrown) {
      throw userError(thrown);
    } finally {
      if (--this.#pending === 0) this.#onIdle?.();
    }
  }

  async #shutDown(): Promise<void> {
    this.#caches.close();
    this.#cached.service.close();
    if (this.#pending > 0) {
      await new Promise<void>((resolve) => {
        this.#onIdle = resolve;
      });
    }
    const emptied = this.#near?.close();
    this.#backend.close();
    await emptied;
  }
}
// An embedded store's `save` takes a path. SAVE is reached through `call`, here as there.
installMethods(RemoteStore.prototype, ({ word }) => word !== 'save');
installExtras(RemoteStore.prototype);
