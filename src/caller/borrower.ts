import type { Reply } from '../commands/reply.js';
import type { Request } from '../commands/request.js';
import type { Clock } from '../keyspace/reader.js';
import { BORROWED_WRITES } from '../keyspace/shard-memory.js';
import { ShardWriter } from '../shard/writer.js';
import type { Control, StoreBuffers } from '../transport/control.js';
import type { Doorbell } from '../transport/doorbell.js';
import { ABANDONED, type ShardLock, slotHolder } from '../transport/lock.js';
import { Lookout } from './lookout.js';

/** A larger request is the worker's. */
export const MAX_REQUEST_BYTES = 32 * 1024;
/** So is one that writes this much more than its own size, evictions included: about a tenth of a millisecond. */
const BUDGET_BYTES = 64 * 1024;

/** Runs short writes on the calling thread, while the shard's worker is not using the shard. */
export class Borrower {
  readonly lock: ShardLock;
  readonly bell: Doorbell;
  readonly holder: number;
  /** Made at the first write, and again after one that left it in an unknown state. */
  writer: ShardWriter | undefined = undefined;

  readonly lookout = new Lookout(() => this.giveUpLock());

  constructor(
    private readonly control: Control,
    private readonly buffers: StoreBuffers,
    private readonly shard: number,
    slot: number,
    private readonly now: Clock,
  ) {
    this.lock = control.lock(shard);
    this.bell = control.shardBell(shard);
    this.holder = slotHolder(slot);
  }

  /** Leaves the reply in `reply`. False if the request has had no effect, and must be sent instead. It never waits. */
  write(request: Request, reply: Reply): boolean {
    if (request.end > MAX_REQUEST_BYTES) return false;
    this.lookout.post();
    const { lock, holder } = this;
    const writer = this.prepare();
    if (!lock.tryTake(holder)) return false;
    let done: boolean;
    let wakes: boolean;
    try {
      done = this.control.admitsBorrowers && this.run(writer, request, reply);
      wakes = this.giveBack();
    } catch (error) {
      // The stack is full, so no function of ours can be called. The worker will finish or undo the write.
      this.writer = undefined;
      if (lock.words[lock.index] >> 1 === holder >> 1) Atomics.store(lock.words, lock.index, ABANDONED);
      throw error;
    }
    if (wakes) this.bell.ring();
    return done;
  }

  /** Call before taking the lock. */
  prepare(): ShardWriter {
    this.writer ??= new ShardWriter(this.control, this.buffers, this.shard, this.now);
    return this.writer;
  }

  /** Call under the lock, before running a request. */
  begin(request: Request): void {
    const arena = this.prepare().engine.keyspace.arena;
    arena.reload();
    arena.log.budget(BUDGET_BYTES + request.end * 2);
  }

  /** Lets go of the lock. True if the worker's bell must be rung. */
  giveBack(): boolean {
    const wakes = this.lock.noteWork(this.prepare().workDueMs());
    this.lock.release(this.holder);
    return wakes;
  }

  private run({ engine, memory }: ShardWriter, request: Request, reply: Reply): boolean {
    this.begin(request);
    reply.clear();
    try {
      engine.apply(request, reply);
    } catch {
      // Most likely TOO_LONG. Whatever else it was, the worker is the one to meet it.
      engine.abort();
      request.restore();
      return false;
    }
    engine.finish();
    memory.counters[BORROWED_WRITES]++;
    return true;
  }

  /** Call outside any write. If this thread still has the lock, its write was cut short, and the worker must undo it. */
  giveUpLock(): void {
    if (this.lock.abandon(this.holder)) this.writer = undefined;
  }
}
