import type { Connection } from '../caller/connection.js';
import { userError } from '../caller/errors.js';
import { requireStack } from '../caller/stack.js';
import { turns } from '../caller/turns.js';
import type { Command } from '../commands/command.js';
import { Reply, ReplyReader } from '../commands/reply.js';
import { Request } from '../commands/request.js';
import { runSpread } from '../commands/spread.js';
import type { KeyspaceReader } from '../keyspace/reader.js';
import { ShardMemory } from '../keyspace/shard-memory.js';
import { Refusal } from '../memory/refusal.js';
import type { Cut } from '../shard/fork-flag.js';
import { frozenKeyspace } from '../snapshot/frozen.js';
import { encode } from './arguments.js';
import { alsoTo, type Callback } from './callbacks.js';
import { type Dispatcher, installMethods, type Method } from './methods.js';
import type { ReadCommands } from './signatures.js';

/** The store as it was at a fork. Every read command answers as of then, by the clock of then. */
export interface FrozenStore extends ReadCommands, AsyncDisposable {
  /** The time of the cut, in Unix milliseconds. */
  readonly timeMs: number;
  /** Ends the fork, and resolves once every shard is back under `'enable'`. Calling it again does nothing. */
  release(): Promise<void>;
}

interface Held {
  readonly connection: Connection;
  readonly shards: KeyspaceReader[];
  readonly release: () => Promise<void>;
}

const READ_ONLY = new Refusal("READONLY You can't write against a snapshot.");
const RELEASED = new Refusal('ERR the snapshot was released');

/** Implements `FrozenStore`, once `installMethods` has given it the commands. It reads on the caller's thread. */
export class FrozenClient implements Dispatcher {
  readonly timeMs: number;
  readonly #request = new Request();
  readonly #reply = new Reply();
  /** Dropped at the end, so that a view that is kept does not keep the store's memory. */
  #held: Held | undefined;
  #ending: Refusal = RELEASED;
  #released: Promise<void> | undefined;

  constructor(connection: Connection, cut: Cut, release: () => Promise<void>) {
    const shards = connection.handle.buffers.shards.map((shard) => frozenKeyspace(new ShardMemory(shard), cut));
    this.timeMs = cut.timeMs;
    this.#held = { connection, shards, release };
  }

  dispatch(method: Method, args: unknown[]): Promise<unknown> {
    return turns.pace(this.#read(method, args));
  }

  async #read(method: Method, args: unknown[]): Promise<unknown> {
    try {
      if (!this.#held) throw this.#ending;
      const command = encode(method, args, this.#request);
      if (command.access !== 'read') throw READ_ONLY;
      this.#answer(this.#held, command);
      return method.decode(new ReplyReader(this.#reply));
    } catch (thrown) {
      throw userError(thrown);
    }
  }

  release(callback?: Callback<void>): Promise<void> {
    requireStack();
    this.#released ??= (this.#held as Held).release();
    this.#held = undefined;
    return alsoTo(callback, this.#released);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.release();
  }

  #answer({ connection, shards }: Held, command: Command): void {
    const reply = this.#reply;
    connection.route(command, this.#request);
    reply.clear();
    try {
      runSpread(connection.router, (shard) => shards[shard], command, this.#request, reply);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      reply.clear();
      reply.error(error.message);
    } finally {
      // Whatever came of the read means nothing if the fork had ended. One shard past its budget ends it for all.
      this.#check(shards);
    }
  }

  #check(shards: KeyspaceReader[]): void {
    try {
      for (const { view } of shards) view.check();
    } catch (ending) {
      // Anything else, such as an overflow of the stack, says nothing about the fork.
      if (!(ending instanceof Refusal)) throw ending;
      this.#ending = ending;
      void this.release();
      throw ending;
    }
  }
}
installMethods(FrozenClient.prototype, ({ command }) => command === undefined || command.access === 'read');
