// MULTI, EXEC, DISCARD, WATCH and UNWATCH.

import type { ReplyReader } from '../../commands/reply.js';
import type { Caller, Entry } from '../entry.js';
import { runTransaction, runWatch } from '../gateway.js';
import { Queue } from '../queue.js';
import { transcode } from '../transcode.js';
import type { Words } from '../words.js';

/** The store runs its commands as one; the server's own run as their replies are put in place among the store's. */
function exec(session: Caller, ticket: number): void {
  const { instance, transaction, writer } = session;
  const watched = transaction ? session.watched.take() : [];
  session.transaction = undefined;
  if (!transaction || transaction.doomed) {
    writer.error(
      transaction ? 'EXECABORT Transaction discarded because of previous errors.' : 'ERR EXEC without MULTI',
    );
    session.answer(ticket);
    return;
  }
  const { entries } = transaction;
  const succeed = (reader?: ReplyReader | null): void => {
    if (reader === null) {
      writer.nullArray();
      session.answer(ticket);
      return;
    }
    instance.counters.commands += entries.length;
    writer.array(entries.length);
    transaction.forEach((entry, words) => {
      if (entry.run) entry.run(session, words, writer);
      else transcode(reader as ReplyReader, writer);
    });
    // No later command has started yet, so the exception can only be this transaction's own.
    if (transaction.hasServerCommands && session.tracking) session.tracking.excepted = false;
    // The client may have gone while the store was at work.
    if (!instance.sessions.has(session.id)) instance.channels.leave(session);
    session.answer(ticket);
  };
  if (watched.length === 0 && entries.every((entry) => entry.run)) succeed();
  else runTransaction(instance.store, transaction, watched, succeed, session.callbacksFor(ticket).fail);
}

function watch(session: Caller, ticket: number, words: Words): void {
  if (session.transaction) session.fail(ticket, new Error('ERR WATCH inside MULTI is not allowed'));
  else runWatch(session, words, ticket);
}

export const transactionCommands: Entry[] = [
  {
    name: 'multi',
    arity: 1,
    unqueued: true,
    run(session, _, reply) {
      if (session.transaction) reply.error('ERR MULTI calls can not be nested');
      else reply.status('OK');
      session.transaction ??= new Queue(session.instance.settings);
    },
  },
  {
    name: 'discard',
    arity: 1,
    unqueued: true,
    run(session, _, reply) {
      if (session.transaction) reply.status('OK');
      else reply.error('ERR DISCARD without MULTI');
      if (session.transaction) session.watched.take();
      session.transaction = undefined;
    },
  },
  { name: 'exec', arity: 1, unqueued: true, start: exec },
  { name: 'watch', arity: -2, unqueued: true, alone: true, start: watch },
  {
    name: 'unwatch',
    arity: 1,
    run(session, _, reply) {
      session.watched.take();
      reply.status('OK');
    },
  },
];
