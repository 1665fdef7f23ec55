import type { Host } from '../commands/command.js';
import { Engine } from '../commands/engine.js';
import type { Clock } from '../keyspace/reader.js';
import { ShardMemory } from '../keyspace/shard-memory.js';
import type { Control, StoreBuffers } from '../transport/control.js';
import type { ShardLock } from '../transport/lock.js';
import { CutClock } from './cut-clock.js';
import { ForkFollower } from './fork-flag.js';

/** What any thread needs to write to one shard, be it the shard's worker or not. Use it under `lock`. */
export class ShardWriter {
  readonly memory: ShardMemory;
  readonly engine: Engine;
  readonly fork: ForkFollower;
  readonly lock: ShardLock;
  /** The time for a command that has followed the fork flag. */
  readonly now: Clock;

  /** Only a shard's own worker has a `host`. */
  constructor(
    private readonly control: Control,
    buffers: StoreBuffers,
    private readonly shard: number,
    now: Clock,
    host?: Host,
  ) {
    const cutClock = new CutClock(buffers, now);
    this.memory = new ShardMemory(buffers.shards[shard]);
    this.now = cutClock.forWriter(this.memory.pages);
    this.engine = new Engine(this.memory, this.now, {
      host,
      keysLocked: () => this.fork.follow(),
    });
    this.fork = new ForkFollower(control.words, this.engine.keyspace, cutClock);
    this.lock = control.lock(shard);
  }

  /** For a worker: waits for the lock, and keeps or undoes whatever a dead holder left. */
  take(holder: number): void {
    const { verdicts } = this.control;
    const { keyspace } = this.engine;
    if (!this.lock.take(holder)) {
      keyspace.arena.reload();
      return;
    }
    if (verdicts.isCommitted(this.shard)) {
      keyspace.commit();
      verdicts.clear(this.shard);
    }
    this.engine.recover();
  }

  /** The time from which the shard has background work: 0 for now, or infinity. */
  workDueMs(): number {
    const { upkeep } = this.engine.keyspace;
    this.fork.noticeOverflow();
    return upkeep.pending ? 0 : upkeep.nextDeadline() + 1;
  }
}
