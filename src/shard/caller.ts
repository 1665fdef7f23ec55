import { Request } from '../commands/request.js';
import type { Channel } from '../transport/channel.js';
import type { Control } from '../transport/control.js';
import type { Doorbell } from '../transport/doorbell.js';
import type { RingReader, RingWriter } from '../transport/ring.js';

/** An attached thread, as one shard sees it. */
export class Caller {
  readonly channel: Channel;
  readonly requests: RingReader;
  readonly replies: RingWriter;
  readonly request = new Request();
  /** Set while the shard serves only someone else. */
  paused = false;
  private readonly bell: Doorbell;

  constructor(
    control: Control,
    shard: number,
    readonly slot: number,
    readonly tenancy: number,
  ) {
    this.channel = control.channel(slot, shard);
    this.bell = control.slotBell(slot);
    const ends = this.channel.ownerEnds();
    this.requests = ends.requests;
    this.replies = ends.replies;
    this.requests.resume();
    this.replies.resume();
  }

  /** A thread that does not read its replies gets no more of its requests run, and holds up no one else. */
  get isBlocked(): boolean {
    return this.replies.backlogBytes !== 0;
  }

  hasWork(): boolean {
    if (this.paused) return false;
    return this.isBlocked ? this.replies.canAdvance : this.requests.poll();
  }

  /** Shows the thread its replies and the room in its request ring. `last` says that no request is run after it. */
  flush(last: boolean): void {
    const replied = this.replies.publish();
    const released = this.requests.release();
    // Before the bell: waking a thread can cost this one its core, and a death meanwhile should break nothing.
    if (last) this.channel.open = this.isBlocked || this.requests.isInsideFrame;
    if (released || replied) this.bell.ring();
  }
}
