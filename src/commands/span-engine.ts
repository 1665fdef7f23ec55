import type { Keyspace } from '../keyspace/keyspace.js';
import { Refusal } from '../memory/refusal.js';
import { TOO_LARGE } from '../memory/scratch.js';
import type { Engine } from './engine.js';
import { ARRAY, type Reply, ReplyReader } from './reply.js';
import { ReplySizer } from './reply-size.js';
import { Request, TRANSACTION } from './request.js';
import type { Router } from './router.js';
import { runSpread } from './spread.js';
import { COMMANDS, commandNamed, isWrite } from './table.js';

const WATCH_CHECK = commandNamed('watch|check');

/**
 * Runs a span: a command or transaction that needs several shards at once, or a transaction with watched keys.
 * It leaves the changes uncommitted and their keys locked, for whoever holds the shards to finish or abort.
 */
export class SpanEngine {
  private readonly member = new Request();
  private readonly sizer: ReplySizer;
  private readonly keyspaceOn = (shard: number): Keyspace => this.engineOn(shard).keyspace;

  constructor(
    private readonly router: Router,
    private readonly engineOn: (shard: number) => Engine,
  ) {
    this.sizer = new ReplySizer((args, index) => this.keyspaceOn(router.shardOfKey(args, index)));
  }

  /** Keeps direct readers off the keys. Call it before the clock is read. */
  lockKeys(request: Request): void {
    if (isWrite(request)) this.router.forEachKey(request, (shard, hash) => this.keyspaceOn(shard).versions.lock(hash));
  }

  /** Appends the reply. False if that is an error for the whole span, whose changes must then be taken back. */
  apply(request: Request, shards: readonly number[], nowMs: number, reply: Reply): boolean {
    for (const shard of shards) this.keyspaceOn(shard).tickAt(nowMs);
    const start = reply.end;
    try {
      if (!this.sizer.allows(request)) throw TOO_LARGE;
      if (request.commandId === TRANSACTION) this.transact(request, shards, reply);
      else this.run(request, shards, reply);
      return true;
    } catch (error) {
      if (error !== TOO_LARGE) throw error;
      reply.end = start;
      reply.error(TOO_LARGE.message);
      return false;
    } finally {
      this.member.clear();
    }
  }

  /** A check of watched keys comes first, if there is one. If any has changed, the whole reply is a null. */
  private transact(request: Request, shards: readonly number[], reply: Reply): void {
    const { member } = this;
    member.load(request, request.start(0));
    const first = member.commandId === WATCH_CHECK.id ? 1 : 0;
    if (first === 1 && this.changedKeys(member, reply) > 0) {
      reply.null();
      return;
    }
    reply.aggregate(ARRAY, request.count - first);
    for (let i = first; i < request.count; i++) {
      member.load(request, request.start(i));
      this.run(member, shards, reply);
    }
  }

  private changedKeys(check: Request, reply: Reply): number {
    const reader = new ReplyReader(reply);
    const start = reply.end;
    runSpread(this.router, this.keyspaceOn, WATCH_CHECK, check, reply);
    reader.at = start;
    reader.next();
    reply.end = start;
    return reader.size;
  }

  private run(request: Request, shards: readonly number[], reply: Reply): void {
    const start = reply.end;
    try {
      runSpread(this.router, this.keyspaceOn, COMMANDS[request.commandId], request, reply);
    } catch (error) {
      if (!(error instanceof Refusal) || error === TOO_LARGE) throw error;
      reply.end = start;
      reply.error(error.message);
    }
    for (let i = 0; i < shards.length; i++) this.engineOn(shards[i]).endCommand(i === 0 ? 1 : 0);
  }
}
