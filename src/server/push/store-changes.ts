import { clearTimeout, setTimeout } from 'node:timers';
import { ChangeFollower, type ChangeVisitor } from '../../keyspace/changes.js';
import type { ShardBuffers } from '../../keyspace/shard-memory.js';

/** While changes keep coming they are collected this often, so that a writer need not wake this thread for each. */
const POLL_MS = 1;

// Taken at load, so that a test's fake timers cannot hold up an invalidation.
const [after, cancel] = [setTimeout, clearTimeout];

export interface ChangeListener {
  changed: ChangeVisitor;
  /** Ends a series of calls of `changed`. Without `complete`, any other key may have changed as well. */
  caughtUp(complete: boolean): void;
}

/** Follows the changes of every shard, whichever thread makes them. It does not keep the process alive. */
export class StoreChanges {
  private readonly followers: ChangeFollower[];
  private readonly waiting = new Set<ChangeFollower>();
  private timer: NodeJS.Timeout | undefined = undefined;
  private sawChanges = false;
  private closed = false;

  constructor(
    shards: readonly ShardBuffers[],
    private readonly listener: ChangeListener,
  ) {
    this.followers = shards.map(({ changes }) => new ChangeFollower(changes));
    this.poll();
  }

  /** On return the listener has heard of every write that any thread has finished. */
  catchUp(): void {
    const { followers, listener } = this;
    let behind = false;
    let complete = true;
    for (let i = 0; i < followers.length; i++) {
      if (!followers[i].isBehind) continue;
      behind = true;
      if (!followers[i].read(listener.changed)) complete = false;
    }
    if (!behind) return;
    this.sawChanges = true;
    listener.caughtUp(complete);
  }

  close(): void {
    this.closed = true;
    cancel(this.timer);
    for (const follower of this.followers) follower.close();
  }

  private readonly poll = (): void => {
    this.timer = undefined;
    // Before the last look, or a change between the two would wake no one.
    if (!this.sawChanges) for (const follower of this.followers) this.waitFor(follower);
    const wasBusy = this.sawChanges;
    this.sawChanges = false;
    this.catchUp();
    if (wasBusy || this.sawChanges) this.timer = after(this.poll, POLL_MS).unref();
  };

  private waitFor(follower: ChangeFollower): void {
    if (this.waiting.has(follower)) return;
    this.waiting.add(follower);
    follower.waitAsync(() => {
      this.waiting.delete(follower);
      this.sawChanges = true;
      if (!this.closed && this.timer === undefined) this.poll();
    });
  }
}
