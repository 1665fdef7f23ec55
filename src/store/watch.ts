// Optimistic transactions. What is watched belongs to one call and not to the store, so callers cannot disturb each other.

import type { Connection } from '../caller/connection.js';
import type { Decoder } from '../caller/decode.js';
import { userError } from '../caller/errors.js';
import type { Transaction, WatchedKey } from '../caller/transaction.js';
import { prepareWatch, WATCH_BEGIN } from '../caller/watch.js';
import { NULL, type ReplyReader } from '../commands/reply.js';
import { toWords } from './arguments.js';
import { type BatchResults, buildTransaction, CommandBatch, decodeTransaction, type QueuedCall } from './batch.js';
import { METHODS, type Method } from './methods.js';

type Results = BatchResults | null;
const AS_WATCH: Method = { ...(METHODS.get('exists') as Method), word: 'watch' };

export async function watch<T>(connect: () => Connection, keys: unknown, body: (multi: never) => T): Promise<T> {
  const watched = await begin(connect(), keys, body, (connection, decode) =>
    connection.run(WATCH_BEGIN, connection.request, decode),
  );
  const run = async (calls: readonly QueuedCall[]): Promise<Results> =>
    connect().transact(...guard(connect(), calls, watched));
  return body(new CommandBatch(run) as never);
}

export function watchSync<T>(connect: () => Connection, keys: unknown, body: (multi: never) => T): T {
  const watched = begin(connect(), keys, body, (connection, decode) =>
    connection.runSync(WATCH_BEGIN, connection.request, decode),
  );
  return body(new CommandBatch((calls) => connect().transactSync(...guard(connect(), calls, watched))) as never);
}

function begin<R>(
  connection: Connection,
  keys: unknown,
  body: unknown,
  run: (connection: Connection, decode: Decoder<WatchedKey[]>) => R,
): R {
  // With ioredis's form, `watch(key)` and then `multi()`, the transaction would silently run unguarded.
  if (typeof body !== 'function') {
    throw new TypeError('watch takes a key or an array of keys, and a function that gets the transaction to run');
  }
  const names = toWords(AS_WATCH, [keys]).map((word) => Buffer.from(word));
  if (names.length === 0) throw new TypeError('watch needs at least one key');
  try {
    return run(connection, prepareWatch(connection.request, names));
  } catch (thrown) {
    throw userError(thrown);
  }
}

function guard(
  connection: Connection,
  calls: readonly QueuedCall[],
  watched: readonly WatchedKey[],
): [Transaction, Decoder<Results>] {
  const decode = (reader: ReplyReader): Results => {
    const start = reader.at;
    if (reader.next() === NULL) return null;
    reader.at = start;
    return decodeTransaction(reader, calls);
  };
  return [buildTransaction(connection, calls, watched), decode];
}
