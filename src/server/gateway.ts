// The server's side of the store: words go into a request as bytes, and reply tokens come out as RESP.

import type { Connection } from '../caller/connection.js';
import { Transaction, type WatchedKey } from '../caller/transaction.js';
import { prepareWatch, WATCH_BEGIN } from '../caller/watch.js';
import type { Command } from '../commands/command.js';
import { NULL, type ReplyReader } from '../commands/reply.js';
import type { Request } from '../commands/request.js';
import { COMMANDS, fitsTransaction } from '../commands/table.js';
import { openTransaction } from '../store/batch.js';
import { type AttachedStore, connectionOf } from '../store/client.js';
import { help } from './commands/help.js';
import type { Caller, Entry } from './entry.js';
import type { Queue } from './queue.js';
import { transcode } from './transcode.js';
import type { Words } from './words.js';

const ignore = (): void => {};

/** The store's commands, with its subcommands gathered under their first word. */
export function storeEntries(): Entry[] {
  const entries: Entry[] = [];
  const containers = new Map<string, Entry[]>();
  // The server answers PING by itself.
  for (const stored of COMMANDS.filter(({ internal, name }) => !internal && name !== 'ping')) {
    const entry = {
      name: stored.name,
      arity: stored.arity,
      stored,
      alone: stored.keys === 'none',
      outsideTransaction: !fitsTransaction(stored),
    };
    const [first] = stored.name.split('|');
    if (stored.nameWords === 1) entries.push(entry);
    else containers.set(first, [...(containers.get(first) ?? []), entry]);
  }
  for (const [name, subcommands] of containers) {
    const forms = subcommands.map((subcommand) => subcommand.name.slice(name.length + 1).toUpperCase());
    entries.push({ name, arity: -2, subcommands: [...subcommands, help(name, forms)] });
  }
  return entries;
}

function fill(request: Request, command: Command, words: Words): Request {
  const { data } = words;
  request.begin(command.id);
  for (let i = command.nameWords; i < words.count; i++) {
    const start = words.start(i);
    request.addViewed(words.bytes, data, start, words.end(i) - start);
  }
  return request;
}

/** Runs a command and answers `ticket`: at once if it ran on this thread or was refused, otherwise when its shard has. */
export function runStored(session: Caller, command: Command, words: Words, ticket: number): void {
  let connection: Connection;
  let shard: number;
  try {
    connection = connectionOf(session.instance.store);
    shard = connection.route(command, fill(connection.request, command, words));
  } catch (error) {
    session.fail(ticket, error as Error);
    return;
  }
  runRouted(session, connection, command, connection.request, shard, ticket);
}

/** The same for a request that has been routed. */
export function runRouted(
  session: Caller,
  connection: Connection,
  command: Command,
  request: Request,
  shard: number,
  ticket: number,
): void {
  let reader: ReplyReader | undefined;
  try {
    reader = connection.runHere(command, request, shard);
    if (reader === undefined) {
      const { succeed, fail } = session.callbacksFor(ticket);
      connection.gather(command, request, shard, succeed, ignore, fail);
      return;
    }
  } catch (error) {
    session.fail(ticket, error as Error);
    return;
  }
  transcode(reader, session.writer);
  session.answer(ticket);
}

/** Adds the keys of a WATCH to those of the session, and answers `ticket`. */
export function runWatch(session: Caller, words: Words, ticket: number): void {
  const { fail } = session.callbacksFor(ticket);
  const succeed = (keys: readonly WatchedKey[]): void => {
    session.watched.add(keys);
    session.writer.status('OK');
    session.answer(ticket);
  };
  try {
    const keys = session.watched.newKeys(words);
    if (keys.length === 0) {
      succeed([]);
      return;
    }
    const connection = connectionOf(session.instance.store);
    const { request } = connection;
    const decode = prepareWatch(request, keys);
    const shard = connection.route(WATCH_BEGIN, request);
    const reader = connection.runHere(WATCH_BEGIN, request, shard);
    if (reader) succeed(decode(reader));
    else connection.send(WATCH_BEGIN, request, shard, decode, succeed, fail);
  } catch (error) {
    fail(error as Error);
  }
}

/**
 * Runs the store's commands of a queue as one transaction. `succeed` gets a reader that is at the first of their
 * replies, or null if a watched key has changed. Or else `fail` gets the reason.
 */
export function runTransaction(
  store: AttachedStore,
  queue: Queue<Entry>,
  watched: readonly WatchedKey[],
  succeed: (reader: ReplyReader | null) => void,
  fail: (error: Error) => void,
): void {
  try {
    const connection = connectionOf(store);
    const transaction = new Transaction(connection.router, watched);
    queue.forEach(({ stored }, words) => {
      if (stored) transaction.add(stored, fill(connection.request, stored, words));
    });
    const decode = (reader: ReplyReader): void => {
      openTransaction(reader);
      succeed(reader.type === NULL ? null : reader);
    };
    const reader = connection.runHere(undefined, transaction.request, transaction.shard);
    if (reader) decode(reader);
    else connection.send(undefined, transaction.request, transaction.shard, decode, ignore, fail);
  } catch (error) {
    fail(error as Error);
  }
}
