import { Keyspace } from '../keyspace/keyspace.js';
import type { Clock, KeyspaceReader } from '../keyspace/reader.js';
import { COMMANDS as COMMAND_COUNT, HITS, MISSES, type ShardMemory, TIMES_EMPTIED } from '../keyspace/shard-memory.js';
import { isSound } from '../keyspace/validate.js';
import { Refusal } from '../memory/refusal.js';
import { TOO_LARGE } from '../memory/scratch.js';
import type { Host } from './command.js';
import { ARRAY, type Reply } from './reply.js';
import { ReplySizer } from './reply-size.js';
import { Request, TRANSACTION } from './request.js';
import { COMMANDS } from './table.js';

/** Runs a checked request through any view, and appends its reply. A refusal becomes an error reply. */
export function runCommand(keyspace: KeyspaceReader, request: Request, reply: Reply, host?: Host): void {
  const start = reply.end;
  try {
    COMMANDS[request.commandId].run(keyspace, request, reply, host);
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    reply.end = start;
    reply.error(error.message);
  }
}

export interface EngineHooks {
  readonly host?: Host | undefined;
  /** Called once a command or transaction has locked its keys, before it reads the clock or changes anything. */
  readonly keysLocked?: () => void;
}

/**
 * One shard with no thread around it: it runs requests and background steps, one at a time. It keeps nothing of the
 * shard between them, so the engines of several threads can take turns.
 */
export class Engine {
  readonly keyspace: Keyspace;
  private readonly counters: Float64Array;
  private readonly sizer: ReplySizer;
  private readonly member = new Request();

  constructor(
    memory: ShardMemory,
    clock: Clock,
    private readonly hooks: EngineHooks = {},
    randomSeed?: number,
  ) {
    this.keyspace = new Keyspace(memory, clock, randomSeed);
    this.sizer = new ReplySizer(() => this.keyspace);
    this.counters = memory.counters;
  }

  /**
   * Runs a sealed command or transaction. Readers see all of its changes or none. Its keys are locked before the clock
   * is read: otherwise a reader could see a key expire, and a command with an earlier time then give it a new TTL.
   */
  execute(request: Request, reply: Reply): void {
    this.apply(request, reply);
    this.finish();
  }

  /** The first half of `execute`. Follow it with `finish` or `abort`. */
  apply(request: Request, reply: Reply): void {
    this.lockKeys(request);
    this.hooks.keysLocked?.();
    this.keyspace.tick();
    if (!this.sizer.allows(request)) {
      reply.error(TOO_LARGE.message);
    } else if (request.commandId === TRANSACTION) {
      reply.aggregate(ARRAY, request.count);
      for (let i = 0; i < request.count; i++) {
        this.member.load(request, request.start(i));
        this.run(this.member, reply);
      }
    } else {
      this.run(request, reply);
    }
  }

  /** Call after each command. One that ran on several shards has a `count` of 1 on only one of them. */
  endCommand(count: number): void {
    const { keyspace, counters } = this;
    keyspace.room.forgetPromise();
    keyspace.watches.endCommand();
    counters[COMMAND_COUNT] += count;
    counters[HITS] += keyspace.hits;
    counters[MISSES] += keyspace.misses;
    keyspace.hits = keyspace.misses = 0;
  }

  /** Does a few microseconds of background work. False if there was none. */
  step(): boolean {
    this.keyspace.tick();
    const worked = this.keyspace.upkeep.step();
    this.finish();
    return worked;
  }

  finish(): void {
    // In this order: no reader may see a change that can still be rolled back.
    this.keyspace.commit();
    this.keyspace.versions.unlockAll();
  }

  /** Takes back a request that this engine began and could not finish. */
  abort(): void {
    this.keyspace.rollBack();
    this.keyspace.versions.unlockAll();
  }

  /** Takes back whatever a dead thread left half done. A shard that is not sound after that is emptied. */
  recover(): void {
    const keyspace = this.keyspace;
    const interrupted = !keyspace.arena.log.isEmpty;
    keyspace.arena.reload();
    keyspace.rollBack();
    if (interrupted && !isSound(keyspace)) {
      keyspace.flush();
      this.counters[TIMES_EMPTIED]++;
    }
    this.finish();
  }

  private lockKeys(request: Request): void {
    const versions = this.keyspace.versions;
    if (request.commandId === TRANSACTION) {
      for (let i = 0; i < request.count; i++) versions.lock(request.memberKeyHash(i));
    } else if (COMMANDS[request.commandId].access === 'write') {
      versions.lock(request.keyHash);
    }
  }

  private run(request: Request, reply: Reply): void {
    runCommand(this.keyspace, request, reply, this.hooks.host);
    this.endCommand(1);
  }
}
