import type { Connection } from '../caller/connection.js';
import { textOf } from '../caller/decode.js';
import { closedError, ReplyError, userError } from '../caller/errors.js';
import { Transaction, type WatchedKey } from '../caller/transaction.js';
import { turns } from '../caller/turns.js';
import { CROSS_SLOT } from '../commands/errors.js';
import { ERROR, type ReplyReader } from '../commands/reply.js';
import { shown } from '../input/checks.js';
import { Refusal } from '../memory/refusal.js';
import { copyArguments, encode, refuseCallback } from './arguments.js';
import { alsoTo, type Callback } from './callbacks.js';
import { type Dispatcher, installMethods, METHODS, type Method } from './methods.js';

/** As in ioredis: for each command, an error or a result. */
export type BatchResults = [error: Error | null, result: unknown][];

export interface QueuedCall {
  readonly method: Method;
  readonly args: unknown[];
}

function notCommands(given: unknown): TypeError {
  return new TypeError(`pipeline and multi take commands such as [['get', 'a']], but were given ${shown(given)}`);
}

/** What `pipeline()` and `multi()` return: every command method queues its call, and `exec` runs them. */
export class CommandBatch<Results> implements Dispatcher {
  private calls: QueuedCall[] = [];

  /** `commands` is ioredis's array form, such as `[['set', 'a', '1'], ['get', 'a']]`. */
  constructor(
    private readonly run: (calls: readonly QueuedCall[]) => Results,
    commands: readonly (readonly unknown[])[] = [],
  ) {
    if (typeof commands?.[Symbol.iterator] !== 'function') throw notCommands(commands);
    for (const command of commands) {
      if (typeof command !== 'object' || !command?.[Symbol.iterator]) throw notCommands(commands);
      const [name, ...args] = command;
      const method = METHODS.get(String(name));
      this.dispatch(method ?? (METHODS.get('call') as Method), method ? args : [name, ...args]);
    }
  }

  get length(): number {
    return this.calls.length;
  }

  dispatch(method: Method, args: unknown[]): this {
    // Not left for the results: whoever passes a callback waits for that, and would never hear.
    refuseCallback(method, args);
    this.calls.push({ method, args: copyArguments(method, args) });
    return this;
  }

  exec(callback?: Callback<Awaited<Results>>): Results {
    const calls = this.calls;
    this.calls = [];
    return alsoTo(callback, this.run(calls));
  }
}
installMethods(CommandBatch.prototype);

/** Runs calls one after another with no wait in between, on anything whose `dispatch` gives a promise. */
export function runPipeline(target: Dispatcher, calls: readonly QueuedCall[]): Promise<BatchResults> {
  if (calls.length === 0) return turns.resolve([], 0);
  return Promise.all(
    calls.map(({ method, args }) =>
      (target.dispatch(method, args) as Promise<unknown>).then(
        (result): BatchResults[number] => [null, result],
        (error: Error): BatchResults[number] => [error, undefined],
      ),
    ),
  );
}

/** The result of a call that may throw. */
export function attempt(call: () => unknown): BatchResults[number] {
  try {
    return [null, call()];
  } catch (error) {
    return [error as Error, undefined];
  }
}

/** Encodes calls as one transaction. If any is malformed, it throws and none runs. */
export function buildTransaction(
  connection: Connection,
  calls: readonly QueuedCall[],
  watched?: readonly WatchedKey[],
): Transaction {
  if (!connection.control.isOpen) throw closedError();
  const { request, router } = connection;
  const transaction = new Transaction(router, watched);
  try {
    for (const { method, args } of calls) transaction.add(encode(method, args, request), request);
  } catch (thrown) {
    throw transactionError(thrown);
  }
  return transaction;
}

/** What the user gets for something that was thrown while a transaction was encoded. */
export function transactionError(thrown: unknown): Error {
  if (!(thrown instanceof Refusal) || thrown === CROSS_SLOT) return userError(thrown);
  const error = new ReplyError('EXECABORT Transaction discarded because of previous errors.');
  return Object.assign(error, { previousErrors: [userError(thrown)] });
}

/** Moves to the first of a transaction's replies. Throws if it was refused as a whole. */
export function openTransaction(reader: ReplyReader): void {
  if (reader.next() === ERROR) throw new ReplyError(textOf(reader));
}

export function decodeTransaction(reader: ReplyReader, calls: readonly QueuedCall[]): BatchResults {
  openTransaction(reader);
  return calls.map(({ method }) => {
    const start = reader.at;
    const outcome = attempt(() => method.decode(reader));
    reader.at = start;
    reader.skip();
    return outcome;
  });
}
