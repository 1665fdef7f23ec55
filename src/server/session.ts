// What a connection has agreed on, and the checks between a parsed command and its execution.

import type { Command } from '../commands/command.js';
import type { ReplyReader } from '../commands/reply.js';
import { connectionOf } from '../store/client.js';
import type { Callbacks, Caller, Entry } from './entry.js';
import { runRouted, runStored } from './gateway.js';
import { HeldLeases } from './held-leases.js';
import type { Instance } from './instance.js';
import type { Parser } from './parser.js';
import { Subscriptions, type TrackingMode } from './push/client.js';
import type { Mailbox } from './push/mailbox.js';
import type { Queue } from './queue.js';
import type { Replies } from './replies.js';
import { findSubcommand, fitsArity, QUOTED_BYTES, wrongArity } from './table.js';
import { transcode } from './transcode.js';
import { Watched } from './watched.js';
import type { Words } from './words.js';
import type { Writer } from './writer.js';

const DEBUG_IS_OFF =
  'ERR DEBUG command not allowed. Start the server with --enable-debug-command, or the option enableDebugCommand.';
const ONLY_LISTENING = 'only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET are allowed in this context';

export class Session implements Caller {
  readonly id: number;
  readonly writer: Writer;
  readonly subscriptions = new Subscriptions();
  tracking: TrackingMode | undefined = undefined;
  name = '';
  authenticated = false;
  transaction: Queue<Entry> | undefined = undefined;
  readonly watched: Watched;
  readonly leases: HeldLeases;
  quitting = false;
  private readonly callbacks: Callbacks[] = [];
  private held: { entry: Entry; words: Words } | undefined = undefined;

  constructor(
    readonly instance: Instance,
    private readonly replies: Replies,
    readonly mailbox: Mailbox,
    private readonly afterReply: () => void,
  ) {
    this.id = ++instance.lastClientId;
    this.writer = replies.writer;
    this.watched = new Watched(instance.settings.maxRequestBytes);
    this.leases = new HeldLeases(instance.settings.maxRequestBytes);
    instance.sessions.set(this.id, this);
    this.reset();
  }

  get onlyListens(): boolean {
    return this.writer.protocol === 2 && this.subscriptions.count > 0;
  }

  /** From here on nothing is pushed to this client. */
  close(): void {
    this.instance.sessions.delete(this.id);
    this.leases.close();
    this.stopListening();
  }

  reset(): void {
    this.stopListening();
    this.name = '';
    this.authenticated = this.instance.password === undefined;
    this.transaction = undefined;
    this.watched.take();
    this.writer.protocol = 2;
  }

  /** Starts a command. False means that the next must wait until all are answered and `resume` gives true. */
  run(words: Words): boolean {
    let entry = this.instance.table.find(words, 0);
    if (!entry) return this.refuse(unknownCommand(words));
    if (entry.name === 'debug' && this.authenticated && !this.instance.settings.enableDebugCommand) {
      return this.refuse(DEBUG_IS_OFF);
    }
    if (entry.subcommands && words.count > 1) {
      const { name } = entry;
      entry = findSubcommand(entry, words, 1);
      if (!entry) {
        return this.refuse(`ERR unknown subcommand '${words.text(1, QUOTED_BYTES)}'. Try ${name.toUpperCase()} HELP.`);
      }
    }
    const objection = this.objectionTo(entry, words);
    if (objection && entry.name === 'exec') {
      this.transaction = undefined;
      this.watched.take();
      return this.refuse(`EXECABORT Transaction discarded because of: ${objection.replace(/^ERR /, '')}`);
    }
    if (objection) return this.refuse(objection, entry.name.startsWith('client|'));

    if (this.transaction && !entry.unqueued) {
      if (entry.outsideTransaction) return this.refuse('ERR Command not allowed inside a transaction');
      const problem = this.transaction.add(entry, words);
      if (problem) return this.refuse(problem);
      const ticket = this.replies.ticket();
      this.writer.status('QUEUED');
      this.answer(ticket);
      return true;
    }
    return this.execute(entry, words);
  }

  /**
   * Starts as many of the next commands as go in one group: `most` at the most, and none once the replies reach
   * `fullAt` bytes. False if the next is for `run`.
   */
  runGroup(parser: Parser, most: number, fullAt: number): boolean {
    if (!this.authenticated || this.transaction || this.tracking || this.subscriptions.count > 0) return false;
    const { lookahead, counters, store } = this.instance;
    const count = this.mailbox.writer.length > 0 ? 0 : lookahead.gather(parser, most);
    if (count === 0) return false;
    const connection = connectionOf(store);
    for (let i = 0; i < count && this.writer.length < fullAt; i++) {
      counters.commands++;
      parser.skipTo(lookahead.ends[i]);
      runRouted(
        this,
        connection,
        lookahead.commands[i],
        lookahead.requests[i],
        lookahead.shards[i],
        this.replies.ticket(),
      );
    }
    return true;
  }

