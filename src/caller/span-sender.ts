import { Request, SPAN } from '../commands/request.js';
import { fillWait, WAIT_BYTES } from '../commands/wait.js';
import type { Decoder } from './decode.js';
import type { Link, Reject, Resolve } from './link.js';
import { requireStack } from './stack.js';

/**
 * Sends a span to the worker of its lowest shard, the leader, in its place among this thread's calls to every shard.
 *
 * Each other shard gets a wait frame. It marks that the shard has run the earlier calls, and holds back the later ones
 * until the leader marks the span as done. Everything is in the rings at once, so the thread may block or end next.
 */
export class SpanSender {
  private readonly wait = new Request();
  private readonly resent = new Request();
  /** For each shard, the last mark of each leader that it was told to wait for. */
  private readonly awaited: Map<number, number>[];

  constructor(private readonly links: readonly Link[]) {
    this.awaited = links.map(() => new Map());
  }

  /** If this throws, a Refusal for example, nothing was queued. */
  send(request: Request, shards: readonly number[], decode: Decoder, resolve: Resolve, reject: Reject): void {
    const { links, wait } = this;
    const [first, ...others] = shards;
    const leader = links[first];
    // A shard that got its frame would wait for ever for one that did not.
    if (others.length > 0) requireStack();
    leader.requireRoom(request.end + others.length * WAIT_BYTES);
    for (const shard of others) {
      const link = links[shard];
      const hasEarlierCalls = link.pending > 0;
      link.notify(fillWait(wait, first, leader.marks + 1, true));
      link.marks++;
      if (hasEarlierCalls) {
        this.followOtherLeaders(first, shard);
        leader.notify(fillWait(wait, shard, link.marks, false));
      }
      this.awaited[shard].set(first, leader.marks + 1);
    }
    request.addFlags(SPAN);
    leader.send(request, false, decode, resolve, reject);
    leader.marks++;
  }

  /** After a worker's death has emptied a shard's rings: its later calls must still wait for the spans under way. */
  resume(shard: number): void {
    for (const [first, mark] of this.awaited[shard]) {
      if (!this.links[first].hasReached(mark)) this.links[shard].notify(fillWait(this.resent, first, mark, false));
    }
  }

  /** A worker's death makes all its shard's marks at once. So a leader also waits for the spans that the shard waits for. */
  private followOtherLeaders(leader: number, shard: number): void {
    const known = this.awaited[leader];
    for (const [other, mark] of this.awaited[shard]) {
      if (other === leader || (known.get(other) ?? 0) >= mark || this.links[other].hasReached(mark)) continue;
      this.links[leader].notify(fillWait(this.wait, other, mark, false));
      known.set(other, mark);
    }
  }
}
