import { Request } from '../commands/request.js';
import { waitOf } from '../commands/wait.js';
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
  /** Whether `request` was taken from the ring and could not be run yet. */
  holds = false;
  /** The channel of the shard that a held wait frame names. */
  private peer: Channel | undefined = undefined;
  private peerMark = 0;
  private readonly bell: Doorbell;

  constructor(
    private readonly control: Control,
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

  /** Whether a wait frame holds back the thread's requests. */
  get isWaiting(): boolean {
    return this.peer !== undefined && ((this.peer.marks - this.peerMark) | 0) < 0;
  }

  /** For a thread that is gone: whether the shard that it waits for has yet to run what the thread left there. */
  get mayGoOn(): boolean {
    // In this order: the peer makes its last mark before it lets go.
    const peerIsAtWork = this.peer !== undefined && this.peer.tenancy !== this.control.tenancy(this.slot);
    return this.hasWork() || peerIsAtWork;
  }

  /** Acts on the wait frame in `request`. False if it must be held. */
  passWait(): boolean {
    if (!this.holds) {
      const { peer, mark, marks } = waitOf(this.request);
      this.peer = this.control.channel(this.slot, peer);
      this.peerMark = mark;
      if (marks) {
        this.channel.marks++;
        this.control.shardBell(peer).ring();
      }
    }
    if (this.isWaiting) return false;
    this.peer = undefined;
    this.channel.started++;
    return true;
  }

  hasWork(): boolean {
    if (this.paused) return false;
    if (this.holds) return !this.isWaiting;
    return this.isBlocked ? this.replies.canAdvance : this.requests.poll();
  }

  /** Shows the thread its replies and the room in its request ring. `last` says that no request is run after it. */
  flush(last: boolean): void {
    const replied = this.replies.publish();
    const released = this.requests.release();
    // Before the bell: waking a thread can cost this one its core, and a death meanwhile should break nothing.
    if (last) this.channel.open = this.isBlocked || this.holds || this.requests.isInsideFrame;
    if (released || replied) this.bell.ring();
  }
}
