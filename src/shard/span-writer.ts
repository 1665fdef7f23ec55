import type { Reply } from '../commands/reply.js';
import type { Request } from '../commands/request.js';
import type { Router } from '../commands/router.js';
import { SpanEngine } from '../commands/span-engine.js';
import { type Control, FORK_EPOCH } from '../transport/control.js';
import type { ShardWriter } from './writer.js';

/** Makes a span one step for readers, for forks and through a death. Use it under the locks of all its shards. */
export class SpanWriter {
  private readonly engine: SpanEngine;

  constructor(
    private readonly control: Control,
    router: Router,
    private readonly writerOn: (shard: number) => ShardWriter,
  ) {
    this.engine = new SpanEngine(router, (shard) => writerOn(shard).engine);
  }

  /** Runs a span and appends its reply. Follow it with `finish`, or with `abort` if it throws. */
  apply(request: Request, shards: readonly number[], reply: Reply): void {
    this.engine.lockKeys(request);
    // One look at the fork flag and one at the clock, for all shards.
    const epoch = Atomics.load(this.control.words, FORK_EPOCH);
    for (const shard of shards) this.writerOn(shard).fork.followTo(epoch);
    if (!this.engine.apply(request, shards, this.writerOn(shards[0]).now(), reply)) this.abort(shards);
  }

  finish(shards: readonly number[]): void {
    const { verdicts } = this.control;
    for (const shard of shards) this.writerOn(shard).engine.keyspace.watches.voidChanged();
    verdicts.commit(shards);
    for (const shard of shards) {
      this.writerOn(shard).engine.finish();
      verdicts.clear(shard);
    }
  }

  abort(shards: readonly number[]): void {
    for (const shard of shards) this.writerOn(shard).engine.abort();
  }
}
