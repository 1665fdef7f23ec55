import type { Reply } from '../commands/reply.js';
import type { Request } from '../commands/request.js';
import type { Router } from '../commands/router.js';
import { BORROWED_WRITES } from '../keyspace/shard-memory.js';
import { SpanWriter } from '../shard/span-writer.js';
import type { Control } from '../transport/control.js';
import { ABANDONED } from '../transport/lock.js';
import { type Borrower, MAX_REQUEST_BYTES } from './borrower.js';

/** Runs a short span on the calling thread, if all its shards can be had at once. */
export class SpanBorrower {
  private span: SpanWriter | undefined = undefined;

  constructor(
    private readonly control: Control,
    private readonly router: Router,
    private readonly borrowers: readonly Borrower[],
  ) {}

  /** Leaves the reply in `reply`. False if the request has had no effect, and must be sent instead. It never waits. */
  write(request: Request, shards: readonly number[], reply: Reply): boolean {
    if (request.end > MAX_REQUEST_BYTES) return false;
    const borrowers = shards.map((shard) => this.borrowers[shard]);
    for (const borrower of borrowers) {
      borrower.lookout.post();
      borrower.prepare();
    }
    let taken = 0;
    let done: boolean;
    let woken: Borrower[];
    try {
      while (taken < borrowers.length && borrowers[taken].lock.tryTake(borrowers[taken].holder)) taken++;
      done = taken === borrowers.length && this.control.admitsBorrowers && this.run(request, shards, reply);
      woken = borrowers.slice(0, taken).filter((borrower) => borrower.giveBack());
    } catch (error) {
      // The stack is full, so no function of ours can be called. The workers will finish or undo the span.
      this.span = undefined;
      for (let i = 0; i < borrowers.length; i++) {
        const { lock, holder } = borrowers[i];
        borrowers[i].writer = undefined;
        if (lock.words[lock.index] >> 1 === holder >> 1) Atomics.store(lock.words, lock.index, ABANDONED);
      }
      throw error;
    }
    for (const { bell } of woken) bell.ring();
    return done;
  }

  private run(request: Request, shards: readonly number[], reply: Reply): boolean {
    const { borrowers } = this;
    this.span ??= new SpanWriter(this.control, this.router, (shard) => borrowers[shard].prepare());
    for (const shard of shards) borrowers[shard].begin(request);
    reply.clear();
    try {
      this.span.apply(request, shards, reply);
    } catch {
      // Most likely TOO_LONG. Whatever else it was, the leader is the one to meet it.
      this.span.abort(shards);
      request.restore();
      return false;
    }
    this.span.finish(shards);
    borrowers[shards[0]].prepare().memory.counters[BORROWED_WRITES]++;
    return true;
  }
}
