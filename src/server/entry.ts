// A command as the server knows it, and what a command may use of its connection and of the server.

import type { Command } from '../commands/command.js';
import type { ReplyReader } from '../commands/reply.js';
import type { AttachedStore } from '../store/client.js';
import type { Password } from './access.js';
import type { HeldLeases } from './held-leases.js';
import type { Settings } from './options.js';
import type { Channels } from './push/channels.js';
import type { Recipient } from './push/client.js';
import type { Tracking } from './push/tracking.js';
import type { Queue } from './queue.js';
import type { Watched } from './watched.js';
import type { Words } from './words.js';
import type { Writer } from './writer.js';

export interface Entry {
  /** In lower case. A subcommand's is `client|id`. */
  name: string;
  /** Words with the name; a negative number is a minimum. */
  arity: number;
  /** Answers here, at once. Without it the command goes to the store. */
  run?(session: Caller, words: Words, reply: Writer): void;
  /** Takes the place of `run` when the reply comes later; it must call `session.answer(ticket)`. */
  start?(session: Caller, ticket: number, words: Words): void;
  stored?: Command;
  /** Chosen by the second word. */
  subcommands?: Entry[];
  /** Waits for the connection's earlier commands, and later ones wait for it. Invalidations that are due go first. */
  alone?: boolean;
  /** Runs before the client has given the password. */
  beforeAuth?: boolean;
  /** Runs at once inside MULTI. */
  unqueued?: boolean;
  /** Is refused inside MULTI. */
  outsideTransaction?: boolean;
  /** Runs on a RESP2 connection that has subscriptions. */
  whileSubscribed?: boolean;
  /** Its reply is far longer than its words, so a transaction takes only so many. */
  verbose?: boolean;
  /** Is for shardict's own clients, so COMMAND does not list it. */
  internal?: boolean;
}

/** Every command that the server knows. */
export interface Catalog {
  readonly entries: Entry[];
  /** The command that word `index` names. */
  find(words: Words, index: number): Entry | undefined;
}

/** What commands see of the server. */
export interface ServerState {
  readonly store: AttachedStore;
  readonly settings: Settings;
  readonly table: Catalog;
  readonly password: Password | undefined;
  readonly connections: ReadonlySet<{ readonly stalled: boolean }>;
  /** By client id. */
  readonly sessions: ReadonlyMap<number, Recipient>;
  readonly tracking: Tracking;
  readonly channels: Channels;
  readonly runId: string;
  readonly startMs: number;
  readonly port: number | undefined;
  readonly counters: {
    connections: number;
    rejectedConnections: number;
    commands: number;
    protocolErrors: number;
    outputDisconnections: number;
  };
}

export interface Callbacks {
  succeed(reader: ReplyReader): void;
  fail(error: Error): void;
}

/** What a command sees of the session that sent it. */
export interface Caller extends Recipient {
  readonly instance: ServerState;
  readonly writer: Writer;
  /** It has subscriptions and speaks RESP2, in which a reply could be taken for a message. */
  readonly onlyListens: boolean;
  name: string;
  authenticated: boolean;
  transaction: Queue<Entry> | undefined;
  readonly watched: Watched;
  readonly leases: HeldLeases;
  /** No further command runs, and the connection closes after the replies that it is owed. */
  quitting: boolean;
  /** Goes back to the state of a new connection. */
  reset(): void;
  /** Says that the reply to `ticket` has just been written. */
  answer(ticket: number): void;
  /** Answers `ticket` with an error from the store, whose text is Unicode. */
  fail(ticket: number, error: Error): void;
  /** What answers `ticket` with the store's reply. */
  callbacksFor(ticket: number): Callbacks;
}
