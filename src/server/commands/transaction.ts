// MULTI, EXEC and DISCARD.
import type { ReplyReader } from '../../commands/reply.js';
import { runTransaction } from '../gateway.js';
import type { RequestLimits } from '../parser.js';
import type { Session } from '../session.js';
import type { Entry } from '../table.js';
import { transcode } from '../transcode.js';
import type { Words } from '../words.js';

/** A queued command costs a few hundred bytes of heap beside its words. */
const MAX_QUEUED_COMMANDS = 100_000;

export interface Queued {
  entry: Entry;
  words: Words;
}

export class Transaction {
  commands: Queued[] = [];
  doomed = false;
  /** Such commands may change the session, so EXEC then runs alone. */
  hasServerCommands = false;
  private wordCount = 0;
  private byteCount = 0;

  constructor(private readonly limits: RequestLimits) {}

  /** Keeps a command for EXEC, or gives the reason why not. */
  queue(entry: Entry, words: Words): string | undefined {
    if (this.doomed) return undefined;
    const { maxArguments, maxRequestBytes } = this.limits;
    this.wordCount += words.count;
    this.byteCount += words.end(words.count - 1) - words.start(0);
    if (this.commands.length === MAX_QUEUED_COMMANDS) return tooLarge(MAX_QUEUED_COMMANDS, 'commands');
    if (this.wordCount > maxArguments) return tooLarge(maxArguments, 'arguments');
    if (this.byteCount > maxRequestBytes) return tooLarge(maxRequestBytes, 'bytes');
    this.commands.push({ entry, words: words.copy() });
    if (entry.run) this.hasServerCommands = true;
    return undefined;
  }

  doom(): void {
    this.doomed = true;
    this.commands = [];
  }
}

const tooLarge = (limit: number, unit: string): string =>
  `ERR transaction is too large (the limit is ${limit} ${unit})`;

/** The store runs its commands as one; the server's own run as their replies are put in place among the store's. */
function exec(session: Session, ticket: number): void {
  const { instance, transaction, writer } = session;
  session.transaction = undefined;
  if (!transaction || transaction.doomed) {
    writer.error(
      transaction ? 'EXECABORT Transaction discarded because of previous errors.' : 'ERR EXEC without MULTI',
    );
    session.answer(ticket);
    return;
  }
  const { commands } = transaction;
  const succeed = (reader?: ReplyReader): void => {
    instance.counters.commands += commands.length;
    writer.array(commands.length);
    for (const { entry, words } of commands) {
      if (entry.run) entry.run(session, words, writer);
      else transcode(reader as ReplyReader, writer);
    }
    session.answer(ticket);
  };
  const stored = commands.filter(({ entry }) => !entry.run);
  if (stored.length === 0) succeed();
  else runTransaction(instance.store, stored, succeed, session.callbacksFor(ticket).fail);
}

export const transactionCommands: Entry[] = [
  {
    name: 'multi',
    arity: 1,
    unqueued: true,
    run(session, _, reply) {
      if (session.transaction) reply.error('ERR MULTI calls can not be nested');
      else reply.status('OK');
      session.transaction ??= new Transaction(session.instance.settings);
    },
  },
  {
    name: 'discard',
    arity: 1,
    unqueued: true,
    run(session, _, reply) {
      if (session.transaction) reply.status('OK');
      else reply.error('ERR DISCARD without MULTI');
      session.transaction = undefined;
    },
  },
  { name: 'exec', arity: 1, unqueued: true, start: exec },
];
