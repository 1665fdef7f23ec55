import type { Reply } from '../commands/reply.js';
import { Router } from '../commands/router.js';
import type { Clock } from '../keyspace/reader.js';
import { type Control, SOLE_CALLER, type StoreBuffers } from '../transport/control.js';
import { workerHolder } from '../transport/lock.js';
import type { Caller } from './caller.js';
import { SpanWriter } from './span-writer.js';
import { ShardWriter } from './writer.js';

/**
 * A worker's part as the lowest shard of a span: it takes the locks of the others, and runs the span on them all.
 * Locks are waited for only in ascending order, so no two workers wait for each other.
 */
export class Leader {
  private readonly router: Router;
  private readonly writers: ShardWriter[] = [];
  private readonly span: SpanWriter;
  private readonly holder: number;

  constructor(
    private readonly control: Control,
    private readonly buffers: StoreBuffers,
    shard: number,
    own: ShardWriter,
    private readonly now: Clock,
  ) {
    this.writers[shard] = own;
    this.holder = workerHolder(shard);
    this.router = new Router(buffers.shards[0].seed, buffers.shards.length);
    this.span = new SpanWriter(control, this.router, (each) => this.writerOn(each));
  }

  /** Runs the caller's request, under this worker's own lock. False if it paused the caller instead. */
  run(caller: Caller, reply: Reply): boolean {
    const { control, holder } = this;
    const shards = this.router.shardsOf(caller.request);
    const others = shards.slice(1);
    for (const shard of others) this.writerOn(shard).take(holder);
    // Another shard may serve a sole caller already, although this one has not yet heard of it.
    const sole = Atomics.load(control.words, SOLE_CALLER);
    caller.paused = sole !== 0 && control.holder(caller.slot) !== sole;
    if (!caller.paused) {
      caller.channel.started++;
      this.span.apply(caller.request, shards, reply);
      this.span.finish(shards);
      caller.channel.marks++;
    }
    for (const shard of others) {
      const writer = this.writerOn(shard);
      writer.lock.noteWork(writer.workDueMs());
      writer.lock.release(holder);
    }
    for (const shard of others) control.shardBell(shard).ring();
    return !caller.paused;
  }

  private writerOn(shard: number): ShardWriter {
    this.writers[shard] ??= new ShardWriter(this.control, this.buffers, shard, this.now);
    return this.writers[shard];
  }
}
