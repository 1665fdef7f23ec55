import type { Command } from '../commands/command.js';
import { KEYLESS, Request, TRANSACTION } from '../commands/request.js';
import { type Router, SEVERAL_SHARDS } from '../commands/router.js';
import { commandNamed, fitsTransaction } from '../commands/table.js';
import { Refusal } from '../memory/refusal.js';

export const NOT_IN_TRANSACTION = new Refusal('ERR Command not allowed inside a transaction');
const WATCH_CHECK = commandNamed('watch|check');

/** A key, and the stamp that it had when it was watched. */
export interface WatchedKey {
  readonly key: Uint8Array;
  readonly stamp: number;
}

/**
 * Collects commands that are to run with nothing in between. Its reply is an array of theirs, or a null if a watched
 * key has changed.
 */
export class Transaction {
  readonly request = new Request();
  /** Known once a command was added. It is SEVERAL_SHARDS for all that must run as a span. */
  shard = 0;

  constructor(
    private readonly router: Router,
    watched: readonly WatchedKey[] = [],
  ) {
    this.request.begin(TRANSACTION);
    this.request.seal(0);
    if (watched.length === 0) return;
    const check = new Request();
    check.begin(WATCH_CHECK.id);
    for (const { key, stamp } of watched) {
      check.addBytes(key, 0, key.length);
      check.addText(String(stamp));
    }
    this.add(WATCH_CHECK, check);
    this.shard = SEVERAL_SHARDS;
  }

  /** Adds a filled-in request, and leaves the transaction sealed. Throws a Refusal. */
  add(command: Command, request: Request): void {
    if (!fitsTransaction(command)) throw NOT_IN_TRANSACTION;
    const shard = this.router.routeMember(command, request);
    const isOneShard = command.keys !== 'none' && (this.request.count === 0 || shard === this.shard);
    this.shard = isOneShard ? shard : SEVERAL_SHARDS;
    if (command.keys === 'none') this.request.addFlags(KEYLESS);
    this.request.addBytes(request.bytes, 0, request.end);
    this.request.seal(0);
  }
}
