import { Reply, ReplyReader } from '../commands/reply.js';
import { Request } from '../commands/request.js';
import { commandNamed } from '../commands/table.js';
import { Control, STOPPING, type StoreBuffers, UNWATCHED } from '../transport/control.js';
import type { Doorbell } from '../transport/doorbell.js';
import type { RingReader, RingWriter } from '../transport/ring.js';
import { snapshotError } from './job.js';

const WAIT_MS = 100;
const CLAIM_WAITS = 199;
const CLAIM_WAIT_MS = 5;
/** Requests that may wait on this side for a busy shard, so that the other shards are fed meanwhile. */
const BACKLOG_BYTES = 512 * 1024;

interface Lane {
  readonly requests: RingWriter;
  readonly replies: RingReader;
  readonly reply: Reply;
  readonly bell: Doorbell;
  readonly waiting: ((reply: number) => void)[];
}

/**
 * A snapshot worker's blocking line to the shards: it streams requests whose replies are integers. Unlike a user's
 * connection it still works while the store is closing. Whoever gave it `token` vacates its slot afterwards.
 */
export class Feed {
  private readonly control: Control;
  private readonly slot: number;
  private readonly bell: Doorbell;
  private readonly lanes: Lane[];
  private readonly request = new Request();

  constructor(buffers: StoreBuffers, token: number) {
    const control = new Control(buffers);
    const slot = control.claimPatiently(token, UNWATCHED, CLAIM_WAITS, CLAIM_WAIT_MS);
    if (slot < 0) throw snapshotError('SNAPSHOT_FAILED', 'too many threads are attached');
    this.control = control;
    this.slot = slot;
    this.bell = control.slotBell(slot);
    this.lanes = buffers.shards.map((_, shard) => {
      const channel = control.channel(slot, shard);
      const { requests, replies } = channel.callerEnds();
      for (const ring of [requests, replies]) {
        ring.reset();
        ring.resume();
      }
      channel.started = 0;
      channel.broken = false;
      return { requests, replies, reply: new Reply(), bell: control.shardBell(shard), waiting: [] };
    });
    control.occupy(slot);
  }

  /** Sends a command with at most one argument, and blocks while the shard is far behind. */
  send(shard: number, command: string, argument?: Uint8Array, onReply: (reply: number) => void = () => {}): void {
    const { request } = this;
    const lane = this.lanes[shard];
    request.begin(commandNamed(command).id);
    if (argument) request.addBytes(argument, 0, argument.length);
    request.seal(0);
    lane.requests.write(request, request.end);
    lane.waiting.push(onReply);
    this.exchangeUntil(() => lane.requests.backlogBytes <= BACKLOG_BYTES);
  }

  /** Blocks until everything sent has been answered. */
  drain(): void {
    this.exchangeUntil(() => this.lanes.every((lane) => lane.waiting.length === 0));
  }

  private exchangeUntil(isDone: () => boolean): void {
    for (this.exchange(); !isDone(); this.exchange()) {
      const broken = this.lanes.findIndex((_, shard) => this.control.channel(this.slot, shard).broken);
      if (broken >= 0) throw snapshotError('SNAPSHOT_FAILED', `the worker of shard ${broken} died`);
      if (this.control.state >= STOPPING) throw snapshotError('CLOSED', 'the store is closed');
      this.bell.arm();
      if (!this.lanes.some((lane) => lane.requests.canAdvance || lane.replies.poll())) this.bell.wait(WAIT_MS);
    }
  }

  private exchange(): void {
    for (const { requests, replies, reply, bell, waiting } of this.lanes) {
      replies.poll();
      while (replies.take(reply)) {
        const reader = new ReplyReader(reply);
        // After the frame's length.
        reader.at = 4;
        reader.next();
        waiting.shift()?.(reader.size);
      }
      const released = replies.release();
      if (requests.publish() || released) bell.ring();
    }
  }
}