  /** Starts the command that had to wait, if there is one. The result is as for `run`. */
  resume(): boolean {
    const { held } = this;
    this.held = undefined;
    return held === undefined || this.execute(held.entry, held.words);
  }

  /** Answers a command with an error in place of running it, which dooms an open transaction and ends CLIENT CACHING. */
  refuse(message: string, keepsException = false): true {
    if (this.transaction) this.transaction.doom();
    else if (this.tracking && !keepsException) this.tracking.excepted = false;
    const ticket = this.replies.ticket();
    this.writer.error(message);
    this.answer(ticket);
    return true;
  }

  answer(ticket: number): void {
    this.replies.answer(ticket);
    this.afterReply();
  }

  fail(ticket: number, { message }: Error): void {
    this.writer.error(Buffer.from(/^[A-Z]+ /.test(message) ? message : `ERR ${message}`).toString('latin1'));
    this.answer(ticket);
  }

  /** Every batch uses the same tickets, so these are made once. */
  callbacksFor(ticket: number): Callbacks {
    while (this.callbacks.length <= ticket) {
      const next = this.callbacks.length;
      const succeed = (reader: ReplyReader): void => {
        transcode(reader, this.writer);
        this.answer(next);
      };
      this.callbacks.push({ succeed, fail: (error) => this.fail(next, error) });
    }
    return this.callbacks[ticket];
  }

  private objectionTo(entry: Entry, words: Words): string | undefined {
    if (!fitsArity(entry, words.count)) return wrongArity(entry.name);
    if (!this.authenticated && !entry.beforeAuth) return 'NOAUTH Authentication required.';
    if (!entry.whileSubscribed && this.onlyListens) return `ERR Can't execute '${entry.name}': ${ONLY_LISTENING}`;
    return undefined;
  }

  private execute(entry: Entry, words: Words): boolean {
    const { instance, replies } = this;
    const alone = entry.alone || this.transaction?.hasServerCommands;
    if (alone && replies.pending > 0) {
      this.held = { entry, words: words.copy() };
      return false;
    }
    instance.counters.commands++;
    if (alone || this.tracking) instance.tracking.catchUp();
    if (this.mailbox.writer.length > 0) this.placePushes();
    const ticket = replies.ticket();
    if (this.tracking) this.track(this.tracking, entry, words);
    if (entry.run) {
      entry.run(this, words, this.writer);
      this.answer(ticket);
    } else if (entry.start) {
      entry.start(this, ticket, words);
    } else {
      if (entry.name === 'config|resetstat') instance.resetCounters();
      runStored(this, entry.stored as Command, words, ticket);
    }
    return !this.quitting && !(alone && replies.pending > 0);
  }

  /** Gives what is in the mailbox a place after the replies to all earlier commands. */
  private placePushes(): void {
    const ticket = this.replies.ticket();
    this.mailbox.emptyInto(this.writer);
    this.replies.answer(ticket);
  }

  private track(mode: TrackingMode, entry: Entry, words: Words): void {
    const { tracking } = this.instance;
    const { transaction } = this;
    const wanted = mode.keys === 'optin' ? mode.excepted : mode.keys !== 'bcast' && !mode.excepted;
    const { name } = entry;
    const goesOn = transaction ? name !== 'exec' && name !== 'discard' : name === 'multi' || name.startsWith('client|');
    if (!goesOn) mode.excepted = false;
    if (name !== 'exec' || !transaction) {
      if (wanted) tracking.remember(this, entry.stored, words);
    } else if (wanted || transaction.entries.some((queued) => queued.name === 'client|caching')) {
      transaction.forEach((queued, queuedWords) => {
        tracking.remember(this, queued.stored, queuedWords);
      });
    }
  }

  private stopListening(): void {
    this.instance.tracking.stop(this);
    this.instance.channels.leave(this);
  }
}

function unknownCommand(words: Words): string {
  let quoted = '';
  for (let i = 1; i < words.count && quoted.length < QUOTED_BYTES; i++) {
    quoted += `'${words.text(i, QUOTED_BYTES - quoted.length)}' `;
  }
  return `ERR unknown command '${words.text(0, QUOTED_BYTES)}', with args beginning with: ${quoted}`;
}
